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
    NO_SHARE,
    ROUNDING,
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
# Penalties that follow the iterates can also run away with them. The run then starts over, stiffer.
_DIVERGED_RESIDUAL, _STIFFENING = 1e20, 3.0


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
        """Iterate from the last epoch's solution, then repair to a feasible point."""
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
    cold = feasible_start(scaled)
    spare, cpu_price = _warm_start(table, scaled, memory, cold)
    converged, iterations = True, 0
    if len(spare):
        prices = mean_band_value(scaled, spare, cpu_price), cpu_price
        converged, iterations, cpu_price = _iterate(table, scaled, options, spare, prices, log)
        repair(scaled, spare)
    if not converged and not _cheaper(scaled, spare, cold):
        spare, cpu_price = cold, 0.0
    write_shares(scaled, plan, spare, cpu, alpha, f)
    if not plan.feasible:
        share_leftovers(table, plan.waiting, cpu, epoch, alpha, f)
    return plan.feasible, converged, iterations, _remember(table, scaled, spare, cold, cpu_price)


@kernel
def _iterate(
    table: Floats, scaled: Scaled, options: Options, spare: Floats, prices: Prices, log: Floats
) -> tuple[bool, int, float]:
    """Run ADMM from this spare band and these prices, leaving the last local step in `spare`.

    Returns whether it converged, the number of iterations and the last CPU price.
    """
    rho, beta, tolerance, max_iterations = options
    jobs = scaled.jobs
    state, first_prices = _first_state(table, scaled, spare, beta), prices
    converged, iterations, age = False, 0, 0
    while not converged and iterations < max_iterations:
        if age < _ADAPTIVE_ITERATIONS or age % _HELD_ITERATIONS == 0:
            set_penalties(scaled, state, prices, rho)
        local_step(jobs, state, prices)
        cost, primal, dual, violation = measure(scaled, state, prices)
        prices = global_step(scaled, state, prices)
        if len(log):
            log[iterations, 0] = (cost + scaled.fixed_cost) * scaled.joules
            log[iterations, 1], log[iterations, 2], log[iterations, 3] = primal, dual, violation
        converged = primal <= tolerance and dual <= tolerance
        iterations, age = iterations + 1, age + 1
        if not primal + dual < _DIVERGED_RESIDUAL:
            state, prices = _first_state(table, scaled, spare, beta), first_prices
            rho, age = _STIFFENING * rho, 0
    for job in range(len(spare)):
        spare[job] = state[A, job]
    return converged, iterations, prices[1]


@kernel
def _first_state(table: Floats, scaled: Scaled, spare: Floats, beta: float) -> Floats:
    jobs = scaled.jobs
    state = np.zeros((STATE_ROWS, len(spare)))
    for job in range(len(spare)):
        state[A, job] = state[GLOBAL_A, job] = spare[job]
        state[PIVOT, job] = max(spare[job], 1e-12 * scaled.band)
        state[C, job] = state[GLOBAL_C, job] = jobs[U, job] * jobs[V, job] / spare[job]
        state[PROXIMAL, job] = beta if table[BCFL, int(jobs[COLUMN, job])] > 0.0 else 0.0
    return state


@kernel
def _remember(
    table: Floats, scaled: Scaled, spare: Floats, cold: Floats, cpu_price: float
) -> Floats:
    """A row for each job, then one that holds the CPU price in joules.

    A job's row has its id and its spare band relative to the cold start, which outlasts arrivals
    and departures better than the share itself.
    """
    memory = np.empty((len(spare) + 1, 2))
    for job in range(len(spare)):
        memory[job, 0] = table[ID, int(scaled.jobs[COLUMN, job])]
        memory[job, 1] = spare[job] / cold[job]
    memory[-1, 0] = memory[-1, 1] = cpu_price * scaled.joules
    return memory


@kernel
def _warm_start(
    table: Floats, scaled: Scaled, memory: Floats, cold: Floats
) -> tuple[Floats, float]:
    """Feasible spare band and a CPU price from the last epoch, unless `cold` costs less."""
    spare = np.empty(len(cold))
    row, rows = 0, len(memory) - 1
    for job in range(len(spare)):
        job_id = table[ID, int(scaled.jobs[COLUMN, job])]
        while row < rows and memory[row, 0] < job_id:
            row += 1
        known = row < rows and memory[row, 0] == job_id
        spare[job] = max(cold[job] * memory[row, 1], NO_SHARE) if known else cold[job]
    repair(scaled, spare)
    if rows < 1 or not _cheaper(scaled, spare, cold):
        for job in range(len(spare)):
            spare[job] = cold[job]
        return spare, 0.0
    cpu_unused = scaled.cpu - totals(scaled, spare)[1]
    still_scarce = cpu_unused < 0.1 * (scaled.cpu - scaled.least_cpu)
    return spare, memory[-1, 0] / scaled.joules if still_scarce else 0.0


@kernel
def _cheaper(scaled: Scaled, spare: Floats, other: Floats) -> bool:
    """Whether `spare` costs less beyond rounding; never if its cost is not a number."""
    return totals(scaled, spare)[2] < totals(scaled, other)[2] * (1.0 - ROUNDING)
