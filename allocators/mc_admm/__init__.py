"""MC-ADMM, the paper's on-demand allocator for P1, and its baseline C-ADMM."""

import numpy as np

from allocators.admm import SCALED, Admm, history_of, with_bcfl_pinned
from allocators.base import Setting, require_between
from allocators.mc_admm.iteration import solve
from allocators.problem import Allocation, Problem, Status
from allocators.selection import wait_of


class McAdmm(Admm):
    """The paper's MC-ADMM: least-energy shares for each job present (P1), by consensus ADMM.

    `rho` scales the penalties, `beta` weighs the proximal term on BCFL jobs against them, and
    `tolerance` bounds both relative residuals. `history` records every iteration.
    With `variant` "paper" or "printed" it is Algorithm 2 in raw units, and `rho`, `beta` and
    `tolerance` are the paper's rho, beta and psi.
    """

    scaled_defaults = (1.0, 0.5, 1e-8, 1000)

    def start(self, setting: Setting) -> None:
        """Forget earlier epochs."""
        super().start(setting)
        self._rules = (setting.late == "finish", float(setting.epoch or 0.0), wait_of(setting))
        self._memory = np.empty((0, 2))
        self._as_published = None
        if self._variant != SCALED:
            from allocators.mc_admm.variants import McVariant  # SciPy is slow to import

            self._as_published = McVariant(self._variant, self._options, self._log, setting)

    def allocate(self, problem: Problem) -> Allocation:
        """Iterate from the last epoch's solution, then repair to a feasible point."""
        if self._as_published:
            return self._as_published.allocate(problem)
        table = problem._table
        alpha, f = np.empty(table.shape[1]), np.empty(table.shape[1])
        feasible, converged, iterations, self._memory = solve(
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
        """Pin BCFL's shares and solve for the MEC tasks on a server smaller by that much."""
        return with_bcfl_pinned(problem, self._share, super().allocate)
