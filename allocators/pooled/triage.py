"""The best effort when P2 is infeasible: whom to serve on time, and what the others get."""

import numpy as np
from numpy.typing import NDArray

from allocators.compiled import kernel
from allocators.physics import Flags, Floats
from allocators.pooled.limits import BAND, CPU, Room, deadline_limits, head_counts, job_needs
from allocators.pooled.region import least_load
from allocators.problem import BCFL, BITS, CYCLES, DEADLINE, OVERDUE, POWER

_RESERVE = 0.5  # of the capacity that the served jobs can do without, kept for the others
_FULL = 1.0 + 1e-10  # a chosen job must be on time, so less is forgiven than of the whole problem


def plan_best_effort(table: Floats, cpu: float, finish_late: bool, served: Flags) -> Room:
    """Set `served` to the jobs that will be on time, and return the room that they may use."""
    needs = job_needs(table, cpu, (1.0, 1.0))
    # Single precision lets the later keys, not rounding, decide between jobs that need the same.
    size = np.minimum(needs[BAND] + needs[CPU], 2.0).astype(np.float32)
    keys = (table[BCFL], table[BITS], table[POWER], table[DEADLINE], size, table[OVERDUE])
    _choose(table, needs, np.lexsort(keys), served)
    return _room(table, needs, served) if finish_late else (1.0, 1.0)


@kernel
def _room(table: Floats, needs: Floats, served: Flags) -> Room:
    """All of a resource, less a reserve if a job that is not served is waiting for it."""
    limits = deadline_limits(table, needs, served, head_counts(table, served))
    left = 1.0 - _RESERVE * max(1.0 - least_load(limits, np.empty((2, 2)), 0.0), 0.0)
    band = cpu = 1.0
    for job in range(len(served)):
        if not served[job]:
            if table[CYCLES, job] > 0.0 and (table[BCFL, job] > 0.0 or table[BITS, job] == 0.0):
                cpu = left
            else:
                band = left
    return band, cpu


@kernel
def _choose(table: Floats, needs: Floats, order: NDArray[np.intp], served: Flags) -> None:
    """Fill `served` with as many jobs as fit, taken in `order`, which is overwritten.

    The first job that does not fit rules out the rest of its kind, since they need more still.
    Another kind may yet fit: a job with only bits left does not thin out the pool's CPU.
    """
    shares = np.empty((2, 2))
    waiting = len(order)
    while waiting:
        fitting, too_many, trial = 0, waiting + 1, 1
        while too_many - fitting > 1:
            for place in range(waiting):
                served[order[place]] = place < trial
            limits = deadline_limits(table, needs, served, head_counts(table, served))
            if least_load(limits, shares, _FULL) <= _FULL:
                fitting = trial
            else:
                too_many = trial
            trial = min(2 * fitting, (fitting + too_many) // 2)
        refused, left = _kind(table, order[min(fitting, waiting - 1)]), 0
        for place in range(waiting):
            job = order[place]
            served[job] = place < fitting
            if place >= fitting and _kind(table, job) != refused:
                order[left] = job
                left += 1
        waiting = left


@kernel
def _kind(table: Floats, job: int) -> int:
    stages = (table[BITS, job] > 0.0) + 2 * (table[CYCLES, job] > 0.0)
    return int(stages + 4 * (table[BCFL, job] > 0.0) + 8 * (table[OVERDUE, job] > 0.0))
