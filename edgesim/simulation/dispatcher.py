"""Starting a server's allocator, asking it if it is in Python, and holding it to its contract."""

import operator

import numpy as np

from allocators.core.base import Setting
from allocators.core.contract import (
    STATUSES,
    allocation_fault,
    describe_exception,
    fits_capacity,
    pass_on_interruption,
    trimmed,
)
from allocators.core.native import Native, context_of
from allocators.core.physics import Floats
from allocators.core.problem import ROWS, Allocation, Labels, Problem, problem_of_table
from edgesim.errors import AllocatorError
from edgesim.scenario import Scenario
from edgesim.scenario.streams import stream
from edgesim.simulation.epochs import STARVATION_RENEWALS
from edgesim.simulation.records import Record
from edgesim.simulation.state import ITERATIONS, STARVED, STATUS, STRETCHED
from edgesim.simulation.world import World

_CODES = {status: code for code, status in enumerate(STATUSES)}


class Dispatcher:
    """One server's allocator."""

    def __init__(self, scenario: Scenario, server: str, labels: Labels) -> None:
        choice, self._labels = scenario.allocator, labels
        self._spec = scenario.hosts[server]
        self._capacity = self._spec.bandwidth, self._spec.cpu, self._spec.gamma
        self._title = f"allocator {choice.name!r} on server {server!r}"
        setting = Setting(
            rng=stream(scenario.seed, "allocator", choice.short_name, server),
            epoch=scenario.policy.epoch,
            late=scenario.policy.late,
            has_bcfl=scenario.bcfl is not None and server in scenario.servers,
        )
        try:
            self.allocator = choice.started(setting)
        except (Exception, SystemExit) as error:
            message = f"allocator {choice.name!r}, while starting, {describe_exception(error)}"
            raise AllocatorError(message) from error

    def install(self, server: Record) -> None:
        """Tell the loop of the processor, and let it call the allocator if that is a kernel."""
        if isinstance(self.allocator, Native):
            server["allocator"] = self.allocator.address()
            server["context"] = self.allocator.context(self._spec)
            server["lone_speed"] = self.allocator.lone_speed(self._spec)
        else:
            server["context"] = context_of(self._spec, Setting())
            server["lone_speed"] = np.nan

    def problem(self, world: World, count: int, now: float) -> Problem:
        """A copy of the job table that the loop has written, which its reader may change."""
        table = epoch_rows(world, count)[:ROWS].copy()
        return problem_of_table(*self._capacity, table, now, self._spec.processor, self._labels)

    def decide(self, world: World, count: int, now: float) -> None:
        """Put the problem to the allocator, and write its answer where the loop expects it."""
        rows = epoch_rows(world, count)
        try:
            table, processor = rows[:ROWS].copy(), self._spec.processor
            answer = self.allocator.allocate(
                problem_of_table(*self._capacity, table, now, processor, self._labels)
            )
        except (Exception, SystemExit) as error:
            pass_on_interruption(error)
            raise self._error(world, count, now, describe_exception(error)) from error
        try:
            alpha, f = np.asarray(answer.alpha, float), np.asarray(answer.f, float)
            world.message[STATUS] = _CODES[answer.status]
            world.message[ITERATIONS] = operator.index(answer.iterations)
            well_formed = alpha.shape == f.shape == (count,)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            well_formed = False
        if not well_formed:
            fault = allocation_fault(self.problem(world, count, now), answer)
            raise self._error(world, count, now, fault)
        rows[ROWS], rows[ROWS + 1] = alpha, f
        if not (fits_capacity(rows[ROWS], 1.0) and fits_capacity(rows[ROWS + 1], self._spec.cpu)):
            problem, given = self.problem(world, count, now), Allocation(answer.alpha, answer.f)
            if fault := allocation_fault(problem, given):
                raise self._error(world, count, now, fault)
            given = trimmed(problem, given)
            rows[ROWS], rows[ROWS + 1] = given.alpha, given.f

    def refusal(self, world: World, count: int, now: float, reason: int) -> AllocatorError:
        """Why the loop would not adopt the shares."""
        fault: str | None
        if reason & STRETCHED:
            fault = "would never end a task without a deadline, which it is shown as one of 1e9 s"
        elif reason & STARVED:
            fault = f"starves its jobs: none has moved for {STARVATION_RENEWALS} missed deadlines"
        else:
            alpha, f = epoch_rows(world, count)[ROWS:]
            fault = allocation_fault(self.problem(world, count, now), Allocation(alpha, f))
        return self._error(world, count, now, fault)

    def _error(self, world: World, count: int, now: float, fault: str | None) -> AllocatorError:
        error = AllocatorError(f"{self._title}, at {now:.9g} s of simulated time, {fault}")
        error.problem = self.problem(world, count, now)
        return error


def epoch_rows(world: World, count: int) -> Floats:
    """The job table of the epoch at hand, and below it `alpha` and `f`."""
    return world.scratch[: (ROWS + 2) * count].reshape(ROWS + 2, count)
