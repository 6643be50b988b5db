"""All the arrays of a running simulation, as one value that the loop takes."""

import math
from typing import NamedTuple

import numpy as np

from allocators.compiling.compiled import inlined
from allocators.core.native import HISTORY, MEMORY, MEMORY_PER_JOB
from allocators.core.physics import Floats
from allocators.core.problem import ROWS
from edgesim.scenario import Scenario
from edgesim.simulation.calendar import new_calendar
from edgesim.simulation.records import LOGGED, USAGE, USAGE_BINS, Record, Records
from edgesim.simulation.state import JOB, LOG_ROWS, LOOP, MESSAGE, SERVER
from edgesim.workload import columns

_FIRST_SLOTS = 8
# Half of a server's slots may hold jobs, and that leaves room for the rest of the memory.
_MEMORY_PER_SLOT = MEMORY_PER_JOB // 2 + MEMORY // _FIRST_SLOTS


class World(NamedTuple):
    """Each server owns a run of slots in `jobs`, and the matching run in `memory`."""

    loop: Records  # one LOOP
    calendar: Records
    servers: Records
    usage: Floats  # share times seconds, by server, bin and USAGE
    jobs: Records
    memory: Floats  # what built-in allocators keep from one epoch to the next
    arrivals: Floats  # the workload's present chunk
    tasks: Records  # the task buffer's ring
    scratch: Floats  # the job table and the shares of the epoch at hand
    message: Floats  # the details of Python's request
    log: Records  # empty unless allocations are logged
    no_history: Floats


def new_world(scenario: Scenario, tasks: Records, logging: bool) -> World:
    """Empty servers at time 0."""
    count, policy = len(scenario.hosts), scenario.policy
    loop, servers = np.zeros(1, LOOP), np.zeros(count, SERVER)
    loop["period"], loop["slots"] = policy.epoch or 0.0, count * _FIRST_SLOTS
    for field in ("bandwidth", "cpu", "storage", "max_speed"):
        servers[field] = [getattr(spec, field) for spec in scenario.hosts.values()]
    servers["max_tasks"] = [spec.max_tasks or 0 for spec in scenario.hosts.values()]
    servers["up"], servers["warmup"], servers["horizon"] = True, scenario.warmup, scenario.horizon
    servers["drops_late"] = policy.late == "drop"
    servers["checks_feasibility"] = policy.admission == "feasible"
    servers["bin_width"] = max(scenario.horizon, 1e-3) / (USAGE_BINS // 2)  # half is for draining
    servers["first_slot"], servers["slots"] = np.arange(count) * _FIRST_SLOTS, _FIRST_SLOTS
    return World(
        loop=loop,
        calendar=new_calendar(count + 1),
        servers=servers,
        usage=np.zeros((count, USAGE_BINS, len(USAGE))),
        jobs=np.zeros(count * _FIRST_SLOTS, JOB),
        memory=np.zeros(count * _FIRST_SLOTS * _MEMORY_PER_SLOT),
        arrivals=np.empty((0, columns.WIDTH)),
        tasks=tasks,
        scratch=np.empty((ROWS + 2) * _FIRST_SLOTS),
        message=np.zeros(MESSAGE),
        log=np.zeros(logging * (LOG_ROWS + _FIRST_SLOTS), LOGGED),
        no_history=np.empty((0, len(HISTORY))),
    )


def with_more_slots(world: World, index: int) -> World:
    """Move a server's jobs to a run of twice as many slots, behind all the others."""
    server = world.servers[index]
    old, slots, new = int(server["first_slot"]), int(server["slots"]), int(world.loop["slots"][0])
    world.loop["slots"] = new + 2 * slots
    world = world._replace(
        jobs=at_least(world.jobs, new + 2 * slots),
        memory=at_least(world.memory, (new + 2 * slots) * _MEMORY_PER_SLOT),
        scratch=at_least(world.scratch, (ROWS + 2) * slots),
        log=at_least(world.log, LOG_ROWS + slots if len(world.log) else 0),
    )
    for pool in world.jobs, world.memory.reshape(-1, _MEMORY_PER_SLOT):
        pool[new : new + slots] = pool[old : old + slots]
    server["first_slot"], server["slots"] = new, 2 * slots
    return world


def copy_of_server(world: World, index: int) -> World:
    """A world of that server alone, in which it can be advanced without effect on the run."""
    servers = world.servers[index : index + 1].copy()
    first, slots = int(servers["first_slot"][0]), int(servers["slots"][0])
    servers["first_slot"] = 0
    return world._replace(
        loop=world.loop.copy(),
        servers=servers,
        usage=world.usage[index : index + 1].copy(),
        jobs=world.jobs[first : first + slots].copy(),
        tasks=world.tasks[:1].copy(),
        scratch=np.empty((ROWS + 2) * slots),
    )


def at_least(array: Records, size: int) -> Records:
    """Doubling keeps the cost of growing linear."""
    if len(array) >= size:
        return array
    start = len(array) or size
    grown = np.zeros(start * 2 ** math.ceil(math.log2(size / start)), array.dtype)
    grown[: len(array)] = array
    return grown


@inlined
def jobs_of(world: World, server: Record) -> Records:
    """The active jobs lie at the start, oldest first; watched ones that have ended, at the end."""
    return world.jobs[server.first_slot : server.first_slot + server.slots]


@inlined
def memory_of(world: World, server: Record) -> Floats:
    """What the server's allocator may keep."""
    start = server.first_slot * _MEMORY_PER_SLOT
    return world.memory[start : start + server.slots * _MEMORY_PER_SLOT]


@inlined
def problem_in(world: World, count: int) -> tuple[Floats, Floats, Floats]:
    """The job table, `alpha` and `f` for so many jobs."""
    rows = world.scratch[: (ROWS + 2) * count].reshape(ROWS + 2, count)
    return rows[:ROWS], rows[ROWS], rows[ROWS + 1]
