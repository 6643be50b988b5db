"""Algorithm 2 as an allocator, with the repair and the best effort of the scaled solver."""

from collections.abc import Iterator

import numpy as np

from allocators.admm.paper import Iterate
from allocators.admm.variants import Variant
from allocators.core.base import Allocator, Setting
from allocators.core.native import context_of
from allocators.core.physics import Flags, Floats
from allocators.core.problem import Allocation, Problem
from allocators.exact import Exact
from allocators.mc_admm.paper import Algorithm2, Corrections
from allocators.p1.scaled import COLUMN, NO_SHARE, U, repair, scale, write_shares
from allocators.p1.triage import make_plan


class McVariant(Variant):
    def new_judge(self) -> Allocator:
        return Exact()

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        corrections = Corrections() if self.corrected else Corrections.none()
        return Algorithm2(problem, self.rho, self.beta, corrections).iterates(self.psi)

    def repaired(self, problem: Problem, alpha: Floats) -> Allocation:
        plan = make_plan(context_of(problem, Setting()), problem._table)
        scaled = scale(problem._table, problem.cpu, problem.gamma, plan)
        spare = np.maximum(alpha[scaled.jobs[COLUMN].astype(int)] - scaled.jobs[U], NO_SHARE)
        if len(spare):
            repair(scaled, spare)
        answer = Allocation(np.empty(len(problem)), np.empty(len(problem)))
        write_shares(scaled, plan, spare, problem.cpu, answer.alpha, answer.f)
        return answer

    def triage(self, problem: Problem) -> tuple[Flags, Flags, tuple[float, float]]:
        plan = make_plan(context_of(problem, self.setting), problem._table)
        return plan.served, plan.waiting, (plan.band, plan.cpu)
