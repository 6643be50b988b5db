"""Moving a server's jobs through time: exact work and energy, stage changes and departures."""

import math

import numpy as np

from allocators.compiled import inlined, kernel
from allocators.physics import GRACE, compute_energy, transmit_energy
from allocators.problem import is_transmitting
from edgesim.simulation.causes import blame_missed_deadline, charge_standstill
from edgesim.simulation.state import (
    BCFL_ENDED,
    CHANGED,
    DROPPED,
    LATE,
    ON_TIME,
    PENDING,
    Record,
    Records,
)
from edgesim.simulation.usage import record_usage

CLOCK_ROUNDING = 4 * float(np.finfo(float).eps)  # of the clock's reading
_WORK_ROUNDING = 1e-12  # of a job's age: what many subtractions from its work can add up to


@inlined
def is_sending(job: Record) -> bool:
    """Whether the job's present stage uses the band."""
    return bool(is_transmitting(job.bits, job.cycles, job.bcfl))


@inlined
def stage_time(job: Record) -> float:
    """Seconds to the end of the present stage at the present shares; inf with no share."""
    return float(job.bits / (job.alpha * job.rate) if is_sending(job) else job.cycles / job.f)


@kernel
def advance(jobs: Records, state: Records, ledger: Records, now: float) -> int:
    """Bring the jobs up to `now`, which is no later than their next stage end or deadline."""
    server = state[0]
    start, server.now = server.now, now
    if now <= start or server.active == 0:
        return 0
    _account_shares(jobs, server, start)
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
    return news | sweep(jobs, server, ledger) if news else 0


@inlined
def _account_shares(jobs: Records, server: Record, start: float) -> None:
    mec_band = bcfl_band = mec_cpu = bcfl_cpu = 0.0
    for index in range(server.active):
        job = jobs[index]
        band, cpu = (job.alpha, 0.0) if is_sending(job) else (0.0, job.f)
        if job.bcfl:
            bcfl_band, bcfl_cpu = bcfl_band + band, bcfl_cpu + cpu
            server.bcfl_band_held += job.alpha * (server.now - start)
            server.bcfl_cpu_held += job.f / server.cpu * (server.now - start)
        else:
            mec_band, mec_cpu = mec_band + band, mec_cpu + cpu
    in_use = (mec_band, bcfl_band, mec_cpu / server.cpu, bcfl_cpu / server.cpu)
    record_usage(server, start, server.now, in_use)


@inlined
def work_for(job: Record, server: Record, seconds: float, rounding: float) -> bool:
    """Run a job at its shares, into its second stage if need be. True if a stage ended."""
    ended = False
    while seconds > 0.0 and job.task.outcome == PENDING:
        sending, needed = is_sending(job), stage_time(job)
        if needed == math.inf:
            charge_standstill(job, server, sending, seconds)
            break
        completes = needed <= seconds + rounding
        spent = needed if completes else seconds
        if sending:
            job.bits = 0.0 if completes else job.bits - job.alpha * job.rate * spent
            job.task.comm_energy += transmit_energy(job.task.power, spent)
            job.lost_to_band += spent * (1.0 - job.alpha)
        else:
            job.cycles = 0.0 if completes else job.cycles - job.f * spent
            job.task.comp_energy += compute_energy(server.gamma, job.f * spent, job.f)
            job.lost_to_cpu += spent * (1.0 - job.f / server.cpu)
        seconds -= spent
        if completes:
            end_stage(job, server.now)
            ended = True
    return ended


@inlined
def end_stage(job: Record, now: float) -> None:
    """Note what the job has completed: its upload, or everything."""
    job.awaiting_epoch = True
    if job.bits == 0.0 and math.isnan(job.task.upload_end):
        job.task.upload_end = now
    if job.bits == 0.0 and job.cycles == 0.0:
        job.task.outcome = LATE if job.overdue else ON_TIME


@inlined
def due_time(start: float, budget: float) -> float:
    """`start + budget`, rounded up so that the clock never shortens a deadline."""
    due = start + budget
    return due if due - start >= budget else float(np.nextafter(due, math.inf))


@kernel
def _meet_deadline(job: Record, server: Record, rounding: float) -> None:
    """Let a job finish if only rounding is left of it; else drop it or mark it overdue."""
    grace = GRACE * job.task.deadline + rounding
    sending_left = job.bits / (job.alpha * job.rate) if job.bits > 0.0 else 0.0
    computing_left = job.cycles / job.f if job.cycles > 0.0 else 0.0
    if sending_left + computing_left <= grace:
        work_for(job, server, 2.0 * grace, 0.0)
        return
    blame_missed_deadline(job, server)
    if server.drops_late:
        job.task.outcome = DROPPED
    else:
        job.overdue = True
        _renew(job, server, rounding)


@inlined
def _deadline_is_an_event(job: Record, server: Record) -> bool:
    """A renewed deadline wakes only a server on which nothing moves.

    Otherwise a backlog of overdue jobs would bring more and more epochs, each over all of them.
    """
    return bool(server.standstill or not job.overdue)


@inlined
def _renew(job: Record, server: Record, rounding: float) -> None:
    """Give an overdue job its time budget afresh, once for each time that it has run out."""
    budget = max(job.task.deadline, rounding)
    job.due += (np.floor((server.now + rounding - job.due) / budget) + 1.0) * budget
    job.idle_renewals = job.idle_renewals + 1 if server.standstill else 0


@kernel
def sweep(jobs: Records, server: Record, ledger: Records) -> int:
    """Move out the jobs that have an outcome, and keep the others in order."""
    kept = 0
    for index in range(server.active):
        job = jobs[index]
        if job.task.outcome == PENDING:
            if kept != index:
                jobs[kept] = job
            kept += 1
            continue
        job.task.finish = server.last_departure = server.now
        if job.bcfl:
            server.ended_bcfl += 1
            jobs[len(jobs) - server.ended_bcfl] = job
        else:
            ledger[job.task.id % len(ledger)] = job.task
    server.active = kept
    return BCFL_ENDED if server.ended_bcfl else 0


@kernel
def next_change(jobs: Records, state: Records) -> float:
    """When a stage next ends or a deadline passes; inf with no jobs."""
    server = state[0]
    soonest = math.inf
    for index in range(server.active):
        job = jobs[index]
        soonest = min(soonest, server.now + stage_time(job))
        if _deadline_is_an_event(job, server):
            soonest = min(soonest, job.due)
    return soonest if soonest > server.now else float(np.nextafter(server.now, math.inf))
