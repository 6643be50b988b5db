"""One problem solved by itself, with no simulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from allocators import registry
from allocators.base import Allocator, OptionError, Setting
from allocators.physics import GRACE, Flags, Floats
from allocators.problem import Problem, Status


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """An allocation, and what follows if its shares hold until every job ends.

    `status` is the allocator's own. For a rule that gives none, it is `feasible` if these shares
    meet every deadline and `infeasible` if not. `energy` is in joules, and leaves out the stages
    that get no share. `latency` is in seconds, and infinite for a job that never ends. The other
    fields are those of an `Allocation`.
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


def solve(problem: Problem, allocator: str | Allocator = "mc-admm", **options: Any) -> Solution:
    """Allocate once, from a cold start. `options` are those of the allocator named."""
    if isinstance(allocator, str):
        allocator = registry.create(allocator, options)
    elif options:
        raise OptionError("options go with an allocator's name; give an object's to its class")
    allocator.start(Setting(has_bcfl=bool(problem.bcfl.any())))
    allocation = allocator.allocate(problem)
    latency = problem.latency(allocation)
    on_time = latency <= problem.deadline * (1.0 + GRACE)
    return Solution(
        status=allocation.status or ("feasible" if on_time.all() else "infeasible"),
        energy=problem.energy(allocation),
        iterations=allocation.iterations,
        alpha=np.asarray(allocation.alpha, dtype=float),
        f=np.asarray(allocation.f, dtype=float),
        latency=latency,
        on_time=on_time,
        gap=allocation.gap,
        history=allocation.history,
    )
