"""The arrays that hold a running simulation: task records, active jobs and a server's totals."""

from typing import Any, TypeAlias

import numpy as np

Records: TypeAlias = Any  # a structured array; kernels read its fields as attributes
Record: TypeAlias = Any  # one element of it

OUTCOMES = ("on_time", "late", "dropped", "rejected", "cancelled")  # only BCFL work is cancelled
ON_TIME, LATE, DROPPED, REJECTED, CANCELLED = range(5)
PENDING = -1

CAUSES = ("", "impossible", "storage", "feasibility", "epoch", "bandwidth", "cpu", "fault")
NO_CAUSE, IMPOSSIBLE, STORAGE, FEASIBILITY, EPOCH, BANDWIDTH, CPU, FAULT = range(8)

USAGE = ("mec_band", "bcfl_band", "mec_cpu", "bcfl_cpu")
USAGE_BINS = 256


def _fields(kind: type, *names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names]


# One task from its arrival to its end; the columns of tasks.csv. BCFL work uses the same record.
TASK = np.dtype(
    _fields(np.int64, "id", "server", "group", "device")
    + _fields(np.float64, "arrival", "deadline", "bits", "cycles", "power", "snr")
    + _fields(np.float64, "upload_end", "finish")
    + _fields(np.int64, "outcome", "cause")
    + _fields(np.float64, "comm_energy", "comp_energy", "bcfl_share"),
    align=True,
)

JOB = np.dtype(
    [
        ("task", TASK),
        ("serial", np.int64),  # counts the jobs that this server has admitted
        *_fields(np.float64, "bits", "cycles"),  # left to do
        ("rate", np.float64),  # bit/s on the whole band
        ("due", np.float64),  # absolute deadline; renewed while overdue
        ("stored", np.float64),  # bits of storage held
        *_fields(np.float64, "alpha", "f"),
        *_fields(
            np.float64, "band_need", "cpu_need"
        ),  # time alone in each stage, over the deadline
        *_fields(np.float64, "lost_to_epoch", "lost_to_band", "lost_to_cpu"),  # seconds
        *_fields(np.float64, "bcfl_band_before", "bcfl_cpu_before"),  # the server's, on arrival
        ("idle_renewals", np.int32),  # deadlines missed in a row with the server at a standstill
        *_fields(np.bool_, "bcfl", "overdue"),
        ("awaiting_epoch", np.bool_),  # no epoch since this stage began
    ],
    align=True,
)

SERVER = np.dtype(
    [
        *_fields(np.float64, "bandwidth", "cpu", "gamma", "storage"),
        ("now", np.float64),  # the time up to which the jobs have been advanced
        ("last_departure", np.float64),
        ("active", np.int64),  # jobs[:active] are running, oldest first
        ("ended_bcfl", np.int64),  # that many ended BCFL jobs lie at the far end of the array
        ("admitted", np.int64),
        *_fields(np.float64, "bcfl_band_held", "bcfl_cpu_held"),  # share times seconds, so far
        ("bin_width", np.float64),
        ("usage", np.float64, (USAGE_BINS, len(USAGE))),  # share times seconds, per bin
        *_fields(np.bool_, "up", "drops_late", "checks_feasibility"),
        ("cpu_is_scarcer", np.bool_),  # the active jobs need more of the CPU than of the band
        ("standstill", np.bool_),  # the last allocation moves no job forward
    ],
    align=True,
)

# What a kernel tells its server, as bits.
CHANGED = 1  # a job arrived, changed stage, became overdue or left
BCFL_ENDED = 2
CROWDED = 4  # the job array needs to grow
