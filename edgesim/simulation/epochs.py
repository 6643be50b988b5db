"""An epoch's two ends: the problem that goes to the allocator and the shares that come back."""

import math

import numpy as np

from allocators import problem
from allocators.compiled import kernel
from allocators.contract import fits_capacity
from allocators.physics import Floats
from edgesim.simulation.progress import CLOCK_ROUNDING, next_change, stage_time
from edgesim.simulation.state import Records

INVALID, STARVED = -1.0, -2.0  # what `adopt` returns in place of a time
STARVATION_RENEWALS = 50
_STANDSTILL = 1e6  # a stage that would take this many time budgets is not moving


@kernel
def job_table(jobs: Records, state: Records) -> Floats:
    """A new table of the active jobs, which the allocator may do with as it likes."""
    server = state[0]
    table = np.empty((problem.ROWS, server.active))
    for index in range(server.active):
        job = jobs[index]
        table[problem.BITS, index] = job.bits
        table[problem.CYCLES, index] = job.cycles
        table[problem.DEADLINE, index] = job.due - server.now
        table[problem.POWER, index] = job.task.power
        table[problem.SNR, index] = job.task.snr
        table[problem.RATE, index] = job.rate
        table[problem.BCFL, index] = job.bcfl
        table[problem.OVERDUE, index] = job.overdue
        table[problem.ID, index] = job.serial
    return table


@kernel
def adopt(jobs: Records, state: Records, alpha: Floats, f: Floats) -> float:
    """Check and set the shares. Returns the time of the next change, INVALID or STARVED."""
    server = state[0]
    if len(alpha) != server.active or len(f) != server.active:
        return INVALID
    if not (fits_capacity(alpha, 1.0) and fits_capacity(f, server.cpu)):
        return INVALID
    cpu_excess, standstill, renewals = 0.0, True, 0
    for index in range(server.active):
        job = jobs[index]
        job.alpha, job.f, job.awaiting_epoch = abs(alpha[index]), abs(f[index]), False  # no -0.0
        cpu_excess += job.cpu_need - job.band_need
        if standstill:
            budget = job.task.deadline * (1.0 + job.band_need + job.cpu_need)
            standstill = stage_time(job) > _STANDSTILL * budget
            renewals = max(renewals, job.idle_renewals)
    server.cpu_is_scarcer, server.standstill = cpu_excess > 0.0, standstill
    return STARVED if standstill and renewals >= STARVATION_RENEWALS else next_change(jobs, state)


def next_on_grid(now: float, period: float) -> float:
    """The first multiple of `period` from now on; `now` itself if only rounding parts them."""
    rounding = CLOCK_ROUNDING * now
    time = math.ceil((now - rounding) / period) * period
    return now if time <= now + rounding else time


def after_on_grid(now: float, period: float) -> float:
    """The multiple of `period` that follows the one at `now`."""
    return (round(now / period) + 1) * period
