"""The built-in placers. One kernel decides for all of them, in the event loop or from Python."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from allocators.compiling.compiled import kernel
from allocators.core.physics import GRACE, Floats
from allocators.placement.base import KINDS, Place, Placer, Task

# A table of places has a row for each. INDEX is the simulator's own; the rest are as in Place.
COLUMNS = len(Place._fields)
INDEX, KIND, LATENCY, CPU, JOBS, BACKLOG, LEAST_TIME, LOAD, ENERGY = range(COLUMNS)
AT_HOME, ON_SERVER, IN_CLOUD, ON_DEVICE = range(len(KINDS))

# In the order of how much of the table they read. A policy in Python may read all of it.
HOME, LOCAL, CLOUD, RANDOM, ANYWHERE, TWO_CHOICES, LEAST_LOADED, CHEAPEST, IN_PYTHON = range(9)

_SAFE_LOAD = 0.8  # of a server: the rest is for errors in the estimate, and for tasks to come
_TIE = 1e-5  # of an energy or a load: a smaller difference between places is none
SLIGHT = 1e-3  # of a task's cycles: less work than this does not count against a place


def table_of(places: Sequence[Place]) -> Floats:
    """The places as kernels read them."""
    return np.array([(0, KINDS.index(place.kind), *place[2:]) for place in places], float)


@kernel
def pick(policy: int, table: Floats, count: int, cycles: float, draws: tuple[float, float]) -> int:
    """The chosen row among the first `count`. The draws are uniform from 0 to 1."""
    servers = 0  # they come first
    while servers < count and table[servers, KIND] <= ON_SERVER:
        servers += 1
    if policy == CHEAPEST:
        return _cheapest(table, count)
    if policy == ANYWHERE:
        return int(draws[0] * count)
    if policy in (LOCAL, CLOUD):
        for row in range(servers, count):
            if table[row, KIND] == (ON_DEVICE if policy == LOCAL else IN_CLOUD):
                return row
    if policy < RANDOM or servers < 2:
        return 0
    chosen = int(draws[0] * servers) if policy != LEAST_LOADED else 0
    if policy == TWO_CHOICES:
        other = (chosen + 1 + int(draws[1] * (servers - 1))) % servers
        return other if table[other, JOBS] < table[chosen, JOBS] else chosen
    for row in range(servers if policy == LEAST_LOADED else 0):
        if table[row, BACKLOG] < table[chosen, BACKLOG] - SLIGHT * cycles / table[row, CPU]:
            chosen = row
    return chosen


@kernel
def _cheapest(table: Floats, count: int) -> int:
    """Of the places with room; if none has any, the least loaded. A device's load is exact."""
    cheapest, safest = -1, 0
    for row in range(count):
        full = 1.0 if table[row, KIND] == ON_DEVICE else _SAFE_LOAD
        if table[row, LOAD] <= full + GRACE and (cheapest < 0 or _is_better(table, row, cheapest)):
            cheapest = row
        if _is_less(table, LOAD, row, safest):
            safest = row
    return safest if cheapest < 0 else cheapest


@kernel
def _is_better(table: Floats, row: int, other: int) -> bool:
    """Under an allocator that runs flat out, like servers cost the same; their loads decide."""
    if _is_less(table, ENERGY, other, row):
        return False
    return _is_less(table, ENERGY, row, other) or _is_less(table, LOAD, row, other)


@kernel
def _is_less(table: Floats, column: int, row: int, other: int) -> bool:
    return bool(table[row, column] < table[other, column] * (1.0 - _TIE))


class NativePlacer(Placer):
    """A built-in placer."""

    policy: ClassVar[int]

    def code(self) -> int:
        """What the event loop is to run: the policy, unless a subclass does more."""
        own = type(self).place, type(self).ended
        return self.policy if own == (NativePlacer.place, Placer.ended) else IN_PYTHON

    def place(self, task: Task, places: Sequence[Place]) -> Place:
        """Call the kernel from Python."""
        draws = self.rng.random(), self.rng.random()
        return places[pick(self.policy, table_of(places), len(places), task.cycles, draws)]


class Home(NativePlacer):
    """Runs each task on the server that its device uses."""

    policy = HOME


class Local(NativePlacer):
    """Runs each task on its device, or at home if the device has no CPU."""

    policy = LOCAL


class Cloud(NativePlacer):
    """Runs each task in the cloud, or at home while the cloud cannot be reached."""

    policy = CLOUD


class Random(NativePlacer):
    """Picks any server within reach."""

    policy = RANDOM


class Anywhere(NativePlacer):
    """Picks any place on offer: a server within reach, the cloud or the device."""

    policy = ANYWHERE


class TwoChoices(NativePlacer):
    """Draws two servers within reach, and picks the one with fewer jobs."""

    policy = TWO_CHOICES


class LeastLoaded(NativePlacer):
    """Picks the server within reach that has the least work left for its CPU."""

    policy = LEAST_LOADED


class Cheapest(NativePlacer):
    """Picks the place that adds least energy, of those where the task should be on time."""

    policy = CHEAPEST
