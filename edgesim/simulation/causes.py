"""The rule that gives each violation one cause."""

from allocators.core.compiled import kernel
from allocators.core.physics import GRACE
from edgesim.simulation.state import BANDWIDTH, CPU, EPOCH, IMPOSSIBLE, Record


@kernel
def is_impossible(job: Record) -> bool:
    """Whether the job would miss its deadline even alone on the server."""
    return bool(job.band_need + job.cpu_need > 1.0 + GRACE)


@kernel
def charge_standstill(job: Record, server: Record, sending: bool, seconds: float) -> None:
    """Book time that a job spent with no share of the resource that its stage needs."""
    if job.awaiting_epoch:
        job.lost_to_epoch += seconds
    elif sending and not server.cpu_is_scarcer:
        job.lost_to_band += seconds
    else:
        # An upload that is held back while the CPU is the bottleneck is waiting for the CPU.
        job.lost_to_cpu += seconds


@kernel
def blame_missed_deadline(job: Record, server: Record) -> None:
    """Set the cause, and BCFL's mean share of the scarce resource, as the deadline passes."""
    task = job.task
    slack = (1.0 - job.band_need - job.cpu_need) * task.deadline
    age = server.now - task.arrival
    if is_impossible(job):
        task.cause = IMPOSSIBLE
    elif job.lost_to_epoch > min(max(slack, 0.0), max(job.lost_to_band, job.lost_to_cpu)):
        task.cause = EPOCH
    elif job.lost_to_band > job.lost_to_cpu:
        task.cause = BANDWIDTH
        task.bcfl_share = (server.bcfl_band_held - job.bcfl_band_before) / age
    else:
        task.cause = CPU
        task.bcfl_share = (server.bcfl_cpu_held - job.bcfl_cpu_before) / age
