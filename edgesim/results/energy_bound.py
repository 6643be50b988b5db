"""The denominator of `energy_over_bound`: what tasks would need, each on its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from allocators.core.physics import GRACE, Floats, compute_energy, full_rate, transmit_energy
from allocators.core.processors import least_energy
from edgesim.hindsight.overheads import Overheads
from edgesim.results.records import TaskColumns
from edgesim.scenario import Scenario
from edgesim.scenario.hardware import UNLIMITED, Hardware
from edgesim.workload.devices import Population

_ROUNDING = 1e-6  # of a deadline: a place that is too slow by less than this still counts


class EnergyBound:
    """Where tasks have a choice of place, each counts at its cheapest, whatever was chosen.

    Policies then share one bound. Links between edge servers are taken to cost no time.
    """

    def __init__(self, scenario: Scenario, population: Callable[[], Population]) -> None:
        specs, sources = scenario.servers.values(), scenario.settings.sources
        self._population, self._has_links = population, any(own.uplink for own in sources)
        self._overheads = Overheads(scenario)
        self._cloud, self._to_cloud = scenario.cloud, scenario.settings.network.cloud
        self._bandwidth = np.array([spec.bandwidth for spec in specs])
        kinds = {_processor_of(spec): spec for spec in specs}
        index = {key: position for position, key in enumerate(kinds)}
        self._kinds = list(kinds.values())
        self._kind = np.array([index[_processor_of(spec)] for spec in specs])
        self._locals = any(own.local for own in sources)
        self._choice = scenario.policy.placement != "home" or scenario.cloud or self._locals

    def holds_for(self, tasks: TaskColumns) -> bool:
        """Not if a placer has split a task, or has had its device go slower or send more softly."""
        is_split = (tasks["fraction"] > 0) & (tasks["fraction"] < 1)
        if is_split.any() or (tasks["sent_power"] < tasks["power"]).any():
            return False
        if not self._locals:
            return True
        cpu, slows = self._of_devices(tasks, "cpu"), self._of_groups(tasks, "just_in_time")
        return not ((tasks["speed"] < cpu) & (slows == 0)).any()

    def of(self, tasks: TaskColumns) -> float:
        """The joules for these tasks, all of which were on time."""
        airtime = tasks["bits"] / full_rate(self._bandwidth[tasks["server"]], tasks["snr"])
        wait, delivery, downlink = self._overheads.of(tasks)
        if self._has_links:  # an upload on one does not wait for an epoch
            rate = self._of_groups(tasks, "uplink")
            np.divide(tasks["bits"], rate, out=airtime, where=rate > 0)
            wait = np.where(rate > 0, 0.0, wait)
        seconds = tasks["deadline"] - wait - airtime - delivery
        seconds = np.maximum(seconds, GRACE * tasks["deadline"])
        joules = transmit_energy(tasks["power"], airtime) + downlink
        if self._choice:
            return float(self._cheapest(tasks, joules, seconds, wait).sum())
        kind = self._kind[tasks["server"]]
        for index in np.unique(kind):
            own = kind == index
            joules[own] += least_energy(self._kinds[index], tasks["cycles"][own], seconds[own])
        return float(joules.sum())

    def _cheapest(self, tasks: TaskColumns, radio: Floats, seconds: Floats, wait: Floats) -> Floats:
        least, cycles = np.full(len(radio), np.inf), tasks["cycles"]
        spare = _ROUNDING * tasks["deadline"]
        uploads = (tasks["bits"] > 0) & (self._bandwidth[tasks["server"]] < UNLIMITED)
        places = [(spec, seconds) for spec in self._kinds]
        if self._cloud and self._to_cloud:
            on_the_way = np.where(uploads, 0.0, wait)  # with no upload to wait for
            places.append((self._cloud, seconds + on_the_way - 2 * self._to_cloud.latency))
        for spec, left in places:
            joules = radio + least_energy(spec, cycles, np.maximum(left, GRACE * tasks["deadline"]))
            np.minimum(least, joules, out=least, where=cycles / spec.max_speed <= left + spare)
        if self._locals:
            speed, slowest = self._of_devices(tasks, "cpu"), cycles / (tasks["deadline"] + spare)
            fits = (speed > 0) & (slowest <= speed)
            speed = np.where(self._of_groups(tasks, "just_in_time"), slowest, speed)
            joules = compute_energy(self._of_groups(tasks, "gamma"), cycles, speed)
            np.minimum(least, joules, out=least, where=fits)
        return np.where(np.isinf(least), tasks["comm_energy"] + tasks["comp_energy"], least)

    def _of_devices(self, tasks: TaskColumns, field: str) -> Any:
        """0 for a task whose device has no record."""
        devices, known = self._population().devices, tasks["sender"] >= 0
        values = np.zeros(len(known), devices.dtype[field])
        values[known] = devices[field][tasks["sender"][known]]
        return values

    def _of_groups(self, tasks: TaskColumns, field: str) -> Any:
        values = self._population().groups[field][self._of_devices(tasks, "group")]
        return np.where(tasks["sender"] >= 0, values, 0)


def _processor_of(spec: Hardware) -> object:
    return spec.cpu, spec.gamma, spec.processor
