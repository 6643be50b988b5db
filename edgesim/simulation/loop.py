"""The event loop. It moves all servers, and returns to Python only when Python has work to do.

`run` is the one way in. It carries out Python's request, plays the events that come before SimPy's
next, and stops early for any of the reasons that `state` lists.
"""

import math

from allocators.core.compiled import bare_entry, kernel
from allocators.core.native import INFEASIBLE, UNCONVERGED, decide_at
from edgesim.scenario.checks import MOST_EVENTS
from edgesim.simulation.admission import admit, cancel, drop_all
from edgesim.simulation.billing import widen_bins
from edgesim.simulation.calendar import LAST, NORMAL, book, precedes
from edgesim.simulation.epochs import adopt, after_on_grid, fill_table, log_shares, next_on_grid
from edgesim.simulation.state import (
    ADOPT,
    BUFFER_FULL,
    CANCEL,
    CHANGED,
    CLOSE,
    CRASH,
    DECIDE,
    ENDLESS,
    ITERATIONS,
    LOOK,
    NEW_ARRIVALS,
    NO_ARRIVALS,
    PENDING,
    RESUME,
    STATUS,
    STORED,
    SUBMIT_TASK,
    SUBMIT_WORK,
    TIRED,
    WORK_ID,
    Record,
    Records,
)
from edgesim.simulation.work import advance, next_change
from edgesim.simulation.world import World, jobs_of, memory_of, problem_in
from edgesim.workload.columns import ARRIVAL, BITS, SERVER

# A step of one job, or of one job in one iteration, takes some tens of nanoseconds.
_STEPS_PER_PAUSE, _STEPS_PER_EVENT, _STEPS_IN_PYTHON = 2**19, 8, 2**11

Pause = tuple[int, int, int, float, int, tuple[float, int]]


@bare_entry
def run(
    world: World, request: int, index: int, now: float, booked: int, until: float, rank: int
) -> Pause:
    """Serve a request about server `index` at `now`; then go on up to this time and rank.

    `booked` counts the events booked so far, SimPy's too. Returns the reasons for pausing, the
    server that they concern, its number of jobs, the new `now` and `booked`, and the time and rank
    of the next event.
    """
    loop, calendar, servers = world.loop[0], world.calendar, len(world.servers)
    loop.now, loop.booked = now, booked
    news = _serve(world, request, index)
    while not news and precedes(calendar[1].time, calendar[1].rank, until, rank):
        index, loop.now = calendar[1].owner, calendar[1].time
        if index == servers:
            index = int(world.arrivals[loop.next_arrival, SERVER])
            news = _arrive(world, index)
        elif calendar[1].rank < LAST:
            news = _stir(world, index, _advance(world, index))
        else:
            news = _settle(world, index)
        loop.steps += _STEPS_PER_EVENT + world.servers[index].active
        if loop.steps > _STEPS_PER_PAUSE and not news:  # for Ctrl-C and the progress bar
            loop.steps, news = 0, TIRED
    active = world.servers[index].active
    return news, index, active, loop.now, loop.booked, (calendar[1].time, calendar[1].rank)


@kernel
def _serve(world: World, request: int, index: int) -> int:
    server, message, news = world.servers[index], world.message, 0
    if request == ADOPT:
        world.loop[0].steps += _STEPS_IN_PYTHON
        return _conclude(world, index, int(message[STATUS]), message[ITERATIONS])
    if request == RESUME:
        return 0
    if request == CLOSE:
        for each in range(len(world.servers)):
            widen_bins(world.servers[each], world.usage[each], world.loop[0].now)
        return 0
    if request in (SUBMIT_TASK, SUBMIT_WORK):
        return _take_in(world, index, message, request)
    if request == NEW_ARRIVALS:
        world.loop[0].next_arrival = 0
        return _book_arrival(world)
    jobs, news = jobs_of(world, server), _advance(world, index)
    if request == LOOK:
        fill_table(jobs, server, problem_in(world, server.active)[0])
        return 0
    if request == CANCEL:
        news |= cancel(jobs, server, world.tasks, int(message[WORK_ID]))
    elif request == CRASH:
        news |= drop_all(jobs, server, world.tasks)
    return _stir(world, index, news)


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
def _arrive(world: World, index: int) -> int:
    row = world.loop[0].next_arrival
    world.loop[0].next_arrival += 1
    return _book_arrival(world) | _take_in(world, index, world.arrivals[row], RESUME)


@kernel
def _take_in(world: World, index: int, row: Records, request: int) -> int:
    """Admit or refuse a row of the workload, or the task or BCFL work that Python submits."""
    loop, server = world.loop[0], world.servers[index]
    news, bcfl, epoch = _advance(world, index), request == SUBMIT_WORK, loop.now
    if bcfl:
        job_id, stored = int(row[WORK_ID]), row[STORED]
    else:
        job_id, stored = loop.arrived, row[BITS]
        world.tasks[job_id % len(world.tasks)].outcome = PENDING
        loop.arrived += 1
        news |= BUFFER_FULL if loop.arrived - loop.oldest == len(world.tasks) else 0
        epoch = next_on_grid(loop.now, loop.period) if loop.period else loop.now
    jobs, kind = jobs_of(world, server), (bcfl, request != RESUME)
    return _stir(
        world, index, news | admit(jobs, server, world.tasks, row, job_id, kind, stored, epoch)
    )


@kernel
def _advance(world: World, index: int) -> int:
    server, now = world.servers[index], world.loop[0].now
    return advance(jobs_of(world, server), server, world.usage[index], world.tasks, now)


@kernel
def _stir(world: World, index: int, news: int) -> int:
    """Have the server settle after all else at this instant, so that such events share an epoch."""
    server = world.servers[index]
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
