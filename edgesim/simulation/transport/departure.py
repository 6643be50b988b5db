"""The start of a trip: a task sets out for its place, or a BCFL message for its receiver."""

import math

from allocators.compiling.compiled import kernel
from allocators.core.physics import GRACE, Floats
from allocators.placement import policies
from allocators.placement.base import NOWHERE
from edgesim.simulation.admission import measure_needs, measure_slack
from edgesim.simulation.records import BATTERY, DROPPED, IMPOSSIBLE, LINK, NO_CAUSE, PLACER, Record
from edgesim.simulation.state import WORK_ID
from edgesim.simulation.transport.deadlines import (
    Reply,
    downlink_time,
    expect_traffic,
    plan_result,
    show_deadline,
    transfer_time,
)
from edgesim.simulation.transport.device import (
    joules_of,
    plan_run,
    plan_upload,
    queue_for_band,
    queue_on_cpu,
    queue_on_link,
    uplink_of,
)
from edgesim.simulation.transport.offers import gain_of
from edgesim.simulation.transport.records import (
    COMPUTE,
    FORWARD,
    MESSAGE,
    NONE,
    ON_SERVER,
    STARTING,
    UPLOAD,
    WAITING,
    Network,
)
from edgesim.simulation.transport.routing import measure
from edgesim.simulation.transport.sharing import set_alarm
from edgesim.simulation.transport.stages import is_positioned
from edgesim.simulation.work import copy_record
from edgesim.simulation.world import World
from edgesim.workload.batteries import pay
from edgesim.workload.cells import distance_to
from edgesim.workload.channel import path_gain
from edgesim.workload.columns import BITS, SERVER
from edgesim.workload.movement import locate


@kernel
def set_out(world: World, network: Network, job: Record, row: Floats, wait: float) -> bool:
    """Make a new job the first stage of its way to the chosen place. False if its home has none.

    The job would wait `wait` seconds for its home's next epoch.
    """
    task, sender, population = job.task, job.task.sender, network.population
    fraction, speed, power = _take_choice(network, task)
    gain, positioned = gain_of(network, row), not job.watched and is_positioned(network, sender)
    downlink = downlink_time(network.nodes[task.server], task.result, gain)
    minds = sender != NONE and population.groups[population.devices[sender].group].minds_uploads
    is_plain = fraction == 1.0 and not (power or minds)
    if task.ran_on == task.server and is_plain and not (downlink or positioned):
        return True
    slot = job.trip = _new_trip(network)
    trip = network.trips[slot]
    trip.sender, trip.channel = (
        sender,
        gain / _attach(network, sender, task) if positioned else gain,
    )
    trip.bits, trip.cycles, trip.power, trip.snr = task.bits, task.cycles, task.power, task.snr
    if task.ran_on > len(network.nodes):
        return _give_up_at_once(network, slot, job, PLACER)
    if not is_plain:
        _cut_down(network, job, world.servers[task.server], fraction or 1.0, power)
    job.slack -= downlink
    job.doom = IMPOSSIBLE if job.slack < -GRACE * task.deadline else NO_CAUSE
    run = upload = (0.0, 0.0, 0.0, 0.0)
    if fraction < 1.0:
        run = plan_run(network, sender, job, (1.0 - fraction) * trip.cycles, speed)
    if fraction and minds:
        upload = plan_upload(network, sender, job)
    if minds and not pay(population, sender, joules_of(run) + joules_of(upload), task.arrival):
        return _give_up_at_once(network, slot, job, BATTERY)
    if fraction < 1.0:
        queue_on_cpu(network, _partner_of(network, slot) if fraction else slot, job, run)
    if not fraction:
        return False
    _plan(world, network, slot, job, downlink, wait)
    copy_record(job, trip.job)
    if uplink_of(network, sender):
        queue_on_link(network, slot, upload)
        return False
    return not (minds and queue_for_band(network, slot, upload))


@kernel
def _take_choice(network: Network, task: Record) -> tuple[float, float, float]:
    """Note the place in the task. Returns the fraction that leaves the device, speed and power."""
    state, on_device = network.state[0], len(network.nodes)
    is_dropped = state.chosen == NOWHERE
    task.ran_on = on_device + 1 if is_dropped else network.places[state.chosen, policies.INDEX]
    fraction, speed, power = state.fraction or 1.0, state.speed, state.power
    state.chosen, state.fraction, state.speed, state.power = NONE, 0.0, 0.0, 0.0
    task.fraction = 0.0 if task.ran_on >= on_device else fraction
    task.sent_power = (power or task.power) if task.fraction else math.nan
    task.speed = task.local_end = task.offload_end = math.nan
    return task.fraction, speed, power


@kernel
def _cut_down(network: Network, job: Record, home: Record, fraction: float, power: float) -> None:
    """Make the job the part that is sent, at that power and by the device's own link if any."""
    task, uplink = job.task, uplink_of(network, job.task.sender)
    if power:
        task.power, task.snr = power, task.snr * power / task.power
    task.bits, task.cycles = fraction * task.bits, fraction * task.cycles
    job.bits, job.cycles, job.stored = fraction * job.bits, task.cycles, task.bits
    measure_needs(job, home)
    if uplink:
        job.bits, job.rate, job.band_need = task.bits, uplink, task.bits / (uplink * task.deadline)
    measure_slack(job)


@kernel
def _partner_of(network: Network, slot: int) -> int:
    """A new trip for the part that stays on the device."""
    other = _new_trip(network)
    network.trips[slot].partner, network.trips[other].partner = other, slot
    network.trips[other].sender = network.trips[slot].sender
    return other


@kernel
def _give_up_at_once(network: Network, slot: int, job: Record, cause: int) -> bool:
    trip = network.trips[slot]
    job.task.outcome, job.task.cause = DROPPED, cause
    copy_record(job, trip.job)
    trip.stage, trip.phase = FORWARD, WAITING
    set_alarm(network, slot, job.task.arrival, job.task.arrival)
    return False


@kernel
def send_message(network: Network, sender: int, row: Floats, now: float) -> None:
    """One copy, which Python waits for."""
    slot = _new_trip(network)
    trip = network.trips[slot]
    trip.stage, trip.phase, trip.source, trip.target = MESSAGE, STARTING, sender, row[SERVER]
    trip.left, trip.job.task.id, trip.job.bcfl, trip.job.watched = (
        row[BITS],
        row[WORK_ID],
        True,
        True,
    )
    trip.job.overdue = trip.job.counted = False
    set_alarm(network, slot, now, now)


@kernel
def _new_trip(network: Network) -> int:
    state = network.state[0]
    slot = state.free_trip
    trip = network.trips[slot]
    state.free_trip, trip.first_hop, trip.expected = trip.next_free, NONE, False
    trip.latency, trip.capacity, trip.partner, trip.uploading = 0.0, math.inf, NONE, False
    return int(slot)


@kernel
def _attach(network: Network, sender: int, task: Record) -> float:
    """Note the home that the workload has given a device. Returns its mean gain there."""
    population = network.population
    device, point = population.devices[sender], locate(population, sender, task.arrival)
    if device.home not in (NONE, task.server) and task.arrival >= network.state[0].warmup:
        network.nodes[task.server].handovers += 1
    device.home = task.server
    gain = path_gain(
        distance_to(network.cells, task.server, point), population.groups[device.group]
    )
    return float(max(gain, 1e-300))


@kernel
def _plan(
    world: World, network: Network, slot: int, job: Record, downlink: float, wait: float
) -> None:
    trip, task, place = network.trips[slot], job.task, network.nodes[job.task.ran_on]
    path = measure(network, task.server, task.ran_on)
    forward, back = transfer_time(path, task.bits), transfer_time(path, task.result) + downlink
    airtime, computing = task.bits / job.rate, task.cycles / world.servers[task.ran_on].max_speed
    slack = task.deadline - airtime - forward - computing - back
    reply = Reply(
        task.server, NONE if job.watched else trip.sender, task.result, downlink, job.final
    )
    plan_result(network, slot, reply, task.ran_on, slack - wait, task.arrival)
    expect_traffic(network, task, downlink)
    is_one_job = task.ran_on == task.server and not uplink_of(network, trip.sender)
    trip.stage, trip.phase = COMPUTE if is_one_job else UPLOAD, ON_SERVER
    if trip.stage == COMPUTE:
        show_deadline(job, task.arrival, wait + airtime + computing, back, trip.plan.margin)
        return
    job.slack, job.onward = slack, computing
    job.computed_by = job.final - forward - back - trip.plan.margin
    slower = computing - job.cpu_need * task.deadline  # than at home
    if job.slack >= -GRACE * task.deadline:
        job.doom = NO_CAUSE
    elif not job.doom and forward + back - downlink >= slower:
        job.doom = LINK
    job.cycles = job.cpu_need = 0.0
    show_deadline(job, task.arrival, wait + airtime, forward + computing + back, math.inf)
    trip.pace = task.cycles / (computing + max(job.slack, 0.0)) if computing else 0.0
    trip.expected, place.coming, place.coming_pace = (
        True,
        place.coming + 1,
        place.coming_pace + trip.pace,
    )
    place.coming_bits += task.bits
    place.coming_cycles += task.cycles
