"""What the allocator knows beyond the present jobs: its setting and the recent arrivals."""

import math
from typing import Any, TypeAlias

import numpy as np

from allocators.compiled import kernel
from allocators.native import Context
from allocators.physics import Floats
from allocators.problem import BCFL, BITS, CYCLES, DEADLINE, ID, RATE

Outlook: TypeAlias = Any  # a record with these fields, which lies in the allocator's memory
_FIELDS = np.dtype(
    [
        ("hold", np.float64),  # seconds for which shares hold; 0 if every event starts an epoch
        ("band_load", np.float64),  # the offered load, as a fraction of the capacity
        ("cpu_load", np.float64),
        ("horizon", np.float64),  # the mean deadline of recent tasks
        ("coverage", np.float64),  # the mean part of their time that one epoch covers
        ("time", np.float64),  # of the last epoch
        ("newest_id", np.float64),
        ("seen", np.float64),  # tasks that those two means stand on
        ("keeps_late", np.float64),
    ],
    align=True,
)
_SIZE = _FIELDS.itemsize // 8
_DEADLINES_AVERAGED = 50
_MEMORY = 10.0  # horizons over which the load is averaged


@kernel
def observe(context: Context, table: Floats, memory: Floats) -> Outlook:
    """Add the tasks that are new since the last epoch to exponentially fading averages."""
    outlook, cpu, time = memory[:_SIZE].view(_FIELDS)[0], context.cpu, context.time
    outlook.hold, outlook.keeps_late = context.epoch, context.finish_late
    if outlook.seen:
        fade = math.exp(-max(time - outlook.time, 0.0) / (_MEMORY * outlook.horizon))
        outlook.band_load *= fade
        outlook.cpu_load *= fade
    outlook.time = time
    for job in range(table.shape[1]):
        is_new = table[ID, job] > outlook.newest_id or not outlook.seen
        if is_new and not table[BCFL, job]:
            outlook.newest_id = table[ID, job]
            outlook.seen = min(outlook.seen + 1, _DEADLINES_AVERAGED)
            outlook.horizon += (table[DEADLINE, job] - outlook.horizon) / outlook.seen
            covered = min(outlook.hold / table[DEADLINE, job], 1.0)
            outlook.coverage += (covered - outlook.coverage) / outlook.seen
            window = _MEMORY * outlook.horizon
            airtime, computing = table[BITS, job] / table[RATE, job], table[CYCLES, job] / cpu
            if airtime + computing <= table[DEADLINE, job]:  # nobody will serve the others
                longer = max(window, table[DEADLINE, job])
                outlook.band_load += airtime / longer
                outlook.cpu_load += computing / longer
    return outlook
