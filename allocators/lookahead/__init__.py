"""An allocator for arrivals that keep coming. docs/lookahead.md explains the principle."""

import numpy as np

from allocators.base import Allocator, Setting
from allocators.compiled import kernel
from allocators.lookahead.outlook import Outlook, new_outlook, observe
from allocators.lookahead.processor import plan_processor
from allocators.lookahead.uplink import plan_uplink
from allocators.physics import Floats
from allocators.problem import BITS, CYCLES, RATE, Allocation, Problem


class Lookahead(Allocator):
    """Uploads in turn, computes just in time, and works ahead as the observed load grows."""

    def start(self, setting: Setting) -> None:
        super().start(setting)
        self._outlook = new_outlook(setting)

    def allocate(self, problem: Problem) -> Allocation:
        alpha, f = np.zeros(len(problem)), np.zeros(len(problem))
        _plan(problem._table, problem.cpu, problem.time, self._outlook, alpha, f)
        return Allocation(alpha, f)


@kernel
def _plan(table: Floats, cpu: float, time: float, held: Outlook, alpha: Floats, f: Floats) -> None:
    outlook = held[0]
    observe(outlook, table, cpu, time)
    airtime, computing = table[BITS] / table[RATE], table[CYCLES] / cpu  # seconds, each job alone
    upload_end = plan_uplink(table, airtime, computing, outlook, alpha)
    plan_processor(table, airtime, computing, upload_end, outlook, f)
    for job in range(len(f)):
        f[job] *= cpu
