"""Which server a device with a position uses.

Only a device's own arrivals change the home that it remembers. Its tasks' homes and channels are
therefore the same under every allocator and placement policy.
"""

from collections import deque

import numpy as np

from allocators.compiling.compiled import bare_entry, heed_signals, kernel
from allocators.core.physics import Floats
from allocators.core.sorting import Indices
from edgesim.network.outages import changes_by_time
from edgesim.scenario import Scenario
from edgesim.scenario.keys.sources import Devices
from edgesim.workload.cells import SiteTree, cells_of, distance_to, nearest
from edgesim.workload.channel import path_gain
from edgesim.workload.devices import Population, population_of
from edgesim.workload.movement import is_present, locate


@kernel
def serving(population: Population, cells: SiteTree, sender: int, now: float) -> tuple[int, float]:
    """The server that a device would use now, and its mean gain. It is down only if all are."""
    device, point = population.devices[sender], locate(population, sender, now)
    group, home = population.groups[device.group], device.home
    best = nearest(cells, point, True)
    if best < 0:
        best = home if home >= 0 else nearest(cells, point, False)
    gain = path_gain(distance_to(cells, best, point), group)
    if home >= 0 and home != best and cells.up[home]:
        own = path_gain(distance_to(cells, home, point), group)
        if gain <= own * group.hysteresis:
            return home, own
    return best, gain


@bare_entry
def _attach(
    population: Population,
    cells: SiteTree,
    times: Floats,
    senders: Indices,
    homes: Indices,
    gains: Floats,
) -> None:
    for row in range(len(times)):
        heed_signals()
        home, gains[row] = serving(population, cells, senders[row], times[row])
        device, homes[row] = population.devices[senders[row]], -1
        if is_present(device, population.groups[device.group], times[row]):
            homes[row] = device.home = home


class Homes:
    """Follows one group's devices, and the servers' faults, through a run."""

    def __init__(self, scenario: Scenario, group: Devices) -> None:
        self._population, self._cells = population_of(scenario, [group]), cells_of(scenario)
        self._faults = deque(changes_by_time(scenario.outages))

    def at(self, times: Floats, senders: Indices) -> tuple[Floats, Indices, Indices, Floats]:
        """The next arrivals without those of absent devices, with their homes and mean gains."""
        homes, gains, done = np.empty(len(times), np.int64), np.empty(len(times)), 0
        while done < len(times):
            while self._faults and self._faults[0][0] <= times[done]:
                for _, part, up in self._faults.popleft()[1]:
                    if len(part) == 1:
                        self._cells.up[part] = up
            end = int(times.searchsorted(self._faults[0][0])) if self._faults else len(times)
            at = slice(done, end)
            _attach(self._population, self._cells, times[at], senders[at], homes[at], gains[at])
            done = end
        present = homes >= 0
        return times[present], senders[present], homes[present], gains[present]
