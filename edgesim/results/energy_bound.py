"""The denominator of `energy_over_bound`: what tasks would need, each on its own."""

import numpy as np

from allocators.core.physics import GRACE, Floats, compute_energy, full_rate, transmit_energy
from allocators.core.processors import least_energy
from edgesim.hindsight.overheads import Overheads
from edgesim.results.records import TaskColumns
from edgesim.scenario import Scenario
from edgesim.scenario.hardware import UNLIMITED, Hardware

_ROUNDING = 1e-6  # of a deadline: a place that is too slow by less than this still counts


class EnergyBound:
    """Where tasks have a choice of place, each counts at its cheapest, whatever was chosen.

    Policies then share one bound. Links between edge servers are taken to cost no time.
    """

    def __init__(self, scenario: Scenario) -> None:
        specs, groups = scenario.servers.values(), scenario.settings.devices
        self._overheads = Overheads(scenario)
        self._cloud, self._to_cloud = scenario.cloud, scenario.settings.network.cloud
        self._bandwidth = np.array([spec.bandwidth for spec in specs])
        kinds = {_processor_of(spec): spec for spec in specs}
        index = {key: position for position, key in enumerate(kinds)}
        self._kinds = list(kinds.values())
        self._kind = np.array([index[_processor_of(spec)] for spec in specs])
        self._locals = {index: group.local for index, group in enumerate(groups) if group.local}
        self._choice = scenario.policy.placement != "home" or scenario.cloud or self._locals

    def of(self, tasks: TaskColumns) -> float:
        """The joules for these tasks, all of which were on time."""
        airtime = tasks["bits"] / full_rate(self._bandwidth[tasks["server"]], tasks["snr"])
        wait, delivery, downlink = self._overheads.of(tasks)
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
        for group, local in self._locals.items():
            fits = (tasks["group"] == group) & (cycles / local.cpu <= tasks["deadline"] + spare)
            np.minimum(least, compute_energy(local.gamma, cycles, local.cpu), out=least, where=fits)
        return np.where(np.isinf(least), tasks["comm_energy"] + tasks["comp_energy"], least)


def _processor_of(spec: Hardware) -> object:
    return spec.cpu, spec.gamma, spec.processor
