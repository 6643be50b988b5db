"""Who computes, and how fast. Shares here are fractions of the CPU."""

import numpy as np

from allocators.core.compiled import kernel
from allocators.core.physics import Floats
from allocators.core.problem import BCFL, DEADLINE, OVERDUE
from allocators.core.sorting import Indices
from allocators.lookahead.forecast import Forecast
from allocators.lookahead.queueing import burden_of, grant, in_turn, on_grid, side_by_side
from allocators.lookahead.windows import is_possible, training_due

_CALM = 0.4  # up to this pressure on the CPU, jobs run just in time
_MOST_AHEAD = 0.35  # the extra speed at full pressure, as a part of the just-in-time speed
_DEEPEST_RUSH = 1.7  # times the CPU; catching up on more takes much energy to save few tasks


@kernel
def plan_processor(
    table: Floats,
    airtime: Floats,
    computing: Floats,
    upload_end: Floats,
    forecast: Forecast,
    share: Floats,
) -> None:
    """Set each job's share of the CPU."""
    jobs, work, due, burden, coming = _candidates(table, airtime, computing, upload_end, forecast)
    served = side_by_side(jobs, work, due, burden)
    if len(served) < len(jobs) and forecast.cpu_load <= 1.0:
        # A passing rush: the jobs that are due last can pause, and catch up when it is over.
        held, last_epoch = on_grid(work, due, forecast.hold)
        affordable = side_by_side(jobs, work / _DEEPEST_RUSH, due, burden)
        queue = in_turn(affordable, held, last_epoch, burden)
        if len(queue) > len(served):
            served, work, due = queue, held, last_epoch
    free = 1.0
    for job in served:
        free = grant(share, job, work[job] / due[job], free)
    pressure = max(1.0 - free + coming, forecast.cpu_load)
    extra = (1.0 - free) * _MOST_AHEAD * min(max(pressure - _CALM, 0.0) / (1.0 - _CALM), 1.0) ** 2
    if forecast.keeps_late:
        free = _serve_the_late(table, airtime, computing, share, free)
    _work_ahead(served, due, forecast.hold, min(extra, free), share)


@kernel
def _candidates(
    table: Floats, airtime: Floats, computing: Floats, upload_end: Floats, forecast: Forecast
) -> tuple[Indices, Floats, Floats, Floats, float]:
    """The jobs that need the CPU before the next epoch, with their work, due times and burdens.

    Last comes the share that the uploads behind them will need.
    """
    jobs, count, coming = np.empty(len(computing), np.int64), 0, 0.0
    work, due, burden = computing.copy(), table[DEADLINE].copy(), np.empty(len(computing))
    for job in range(len(computing)):
        bcfl = table[BCFL, job] > 0
        start = 0.0 if bcfl or airtime[job] == 0.0 else upload_end[job]
        possible = is_possible(airtime[job], work[job], due[job]) and start < due[job]
        if work[job] == 0.0 or not possible or (table[OVERDUE, job] and not bcfl):
            continue
        if bcfl and airtime[job] > 0.0:
            due[job] = training_due(airtime[job], work[job], due[job], forecast)
        if start > 0.0 and start >= forecast.hold:
            coming += work[job] / (due[job] - start)
            continue
        work[job] *= due[job] / (due[job] - start)  # its share is idle until the upload ends
        burden[job] = burden_of(work[job], due[job], bcfl, forecast.horizon)
        jobs[count] = job
        count += 1
    return jobs[:count], work, due, burden, coming


@kernel
def _serve_the_late(
    table: Floats, airtime: Floats, computing: Floats, share: Floats, free: float
) -> float:
    """Jobs that will be late, or are, get what is free, oldest first. Returns what remains."""
    for job in range(len(share)):
        if share[job] == 0.0 and (table[BCFL, job] or airtime[job] == 0.0):
            free = grant(share, job, computing[job] / table[DEADLINE, job], free)
    return free


@kernel
def _work_ahead(served: Indices, due: Floats, hold: float, extra: float, share: Floats) -> None:
    """Split the extra speed equally, among jobs that would otherwise outlast this epoch."""
    takers = 0
    for job in served:
        takers += due[job] > hold
    for job in served:
        if due[job] > hold:
            share[job] += extra / takers
