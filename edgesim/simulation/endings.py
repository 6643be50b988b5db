"""The tasks that have ended since a placer or an agent last asked."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from allocators.compiling.compiled import bare_entry, machine_code
from allocators.core.sorting import Indices
from allocators.placement.base import Ended
from edgesim.simulation.records import CAUSES, LATE, OUTCOMES, PENDING, TASK, Records
from edgesim.simulation.world import World, at_least

_FIELDS = """id server group device arrival deadline whole_deadline delay bits cycles weight ran_on
    finish outcome cause comm_energy comp_energy downlink_energy local_energy""".split()
_read = itemgetter(*map((TASK.names or ()).index, _FIELDS))


class Naming(NamedTuple):
    """What the indices in a task's record stand for. The last two lists may grow."""

    places: Sequence[str]  # the hosts, the device, and "" for none
    groups: Sequence[str]
    devices: Sequence[str]


class Endings:
    """It reads the task buffer, so it must `gather` before that makes room."""

    def __init__(self, names: Naming, world: World) -> None:
        self._names, self._gathered = names, list[Ended]()
        self._ids = np.zeros(64, np.int64)  # those that are open, then those that have just ended
        self._open = self._seen = 0
        self._arrived = world.loop["arrived"]
        self._sort = machine_code(_sort_out, world.tasks, self._ids, 0, 0, 0)

    def gather(self, tasks: Records) -> None:
        arrived = self._arrived.item()
        count = self._open + arrived - self._seen
        if count > len(self._ids):
            self._ids = at_least(self._ids, count)
        self._open, self._seen = (
            self._sort(tasks, self._ids, self._open, self._seen, arrived),
            arrived,
        )
        if self._open < count:
            size = len(tasks)
            ids = self._ids[self._open : count].tolist()
            self._gathered += [self._ended(tasks.item(own % size)) for own in ids]

    def take(self, tasks: Records) -> tuple[Ended, ...]:
        """In the order of their ends."""
        self.gather(tasks)
        found, self._gathered = self._gathered, []
        return tuple(sorted(found, key=lambda task: (task.finish, task.id)))

    def _ended(self, record: tuple[float, ...]) -> Ended:
        number, server, group, device, arrival, deadline, whole, delay, *rest = _read(record)
        bits, cycles, weight, place, finish, outcome, cause, sent, computed, downlink, local = rest
        names, is_changed = self._names, delay or whole == math.inf
        return Ended(
            *(number, names.places[server], names.groups[group], names.devices[device]),
            *(
                arrival,
                whole if is_changed else deadline,
                bits,
                cycles,
                weight,
                names.places[place],
            ),
            *(finish + delay if outcome <= LATE else finish, OUTCOMES[outcome], CAUSES[cause]),
            *(sent, computed, sent - downlink + local),
        )


@bare_entry
def _sort_out(tasks: Records, ids: Indices, count: int, seen: int, arrived: int) -> int:
    """Add the new tasks to the `count` open ones, and move those that have ended behind them."""
    for task in range(seen, arrived):
        ids[count], count = task, count + 1
    kept = 0
    for place in range(count):
        if tasks[ids[place] % len(tasks)].outcome == PENDING:
            ids[kept], ids[place] = ids[place], ids[kept]
            kept += 1
    return kept
