"""A trip from one stage to the next, until it ends.

Each of its events starts at most one transfer or one job, so the arrays can grow in between.
"""

import math

from allocators.compiling.compiled import heed_signals, kernel
from edgesim.simulation.admission import measure_needs
from edgesim.simulation.billing import bill, note_violation
from edgesim.simulation.calendar import book
from edgesim.simulation.causes import blame_missed_deadline, forget_losses
from edgesim.simulation.records import DROPPED, FAULT, LATE, ON_TIME, PENDING, Record, Records
from edgesim.simulation.state import DELIVERED, ENDED, NETWORK_FULL
from edgesim.simulation.transport.deadlines import (
    downlink_time,
    forget_result,
    show_deadline,
    transfer_time,
)
from edgesim.simulation.transport.device import end_upload
from edgesim.simulation.transport.paths import add_hop, clear_path, is_cut, lay_path, lay_tree
from edgesim.simulation.transport.records import (
    COMPUTE,
    DELIVER,
    FORWARD,
    FREE,
    MESSAGE,
    NONE,
    ON_DEVICE,
    ON_LINK,
    ON_SERVER,
    QUEUED,
    RETURN,
    SENDING,
    STARTING,
    UPLOAD,
    WAITING,
    Network,
)
from edgesim.simulation.transport.routing import forget_routes, measure
from edgesim.simulation.transport.sharing import (
    count_bits,
    join,
    leave,
    progress,
    set_alarm,
    tolerance,
)
from edgesim.simulation.work import copy_record
from edgesim.workload.devices import NOWHERE
from edgesim.workload.handover import serving


@kernel
def play(network: Network, slot: int, now: float) -> int:
    """A trip's event. Returns the server that it is to `enter` now, if any."""
    trip = network.trips[slot]
    if trip.end > now:
        _miss_deadline(network, slot, now)
    elif trip.phase == SENDING:
        leave(network, slot, now)
        _propagate(network, slot, now)
    elif trip.phase == WAITING:
        _end_stage(network, slot, now)
    elif trip.phase == QUEUED:
        trip.job.lost_to_uplink = now - trip.job.task.arrival
        if trip.job.overdue or trip.job.final > now + tolerance(trip.job) or _is_empty(trip):
            return int(trip.job.task.server)
        _miss_deadline(network, slot, now)
    elif trip.stage != COMPUTE:
        _start_transfer(network, slot, now)
    elif trip.job.overdue or not trip.job.task.cycles or trip.job.final > now + tolerance(trip.job):
        return int(trip.job.task.ran_on)
    else:
        _miss_deadline(network, slot, now)
    return NONE


@kernel
def enter(network: Network, slot: int, job: Record, server: Record, wait: float) -> None:
    """Write the job of a task that has come to a server, `wait` seconds before an epoch."""
    trip = network.trips[slot]
    copy_record(trip.job, job)
    trip.phase = ON_SERVER
    _rest(network, slot)
    if job.bits:  # it has waited on its device
        wait += job.bits / job.rate
    if trip.stage == UPLOAD:
        show_deadline(job, server.now, wait, job.final - job.latest, math.inf)
        return
    _stop_expecting(network, trip)
    job.cycles = job.task.cycles
    job.onward = job.computed_by = 0.0
    measure_needs(job, server)
    site, airtime = _serving(network, trip, server.now)
    back = transfer_time(measure(network, site, job.task.ran_on), job.task.result) + airtime
    show_deadline(job, server.now, wait + job.cycles / server.max_speed, back, trip.plan.margin)


@kernel
def collect(network: Network, jobs: Records, server: Record) -> int:
    """Take the trips' jobs from among those that have ended. Returns ENDED if others are left."""
    kept = 0
    for count in range(1, server.ended + 1):
        job = jobs[len(jobs) - count]
        if job.trip == NONE:
            kept += 1
            if kept != count:
                copy_record(job, jobs[len(jobs) - kept])
            continue
        trip = network.trips[job.trip]
        if not math.isnan(trip.job.task.upload_end):  # a refusal here does not undo that
            job.task.upload_end = trip.job.task.upload_end
        job.bcfl_band_before -= server.bcfl_band_held
        job.bcfl_cpu_before -= server.bcfl_cpu_held
        copy_record(job, trip.job)
        trip.phase = WAITING
        _wake(network, job.trip, server.now)
    server.ended = kept
    return ENDED if kept else 0


@kernel
def reroute(network: Network, now: float) -> None:
    """After a fault: a transfer with bits left seeks another path, and one in flight is lost."""
    forget_routes(network)
    for slot in range(len(network.trips)):
        trip = network.trips[slot]
        if trip.phase in (SENDING, WAITING) and is_cut(network, trip, now):
            heed_signals()
            if trip.phase == SENDING:
                leave(network, slot, now)
            if trip.phase == SENDING and trip.stage != DELIVER:
                trip.phase = STARTING
            else:
                _give_up(trip, FAULT)
            _wake(network, slot, now)


@kernel
def close(network: Network, slot: int, tasks: Records, now: float) -> int:
    """After each event: free the trip if it has ended. Returns DELIVERED, NETWORK_FULL or 0."""
    state, trip = network.state[0], network.trips[slot]
    if trip.phase != FREE:
        return lacks_room(network)
    _stop_expecting(network, trip)
    _rest(network, slot)
    if trip.stage != MESSAGE:
        _end_part(network, trip, now)
        if trip.partner != NONE:
            if network.trips[trip.partner].phase != FREE:
                return lacks_room(network)  # its record is kept until the other part has ended
            slot = _join_parts(network, trip.partner if trip.stage == ON_DEVICE else slot)
            trip = network.trips[slot]
        task = trip.job.task
        task.bits, task.cycles, task.power, task.snr = trip.bits, trip.cycles, trip.power, trip.snr
        task.finish = state.last_end = now
        note_violation(state, trip.job)
        copy_record(task, tasks[task.id % len(tasks)])
    trip.next_free, state.free_trip, state.ended = state.free_trip, slot, slot
    return (DELIVERED if trip.job.watched else 0) | lacks_room(network)


@kernel
def _end_part(network: Network, trip: Record, now: float) -> None:
    forget_result(network, trip)
    if trip.stage == ON_DEVICE:
        network.population.devices[trip.sender].jobs -= 1
        trip.job.task.local_end = now
    elif trip.partner != NONE:
        trip.job.task.offload_end = now


@kernel
def _join_parts(network: Network, slot: int) -> int:
    """Add the device's part to the one that was sent, and free it. The worse outcome holds."""
    state, other = network.state[0], network.trips[slot].partner
    task, local = network.trips[slot].job.task, network.trips[other].job.task
    if local.outcome > task.outcome:
        task.outcome, task.cause, task.bcfl_share = local.outcome, local.cause, math.nan
    task.comp_energy += local.comp_energy
    task.local_energy, task.local_end = local.comp_energy, local.local_end
    network.trips[other].next_free, state.free_trip = state.free_trip, other
    return slot


@kernel
def lacks_room(network: Network) -> int:
    """NETWORK_FULL unless there are two free trips, and there are hops for the longest path."""
    state = network.state[0]
    has_trips = state.free_trip != NONE and network.trips[state.free_trip].next_free != NONE
    return 0 if has_trips and state.free_hops > state.sites else NETWORK_FULL


@kernel
def is_positioned(network: Network, sender: int) -> bool:
    """Whether this device's server and channel can change."""
    population = network.population
    return sender != NONE and population.groups[population.devices[sender].group].motion != NOWHERE


@kernel
def _end_stage(network: Network, slot: int, now: float) -> None:
    trip = network.trips[slot]
    job, task, stage = trip.job, trip.job.task, trip.stage
    clear_path(network, trip)
    if trip.uploading:
        end_upload(network, slot, job, now)
    if stage == DELIVER:
        _bill_downlink(network, trip)
    elif stage == ON_LINK:
        bill(network.state[0], job, task.comm_energy)
        stage, task.upload_end = UPLOAD, math.nan if task.outcome > LATE else now
    elif stage == ON_DEVICE:
        bill(network.state[0], job, task.comp_energy)
    if task.outcome > LATE:  # given up
        trip.phase = FREE
    elif stage >= DELIVER:
        task.outcome, trip.phase = LATE if job.overdue else ON_TIME, FREE
        task.compute_end = now if stage == ON_DEVICE else task.compute_end
    else:
        task.outcome, trip.stage, trip.phase = PENDING, stage + 1, STARTING
        if stage == UPLOAD:
            task.compute_end, trip.left = math.nan, task.bits
            trip.source, trip.target = task.server, task.ran_on
            job.bcfl_cpu_before = 0.0  # it did not want its home's CPU
        elif stage == FORWARD:
            task.forward_end = now if trip.source != trip.target else math.nan
        elif stage == COMPUTE:
            trip.source, trip.left = task.ran_on, task.result
            if not job.overran:
                forget_losses(job)
        else:
            task.return_end = now if trip.source != trip.target else math.nan
            task.delivered_by, trip.left = trip.target, trip.airtime
        _wake(network, slot, now)


@kernel
def _start_transfer(network: Network, slot: int, now: float) -> None:
    state, trip = network.state[0], network.trips[slot]
    clear_path(network, trip)
    if trip.stage == RETURN:
        trip.target, trip.airtime = _serving(network, trip, now)
    if trip.stage == DELIVER:
        found = network.cells.up[trip.target]
        add_hop(network, slot, network.nodes[trip.target].downlink, NONE)
    else:
        found = lay_tree(network, slot) if trip.target == NONE else lay_path(network, slot)
    if not found:
        _give_up(trip, FAULT)
        _wake(network, slot, now)
    elif trip.left > 0.0 and trip.capacity < math.inf:
        trip.phase = SENDING
        join(network, slot, now)
    else:
        count_bits(network, trip, trip.left if state.warmup <= now < state.horizon else 0.0)
        _propagate(network, slot, now)


@kernel
def _propagate(network: Network, slot: int, now: float) -> None:
    """The last bit has left. The consortium reckons its messages' latency itself."""
    trip = network.trips[slot]
    trip.phase, trip.left, trip.since = WAITING, 0.0, now
    if trip.stage == MESSAGE:
        trip.job.task.outcome = ON_TIME
        _end_stage(network, slot, now)
    else:
        set_alarm(network, slot, now + trip.latency, now)


@kernel
def _miss_deadline(network: Network, slot: int, now: float) -> None:
    """If nothing has held the task up, its way has grown longer: the present stage is the cause."""
    trip = network.trips[slot]
    job = trip.job
    if trip.phase == SENDING:
        progress(network, trip, now)
    if trip.stage == DELIVER:
        job.lost_to_downlink += tolerance(job)
    elif trip.phase == QUEUED or trip.stage == ON_LINK:
        job.lost_to_uplink = now - job.task.arrival
    else:
        job.lost_to_link += tolerance(job)
    blame_missed_deadline(job, now, 0.0, 0.0)
    job.overdue = True
    note_violation(network.state[0], job)
    if network.state[0].drops_late:
        if trip.phase == SENDING:
            leave(network, slot, now)
        _give_up(trip, job.task.cause)
        _end_stage(network, slot, now)
    else:
        set_alarm(network, slot, trip.end, now)


@kernel
def _give_up(trip: Record, cause: int) -> None:
    """The trip ends at its next event. An overdue task keeps the cause that it has."""
    task = trip.job.task
    task.outcome, trip.phase = DROPPED, WAITING
    task.cause = task.cause if trip.job.overdue else cause


@kernel
def _serving(network: Network, trip: Record, now: float) -> tuple[int, float]:
    """The server that a result would be delivered by now, and its bare seconds on the downlink."""
    site, gain = trip.job.task.server, 1.0
    if is_positioned(network, trip.sender) and not trip.job.watched:  # else its home was given
        site, gain = serving(network.population, network.cells, trip.sender, now)
    return site, downlink_time(network.nodes[site], trip.job.task.result, gain * trip.channel)


@kernel
def _bill_downlink(network: Network, trip: Record) -> None:
    """The server sends one result at a time, at full power, in turns too short to notice."""
    task = trip.job.task
    task.downlink_energy = network.nodes[trip.target].downlink_power * (trip.airtime - trip.left)
    task.comm_energy += bill(network.state[0], trip.job, task.downlink_energy)


@kernel
def _stop_expecting(network: Network, trip: Record) -> None:
    if trip.expected:
        task, place = trip.job.task, network.nodes[trip.job.task.ran_on]
        trip.expected, place.coming = False, place.coming - 1
        kept = 1.0 if place.coming else 0.0  # so that rounding cannot pile up
        place.coming_bits = kept * (place.coming_bits - task.bits)
        place.coming_cycles = kept * (place.coming_cycles - task.cycles)
        place.coming_pace = kept * (place.coming_pace - trip.pace)


@kernel
def _is_empty(trip: Record) -> bool:
    return bool(trip.job.bits == 0.0 and trip.job.task.cycles == 0.0)


@kernel
def _wake(network: Network, slot: int, now: float) -> None:
    set_alarm(network, slot, now, now)


@kernel
def _rest(network: Network, slot: int) -> None:
    book(network.calendar, slot, math.inf, 0)
