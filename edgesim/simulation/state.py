"""The loop's own records, and the words that Python and the loop exchange."""

import numpy as np

from allocators.core.native import CONTEXT
from edgesim.simulation.records import TASK, fields
from edgesim.workload.columns import WIDTH

SENDING, COMPUTING = range(2)  # a job's stages

JOB = np.dtype(
    [
        *fields(np.float64, "bits", "cycles"),  # left to do
        ("rate", np.float64),  # bit/s on the whole band
        ("due", np.float64),  # the absolute deadline that is shown; renewed while overdue
        *fields(np.float64, "alpha", "f"),
        ("stage", np.int8),
        ("task", TASK),
        # A miner asks for this speed for as long as it runs, and never shows its cycles. Else 0.
        ("pace", np.float64),
        ("since", np.float64),  # when its present stage began
        ("serial", np.int64),  # counts the jobs that this server has admitted
        ("latest", np.float64),  # shown next: it leaves the later stages their bare time
        ("final", np.float64),  # the task's own, which is shown last
        # For an upload that will be forwarded: the bare seconds of its computing, and when that
        # must end if forwarding took no time. Both are 0 for any other job.
        *fields(np.float64, "onward", "computed_by"),
        ("slack", np.float64),  # seconds of the deadline that its way leaves, with no other job
        ("stored", np.float64),  # bits of storage held
        ("cycle_energy", np.float64),  # joules for each cycle, at the server's present speeds
        *fields(np.float64, "band_need", "cpu_need"),  # each stage's time alone, over the deadline
        *fields(np.float64, "lost_to_epoch", "lost_to_band", "lost_to_cpu"),  # seconds
        *fields(np.float64, "lost_to_link", "lost_to_downlink", "lost_to_uplink"),
        *fields(np.float64, "bcfl_band_before", "bcfl_cpu_before"),  # the server's, on arrival
        ("trip", np.int32),  # of which it is one stage; -1 if it is the whole task
        ("idle_renewals", np.int32),  # deadlines missed in a row with the server at a standstill
        ("doom", np.int8),  # the cause, if it could not be on time on its way even alone
        ("overran", np.bool_),  # it has passed the first deadline that it was shown
        *fields(np.bool_, "bcfl", "overdue"),
        ("watched", np.bool_),  # Python waits for its end
        ("awaiting_epoch", np.bool_),  # no epoch since this stage began
        ("counted", np.bool_),  # it is in the summary: it is no part of the warm-up
        ("violated", np.bool_),  # a meter has counted its violation
    ],
    align=True,
)

# The summary's energy, idle power apart, and its violations, as they come about.
METER = [("energy", np.float64), ("violations", np.int64)]

SERVER = np.dtype(
    [
        *fields(np.float64, "bandwidth", "cpu", "storage"),
        ("max_speed", np.float64),  # of one job
        ("lone_speed", np.float64),  # see `Native.lone_speed`; NaN for any other allocator
        ("now", np.float64),  # the time up to which the jobs have been advanced
        ("last_departure", np.float64),
        *METER,
        *fields(np.int64, "first_slot", "slots"),  # its part of the world's jobs
        *fields(np.int64, "active", "ended"),  # jobs that run, and watched ones that have ended
        *fields(np.int64, "admitted", "max_tasks"),  # the latter is 0 without a limit
        *fields(np.float64, "bcfl_band_held", "bcfl_cpu_held"),  # share times seconds, so far
        ("bin_width", np.float64),
        *fields(np.float64, "warmup", "horizon"),
        *fields(np.float64, "band_used", "cpu_used"),  # share times seconds, between those two
        ("allocator", np.int64),  # the address of its kernel; 0 if Python decides
        *fields(np.int64, "epochs", "infeasible", "unconverged"),
        ("iterations", np.float64),
        ("changed", np.bool_),  # a job has come, gone or changed since the last epoch
        ("settling", np.bool_),  # its event is the one that ends this instant
        *fields(np.bool_, "up", "drops_late", "checks_feasibility"),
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
        *fields(np.int64, "arrived", "oldest"),  # the task buffer holds the ids in between
        *fields(np.int64, "logged", "steps"),  # since the log was emptied, and the last rest
        ("slots", np.int64),  # of the world's jobs, that have been given to servers
    ]
)

LOG_ROWS = 20_000  # per hand-over

# Python's requests. Their details lie in the message: a row of the workload and, for BCFL work,
# four more numbers; or, with ADOPT, the allocator's status and iterations.
RESUME, ADOPT, SUBMIT_TASK, SUBMIT_WORK, CANCEL, CRASH, NEW_ARRIVALS, LOOK, CLOSE = range(9)
ARRIVE, SEND, REROUTE = range(9, 12)  # with a network. SEND's row has the receiver as its SERVER
STORED, COUNTED, WORK_ID, PACE, MESSAGE = range(WIDTH, WIDTH + 5)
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
PLACE = 2048  # the choice of a task's place belongs to a placer in Python
DELIVERED = 4096  # a trip that Python waits for has ended
NETWORK_FULL = 8192  # it needs more trips or hops
STRETCHED = 16384  # the shares would never end a task that has no deadline
