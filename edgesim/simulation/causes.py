"""The rule that gives each violation one cause."""

from allocators.compiling.compiled import kernel
from edgesim.simulation.records import BANDWIDTH, CPU, DOWNLINK, EPOCH, LINK, UPLINK, Record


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
def forget_losses(job: Record) -> None:
    """The job is where it should be at this time, so nothing so far can be a cause."""
    job.lost_to_epoch = job.lost_to_band = job.lost_to_cpu = 0.0
    job.lost_to_link = job.lost_to_downlink = job.lost_to_uplink = 0.0


@kernel
def blame_missed_deadline(job: Record, now: float, bcfl_band: float, bcfl_cpu: float) -> None:
    """Set the cause, and BCFL's mean share of the scarce resource, as the deadline passes.

    The last two are what BCFL has held of the job's present server; 0 if it is on none.
    """
    task, age = job.task, now - job.task.arrival
    on_servers = max(job.lost_to_band, job.lost_to_cpu)
    in_transit, queued = max(job.lost_to_link, job.lost_to_downlink), job.lost_to_uplink
    if job.doom:
        task.cause = job.doom
    elif job.lost_to_epoch > min(max(job.slack, 0.0), max(on_servers, in_transit, queued)):
        task.cause = EPOCH
    elif queued > max(on_servers, in_transit):
        task.cause = UPLINK
    elif in_transit > on_servers:
        task.cause = LINK if job.lost_to_link > job.lost_to_downlink else DOWNLINK
    elif job.lost_to_band > job.lost_to_cpu:
        task.cause, task.bcfl_share = BANDWIDTH, (bcfl_band - job.bcfl_band_before) / age
    else:
        task.cause, task.bcfl_share = CPU, (bcfl_cpu - job.bcfl_cpu_before) / age
