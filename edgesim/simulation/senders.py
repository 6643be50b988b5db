"""The devices from which tasks are submitted, so that such tasks can run on their CPUs."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from edgesim.scenario.keys.sources import Devices
from edgesim.simulation.engine import Engine
from edgesim.simulation.transport.records import NONE
from edgesim.simulation.world import at_least
from edgesim.workload.devices import NOWHERE, first_senders, members_of

Key = tuple[str, str, str]  # a device's group, the server of that copy of the group, and its name


class Senders:
    """Finds the device that a task's labels name, and adds it to its group if there is none."""

    def __init__(self, engine: Engine) -> None:
        self._engine, scenario = engine, engine.scenario
        members = members_of(scenario) if engine.network else []
        self._groups = {group.name: (i, group) for i, group in enumerate(members) if group.local}
        self._size = sum(map(scenario.size_of, members))  # of the population
        self._declared: dict[str, dict[Key, int]] = {}  # by group, once it is used
        self._added: dict[Key, int] = {}
        self._unpositioned: dict[int, int] = {}  # a group -> its copy that has no positions

    @contextmanager
    def sender(self, group: str, home: str, device: str) -> Iterator[int]:
        """The SENDER of a task that is submitted within this context.

        A task's home and gain are given, so a device with a position sends through a stand-in
        without one, which borrows its queue.
        """
        if group not in self._groups:
            yield NONE
            return
        index, spec = self._groups[group]
        key = group, "" if spec.positioned else home, device
        declared = self._devices_of(spec).get(key)
        if declared is not None and not spec.positioned:
            yield declared
            return
        if key not in self._added:
            self._added[key] = self._add(index)
        if declared is None:
            yield self._added[key]
            return
        assert self._engine.network
        devices = self._engine.network.population.devices
        own, stand_in = devices[declared], devices[self._added[key]]
        stand_in["free_at"], stand_in["jobs"] = own["free_at"], stand_in["jobs"] + own["jobs"]
        try:
            yield self._added[key]
        finally:
            own["free_at"], stand_in["jobs"] = stand_in["free_at"], stand_in["jobs"] - own["jobs"]

    def _devices_of(self, group: Devices) -> dict[Key, int]:
        if group.name not in self._declared:
            scenario = self._engine.scenario
            fleet, count = scenario.fleets.get(group.name), scenario.count_of(group)
            names = fleet.names[:count] if fleet else list(map(str, range(count)))
            copies, first = scenario.copies_of(group), first_senders(scenario)[group.name]
            sizes = zip(copies, scenario.counts_of(group), strict=True)
            keys = ((group.name, copy, name.strip()) for copy, n in sizes for name in names[:n])
            self._declared[group.name] = {key: i for i, key in enumerate(keys, first)}
        return self._declared[group.name]

    def _add(self, group: int) -> int:
        """One more device with this group's CPU, and no position."""
        network = self._engine.network
        assert network
        groups = network.population.groups
        if group not in self._unpositioned:
            self._unpositioned[group], groups = len(groups), np.append(groups, groups[group])
            groups["motion"][-1] = NOWHERE
        index, self._size = self._size, self._size + 1
        devices = at_least(network.population.devices, self._size)
        devices["group"][index] = self._unpositioned[group]
        population = network.population._replace(groups=groups, devices=devices)
        self._engine.network = network._replace(population=population)
        return index
