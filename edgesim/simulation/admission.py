"""Jobs joining a server, or being turned away or thrown out."""

import math

from allocators.compiled import inlined, kernel
from allocators.feasibility import load_of_sums
from allocators.physics import full_rate
from edgesim.simulation.causes import is_impossible
from edgesim.simulation.progress import advance, due_time, end_stage, is_sending, stage_time, sweep
from edgesim.simulation.state import (
    CANCELLED,
    CHANGED,
    CROWDED,
    DROPPED,
    FAULT,
    FEASIBILITY,
    IMPOSSIBLE,
    PENDING,
    REJECTED,
    STORAGE,
    Record,
    Records,
)

_FULL = 1.0 + 1e-12  # a full server plus rounding


@kernel
def admit_task(
    jobs: Records, state: Records, ledger: Records, task_id: int, next_epoch: float
) -> int:
    """Advance to a task's arrival, and take it in or refuse it."""
    task = ledger[task_id % len(ledger)]
    news = advance(jobs, state, ledger, task.arrival)
    return news | _admit(jobs, state[0], ledger, task, False, task.bits, next_epoch)


@kernel
def admit_bcfl(jobs: Records, state: Records, ledger: Records, work: Records, stored: float) -> int:
    """The same for a piece of BCFL work, given as an array of one task record."""
    news = advance(jobs, state, ledger, work[0].arrival)
    return news | _admit(jobs, state[0], ledger, work[0], True, stored, 0.0)


@kernel
def cancel_bcfl(jobs: Records, state: Records, ledger: Records, work_id: int) -> int:
    """End one piece of BCFL work, if it still runs."""
    for index in range(state[0].active):
        if jobs[index].bcfl and jobs[index].task.id == work_id:
            jobs[index].task.outcome = CANCELLED
            return CHANGED | sweep(jobs, state[0], ledger)
    return 0


@kernel
def drop_all(jobs: Records, state: Records, ledger: Records) -> int:
    """End every job, as a crash does."""
    for index in range(state[0].active):
        _refuse(jobs[index], DROPPED, FAULT, math.nan)
    return CHANGED | sweep(jobs, state[0], ledger)


@kernel
def _admit(
    jobs: Records,
    server: Record,
    ledger: Records,
    task: Record,
    bcfl: bool,
    stored: float,
    next_epoch: float,
) -> int:
    job = jobs[server.active]
    _begin(job, server, task, bcfl, stored)
    server.active += 1
    if not server.up:
        _refuse(job, REJECTED if bcfl else DROPPED, FAULT, math.nan)
    elif server.storage < math.inf and not _fits(jobs, server):
        _refuse(job, REJECTED, STORAGE, _storage_held(jobs, server, True) / server.storage)
    else:
        end_stage(job, server.now)  # a job may come with no bits, or with no work at all
        if server.checks_feasibility and not bcfl and _is_pending(job):
            _check_feasibility(jobs, server, next_epoch)
    if not _is_pending(job):
        return sweep(jobs, server, ledger)
    # Room for one more job, and behind it for all of them to end at once.
    return CHANGED | (CROWDED if 2 * (server.active + 1) > len(jobs) else 0)


@inlined
def _is_pending(job: Record) -> bool:
    return bool(job.task.outcome == PENDING)


@inlined
def _begin(job: Record, server: Record, task: Record, bcfl: bool, stored: float) -> None:
    job["task"] = task
    job.serial = server.admitted
    server.admitted += 1
    job.bits, job.cycles, job.stored = task.bits, task.cycles, stored
    job.rate = full_rate(server.bandwidth, task.snr)
    job.due = due_time(task.arrival, task.deadline)
    job.band_need = task.bits / (job.rate * task.deadline)
    job.cpu_need = task.cycles / (server.cpu * task.deadline)
    job.alpha = job.f = job.lost_to_epoch = job.lost_to_band = job.lost_to_cpu = 0.0
    job.bcfl_band_before, job.bcfl_cpu_before = server.bcfl_band_held, server.bcfl_cpu_held
    job.bcfl, job.overdue, job.idle_renewals = bcfl, False, 0


@kernel
def _refuse(job: Record, outcome: int, cause: int, bcfl_share: float) -> None:
    if job.overdue:
        job.task.outcome = outcome  # its deadline was missed before, for a cause of its own
    elif cause != FAULT and is_impossible(job):
        job.task.outcome, job.task.cause, job.task.upload_end = outcome, IMPOSSIBLE, math.nan
    else:
        job.task.outcome, job.task.cause, job.task.bcfl_share = outcome, cause, bcfl_share
        if outcome == REJECTED:
            job.task.upload_end = math.nan


@kernel
def _storage_held(jobs: Records, server: Record, only_bcfl: bool) -> float:
    held = 0.0
    for index in range(server.active):
        if jobs[index].bcfl or not only_bcfl:
            held += jobs[index].stored
    return held


@inlined
def _fits(jobs: Records, server: Record) -> bool:
    return bool(_storage_held(jobs, server, False) <= _FULL * server.storage)


@kernel
def _check_feasibility(jobs: Records, server: Record, next_epoch: float) -> None:
    """Reject the newest job unless all can be on time, as they will stand at the next epoch."""
    newest = jobs[server.active - 1]
    band = cpu = coupling = bcfl_band = bcfl_cpu = 0.0
    for index in range(server.active):
        job = jobs[index]
        if job.due > next_epoch:
            bits, cycles = _work_left_after(job, next_epoch - server.now)
            u = bits / (job.rate * (job.due - next_epoch))
            v = cycles / (server.cpu * (job.due - next_epoch))
            band, cpu, coupling = band + u, cpu + v, coupling + math.sqrt(u * v)
        if job.bcfl:
            bcfl_band, bcfl_cpu = bcfl_band + job.alpha, bcfl_cpu + job.f / server.cpu
    if newest.due <= next_epoch or load_of_sums(band, cpu, coupling) > _FULL:
        _refuse(newest, REJECTED, FEASIBILITY, bcfl_cpu if cpu > band else bcfl_band)


@inlined
def _work_left_after(job: Record, seconds: float) -> tuple[float, float]:
    first = min(seconds, stage_time(job))
    sending, computing = (first, seconds - first) if is_sending(job) else (seconds - first, first)
    bits = max(job.bits - job.alpha * job.rate * sending, 0.0)
    return bits, max(job.cycles - job.f * computing, 0.0)
