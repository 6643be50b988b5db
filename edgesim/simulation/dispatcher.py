"""Putting a server's problem to its allocator, and holding the allocator to its contract."""

import operator
from collections.abc import Callable

import numpy as np

from allocators.base import Allocator
from allocators.contract import (
    STATUSES,
    allocation_fault,
    describe_exception,
    pass_on_interruption,
)
from allocators.problem import Allocation, Problem, problem_of_table
from edgesim.errors import AllocatorError
from edgesim.simulation.epochs import STARVATION_RENEWALS, STARVED, adopt, job_table
from edgesim.simulation.state import Records

EpochLog = Callable[[float, Records], None]  # takes the time and the active jobs


class Dispatcher:
    """Runs one server's epochs and counts how they went."""

    def __init__(
        self, allocator: Allocator, title: str, state: Records, log: EpochLog | None = None
    ) -> None:
        """`title` names the allocator and its server in errors."""
        self._allocator, self._title, self._state, self._log = allocator, title, state, log
        self._capacity = tuple(float(state[name][0]) for name in ("bandwidth", "cpu", "gamma"))
        self._statuses = dict.fromkeys(STATUSES, 0)
        self._iterations = 0

    def counts(self) -> dict[str, int]:
        """The `solver` figures of the summary."""
        return {
            "epochs": sum(self._statuses.values()),
            "iterations": self._iterations,
            "infeasible": self._statuses["infeasible"],
            "unconverged": self._statuses["unconverged"],
        }

    def run_epoch(self, jobs: Records, now: float) -> float:
        """Set the active jobs' shares. Returns the time of their next change."""
        table = job_table(jobs, self._state)
        count = table.shape[1]
        if not count:
            return np.inf
        bandwidth, cpu, gamma = self._capacity
        try:
            allocation = self._allocator.allocate(
                problem_of_table(bandwidth, cpu, gamma, table, now)
            )
        except (Exception, SystemExit) as error:
            pass_on_interruption(error)
            raise self._error(jobs, now, describe_exception(error)) from error
        wake = self._adopt(jobs, now, allocation)
        if self._log:
            self._log(now, jobs[:count])
        return wake

    def _adopt(self, jobs: Records, now: float, allocation: Allocation) -> float:
        try:
            alpha, f = np.asarray(allocation.alpha, float), np.asarray(allocation.f, float)
            wake = adopt(jobs, self._state, alpha, f) if alpha.ndim == f.ndim == 1 else -np.inf
            self._statuses[allocation.status] += 1
            self._iterations += operator.index(allocation.iterations)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            wake = -np.inf
        if wake == STARVED:
            fault = f"starves its jobs: none has moved for {STARVATION_RENEWALS} missed deadlines"
            raise self._error(jobs, now, fault)
        if wake < 0:
            raise self._error(jobs, now, allocation_fault(self._problem(jobs, now), allocation))
        return wake

    def _problem(self, jobs: Records, now: float) -> Problem:
        bandwidth, cpu, gamma = self._capacity
        return problem_of_table(bandwidth, cpu, gamma, job_table(jobs, self._state), now)

    def _error(self, jobs: Records, now: float, fault: str | None) -> AllocatorError:
        error = AllocatorError(f"{self._title}, at {now:.9g} s of simulated time, {fault}")
        error.problem = self._problem(jobs, now)
        return error
