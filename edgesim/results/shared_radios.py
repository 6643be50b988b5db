"""Finds devices whose uploads together drew more than one radio can."""

import numpy as np

from edgesim.results.records import TaskColumns
from edgesim.scenario import Scenario
from edgesim.workload import Workload

OVERLAP = "the uploads of one device overlap"
_MATTERS = 0.2  # of a group's upload energy
_FEWEST = 10  # overlapping uploads; fewer are a coincidence


class SharedRadios:
    """Each upload draws its sender's full power, as if the device had a radio for each."""

    def __init__(self, scenario: Scenario) -> None:
        self._names = Workload(scenario).groups
        declared = {group.name for group in scenario.settings.devices}
        for trace in filter(lambda trace: trace.device, scenario.settings.traces):
            declared.update(scenario.groups_of(trace))
        self._declared = [index for index, name in enumerate(self._names) if name in declared]
        self._servers = len(scenario.servers)
        self._spent, self._excess, self._overlaps = np.zeros((3, len(self._names)))

    def add(self, tasks: TaskColumns) -> None:
        """Overlaps between blocks go unseen, so the excess is never overstated."""
        joules = tasks["comm_energy"] - tasks["downlink_energy"]
        rows = np.flatnonzero((joules > 0) & np.isin(tasks["group"], self._declared))
        if not len(rows):
            return
        radio = (tasks["device"] * len(self._names) + tasks["group"]) * self._servers
        radio = (radio + tasks["server"])[rows]
        # Each radio's tasks stay in order of arrival. Short integers sort several times faster.
        order = np.argsort(radio.astype(np.min_scalar_type(radio.max())), kind="stable")
        rows, rank = rows[order], np.cumsum(np.diff(radio[order], prepend=-1) > 0)
        start, end = tasks["arrival"][rows], np.fmin(tasks["upload_end"], tasks["finish"])[rows]
        shift = 2 * rank * (end.max() - start.min()) - start.min()  # lays the radios end to end
        busy_until = np.maximum.accumulate(np.append(-np.inf, end + shift))[:-1]
        shared = np.clip(busy_until - (start + shift), 0.0, end - start)
        possible = tasks["power"][rows] * (end - start - shared)  # sending whenever it has data
        group, count = tasks["group"][rows], len(self._names)
        self._spent += np.bincount(group, joules[rows], count)
        self._excess += np.bincount(group, joules[rows] - possible, count)
        self._overlaps += np.bincount(group, shared > 0, count)

    def warnings(self) -> list[str]:
        """They hold no figure of the run, so that an experiment gives each once."""
        found = (self._excess > _MATTERS * self._spent) & (self._overlaps >= _FEWEST)
        return [
            f"{OVERLAP} in {self._names[index]!r}, and each draws the full power: over "
            f"{_MATTERS:.0%} of the group's upload energy is more than one radio for each device "
            "could spend. That is right only if a device stands for many; else set "
            'uploads = "serial"'
            for index in np.flatnonzero(found)
        ]
