"""What the ADMM allocators share: their options, their history, and pinning BCFL's shares."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from allocators.base import OptionError, require_between, require_count
from allocators.physics import GRACE, Flags, Floats
from allocators.problem import RATE, Allocation, Problem, problem_of_table

HISTORY = ("energy", "primal_residual", "dual_residual", "violation")  # the columns of a log

Options: TypeAlias = tuple[float, float, float, int]  # rho, beta, tolerance, max_iterations


def checked_options(rho: float, beta: float, tolerance: float, max_iterations: int) -> Options:
    """The options in the form that kernels take."""
    require_between("rho", rho, 1e-9, 1e9)
    require_between("beta", beta, 0.0, 1e9)
    require_between("tolerance", tolerance, 0.0, 1.0)
    require_count("max_iterations", max_iterations, 10**6)
    return float(rho), float(beta), float(tolerance), max_iterations


def new_log(history: bool, max_iterations: int) -> Floats:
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
    table = problem._table.compress(~bcfl, axis=1)
    table[RATE] *= band
    tasks = allocate(
        problem_of_table(
            band * problem.bandwidth, cpu * problem.cpu, problem.gamma, table, problem.time
        )
    )
    if tasks.history is not None:
        tasks.history["energy"] += problem.energy(pinned)
        tasks.history["violation"] = np.maximum(tasks.history["violation"], lateness)
    pinned.alpha[~bcfl], pinned.f[~bcfl] = band * tasks.alpha, tasks.f
    status = "infeasible" if lateness > GRACE else tasks.status
    return Allocation(pinned.alpha, pinned.f, status, tasks.iterations, None, tasks.history)


def _pin(users: Flags, share: float) -> tuple[Floats, float]:
    """Each job's pinned fraction of one resource, and the fraction left for MEC tasks."""
    count = int(np.count_nonzero(users))
    return np.where(users, share / max(count, 1), 0.0), 1.0 - share if count else 1.0
