"""An epoch's two ends: the problem that goes to the allocator and the shares that come back."""

import math

import numpy as np

from allocators.compiling.compiled import kernel
from allocators.core import problem
from allocators.core.contract import fits_capacity
from allocators.core.physics import Floats
from edgesim.simulation.records import CLOCK_ROUNDING, Record, Records
from edgesim.simulation.state import INVALID, LOG_FULL, LOG_ROWS, STARVED, STRETCHED
from edgesim.simulation.work import stage_time

STARVATION_RENEWALS = 50
_STANDSTILL = 1e6  # a stage that would take this many time budgets is not moving


@kernel
def fill_table(jobs: Records, server: Record, table: Floats) -> None:
    """Write the active jobs as an allocator sees them."""
    tick = CLOCK_ROUNDING / 8 * server.now  # a deadline that the clock cannot tell is still not 0
    for index in range(server.active):
        job = jobs[index]
        table[problem.BITS, index] = job.bits
        table[problem.CYCLES, index] = job.cycles
        table[problem.DEADLINE, index] = max(job.due - server.now, tick)
        table[problem.LIMIT, index] = job.pace
        if job.pace:
            table[problem.CYCLES, index] = job.pace * job.task.deadline
            table[problem.DEADLINE, index] = job.task.deadline
        table[problem.POWER, index] = job.task.power
        table[problem.SNR, index] = job.task.snr
        table[problem.RATE, index] = job.rate
        table[problem.BCFL, index] = job.bcfl
        table[problem.OVERDUE, index] = job.overdue
        table[problem.ID, index] = job.serial
        table[problem.SINCE, index] = job.since
        table[problem.GROUP, index] = -1 if job.bcfl else job.task.group
        table[problem.DEVICE, index] = -1 if job.bcfl else job.task.device
        table[problem.WEIGHT, index] = job.task.weight
        table[problem.ONWARD, index] = job.onward
        table[problem.HELD_BACK, index] = max(job.computed_by - job.due, 0.0)


@kernel
def adopt(jobs: Records, server: Record, alpha: Floats, f: Floats) -> int:
    """Check, cap and set the shares. Returns INVALID, STARVED, STRETCHED or 0."""
    if not (fits_capacity(alpha, 1.0) and fits_capacity(f, server.cpu)):
        return INVALID
    cpu_excess, standstill, renewals, cores = 0.0, True, 0, server.context.processor.cores
    stretched = False
    for index in range(server.active):
        job = jobs[index]
        job.alpha, job.f, job.awaiting_epoch = abs(alpha[index]), abs(f[index]), False  # no -0.0
        if cores > 1:  # with one, the capacity is the cap, and its tolerance holds
            job.f = min(job.f, server.max_speed)
        if job.pace:
            job.f = min(job.f, job.pace)
        cpu_excess += job.cpu_need / cores - job.band_need
        if standstill:
            is_due, seconds = job.task.whole_deadline < math.inf, stage_time(job)
            budget = job.task.deadline * ((1.0 if is_due else 0.0) + job.band_need + job.cpu_need)
            standstill = seconds > _STANDSTILL * budget
            stretched |= not is_due and (seconds < math.inf or server.now > server.horizon)
            renewals = max(renewals, job.idle_renewals)
    server.cpu_is_scarcer, server.standstill = cpu_excess > 0.0, standstill
    if standstill and stretched:
        return STRETCHED
    return STARVED if standstill and renewals >= STARVATION_RENEWALS else 0


@kernel
def log_shares(jobs: Records, server: Record, index: int, log: Records, loop: Record) -> int:
    """Add a row for each active job. Returns LOG_FULL or 0."""
    for place in range(server.active):
        job, row = jobs[place], log[loop.logged + place]
        row.time, row.server, row.id, row.bcfl = server.now, index, job.task.id, job.bcfl
        row.alpha, row.f, row.place = job.alpha, job.f, place
    loop.logged += server.active
    return LOG_FULL if loop.logged >= LOG_ROWS else 0


@kernel
def next_on_grid(now: float, period: float) -> float:
    """The first multiple of `period` from now on; `now` itself if only rounding parts them."""
    rounding = CLOCK_ROUNDING * now
    time = float(np.ceil((now - rounding) / period)) * period
    return now if time <= now + rounding else time


@kernel
def after_on_grid(now: float, period: float) -> float:
    """The multiple of `period` that follows the one at `now`."""
    return (float(np.rint(now / period)) + 1.0) * period
