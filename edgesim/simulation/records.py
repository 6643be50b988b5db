"""The records that a run hands out: one for each task, and one for each share that is logged."""

from typing import Any, TypeAlias

import numpy as np

Records: TypeAlias = Any  # a structured array; kernels read its fields as attributes
Record: TypeAlias = Any  # one element of it

CLOCK_ROUNDING = 4 * float(np.finfo(float).eps)  # of the clock's reading

OUTCOMES = ("on_time", "late", "dropped", "rejected", "cancelled")  # only BCFL work is cancelled
ON_TIME, LATE, DROPPED, REJECTED, CANCELLED = range(len(OUTCOMES))
PENDING = -1

CAUSES = (
    "",
    "impossible",
    "storage",
    "feasibility",
    "epoch",
    "bandwidth",
    "cpu",
    "fault",
    "link",
    "downlink",
    "device",
    "queue",
    "uplink",
    "battery",
    "placer",
)
NO_CAUSE, IMPOSSIBLE, STORAGE, FEASIBILITY, EPOCH, BANDWIDTH, CPU, FAULT = range(8)
LINK, DOWNLINK, DEVICE, QUEUE, UPLINK, BATTERY, PLACER = range(8, len(CAUSES))

USAGE = ("mec_band", "bcfl_band", "mec_cpu", "bcfl_cpu")
USAGE_BINS = 256


def fields(kind: type, *names: str) -> list[tuple[str, type]]:
    """Several of one type, for a record."""
    return [(name, kind) for name in names]


# One task from its arrival to its end, which becomes a row of tasks.csv. Its deadline and its
# finish are as yet without its delay. BCFL work uses the same record.
TASK = np.dtype(
    fields(np.int64, "id", "server", "group", "device")
    + fields(np.float64, "arrival", "deadline", "bits", "cycles", "power", "snr")
    + fields(np.float64, "upload_end", "finish")
    + fields(np.int64, "outcome", "cause")
    + fields(np.float64, "comm_energy", "comp_energy", "bcfl_share")
    + fields(np.int64, "ran_on")
    + fields(np.float64, "result", "forward_end", "compute_end", "return_end", "downlink_energy")
    + fields(np.int64, "delivered_by")  # -1 if no server has a result for the device
    + fields(np.float64, "delay", "whole_deadline", "measured", "weight")  # only carried along
    # What its device did. These are set only where transfers are simulated.
    + fields(np.float64, "fraction", "speed", "sent_power", "local_energy")
    + fields(np.float64, "local_end", "offload_end")
    + fields(np.int64, "sender"),
    align=True,
)

# One job's shares in one epoch. `id` counts tasks and BCFL jobs apart.
LOGGED = np.dtype(
    fields(np.float64, "time", "alpha", "f") + fields(np.int64, "server", "id", "bcfl", "place")
)
