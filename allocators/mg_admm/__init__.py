"""MG-ADMM, the paper's equal-share allocator for P2, and its baseline G-ADMM."""

import numpy as np

from allocators.admm import SCALED, Admm, history_of, with_bcfl_pinned
from allocators.base import Setting, require_between
from allocators.mg_admm.iteration import MEMORY_SIZE, solve
from allocators.mg_admm.limits import FITS
from allocators.mg_admm.triage import cover_second_stage, plan_best_effort
from allocators.physics import GRACE
from allocators.problem import Allocation, Problem, Status
from allocators.selection import wait_of
from allocators.triage import share_leftovers

_WHOLE_SERVER = (1.0, 1.0)


class MgAdmm(Admm):
    """The paper's MG-ADMM: one least-energy share for all MEC tasks (P2), by four-block ADMM.

    `rho` scales the penalties, `beta` weighs the proximal terms against them, and `tolerance`
    bounds both relative residuals and the duality gap. `history` records every iteration.
    With `variant` "paper" or "printed" it is Algorithm 1 in raw units, and `rho`, `beta` and
    `tolerance` are the paper's rho, beta and psi.
    """

    scaled_defaults = (2.0, 0.5, 1e-6, 10_000)

    def start(self, setting: Setting) -> None:
        """Forget earlier epochs."""
        super().start(setting)
        self._memory = np.zeros(MEMORY_SIZE)
        self._as_published = None
        if self._variant != SCALED:
            from allocators.mg_admm.variants import MgVariant  # SciPy is slow to import

            self._as_published = MgVariant(self._variant, self._options, self._log, setting)

    def allocate(self, problem: Problem) -> Allocation:
        """Iterate from the last epoch's split and CPU price, then repair to a feasible point."""
        if self._as_published:
            return self._as_published.allocate(problem)
        table, cpu = problem._table, problem.cpu
        count = table.shape[1]
        alpha, f, served = np.zeros(count), np.zeros(count), np.empty(count, np.bool_)
        served.fill(True)
        rest = (problem.gamma, self._options, self._memory, self._log, alpha, f)
        load, iterations, converged, gap = solve(table, cpu, served, _WHOLE_SERVER, *rest)
        if load > FITS:
            served, waiting, room = plan_best_effort(
                table, cpu, self.setting.late == "finish", wait_of(self.setting)
            )
            iterations = solve(table, cpu, served, room, *rest)[1]
            share_leftovers(table, waiting, cpu, float(self.setting.epoch or 0.0), alpha, f)
            cover_second_stage(table, waiting, cpu, alpha, f)
        history = history_of(self._log, iterations)
        if load > 1.0 + GRACE:
            return Allocation(alpha, f, "infeasible", iterations, None, history)
        status: Status = "optimal" if converged else "unconverged"
        return Allocation(alpha, f, status, iterations, gap, history)


class GAdmm(MgAdmm):
    """The paper's baseline G-ADMM: MG-ADMM with BCFL's shares pinned at `bcfl_share`.

    The BCFL jobs that still need a resource split that share of it equally. While none does, the
    MEC tasks have all of it.
    """

    def __init__(
        self,
        *,
        bcfl_share: float = 0.1,
        variant: str = SCALED,
        rho: float | None = None,
        beta: float | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        history: bool = False,
    ) -> None:
        require_between("bcfl_share", bcfl_share, 0.0, 1.0)
        super().__init__(
            variant=variant,
            rho=rho,
            beta=beta,
            tolerance=tolerance,
            max_iterations=max_iterations,
            history=history,
        )
        self._share = float(bcfl_share)

    def allocate(self, problem: Problem) -> Allocation:
        """Solve for the MEC tasks on what BCFL's pinned shares leave."""
        return with_bcfl_pinned(problem, self._share, super().allocate)
