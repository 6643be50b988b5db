"""MC-ADMM, the paper's on-demand allocator for P1, and its baseline C-ADMM."""

import numpy as np

from allocators.admm import Options, checked_options, history_of, new_log, with_bcfl_pinned
from allocators.base import Allocator, Setting, require_between
from allocators.compiled import kernel
from allocators.mc_steps import (
    GLOBAL_A,
    GLOBAL_C,
    PIVOT,
    PROXIMAL,
    STATE_ROWS,
    A,
    C,
    Prices,
    global_step,
    local_step,
    measure,
    set_penalties,
)
from allocators.physics import Floats
from allocators.problem import BCFL, ID, Allocation, Problem, Status
from allocators.scaled import (
    COLUMN,
    Scaled,
    U,
    V,
    feasible_start,
    mean_band_value,
    repair,
    scale,
    totals,
    write_shares,
)
from allocators.triage import make_plan, share_leftovers

# Penalties that keep changing can sustain a cycle, so late in a run each set is held for a while.
_ADAPTIVE_ITERATIONS, _HELD_ITERATIONS = 300, 20


class McAdmm(Allocator):
    """The paper's MC-ADMM: least-energy shares for each job present (P1), by consensus ADMM.

    `rho` scales the penalties, `beta` weighs the proximal term on BCFL jobs against them, and
    `tolerance` bounds both relative residuals. `history` records every iteration.
    """

    def __init__(
        self,
        *,
        rho: float = 1.0,
        beta: float = 0.5,
        tolerance: float = 1e-8,
        max_iterations: int = 1000,
        history: bool = False,
    ) -> None:
        self._options = checked_options(rho, beta, tolerance, max_iterations)
        self._log = new_log(history, max_iterations)

    def start(self, setting: Setting) -> None:
        """Forget earlier epochs."""
        super().start(setting)
        self._rules = (setting.late == "finish", float(setting.epoch or 0.0))
        self._memory = np.empty((0, 2))

    def allocate(self, problem: Problem) -> Allocation:
        """Iterate from the last epoch's shares and prices, then repair to a feasible point."""
        table = problem._table
        alpha, f = np.empty(table.shape[1]), np.empty(table.shape[1])
        feasible, converged, iterations, self._memory = _solve(
            table,
            problem.cpu,
            problem.gamma,
            self._rules,
            self._options,
            self._memory,
            self._log,
            alpha,
            f,
        )
        status: Status = "infeasible" if not feasible else "optimal" if converged else "unconverged"
        return Allocation(alpha, f, status, iterations, None, history_of(self._log, iterations))


class CAdmm(McAdmm):
    """The paper's baseline C-ADMM: MC-ADMM with BCFL's shares pinned at `bcfl_share`.

    The BCFL jobs that still need a resource split that share of it equally. While none does, the
    MEC tasks have all of it.
    """

    def __init__(
        self,
        *,
        bcfl_share: float = 0.1,
        rho: float = 1.0,
        beta: float = 0.5,
        tolerance: float = 1e-8,
        max_iterations: int = 1000,
        history: bool = False,
    ) -> None:
        require_between("bcfl_share", bcfl_share, 0.0, 1.0)
        super().__init__(
            rho=rho, beta=beta, tolerance=tolerance, max_iterations=max_iterations, history=history
        )
        self._share = float(bcfl_share)

    def allocate(self, problem: Problem) -> Allocation:
        """Pin BCFL's shares and solve for the MEC tasks on a server smaller by that much."""
        return with_bcfl_pinned(problem, self._share, super().allocate)


@kernel
def _solve(
    table: Floats,
    cpu: float,
    gamma: float,
    rules: tuple[bool, float],
    options: Options,
    memory: Floats,
    log: Floats,
    alpha: Floats,
    f: Floats,
) -> tuple[bool, bool, int, Floats]:
    finish_late, epoch = rules
    plan = make_plan(table, cpu, finish_late)
    scaled = scale(table, cpu, gamma, plan)
    spare = feasible_start(scaled)
    converged, iterations, prices = True, 0, (0.0, 0.0)
    if len(spare):
        prices = _recall(table, scaled, memory, spare)
        converged, iterations, prices = _iterate(table, scaled, options, spare, prices, log)
        repair(scaled, spare)
    if not converged:
        fallback = feasible_start(scaled)
        if not totals(scaled, spare)[2] <= totals(scaled, fallback)[2]:  # or it is not a number
            spare, prices = fallback, (mean_band_value(scaled, fallback), 0.0)
    write_shares(scaled, plan, spare, cpu, alpha, f)
    if not plan.feasible:
        share_leftovers(table, plan.waiting, cpu, epoch, alpha, f)
    return plan.feasible, converged, iterations, _remember(table, scaled, spare, prices)


@kernel
def _iterate(
    table: Floats, scaled: Scaled, options: Options, spare: Floats, prices: Prices, log: Floats
) -> tuple[bool, int, Prices]:
    """Run ADMM from this spare band and these prices; `spare` is left as the last local step's."""
    rho, beta, tolerance, max_iterations = options
    jobs = scaled.jobs
    state = np.zeros((STATE_ROWS, len(spare)))
    for job in range(len(spare)):
        state[A, job] = state[GLOBAL_A, job] = spare[job]
        state[PIVOT, job] = max(spare[job], 1e-12 * scaled.band)
        state[C, job] = state[GLOBAL_C, job] = jobs[U, job] * jobs[V, job] / spare[job]
        state[PROXIMAL, job] = beta if table[BCFL, int(jobs[COLUMN, job])] > 0.0 else 0.0
    converged, iterations = False, 0
    while not converged and iterations < max_iterations:
        if iterations < _ADAPTIVE_ITERATIONS or iterations % _HELD_ITERATIONS == 0:
            set_penalties(scaled, state, prices, rho)
        local_step(jobs, state, prices)
        cost, primal, dual, violation = measure(scaled, state, prices)
        prices = global_step(scaled, state, prices)
        if len(log):
            log[iterations, 0] = (cost + scaled.fixed_cost) * scaled.joules
            log[iterations, 1], log[iterations, 2], log[iterations, 3] = primal, dual, violation
        converged = primal <= tolerance and dual <= tolerance
        iterations += 1
    for job in range(len(spare)):
        spare[job] = state[A, job]
    return converged, iterations, prices


@kernel
def _remember(table: Floats, scaled: Scaled, spare: Floats, prices: Prices) -> Floats:
    """A row of id and spare band for each job, then a row of the two prices in joules."""
    memory = np.empty((len(spare) + 1, 2))
    for job in range(len(spare)):
        memory[job, 0], memory[job, 1] = table[ID, int(scaled.jobs[COLUMN, job])], spare[job]
    memory[-1, 0], memory[-1, 1] = prices[0] * scaled.joules, prices[1] * scaled.joules
    return memory


@kernel
def _recall(table: Floats, scaled: Scaled, memory: Floats, spare: Floats) -> Prices:
    """Move the jobs seen last epoch to their spare band of then, and return the first prices."""
    known, row, rows = 0, 0, len(memory) - 1
    for job in range(len(spare)):
        job_id = table[ID, int(scaled.jobs[COLUMN, job])]
        while row < rows and memory[row, 0] < job_id:
            row += 1
        if row < rows and memory[row, 0] == job_id:
            spare[job] = memory[row, 1]
            known += 1
    if known == 0:
        return mean_band_value(scaled, spare), 0.0
    repair(scaled, spare)
    return memory[-1, 0] / scaled.joules, memory[-1, 1] / scaled.joules
