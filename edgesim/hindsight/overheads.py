"""What a task on a server costs under any allocator, beside its upload and its computing."""

from typing import Any, NamedTuple

import numpy as np

from allocators.core.physics import Floats, full_rate, signal_to_noise
from edgesim.scenario import Scenario
from edgesim.scenario.hardware import UNLIMITED

COLUMNS = ("group", "result", "downlink_energy", "delivered_by")  # read beside the task as offered
_ON_THE_GRID = 1e-6  # of an epoch: a task that comes this late may still have been in time for it


class Unavoidable(NamedTuple):
    """For each task."""

    wait: Floats  # seconds until the first epoch
    delivery: Floats  # seconds on the downlink
    joules: Floats  # of the downlink


class Overheads:
    """Both energy bounds add these, or they would count as an allocator's waste."""

    def __init__(self, scenario: Scenario) -> None:
        specs, self._epoch = scenario.servers.values(), scenario.policy.epoch
        radios = [(spec.downlink or 0.0, spec.downlink_power or 0.0, spec.noise) for spec in specs]
        self._uploads = np.array([spec.bandwidth < UNLIMITED for spec in specs])
        self._band, self._power, self._noise = np.array(radios, float).T
        self._roaming = [
            index
            for index, group in enumerate(scenario.settings.devices)
            if group.movement or (group.positioned and scenario.faults)
        ]

    def of(self, tasks: Any) -> Unavoidable:
        """From the columns of tasks.csv, with indices for names."""
        arrival = tasks["arrival"]
        wait = nothing = np.zeros(len(arrival))
        if self._epoch:
            first = np.ceil(arrival / self._epoch - _ON_THE_GRID) * self._epoch
            work = tasks["bits"] * self._uploads[tasks["server"]] + tasks["cycles"]
            wait = np.where(work > 0, np.maximum(first - arrival, 0), 0)
        if not self._band.any():
            return Unavoidable(wait, nothing, nothing)
        home = tasks["server"]
        band, power, noise = self._band[home], self._power[home], self._noise[home]
        snr = signal_to_noise(power, tasks["snr"] * noise / tasks["power"], noise)
        seconds = np.divide(tasks["result"], full_rate(band, snr), nothing.copy(), where=band > 0)
        joules = power * seconds
        if self._roaming:  # their channel may have improved by the time that the result is ready
            roams = np.isin(tasks["group"], self._roaming)
            delivered = roams & (tasks["delivered_by"] >= 0)
            np.minimum(joules, tasks["downlink_energy"], out=joules, where=delivered)
            seconds[roams] = 0.0
        return Unavoidable(wait, seconds, joules)
