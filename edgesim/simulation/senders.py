"""The devices that have a state of their own, by their names."""

from collections.abc import Iterator
from typing import NamedTuple

from edgesim.scenario.keys.sources import Devices, Trace
from edgesim.scenario.streams import stream
from edgesim.simulation.engine import Engine
from edgesim.simulation.records import Records
from edgesim.simulation.transport.records import NONE
from edgesim.simulation.world import at_least
from edgesim.workload.batteries import recharge_all
from edgesim.workload.devices import first_senders, members_of, roster, start_as_usual


class DeviceName(NamedTuple):
    server: str  # "" if it may use any
    group: str
    device: str


class Senders:
    """Finds the device that a task's labels name, and adds it to its group if there is none."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._scenario = engine, engine.scenario
        members = enumerate(members_of(self._scenario) if engine.network else [])
        self._groups = {own.name: (i, own) for i, own in members if own.local or own.minds_uploads}
        self._size = len(engine.network.population.devices) if engine.network else 0
        self._known: dict[str, dict[DeviceName, int]] = {}  # by group, once it is used

    def sender(self, group: str, home: str, device: str) -> int:
        """The SENDER of a task that is submitted."""
        if group not in self._groups:
            return NONE
        index, source = self._groups[group]
        known = self._devices_of(source)
        name = DeviceName("" if self._roams(source) else home, group, device)
        if name not in known:
            known[name] = self._add(index, name)
        return known[name]

    def batteries(self) -> tuple[list[DeviceName], Records, Records]:
        """The devices that have one, with their records and their groups', as the run ends."""
        named = dict(self._with_batteries())
        if not named:
            return [], None, None
        assert self._engine.network
        population = self._engine.network.population
        recharge_all(population, self._size, self._scenario.horizon)
        devices = population.devices[list(named.values())]
        return list(named), devices, population.groups[devices["group"]]

    def _with_batteries(self) -> Iterator[tuple[DeviceName, int]]:
        for _, source in self._groups.values():
            if source.battery:
                yield from self._devices_of(source).items()

    def _roams(self, source: Devices | Trace) -> bool:
        rows = self._scenario.trace_rows.get(source.name)
        return "device" in rows.labels if rows else source.positioned

    def _devices_of(self, source: Devices | Trace) -> dict[DeviceName, int]:
        if source.name not in self._known:
            listed = enumerate(
                roster(self._scenario, source), first_senders(self._scenario)[source.name]
            )
            self._known[source.name] = {
                DeviceName(server, source.name, device): index for index, (server, device) in listed
            }
        return self._known[source.name]

    def _add(self, group: int, name: DeviceName) -> int:
        """One more like the usual device of this group. Its tasks' homes are always given."""
        network = self._engine.network
        assert network
        index, self._size = self._size, self._size + 1
        devices = at_least(network.population.devices, self._size)
        start_as_usual(devices[index : index + 1], network.population.groups, group)
        devices["weather"][index] = stream(self._scenario.seed, "harvest", *name).integers(2**63)
        self._engine.network = network._replace(
            population=network.population._replace(devices=devices)
        )
        return index
