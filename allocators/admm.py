"""What the ADMM allocators share: their options, their history, and pinning BCFL's shares."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

from allocators.base import Allocator, OptionError, require_between, require_count
from allocators.physics import GRACE, Flags, Floats
from allocators.problem import RATE, Allocation, Problem, problem_of_table

HISTORY = ("energy", "primal_residual", "dual_residual", "violation")  # the columns of a log

_TUNING = ("rho", "beta", "tolerance", "max_iterations")
Options: TypeAlias = tuple[float, float, float, int]  # their values

SCALED, PAPER, PRINTED = VARIANTS = ("scaled", "paper", "printed")
# The paper's table. Its psi and k would stop "paper" long before it converges.
_PAPER_DEFAULTS = {PAPER: (0.5, 0.5, 1e-16, 5000), PRINTED: (0.5, 0.5, 1e-3, 100)}


class Admm(Allocator):
    """An ADMM allocator. An option that is not given has its variant's default."""

    scaled_defaults: ClassVar[Options]

    def __init__(
        self,
        *,
        variant: str = SCALED,
        rho: float | None = None,
        beta: float | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        history: bool = False,
    ) -> None:
        given = zip(_TUNING, (rho, beta, tolerance, max_iterations), strict=True)
        chosen: dict[str, Any] = {name: value for name, value in given if value is not None}
        self._options = _checked(**self.variant_defaults(variant) | chosen)
        self._variant, self._log = variant, _new_log(history, self._options[3])

    @classmethod
    def variant_defaults(cls, variant: str) -> dict[str, Any]:
        """The defaults that depend on the variant."""
        if not isinstance(variant, str) or variant not in VARIANTS:
            raise OptionError(f"variant is {variant!r}; choose from {', '.join(VARIANTS)}")
        values = _PAPER_DEFAULTS.get(variant, cls.scaled_defaults)
        return dict(zip(_TUNING, values, strict=True))


def _checked(rho: float, beta: float, tolerance: float, max_iterations: int) -> Options:
    """The options in the form that kernels take."""
    require_between("rho", rho, 1e-9, 1e9)
    require_between("beta", beta, 0.0, 1e9)
    require_between("tolerance", tolerance, 0.0, 1.0)
    require_count("max_iterations", max_iterations, 10**6)
    return float(rho), float(beta), float(tolerance), max_iterations


def _new_log(history: bool, max_iterations: int) -> Floats:
    """Room for a row per iteration, or no rows if the history is not wanted."""
    if not isinstance(history, bool):
        raise OptionError(f"history is {history!r}; give true or false")
    return np.empty((max_iterations * history, len(HISTORY)))


def history_of(log: Floats, iterations: int) -> dict[str, Floats] | None:
    """A copy of the log's columns by name, or None if the history is not wanted."""
    return dict(zip(HISTORY, log[:iterations].T.copy(), strict=True)) if len(log) else None


def with_bcfl_pinned(
    problem: Problem, share: float, allocate: Callable[[Problem], Allocation]
) -> Allocation:
    """Pin BCFL's shares, and `allocate` to the MEC tasks on a server smaller by that much."""
    bcfl = problem.bcfl
    if not bcfl.any():
        return allocate(problem)
    alpha, band = _pin(bcfl & (problem.bits > 0), share)
    cpu_shares, cpu = _pin(bcfl & (problem.cycles > 0), share)
    pinned = Allocation(alpha, cpu_shares * problem.cpu)
    lateness = max(0.0, np.max((problem.latency(pinned) / problem.deadline)[bcfl]) - 1.0)
    tasks = allocate(part_of(problem, ~bcfl, band, cpu))
    if tasks.history is not None:
        tasks.history["energy"] += problem.energy(pinned)
        tasks.history["violation"] = np.maximum(tasks.history["violation"], lateness)
    pinned.alpha[~bcfl], pinned.f[~bcfl] = band * tasks.alpha, tasks.f
    status = "infeasible" if lateness > GRACE else tasks.status
    return Allocation(pinned.alpha, pinned.f, status, tasks.iterations, None, tasks.history)


def part_of(problem: Problem, jobs: Flags, band: float, cpu: float) -> Problem:
    """Some of the jobs, on a server with these fractions of the band and of the CPU."""
    table = problem._table.compress(jobs, axis=1)
    table[RATE] *= band
    return problem_of_table(
        band * problem.bandwidth, cpu * problem.cpu, problem.gamma, table, problem.time
    )


def _pin(users: Flags, share: float) -> tuple[Floats, float]:
    """Each job's pinned fraction of one resource, and the fraction left for MEC tasks."""
    count = int(np.count_nonzero(users))
    return np.where(users, share / max(count, 1), 0.0), 1.0 - share if count else 1.0
