"""An allocator for arrivals that keep coming. docs/lookahead.md explains the principle."""

import numpy as np

from allocators.base import Allocator, Setting
from allocators.compiled import kernel
from allocators.exact import Exact
from allocators.lookahead.outlook import Outlook, new_outlook, observe
from allocators.lookahead.processor import plan_processor
from allocators.lookahead.uplink import plan_uplink
from allocators.physics import Floats
from allocators.problem import BITS, CYCLES, RATE, Allocation, Problem

# Shares that hold for this part of the tasks' time leave no later epoch to make up for a wait.
_LONGEST_EPOCH = 0.45


class Lookahead(Allocator):
    """Uploads in turn, computes just in time, and works ahead as the observed load grows."""

    def start(self, setting: Setting) -> None:
        super().start(setting)
        self._outlook, self._static = new_outlook(setting), Exact()
        self._static.start(setting)

    def allocate(self, problem: Problem) -> Allocation:
        alpha, f = np.zeros(len(problem)), np.zeros(len(problem))
        if _plan(problem._table, problem.cpu, problem.time, self._outlook, alpha, f):
            return Allocation(alpha, f)
        return self._static.allocate(problem)


@kernel
def _plan(table: Floats, cpu: float, time: float, held: Outlook, alpha: Floats, f: Floats) -> bool:
    """Set the shares. False if epochs are so long that the static problem is the better model."""
    outlook = held[0]
    observe(outlook, table, cpu, time)
    if outlook.coverage > _LONGEST_EPOCH:
        return False
    airtime, computing = table[BITS] / table[RATE], table[CYCLES] / cpu  # seconds, each job alone
    upload_end = plan_uplink(table, airtime, computing, outlook, alpha)
    plan_processor(table, airtime, computing, upload_end, outlook, f)
    for job in range(len(f)):
        f[job] *= cpu
    return True
