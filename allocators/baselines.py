"""Allocators that follow a fixed rule and never look at deadlines."""

import numpy as np

from allocators.base import Allocator, require_between, require_count
from allocators.compiled import kernel
from allocators.physics import Flags, Floats
from allocators.problem import BCFL, BITS, CYCLES, Allocation, Problem, is_transmitting


class EqualShares(Allocator):
    """Processor sharing: equal parts of the band, and of the CPU, for the jobs that use it."""

    def allocate(self, problem: Problem) -> Allocation:
        alpha, f = np.zeros(len(problem)), np.zeros(len(problem))
        _share_equally(problem._table, problem.cpu, alpha, f)
        return Allocation(alpha, f)


class FixedSlots(Allocator):
    """A fixed share for BCFL, and the rest in equal slots, first come first served."""

    def __init__(self, *, slots: int = 4, bcfl_share: float = 0.1) -> None:
        require_count("slots", slots)
        require_between("bcfl_share", bcfl_share, 0, 1)
        self.slots, self.bcfl_share = slots, float(bcfl_share)

    def allocate(self, problem: Problem) -> Allocation:
        shares = _fill_slots(problem._table, self.slots, self.bcfl_share, self.setting.has_bcfl)
        return Allocation(shares, shares * problem.cpu)


class RandomShares(Allocator):
    """Seeded random shares of the whole band and CPU, drawn anew at each epoch."""

    def allocate(self, problem: Problem) -> Allocation:
        return Allocation(
            self._draw(problem.bits > 0), self._draw(problem.cycles > 0) * problem.cpu
        )

    def _draw(self, takers: Flags) -> Floats:
        weights = (1.0 - self.setting.rng.random(len(takers))) * takers  # never 0 for a taker
        return weights / (float(weights.sum()) or 1.0)


@kernel
def _share_equally(table: Floats, cpu: float, alpha: Floats, f: Floats) -> None:
    for job in range(table.shape[1]):
        if is_transmitting(table[BITS, job], table[CYCLES, job], table[BCFL, job] > 0):
            alpha[job] = 1.0
        elif table[CYCLES, job] > 0:
            f[job] = 1.0
    alpha *= 1.0 / max(alpha.sum(), 1.0)
    f *= cpu / max(f.sum(), 1.0)


@kernel
def _fill_slots(table: Floats, slots: int, bcfl_share: float, has_bcfl: bool) -> Floats:
    """Jobs are listed oldest first, so the first tasks are the ones that already hold slots."""
    bcfl_jobs = table[BCFL].sum()
    slot = (1.0 - bcfl_share if has_bcfl or bcfl_jobs > 0 else 1.0) / slots
    shares = np.zeros(table.shape[1])
    for job in range(len(shares)):
        if table[BCFL, job] > 0:
            shares[job] = bcfl_share / bcfl_jobs
        elif slots > 0:
            shares[job] = slot
            slots -= 1
    return shares
