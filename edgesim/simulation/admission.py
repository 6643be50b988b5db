"""Jobs joining a server, or being turned away or thrown out."""

import math

from allocators.core.compiled import kernel
from allocators.core.feasibility import load_of_sums
from allocators.core.physics import Floats, full_rate
from edgesim.simulation.causes import is_impossible
from edgesim.simulation.state import (
    CANCELLED,
    CHANGED,
    CROWDED,
    DROPPED,
    FAULT,
    FEASIBILITY,
    IMPOSSIBLE,
    NO_CAUSE,
    PENDING,
    REJECTED,
    SENDING,
    STORAGE,
    Record,
    Records,
)
from edgesim.simulation.work import due_time, end_stage, stage_time, sweep
from edgesim.workload import columns

_FULL = 1.0 + 1e-12  # a full server plus rounding


@kernel
def cancel(jobs: Records, server: Record, tasks: Records, work_id: int) -> int:
    """End one piece of BCFL work, if it still runs."""
    for index in range(server.active):
        if jobs[index].bcfl and jobs[index].task.id == work_id:
            jobs[index].task.outcome = CANCELLED
            return CHANGED | sweep(jobs, server, tasks)
    return 0


@kernel
def drop_all(jobs: Records, server: Record, tasks: Records) -> int:
    """End every job, as a crash does."""
    for index in range(server.active):
        _refuse(jobs[index], DROPPED, FAULT, math.nan)
    return CHANGED | sweep(jobs, server, tasks)


@kernel
def admit(
    jobs: Records,
    server: Record,
    tasks: Records,
    row: Floats,
    job_id: int,
    kind: tuple[bool, bool],
    stored: float,
    next_epoch: float,
) -> int:
    """Take in or refuse a row of the workload. `kind` says if it is BCFL work, and if watched."""
    job, bcfl = jobs[server.active], kind[0]
    _copy_task(row, job_id, job.task)
    _begin(job, server, stored)
    job.bcfl, job.watched = kind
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
        return sweep(jobs, server, tasks)
    # Room for one more job, and behind it for all of them to end at once.
    return CHANGED | (CROWDED if 2 * (server.active + 1) > len(jobs) else 0)


@kernel
def _is_pending(job: Record) -> bool:
    return bool(job.task.outcome == PENDING)


@kernel
def _copy_task(row: Floats, job_id: int, task: Record) -> None:
    task.id, task.server = job_id, row[columns.SERVER]
    task.group, task.device = row[columns.GROUP], row[columns.DEVICE]
    task.arrival, task.deadline = row[columns.ARRIVAL], row[columns.DEADLINE]
    task.bits, task.cycles = row[columns.BITS], row[columns.CYCLES]
    task.power, task.snr = row[columns.POWER], row[columns.SNR]
    task.upload_end = task.finish = task.bcfl_share = math.nan
    task.outcome, task.cause, task.comm_energy, task.comp_energy = PENDING, NO_CAUSE, 0.0, 0.0


@kernel
def _begin(job: Record, server: Record, stored: float) -> None:
    task = job.task
    job.serial = server.admitted
    server.admitted += 1
    job.bits, job.cycles, job.stored = task.bits, task.cycles, stored
    job.rate = full_rate(server.bandwidth, task.snr)
    job.due = due_time(task.arrival, task.deadline)
    job.band_need = task.bits / (job.rate * task.deadline)
    job.cpu_need = task.cycles / (server.max_speed * task.deadline)
    job.alpha = job.f = job.lost_to_epoch = job.lost_to_band = job.lost_to_cpu = 0.0
    job.bcfl_band_before, job.bcfl_cpu_before = server.bcfl_band_held, server.bcfl_cpu_held
    job.overdue, job.idle_renewals = False, 0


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


@kernel
def _fits(jobs: Records, server: Record) -> bool:
    return bool(_storage_held(jobs, server, False) <= _FULL * server.storage)


@kernel
def _check_feasibility(jobs: Records, server: Record, next_epoch: float) -> None:
    """Reject the newest job unless all can be on time, as they will stand at the next epoch."""
    newest, bcfl_band, bcfl_cpu = jobs[server.active - 1], 0.0, 0.0
    band, cpu, coupling = _demand(jobs, server, next_epoch, math.inf)
    while server.max_speed < server.cpu and coupling > 0.0 and band < 1.0:
        # Each job that would need more than a core takes band from the rest, which then need more.
        before = coupling
        band, cpu, coupling = _demand(jobs, server, next_epoch, (1.0 - band) / coupling)
        if coupling >= before:
            break
    if newest.due <= next_epoch or not load_of_sums(band, cpu, coupling) <= _FULL:
        for index in range(server.active):
            if jobs[index].bcfl:
                bcfl_band += jobs[index].alpha
                bcfl_cpu += jobs[index].f / server.cpu
        _refuse(newest, REJECTED, FEASIBILITY, bcfl_cpu if cpu > band else bcfl_band)


@kernel
def _demand(
    jobs: Records, server: Record, next_epoch: float, spare: float
) -> tuple[float, float, float]:
    """The sums that `load_of_sums` takes.

    The CPU goes furthest if each job has `spare * sqrt(u v)` of the band beyond its `u`. One that
    would then exceed a core is counted at a core, with the band that this requires.
    """
    core, band, cpu, coupling = server.max_speed / server.cpu, 0.0, 0.0, 0.0
    for index in range(server.active):
        job = jobs[index]
        if job.due > next_epoch:
            bits, cycles = _work_left_after(job, next_epoch - server.now)
            u = bits / (job.rate * (job.due - next_epoch))
            v = cycles / (server.cpu * (job.due - next_epoch))
            root = math.sqrt(u * v)
            if core < 1.0 and v + u * core > core * _FULL:  # late even alone
                return 0.0, math.inf, 0.0
            if core < 1.0 and v + root / spare > core * _FULL:
                u, v, root = u / max(1.0 - v / core, u), core, 0.0
            band, cpu, coupling = band + u, cpu + v, coupling + root
    return band, cpu, coupling


@kernel
def _work_left_after(job: Record, seconds: float) -> tuple[float, float]:
    first = min(seconds, stage_time(job))
    sending, computing = (
        (first, seconds - first) if job.stage == SENDING else (seconds - first, first)
    )
    bits = max(job.bits - job.alpha * job.rate * sending, 0.0)
    return bits, max(job.cycles - job.f * computing, 0.0)
