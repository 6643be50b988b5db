"""The places that a task is offered as it arrives, and what can be told of each."""

import math

from allocators.compiling.compiled import kernel
from allocators.core.native import draw_at
from allocators.core.physics import Floats, compute_energy, full_rate, transmit_energy
from allocators.core.processors import PAPER, cycle_energy
from allocators.placement import policies
from allocators.placement.policies import AT_HOME, IN_CLOUD, ON_DEVICE, ON_SERVER, pick
from edgesim.simulation.records import Record, Records
from edgesim.simulation.state import SENDING
from edgesim.simulation.transport.deadlines import Reply, downlink_time, margin_of, transfer_time
from edgesim.simulation.transport.device import run_starts, uplink_of, upload_starts, usual_speed
from edgesim.simulation.transport.records import NONE, Network
from edgesim.simulation.transport.routing import measure
from edgesim.simulation.transport.search import list_within
from edgesim.simulation.world import World, jobs_of
from edgesim.workload.batteries import covers, recharge
from edgesim.workload.columns import BITS, CYCLES, DEADLINE, POWER, RESULT, SENDER, SERVER, SNR


@kernel
def choose_place(world: World, network: Network, row: Floats) -> bool:
    """Set the state's `chosen` row of the table of places. False if Python has to."""
    state = network.state[0]
    if state.chosen == NONE:
        state.offered = _list_places(network, row)
        if state.policy >= policies.TWO_CHOICES:
            _describe(world, network, row)
        if state.policy == policies.IN_PYTHON:
            return False
        first = draw_at(state.next_double, state.generator)
        draws = first, draw_at(state.next_double, state.generator)
        state.chosen = pick(state.policy, network.places, state.offered, row[CYCLES], draws)
    return True


@kernel
def take_stock(world: World, network: Network, index: int) -> None:
    """After a server's event, sum up its jobs, so that no offer has to go through them."""
    if network.state[0].policy < policies.TWO_CHOICES:
        return
    server = world.servers[index]
    _sum_up(jobs_of(world, server), server, network.nodes[index], -math.inf)
    if math.isnan(server.lone_speed):
        _watch_speeds(network.state[0], jobs_of(world, server), server)


@kernel
def _sum_up(jobs: Records, server: Record, node: Record, gone_by: float) -> None:
    """Without the jobs whose computing ends by that time."""
    count, tasks, first_end = 0, 0, math.inf
    cycles = speed = total = fastest = stored = 0.0
    for slot in range(server.active):
        job = jobs[slot]
        stored += job.stored
        running = 0.0 if job.stage == SENDING else job.f
        end = math.inf if job.pace else server.now + job.cycles / running
        tasks += not job.bcfl and (job.cycles == 0.0 or end > gone_by)
        if job.cycles > 0.0 and end > gone_by:
            pace, first_end = _pace(job, server), min(first_end, end)
            count, total, fastest = count + 1, total + pace, max(fastest, pace)
            if not job.pace:  # a miner's cycles are nobody's to know
                cycles, speed = cycles + job.cycles, speed + running
    node.tasks = tasks
    node.jobs, node.as_of, node.cycles, node.speed = count, server.now, cycles, speed
    node.pace, node.fastest, node.stored, node.first_end = total, fastest, stored, first_end


@kernel
def gain_of(network: Network, row: Floats) -> float:
    """The channel between a task's device and its home, in both directions; NaN on an uplink."""
    return float(row[SNR] * network.nodes[int(row[SERVER])].noise / row[POWER])


@kernel
def _list_places(network: Network, row: Floats) -> int:
    state, places, home, sender = (
        network.state[0],
        network.places,
        int(row[SERVER]),
        int(row[SENDER]),
    )
    count = list_within(network, home, state.reach if state.policy >= policies.RANDOM else 0)
    for place in range(count):
        places[place, policies.INDEX] = network.queue[place]
        places[place, policies.KIND] = ON_SERVER if place else AT_HOME
    if state.cloud != NONE and measure(network, home, state.cloud)[0] < math.inf:
        places[count, policies.INDEX], places[count, policies.KIND] = state.cloud, IN_CLOUD
        count += 1
    if sender != NONE and network.population.devices[sender].cpu:
        places[count, policies.INDEX], places[count, policies.KIND] = len(network.nodes), ON_DEVICE
        count += 1
    return count


@kernel
def _describe(world: World, network: Network, row: Floats) -> None:
    """Fill in the table. No server is advanced, so looking changes nothing."""
    state, places, now = network.state[0], network.places, world.loop[0].now
    home, sender = world.servers[int(row[SERVER])], int(row[SENDER])
    uplink, queued = uplink_of(network, sender), upload_starts(network, sender, now) - now
    upload = airtime = row[BITS] / (uplink or full_rate(home.bandwidth, row[SNR]))
    if not uplink:
        upload += _waiting_for_band(jobs_of(world, home), home, airtime, now)
    state.charge = recharge(network.population, sender, now)
    has_radio = network.nodes[int(row[SERVER])].noise > 0.0 and not uplink
    state.snr = row[SNR] if has_radio else math.nan
    downlink = downlink_time(network.nodes[int(row[SERVER])], row[RESULT], gain_of(network, row))
    for place in range(state.offered):
        if places[place, policies.KIND] == ON_DEVICE:
            _describe_device(network, row, place, now)
        else:
            _describe_server(world, network, row, place, (queued, airtime, upload, downlink))


@kernel
def _describe_server(
    world: World, network: Network, row: Floats, place: int, radio: tuple[float, ...]
) -> None:
    """`radio` has the seconds until the upload, its bare and expected ones, and the downlink's."""
    places, loop, home = network.places, world.loop[0], int(row[SERVER])
    index = int(places[place, policies.INDEX])
    node = network.nodes[index]
    server = world.servers[node.like]  # for its hardware; in a large city, few are in the cache
    gone_by = loop.now + policies.SLIGHT * row[CYCLES] / server.max_speed
    if node.first_end <= gone_by:  # whether that job or this task comes first must not matter
        _sum_up(jobs_of(world, world.servers[index]), world.servers[index], node, gone_by)
    cycles = max(node.cycles - node.speed * (loop.now - node.as_of), 0.0) + node.coming_cycles
    places[place, policies.CPU], places[place, policies.JOBS] = server.cpu, node.jobs + node.coming
    places[place, policies.BACKLOG] = cycles / server.cpu
    if network.state[0].policy < policies.CHEAPEST:
        return
    (queued, airtime, upload, downlink), path = radio, measure(network, home, index)
    back = transfer_time(path, row[RESULT]) + downlink
    least = airtime + transfer_time(path, row[BITS]) + row[CYCLES] / server.max_speed + back
    is_one_job = index == home or uplink_of(network, int(row[SENDER])) > 0.0
    waits = queued + loop.period * (0.5 if is_one_job else 1.0)
    reply = Reply(home, int(row[SENDER]), row[RESULT], downlink, loop.now + row[DEADLINE])
    margin = margin_of(network, reply, index, row[DEADLINE] - least - waits, loop.now)
    window = row[DEADLINE] - upload - path[0] - row[BITS] / path[2] - back - margin - waits
    fits = node.stored + node.coming_bits + row[BITS] <= server.storage
    fits &= not 0 < server.max_tasks <= node.tasks + node.coming
    fits &= covers(network.state[0].charge, transmit_energy(row[POWER], airtime))
    load = energy = math.inf
    if window > 0.0 and fits and network.cells.up[index]:
        total, pace = node.pace + node.coming_pace, row[CYCLES] / window
        top = server.lone_speed if server.lone_speed > 0.0 else server.max_speed
        load = max((total + pace) / server.cpu, pace / top)
        least_speed = _least_speed(network.state[0], server)
        energy = window * _added_power(server, total, node.fastest, pace, least_speed)
        energy += (
            transmit_energy(row[POWER], upload) + network.nodes[home].downlink_power * downlink
        )
    places[place, policies.LATENCY], places[place, policies.LEAST_TIME] = path[0], least
    places[place, policies.LOAD], places[place, policies.ENERGY] = load, energy


@kernel
def _describe_device(network: Network, row: Floats, place: int, now: float) -> None:
    places, sender = network.places, int(row[SENDER])
    device, wait = network.population.devices[sender], run_starts(network, sender, now) - now
    speed, least = (
        usual_speed(network, sender, row[CYCLES], row[DEADLINE] - wait),
        row[CYCLES] / device.cpu,
    )
    energy = compute_energy(network.population.groups[device.group].gamma, row[CYCLES], speed)
    is_paid = covers(network.state[0].charge, energy)
    places[place, policies.LATENCY], places[place, policies.CPU] = 0.0, device.cpu
    places[place, policies.JOBS], places[place, policies.LEAST_TIME] = device.jobs, least
    places[place, policies.BACKLOG] = max(device.free_at - now, 0.0)
    places[place, policies.LOAD] = (wait + least) / row[DEADLINE] if is_paid else math.inf
    places[place, policies.ENERGY] = energy if is_paid else math.inf


@kernel
def _added_power(server: Record, total: float, fastest: float, pace: float, least: float) -> float:
    """The mean watts that one more job adds, if each runs just in time or at the `least` speed."""
    context = server.context
    if context.processor.kind == PAPER:
        return float(compute_energy(context.gamma, pace, max(pace, least)))
    after = cycle_energy(context, max(total + pace, least), max(fastest, pace, least))
    before = cycle_energy(context, max(total, least), max(fastest, least))
    return (total + pace) * after - total * before


@kernel
def _least_speed(state: Record, server: Record) -> float:
    """At which the allocator runs even a task that has time to spare."""
    if not math.isnan(server.lone_speed):
        return float(server.lone_speed)
    return float(server.max_speed * math.sqrt(state.haste / state.watched)) if state.haste else 0.0


@kernel
def _watch_speeds(state: Record, jobs: Records, server: Record) -> None:
    """Learn the haste of an allocator that is not built in, from each task that it sets going."""
    for slot in range(server.active):
        job = jobs[slot]
        starts = job.stage != SENDING and job.cycles == job.task.cycles and not job.awaiting_epoch
        if starts and job.f > 0.0 and not job.bcfl:
            needless = max(job.f**2 - _pace(job, server) ** 2, 0.0)
            state.haste += job.cycles * needless / server.max_speed**2
            state.watched += job.cycles


@kernel
def _pace(job: Record, server: Record) -> float:
    return float(job.pace or job.cycles / max(job.due - server.now, job.cycles / server.max_speed))


@kernel
def _waiting_for_band(jobs: Records, server: Record, airtime: float, now: float) -> float:
    """Seconds that the present uploads would add to a new one, with the band shared equally."""
    seconds = 0.0
    for index in range(server.active):
        job = jobs[index]
        if job.stage == SENDING:
            seconds += min(max(job.bits / job.rate - job.alpha * (now - server.now), 0.0), airtime)
    return seconds
