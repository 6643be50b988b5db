"""What the allocator knows beyond the present jobs: its setting and the recent arrivals."""

import math
from typing import Any, TypeAlias

import numpy as np

from allocators.base import Setting
from allocators.compiled import kernel
from allocators.physics import Floats
from allocators.problem import BCFL, BITS, CYCLES, DEADLINE, ID, RATE

Outlook: TypeAlias = Any  # a record with these fields, or an array of one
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
        ("keeps_late", np.bool_),
    ],
    align=True,
)
_DEADLINES_AVERAGED = 50
_MEMORY = 10.0  # horizons over which the load is averaged


def new_outlook(setting: Setting) -> Outlook:
    """The outlook of a server that has seen nothing."""
    outlook = np.zeros(1, _FIELDS)
    outlook["hold"], outlook["keeps_late"] = setting.epoch or 0.0, setting.late == "finish"
    outlook["newest_id"] = -math.inf
    return outlook


@kernel
def observe(outlook: Outlook, table: Floats, cpu: float, time: float) -> None:
    """Add the tasks that are new since the last epoch to exponentially fading averages."""
    if outlook.seen:
        fade = math.exp(-max(time - outlook.time, 0.0) / (_MEMORY * outlook.horizon))
        outlook.band_load *= fade
        outlook.cpu_load *= fade
    outlook.time = time
    for job in range(table.shape[1]):
        if table[ID, job] > outlook.newest_id and not table[BCFL, job]:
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
