"""Jobs joining a server, or being turned away or thrown out."""

import math

from allocators.compiling.compiled import heed_signals, kernel
from allocators.core.feasibility import load_of_sums
from allocators.core.physics import GRACE, Floats, full_rate
from edgesim.scenario.hardware import UNLIMITED
from edgesim.simulation.causes import forget_losses
from edgesim.simulation.records import (
    CANCELLED,
    DROPPED,
    FAULT,
    FEASIBILITY,
    IMPOSSIBLE,
    NO_CAUSE,
    PENDING,
    QUEUE,
    REJECTED,
    STORAGE,
    Record,
    Records,
)
from edgesim.simulation.state import CHANGED, CROWDED, SENDING
from edgesim.simulation.work import due_time, end_stage, stage_time, sweep
from edgesim.workload import columns

_FULL = 1.0 + 1e-12  # a full server plus rounding

Kind = tuple[bool, bool, bool, float]  # whether a job is BCFL, watched and counted; bits stored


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
def admit(jobs: Records, server: Record, tasks: Records, next_epoch: float) -> int:
    """Take in or refuse the job that has been written behind the active ones."""
    job = jobs[server.active]
    job.serial, job.alpha, job.f, job.idle_renewals = server.admitted, 0.0, 0.0, 0
    job.bcfl_band_before += server.bcfl_band_held
    job.bcfl_cpu_before += server.bcfl_cpu_held
    server.admitted += 1
    server.active += 1
    if not server.up:
        _refuse(job, REJECTED if job.bcfl else DROPPED, FAULT, math.nan)
    elif server.storage < math.inf and not _fits(jobs, server):
        _refuse(job, REJECTED, STORAGE, _storage_held(jobs, server, True) / server.storage)
    elif server.max_tasks and _is_one_too_many(jobs, server):
        _refuse(job, REJECTED, QUEUE, math.nan)
    else:
        end_stage(job, server.now)  # a job may come with no bits, or with no work at all
        if server.checks_feasibility and not (job.bcfl or job.overdue) and _is_pending(job):
            _check_feasibility(jobs, server, next_epoch)
    if not _is_pending(job):
        return sweep(jobs, server, tasks)
    # Room for one more job, and behind it for all of them to end at once.
    return CHANGED | (CROWDED if 2 * (server.active + 1) > len(jobs) else 0)


@kernel
def _is_pending(job: Record) -> bool:
    return bool(job.task.outcome == PENDING)


@kernel
def write_job(job: Record, server: Record, row: Floats, job_id: int, kind: Kind) -> None:
    """A row of the workload as a job that is to run whole on this server."""
    task = job.task
    _copy_task(row, job_id, task)
    job.bcfl, job.watched, job.counted, job.stored = kind
    job.bits = task.bits if server.bandwidth < UNLIMITED else 0.0
    job.cycles, job.trip = task.cycles, -1
    job.onward = job.computed_by = job.pace = 0.0
    job.due = job.latest = job.final = due_time(task.arrival, task.deadline)
    measure_needs(job, server)
    measure_slack(job)
    forget_losses(job)
    job.bcfl_band_before = job.bcfl_cpu_before = 0.0
    job.overdue = job.overran = job.violated = False


@kernel
def ask_for_speed(job: Record, server: Record, pace: float) -> None:
    """Make it a miner's job, with no deadline. Its allocator sees a time that never shrinks."""
    job.pace, job.cpu_need, job.doom = pace, pace / server.max_speed, NO_CAUSE
    job.due = job.latest = job.final = math.inf


@kernel
def measure_needs(job: Record, server: Record) -> None:
    """What the job's work asks of this server."""
    job.rate = full_rate(server.bandwidth, job.task.snr)
    job.band_need = job.bits / (job.rate * job.task.deadline)
    job.cpu_need = job.cycles / (server.max_speed * job.task.deadline)


@kernel
def measure_slack(job: Record) -> None:
    """What its needs leave of its deadline."""
    job.slack = (1.0 - job.band_need - job.cpu_need) * job.task.deadline
    job.doom = IMPOSSIBLE if job.band_need + job.cpu_need > 1.0 + GRACE else NO_CAUSE


@kernel
def _copy_task(row: Floats, job_id: int, task: Record) -> None:
    task.id, task.server, task.ran_on = job_id, row[columns.SERVER], row[columns.SERVER]
    task.group, task.device = row[columns.GROUP], row[columns.DEVICE]
    task.arrival, task.deadline = row[columns.ARRIVAL], row[columns.DEADLINE]
    task.bits, task.cycles = row[columns.BITS], row[columns.CYCLES]
    task.power, task.snr, task.result = row[columns.POWER], row[columns.SNR], row[columns.RESULT]
    task.delay, task.whole_deadline = row[columns.DELAY], row[columns.WHOLE_DEADLINE]
    task.measured, task.weight = row[columns.MEASURED], row[columns.WEIGHT]
    task.sender = row[columns.SENDER]
    task.upload_end = task.forward_end = task.compute_end = task.return_end = math.nan
    task.finish = task.bcfl_share = math.nan
    task.outcome, task.cause, task.delivered_by = PENDING, NO_CAUSE, -1
    task.comm_energy = task.comp_energy = task.downlink_energy = task.local_energy = 0.0


@kernel
def _refuse(job: Record, outcome: int, cause: int, bcfl_share: float) -> None:
    if job.overdue:
        job.task.outcome = outcome  # its deadline was missed before, for a cause of its own
    elif cause != FAULT and job.doom == IMPOSSIBLE:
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
def _is_one_too_many(jobs: Records, server: Record) -> bool:
    """A task with nothing to do here, such as one that is forwarded at once, needs no room."""
    newest, tasks = jobs[server.active - 1], server.active
    if tasks <= server.max_tasks or newest.bcfl or newest.bits + newest.cycles == 0.0:
        return False
    for index in range(server.active):
        tasks -= jobs[index].bcfl
    return bool(tasks > server.max_tasks)


@kernel
def _fits(jobs: Records, server: Record) -> bool:
    return bool(_storage_held(jobs, server, False) <= _FULL * server.storage)


@kernel
def _check_feasibility(jobs: Records, server: Record, next_epoch: float) -> None:
    """Reject the newest job unless all can be on time, as they will stand at the next epoch."""
    newest, bcfl_band, bcfl_cpu = jobs[server.active - 1], 0.0, 0.0
    band, cpu, coupling = _demand(jobs, server, next_epoch, math.inf)
    while server.max_speed < server.cpu and coupling > 0.0 and band < 1.0:
        heed_signals()
        # Each job that would need more than a core takes band from the rest, which then need more.
        before = coupling
        band, cpu, coupling = _demand(jobs, server, next_epoch, (1.0 - band) / coupling)
        if coupling >= before:
            break
    if _needed_by(newest) <= next_epoch or not load_of_sums(band, cpu, coupling) <= _FULL:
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
        time_left = _needed_by(job) - next_epoch
        if time_left > 0.0:
            bits, cycles = _work_left_after(job, next_epoch - server.now)
            u, v = bits / (job.rate * time_left), cycles / (server.cpu * time_left)
            root = math.sqrt(u * v)
            if core < 1.0 and v + u * core > core * _FULL:  # late even alone
                return 0.0, math.inf, 0.0
            if core < 1.0 and v + root / spare > core * _FULL:
                u, v, root = u / max(1.0 - v / core, u), core, 0.0
            band, cpu, coupling = band + u, cpu + v, coupling + root
    return band, cpu, coupling


@kernel
def _needed_by(job: Record) -> float:
    """An upload that will be forwarded may take all the time that its computing does not need."""
    return float(max(job.due, job.computed_by - job.onward))


@kernel
def _work_left_after(job: Record, seconds: float) -> tuple[float, float]:
    first = min(seconds, stage_time(job))
    sending, computing = (
        (first, seconds - first) if job.stage == SENDING else (seconds - first, first)
    )
    bits = max(job.bits - job.alpha * job.rate * sending, 0.0)
    return bits, max(job.cycles - job.f * computing, 0.0)
