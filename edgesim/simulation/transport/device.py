"""A device's own part in its tasks: its CPU, its link, its turn on the shared band and its bill."""

import math

from allocators.compiling.compiled import kernel
from allocators.core.physics import GRACE, compute_energy, transmit_energy
from edgesim.simulation.billing import bill
from edgesim.simulation.epochs import next_on_grid
from edgesim.simulation.records import BATTERY, DEVICE, DROPPED, LATE, Record, Records
from edgesim.simulation.state import CHANGED
from edgesim.simulation.transport.records import (
    NONE,
    ON_DEVICE,
    ON_LINK,
    QUEUED,
    WAITING,
    Network,
)
from edgesim.simulation.transport.sharing import set_alarm, tolerance
from edgesim.simulation.work import copy_record, sweep
from edgesim.workload.batteries import pay, recharge

# When some work starts, the seconds that it needs, those that it gets before it is dropped, and
# its watts. A device serves in order of arrival, so all are known when the task comes.
Turn = tuple[float, float, float, float]


@kernel
def uplink_of(network: Network, sender: int) -> float:
    """The bit/s of a device's own link, or 0 if it has none."""
    population = network.population
    return 0.0 if sender == NONE else population.groups[population.devices[sender].group].uplink


@kernel
def run_starts(network: Network, sender: int, now: float) -> float:
    """When a task that comes now would get its device's CPU."""
    device = network.population.devices[sender]
    return _next_slot(network.population.groups[device.group], max(device.free_at, now))


@kernel
def upload_starts(network: Network, sender: int, now: float) -> float:
    """The same for an upload. On the shared band, those before it may yet take longer."""
    if sender == NONE:
        return now
    device = network.population.devices[sender]
    return _next_slot(network.population.groups[device.group], max(device.sent_at, now))


@kernel
def usual_speed(network: Network, sender: int, cycles: float, seconds: float) -> float:
    """The clock for so many cycles with so many seconds left, unless a placer sets it."""
    device = network.population.devices[sender]
    can_idle = 0.0 < cycles < device.cpu * seconds
    is_slowed = can_idle and network.population.groups[device.group].just_in_time
    return float(cycles / seconds if is_slowed else device.cpu)


@kernel
def plan_run(network: Network, sender: int, job: Record, cycles: float, speed: float) -> Turn:
    """Of so many of a new job's cycles on its device. It notes the speed in the job's task."""
    population, start = network.population, run_starts(network, sender, job.task.arrival)
    job.task.speed = speed = speed or usual_speed(network, sender, cycles, job.final - start)
    watts = compute_energy(population.groups[population.devices[sender].group].gamma, speed, speed)
    return _turn(network, job, start, cycles / speed, watts)


@kernel
def plan_upload(network: Network, sender: int, job: Record) -> Turn:
    """Of a new job's bits, as if it had the whole band."""
    start = upload_starts(network, sender, job.task.arrival)
    return _turn(network, job, start, job.bits / job.rate, job.task.power)


@kernel
def joules_of(turn: Turn) -> float:
    """What the device spends on it."""
    return float(transmit_energy(turn[3], turn[2]))


@kernel
def queue_on_cpu(network: Network, slot: int, job: Record, turn: Turn) -> None:
    """Make a trip of a job's run on its device."""
    trip, device = network.trips[slot], network.population.devices[job.task.sender]
    copy_record(job, trip.job)
    hopeless = job.doom and turn[1] > job.task.deadline * (1.0 + GRACE)
    trip.job.doom = job.doom if hopeless else DEVICE
    trip.job.violated = trip.partner != NONE  # the meters count a task once, by its other part
    trip.job.task.comp_energy = trip.job.task.local_energy = joules_of(turn)
    device.free_at, device.jobs = _busy_until(device.free_at, job, turn), device.jobs + 1
    _wait_out(network, slot, ON_DEVICE, turn)


@kernel
def queue_on_link(network: Network, slot: int, turn: Turn) -> None:
    """Start a trip with its upload on its device's own link."""
    trip = network.trips[slot]
    job, device = trip.job, network.population.devices[trip.sender]
    job.bits, job.lost_to_uplink = 0.0, turn[0] - job.task.arrival
    job.task.comm_energy = joules_of(turn)
    device.sent_at = _busy_until(device.sent_at, job, turn)
    _wait_out(network, slot, ON_LINK, turn)


@kernel
def queue_for_band(network: Network, slot: int, turn: Turn) -> bool:
    """Have a trip's upload wait for its slot and for the device's radio. False if it need not."""
    trip, population = network.trips[slot], network.population
    device, now = population.devices[trip.sender], trip.job.task.arrival
    group, start = population.groups[device.group], turn[0]
    trip.uploading, trip.paid = group.serial or group.capacity > 0.0, joules_of(turn)
    if group.serial:
        trip.upload_before, trip.upload_after = device.last_upload, NONE
        if device.last_upload != NONE:
            network.trips[device.last_upload].upload_after, start = slot, math.inf
        device.last_upload, device.sent_at = slot, _busy_until(device.sent_at, trip.job, turn)
    if start > now:
        trip.phase = QUEUED
        set_alarm(network, slot, start, now)
    return bool(start > now)


@kernel
def end_uploads(network: Network, jobs: Records, server: Record, tasks: Records) -> int:
    """Tell the devices of the server's jobs whose uploads have just ended. Returns its news."""
    unpaid = False
    for index in range(server.active):
        job = jobs[index]
        if job.trip != NONE and job.bits == 0.0 and network.trips[job.trip].uploading:
            unpaid |= not end_upload(network, job.trip, job, server.now)
    return CHANGED | sweep(jobs, server, tasks) if unpaid else 0


@kernel
def end_upload(network: Network, slot: int, job: Record, now: float) -> bool:
    """Free the radio, and settle with the battery. False if that could not pay for all of it.

    Only now is it known how long the allocator made the upload last. If the charge gave out on the
    way, the task is lost, and has used what there was.
    """
    trip, task, population = network.trips[slot], job.task, network.population
    trip.uploading = False
    if population.groups[population.devices[trip.sender].group].serial:
        _leave_queue(network, trip, now)
    if pay(population, trip.sender, task.comm_energy - trip.paid, now):
        return True
    rest = recharge(population, trip.sender, now)
    pay(population, trip.sender, rest, now)
    task.comm_energy += bill(network.state[0], job, trip.paid + rest - task.comm_energy)
    task.upload_end = task.compute_end = math.nan
    if task.outcome <= LATE:
        task.outcome, task.cause = DROPPED, task.cause if job.overdue else BATTERY
    return False


@kernel
def _leave_queue(network: Network, trip: Record, now: float) -> None:
    device, before, after = (
        network.population.devices[trip.sender],
        trip.upload_before,
        trip.upload_after,
    )
    if before != NONE:
        network.trips[before].upload_after = after
    if after != NONE:
        network.trips[after].upload_before = before
    else:
        device.last_upload = before
    if before == NONE:
        if after == NONE:
            device.sent_at = now
        else:
            set_alarm(network, after, _next_slot(network.population.groups[device.group], now), now)


@kernel
def _next_slot(group: Record, time: float) -> float:
    return next_on_grid(time, group.slot) if group.slot else time


@kernel
def _turn(network: Network, job: Record, start: float, seconds: float, watts: float) -> Turn:
    is_cut = network.state[0].drops_late and start + seconds > job.final + tolerance(job)
    return start, seconds, max(job.final - start, 0.0) if is_cut else seconds, watts


@kernel
def _busy_until(before: float, job: Record, turn: Turn) -> float:
    """Work that is dropped before its turn holds up nothing."""
    return max(before, job.task.arrival) if turn[2] == 0.0 < turn[1] else turn[0] + turn[2]


@kernel
def _wait_out(network: Network, slot: int, stage: int, turn: Turn) -> None:
    trip = network.trips[slot]
    trip.stage, trip.phase, trip.since, trip.rate = stage, WAITING, turn[0], turn[3]
    set_alarm(network, slot, turn[0] + turn[1], trip.job.task.arrival)
