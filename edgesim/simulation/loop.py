"""The event loop. It moves all servers, and returns to Python only when Python has work to do.

`run` is the one way in. It carries out Python's request, plays the events that come before SimPy's
next, and stops early for any of the reasons that `state` lists. For a scenario that has no use for
a network, that argument is None, and the branches that ask for one are not even compiled.
"""

import math

from allocators.compiling.compiled import bare_entry, kernel
from allocators.core.native import INFEASIBLE, UNCONVERGED, decide_at
from edgesim.scenario.checks import MOST_EVENTS
from edgesim.simulation.admission import admit, ask_for_speed, cancel, drop_all, write_job
from edgesim.simulation.billing import widen_bins
from edgesim.simulation.calendar import LAST, NORMAL, book, precedes
from edgesim.simulation.epochs import adopt, after_on_grid, fill_table, log_shares, next_on_grid
from edgesim.simulation.records import PENDING, Record, Records
from edgesim.simulation.state import (
    ADOPT,
    ARRIVE,
    BUFFER_FULL,
    CANCEL,
    CHANGED,
    CLOSE,
    COUNTED,
    CRASH,
    DECIDE,
    ENDED,
    ENDLESS,
    ITERATIONS,
    LOOK,
    NEW_ARRIVALS,
    NO_ARRIVALS,
    PACE,
    PLACE,
    RESUME,
    SEND,
    STATUS,
    STORED,
    SUBMIT_TASK,
    SUBMIT_WORK,
    TIRED,
    WORK_ID,
)
from edgesim.simulation.transport.departure import send_message, set_out
from edgesim.simulation.transport.device import end_uploads
from edgesim.simulation.transport.offers import choose_place, take_stock
from edgesim.simulation.transport.records import Network
from edgesim.simulation.transport.stages import close, collect, enter, lacks_room, play, reroute
from edgesim.simulation.work import advance, next_change
from edgesim.simulation.world import World, jobs_of, memory_of, problem_in
from edgesim.workload.columns import ARRIVAL, BITS, SERVER

# A step of one job, or of one job in one iteration, takes some tens of nanoseconds.
_STEPS_PER_PAUSE, _STEPS_PER_EVENT, _STEPS_IN_PYTHON = 2**19, 8, 2**11

Pause = tuple[int, int, int, float, int, tuple[float, int]]


@bare_entry
def run(
    world: World,
    network: Network | None,
    request: int,
    index: int,
    now: float,
    booked: int,
    until: float,
    rank: int,
) -> Pause:
    """Serve a request about server `index` at `now`; then go on up to this time and rank.

    `booked` counts the events booked so far, SimPy's too. Returns the reasons for pausing, the
    server that they concern, its number of jobs, the new `now` and `booked`, and the time and rank
    of the next event.
    """
    loop, servers = world.loop[0], len(world.servers)
    loop.now, loop.booked = now, booked
    news = _serve(world, network, request, index)
    time, order, owner = _next_event(world, network)
    while not news and precedes(time, order, until, rank):
        index, loop.now = owner, time
        if network is not None and owner < 0:
            index, news = _travel(world, network, ~owner)
        elif owner == servers:
            index = int(world.arrivals[loop.next_arrival, SERVER])
            news = _arrive(world, network, index)
        elif order < LAST:
            news = _stir(world, network, index, _advance(world, index))
        else:
            news = _settle(world, index)
            if network is not None:
                take_stock(world, network, index)
        loop.steps += _STEPS_PER_EVENT + world.servers[index].active
        if loop.steps > _STEPS_PER_PAUSE and not news:  # for Ctrl-C and the progress bar
            loop.steps, news = 0, TIRED
        time, order, owner = _next_event(world, network)
    return news, index, world.servers[index].active, loop.now, loop.booked, (time, order)


@kernel
def _next_event(world: World, network: Network | None) -> tuple[float, int, int]:
    """Its time, rank and owner. A trip's slot is given as its complement, which is negative."""
    first = world.calendar[1]
    if network is not None:
        other = network.calendar[1]
        if precedes(other.time, other.rank, first.time, first.rank):
            return other.time, other.rank, ~other.owner
    return first.time, first.rank, first.owner


@kernel
def _serve(world: World, network: Network | None, request: int, index: int) -> int:
    server, message, news = world.servers[index], world.message, 0
    if request == ADOPT:
        world.loop[0].steps += _STEPS_IN_PYTHON
        news = _conclude(world, index, int(message[STATUS]), message[ITERATIONS])
        if network is not None:
            take_stock(world, network, index)
        return news
    if request == RESUME:
        return 0
    if request == CLOSE:
        for each in range(len(world.servers)):
            widen_bins(world.servers[each], world.usage[each], world.loop[0].now)
        return 0
    if request == NEW_ARRIVALS:
        world.loop[0].next_arrival = 0
        return _book_arrival(world)
    if network is not None:
        if request == SUBMIT_TASK and not choose_place(world, network, message):
            return PLACE
        if request >= ARRIVE:
            return _serve_network(world, network, request, index)
    if request in (SUBMIT_TASK, SUBMIT_WORK):
        return _take_in(world, network, index, message, request)
    jobs, news = jobs_of(world, server), _advance(world, index)
    if request == LOOK:
        fill_table(jobs, server, problem_in(world, server.active)[0])
        return 0
    if request == CANCEL:
        news |= cancel(jobs, server, world.tasks, int(message[WORK_ID]))
    elif request == CRASH:
        news |= drop_all(jobs, server, world.tasks)
    return _stir(world, network, index, news)


@kernel
def _serve_network(world: World, network: Network, request: int, index: int) -> int:
    loop = world.loop[0]
    if request == ARRIVE:
        loop.steps += _STEPS_IN_PYTHON
        return _arrive(world, network, index)
    if request == SEND:
        send_message(network, index, world.message, loop.now)
    else:
        reroute(network, loop.now)
    return lacks_room(network)


@kernel
def _travel(world: World, network: Network, slot: int) -> tuple[int, int]:
    """A trip's event. Returns the server that it concerns, if any, and the news."""
    loop = world.loop[0]
    index, booked = play(network, slot, loop.now), network.state[0].booked
    loop.steps, network.state[0].counted = loop.steps + booked - network.state[0].counted, booked
    if index < 0:
        return 0, close(network, slot, world.tasks, loop.now)
    server, news, epoch = world.servers[index], _advance(world, index), _next_epoch(loop)
    jobs = jobs_of(world, server)
    enter(network, slot, jobs[server.active], server, epoch - loop.now)
    return index, _stir(world, network, index, news | admit(jobs, server, world.tasks, epoch))


@kernel
def _book(world: World, owner: int, time: float, priority: int) -> None:
    loop = world.loop[0]
    book(world.calendar, owner, time, priority + loop.booked)
    loop.booked += 1


@kernel
def _book_arrival(world: World) -> int:
    row = world.loop[0].next_arrival
    more = row < len(world.arrivals)
    _book(world, len(world.servers), world.arrivals[row, ARRIVAL] if more else math.inf, NORMAL)
    return 0 if more else NO_ARRIVALS


@kernel
def _arrive(world: World, network: Network | None, index: int) -> int:
    row = world.arrivals[world.loop[0].next_arrival]
    if network is not None and not choose_place(world, network, row):
        return PLACE
    world.loop[0].next_arrival += 1
    return _book_arrival(world) | _take_in(world, network, index, row, RESUME)


@kernel
def _take_in(world: World, network: Network | None, index: int, row: Records, request: int) -> int:
    """Admit or refuse a row of the workload, or the task or BCFL work that Python submits."""
    loop, server = world.loop[0], world.servers[index]
    news, bcfl, epoch = _advance(world, index), request == SUBMIT_WORK, loop.now
    if bcfl:
        job_id, stored, counted = int(row[WORK_ID]), row[STORED], row[COUNTED] > 0.0
    else:
        job_id, stored, counted = loop.arrived, row[BITS], row[ARRIVAL] >= server.warmup
        epoch = _next_epoch(loop)
        world.tasks[job_id % len(world.tasks)].outcome = PENDING
        loop.arrived += 1
        news |= BUFFER_FULL if loop.arrived - loop.oldest == len(world.tasks) else 0
    jobs, for_home = jobs_of(world, server), True
    write_job(jobs[server.active], server, row, job_id, (bcfl, request != RESUME, counted, stored))
    if bcfl and row[PACE] > 0.0:
        ask_for_speed(jobs[server.active], server, row[PACE])
    if network is not None and not bcfl:
        for_home = set_out(world, network, jobs[server.active], row, epoch - loop.now)
        news |= lacks_room(network)
    if for_home:
        news |= admit(jobs, server, world.tasks, epoch)
    return _stir(world, network, index, news)


@kernel
def _next_epoch(loop: Record) -> float:
    return next_on_grid(loop.now, loop.period) if loop.period else float(loop.now)


@kernel
def _advance(world: World, index: int) -> int:
    server, now = world.servers[index], world.loop[0].now
    return advance(jobs_of(world, server), server, world.usage[index], world.tasks, now)


@kernel
def _stir(world: World, network: Network | None, index: int, news: int) -> int:
    """Have the server settle after all else at this instant, so that such events share an epoch."""
    server = world.servers[index]
    if network is not None:
        if network.state[0].minds_uploads:
            news |= end_uploads(network, jobs_of(world, server), server, world.tasks)
        take_stock(world, network, index)
        if news & ENDED:
            news = news & ~ENDED | collect(network, jobs_of(world, server), server)
    server.changed |= news & CHANGED > 0
    if not server.settling:
        server.settling = True
        _book(world, index, world.loop[0].now, LAST)
    return news & ~CHANGED


@kernel
def _settle(world: World, index: int) -> int:
    """Run an epoch if one is due, and set the alarm for whatever comes next."""
    loop, server = world.loop[0], world.servers[index]
    jobs, period = jobs_of(world, server), loop.period
    due = next_on_grid(loop.now, period) == loop.now if period else server.changed
    if not (due and server.active):
        return _set_alarm(world, index, next_change(jobs, server))
    table, alpha, f = problem_in(world, server.active)
    fill_table(jobs, server, table)
    if not server.allocator:
        return DECIDE
    for job in range(server.active):
        alpha[job] = f[job] = 0.0
    server.context.time = loop.now
    arguments = server.context, table, memory_of(world, server), world.no_history, alpha, f
    status, iterations, _ = decide_at(server.allocator, arguments)
    loop.steps += server.active * iterations
    return _conclude(world, index, status, float(iterations))


@kernel
def _conclude(world: World, index: int, status: int, iterations: float) -> int:
    """End an epoch with the shares that the allocator has written."""
    server = world.servers[index]
    jobs, (_, alpha, f) = jobs_of(world, server), problem_in(world, server.active)
    fault = adopt(jobs, server, alpha, f)
    if fault:
        return fault
    _count(server, status, iterations)
    news = log_shares(jobs, server, index, world.log, world.loop[0]) if len(world.log) else 0
    return news | _set_alarm(world, index, next_change(jobs, server))


@kernel
def _count(server: Record, status: int, iterations: float) -> None:
    server.epochs += 1
    server.iterations += iterations
    server.infeasible += status == INFEASIBLE
    server.unconverged += status == UNCONVERGED


@kernel
def _set_alarm(world: World, index: int, wake: float) -> int:
    server, now, period = world.servers[index], world.loop[0].now, world.loop[0].period
    server.changed = server.settling = False
    if period and server.active:
        if now + MOST_EVENTS * period < wake < math.inf:
            world.message[0] = wake
            return ENDLESS
        epoch = next_on_grid(now, period)
        wake = min(wake, after_on_grid(now, period) if epoch == now else epoch)
    _book(world, index, wake, NORMAL)
    return 0
