"""Moving a server's jobs through time: exact work and energy, stage changes and departures."""

import math
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from allocators.compiling.compiled import kernel
from allocators.core.physics import GRACE, Floats, transmit_energy
from allocators.core.problem import is_transmitting
from edgesim.simulation.billing import bill, note_violation, price_cycles, record_usage
from edgesim.simulation.causes import blame_missed_deadline, charge_standstill
from edgesim.simulation.records import (
    CLOCK_ROUNDING,
    DROPPED,
    LATE,
    ON_TIME,
    PENDING,
    Record,
    Records,
)
from edgesim.simulation.state import CHANGED, COMPUTING, ENDED, SENDING

_WORK_ROUNDING = 1e-12  # of a job's age: what many subtractions from its work can add up to


@kernel
def stage_time(job: Record) -> float:
    """Seconds to the end of the present stage at the present shares; inf with no share."""
    return float(job.bits / (job.alpha * job.rate) if job.stage == SENDING else job.cycles / job.f)


@kernel
def advance(jobs: Records, server: Record, usage: Floats, tasks: Records, now: float) -> int:
    """Bring the jobs up to `now`, which is no later than their next stage end or deadline."""
    start, server.now = server.now, now
    if now <= start or server.active == 0:
        return 0
    price_cycles(jobs, server)
    record_usage(jobs, server, usage, start)
    news = 0
    for index in range(server.active):
        job = jobs[index]
        rounding = CLOCK_ROUNDING * now + _WORK_ROUNDING * (now - job.task.arrival)
        if work_for(job, server, now - start, rounding):
            news = CHANGED
        if job.due <= now + rounding and job.task.outcome == PENDING:
            if _deadline_is_an_event(job, server):
                news = CHANGED
            if job.overdue:
                _renew(job, server, rounding)
            else:
                _meet_deadline(job, server, rounding)
    return news | sweep(jobs, server, tasks) if news else 0


@kernel
def work_for(job: Record, server: Record, seconds: float, rounding: float) -> bool:
    """Run a job at its shares, into its second stage if need be. True if a stage ended."""
    ended = False
    while seconds > 0.0 and job.task.outcome == PENDING:
        sending, needed = job.stage == SENDING, stage_time(job)
        if needed == math.inf:
            charge_standstill(job, server, sending, seconds)
            break
        completes = needed <= seconds + rounding
        spent = needed if completes else seconds
        if sending:
            job.bits = 0.0 if completes else job.bits - job.alpha * job.rate * spent
            job.task.comm_energy += bill(server, job, transmit_energy(job.task.power, spent))
            job.lost_to_band += spent * (1.0 - job.alpha)
        else:
            job.cycles = 0.0 if completes else job.cycles - job.f * spent
            job.task.comp_energy += bill(server, job, job.f * spent * job.cycle_energy)
            job.lost_to_cpu += spent * (1.0 - job.f / server.max_speed)
        seconds -= spent
        if completes:
            end_stage(job, server.now)
            ended = True
    return ended


@kernel
def end_stage(job: Record, now: float) -> None:
    """Move on to the job's next stage, and note what it has completed: its upload, or all."""
    job.stage = SENDING if is_transmitting(job.bits, job.cycles, job.bcfl) else COMPUTING
    job.awaiting_epoch, job.since = True, now
    if job.bits == 0.0 and math.isnan(job.task.upload_end):
        job.task.upload_end = now
    if job.bits == 0.0 and job.cycles == 0.0:
        job.task.outcome, job.task.compute_end = LATE if job.overdue else ON_TIME, now


@kernel
def due_time(start: float, budget: float) -> float:
    """`start + budget`, rounded up so that the clock never shortens a deadline."""
    due = start + budget
    return due if due - start >= budget else float(np.nextafter(due, math.inf))


@kernel
def _meet_deadline(job: Record, server: Record, rounding: float) -> None:
    """Let a job finish if only rounding is left of it; else drop it or mark it overdue.

    A deadline that only leaves time for later stages costs no task its life: a later one is shown.
    """
    grace = GRACE * job.task.deadline + rounding
    sending_left = job.bits / (job.alpha * job.rate) if job.bits > 0.0 else 0.0
    computing_left = job.cycles / job.f if job.cycles > 0.0 else 0.0
    if sending_left + computing_left <= grace:
        work_for(job, server, 2.0 * grace, 0.0)
        return
    job.overran = True
    if job.due < job.final and job.final > server.now + grace:
        job.due = job.latest if job.latest > server.now + grace else job.final
        return
    blame_missed_deadline(job, server.now, server.bcfl_band_held, server.bcfl_cpu_held)
    if server.drops_late:
        job.task.outcome = DROPPED
    else:
        job.overdue = True
        note_violation(server, job)
        _renew(job, server, rounding)


@kernel
def _deadline_is_an_event(job: Record, server: Record) -> bool:
    """A renewed deadline wakes only a server on which nothing moves.

    Otherwise a backlog of overdue jobs would bring more and more epochs, each over all of them.
    """
    return bool(server.standstill or not job.overdue)


@kernel
def _renew(job: Record, server: Record, rounding: float) -> None:
    """Give an overdue job its time budget afresh, once for each time that it has run out."""
    budget = max(job.task.deadline, rounding)
    job.due += (np.floor((server.now + rounding - job.due) / budget) + 1.0) * budget
    job.idle_renewals = job.idle_renewals + 1 if server.standstill else 0


@intrinsic  # type: ignore[untyped-decorator]
def copy_record(_: Any, source: Any, target: Any) -> Any:
    """One record onto another of its kind. Assignment would move it byte by byte."""

    def generate(context: Any, builder: Any, __: Any, values: Any) -> None:
        size = context.get_constant(numba.intp, source.size)
        cgutils.raw_memcpy(builder, values[1], values[0], size, 1)

    return numba.void(source, source), generate


@kernel
def sweep(jobs: Records, server: Record, tasks: Records) -> int:
    """Move out the jobs that have an outcome, and keep the others in order."""
    kept = 0
    for index in range(server.active):
        job = jobs[index]
        if job.task.outcome == PENDING:
            if kept != index:
                copy_record(job, jobs[kept])
            kept += 1
            continue
        job.task.finish = server.last_departure = server.now
        note_violation(server, job)
        if job.watched or job.trip >= 0:
            server.ended += 1
            copy_record(job, jobs[len(jobs) - server.ended])
        if not job.bcfl and job.trip < 0:
            copy_record(job.task, tasks[job.task.id % len(tasks)])
    server.active = kept
    return ENDED if server.ended else 0


@kernel
def next_change(jobs: Records, server: Record) -> float:
    """When a stage next ends or a deadline passes; inf with no jobs."""
    soonest = math.inf
    for index in range(server.active):
        job = jobs[index]
        soonest = min(soonest, server.now + stage_time(job))
        if _deadline_is_an_event(job, server):
            soonest = min(soonest, job.due)
    return soonest if soonest > server.now else float(np.nextafter(server.now, math.inf))
