"""One problem solved by itself, with no simulator."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocators.core.base import OptionError, Setting
from allocators.core.contract import allocation_fault
from allocators.core.physics import GRACE, Flags, Floats
from allocators.core.problem import Allocation, Problem, Status
from allocators.core.processors import PAPERS_OWN
from allocators.loading.plugins import Choice, Offer, choose

_ARGUMENTS = tuple(inspect.signature(Problem).parameters)


class InvalidAllocation(ValueError):
    """An allocator returned shares that no server could use; the message names it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """An allocation, and what follows if its shares hold until every job ends.

    `status` is the allocator's own. For a rule that gives none, it is `feasible` if these shares
    meet every deadline and `infeasible` if not. So it is on any processor but the paper's, which is
    the one that solvers' claims are about. `energy` is in joules, and leaves out the stages that
    get no share. `latency` is in seconds, and infinite for a job that never ends. The other fields
    are those of an `Allocation`.
    """

    status: Status
    energy: float
    iterations: int
    alpha: Floats
    f: Floats
    latency: Floats
    on_time: Flags
    gap: float | None
    history: dict[str, Floats] | None


def solve(problem: Problem, allocator: Offer = "mc-admm", **options: Any) -> Solution:
    """Allocate once, from a cold start.

    `allocator` is a name, `file.py:Class`, a class or an object, and `options` are its own, such
    as `rho`, `beta`, `tolerance`, `max_iterations` and `history`.
    """
    choice = _choose(allocator, options)
    setting = Setting(
        late="finish" if problem.overdue.any() else "drop", has_bcfl=bool(problem.bcfl.any())
    )
    allocation = choice.started(setting).allocate(_rebuilt(problem))
    if fault := allocation_fault(problem, allocation):
        raise InvalidAllocation(f"allocator {choice.name!r} {fault}")
    latency = problem.latency(allocation)
    on_time = latency <= problem.deadline * (1.0 + GRACE)
    claims = (
        allocation
        if problem.processor == PAPERS_OWN
        else Allocation(allocation.alpha, allocation.f)
    )
    return Solution(
        status=claims.status or ("feasible" if on_time.all() else "infeasible"),
        energy=problem.energy(allocation),
        iterations=int(allocation.iterations),
        alpha=np.asarray(allocation.alpha, dtype=float),
        f=np.asarray(allocation.f, dtype=float),
        latency=latency,
        on_time=on_time,
        gap=claims.gap,
        history=allocation.history,
    )


def _rebuilt(problem: Problem) -> Problem:
    """A checked copy, whose rates follow any change that the caller has made to the problem."""
    return Problem(**{name: getattr(problem, name) for name in _ARGUMENTS})


def _choose(allocator: Offer, options: dict[str, Any]) -> Choice:
    if isinstance(allocator, str):
        return choose(allocator, dict.fromkeys([allocator, allocator.rpartition(":")[2]], options))
    if isinstance(allocator, type):
        return choose(allocator, {allocator.__name__: options})
    if options:
        raise OptionError("an allocator object has its options already; give them to its class")
    return choose(allocator)
