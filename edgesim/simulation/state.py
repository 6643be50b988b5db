"""The records of a running simulation, and the words that Python and the loop exchange."""

from typing import Any, TypeAlias

import numpy as np

from allocators.core.native import CONTEXT
from edgesim.workload.columns import WIDTH

Records: TypeAlias = Any  # a structured array; kernels read its fields as attributes
Record: TypeAlias = Any  # one element of it

OUTCOMES = ("on_time", "late", "dropped", "rejected", "cancelled")  # only BCFL work is cancelled
ON_TIME, LATE, DROPPED, REJECTED, CANCELLED = range(5)
PENDING = -1

CAUSES = ("", "impossible", "storage", "feasibility", "epoch", "bandwidth", "cpu", "fault")
NO_CAUSE, IMPOSSIBLE, STORAGE, FEASIBILITY, EPOCH, BANDWIDTH, CPU, FAULT = range(8)

SENDING, COMPUTING = range(2)  # a job's stages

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
        ("cycle_energy", np.float64),  # joules for each cycle, at the server's present speeds
        *_fields(np.float64, "band_need", "cpu_need"),  # each stage's time alone, over the deadline
        *_fields(np.float64, "lost_to_epoch", "lost_to_band", "lost_to_cpu"),  # seconds
        *_fields(np.float64, "bcfl_band_before", "bcfl_cpu_before"),  # the server's, on arrival
        ("idle_renewals", np.int32),  # deadlines missed in a row with the server at a standstill
        ("stage", np.int8),
        *_fields(np.bool_, "bcfl", "overdue"),
        ("watched", np.bool_),  # Python waits for its end
        ("awaiting_epoch", np.bool_),  # no epoch since this stage began
    ],
    align=True,
)

SERVER = np.dtype(
    [
        *_fields(np.float64, "bandwidth", "cpu", "storage"),
        ("max_speed", np.float64),  # of one job
        ("now", np.float64),  # the time up to which the jobs have been advanced
        ("last_departure", np.float64),
        *_fields(np.int64, "first_slot", "slots"),  # its part of the world's jobs
        *_fields(np.int64, "active", "ended"),  # jobs that run, and watched ones that have ended
        ("admitted", np.int64),
        *_fields(np.float64, "bcfl_band_held", "bcfl_cpu_held"),  # share times seconds, so far
        ("bin_width", np.float64),
        ("allocator", np.int64),  # the address of its kernel; 0 if Python decides
        *_fields(np.int64, "epochs", "infeasible", "unconverged"),
        ("iterations", np.float64),
        ("changed", np.bool_),  # a job has come, gone or changed since the last epoch
        ("settling", np.bool_),  # its event is the one that ends this instant
        *_fields(np.bool_, "up", "drops_late", "checks_feasibility"),
        ("cpu_is_scarcer", np.bool_),  # the active jobs need more of the CPU than of the band
        ("standstill", np.bool_),  # the last allocation moves no job forward
        ("context", CONTEXT),  # what its allocator and its power model know
    ],
    align=True,
)

LOOP = np.dtype(
    [
        ("now", np.float64),
        ("period", np.float64),  # of the epochs; 0 if events start them
        ("booked", np.int64),  # counts events, to keep those of one instant in order
        ("next_arrival", np.int64),  # a row of the present chunk
        *_fields(np.int64, "arrived", "oldest"),  # the task buffer holds the ids in between
        *_fields(np.int64, "logged", "steps"),  # since the log was emptied, and the last rest
    ]
)

# One job's shares in one epoch. `id` counts tasks and BCFL jobs apart.
LOGGED = np.dtype(
    _fields(np.float64, "time", "alpha", "f") + _fields(np.int64, "server", "id", "bcfl")
)
LOG_ROWS = 20_000  # per hand-over

# Python's requests. Their details lie in the message: a row of the workload and, for BCFL work, two
# more numbers; or, with ADOPT, the allocator's status and iterations.
RESUME, ADOPT, SUBMIT_TASK, SUBMIT_WORK, CANCEL, CRASH, NEW_ARRIVALS, LOOK, CLOSE = range(9)
WORK_ID, STORED, MESSAGE = range(WIDTH, WIDTH + 3)
STATUS, ITERATIONS = range(2)

# What a kernel tells its caller, as bits. All but the first make the loop pause.
CHANGED = 1  # a job arrived, changed stage, became overdue or left
ENDED = 2  # a watched job has
CROWDED = 4  # the server needs more slots
DECIDE = 8  # the epoch belongs to an allocator in Python
NO_ARRIVALS = 16  # the workload's chunk is used up
BUFFER_FULL = 32
LOG_FULL = 64
TIRED = 128  # it has run for some milliseconds
INVALID = 256  # the shares break the contract
STARVED = 512  # they have moved no job for many deadlines
ENDLESS = 1024  # a job would wait for more epochs than can be played
