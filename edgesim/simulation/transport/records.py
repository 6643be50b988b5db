"""The records of the network in a running simulation."""

from typing import NamedTuple

import numpy as np

from allocators.core.physics import Floats
from allocators.core.sorting import Indices
from edgesim.simulation.records import Records, fields
from edgesim.simulation.state import JOB, METER
from edgesim.workload.cells import SiteTree
from edgesim.workload.devices import Population

NONE = -1  # the end of a list; no link, trip or server

# A trip's stages. A task that stays at home uploads as part of COMPUTE, in one job.
UPLOAD, FORWARD, COMPUTE, RETURN, DELIVER, ON_DEVICE, MESSAGE = range(7)
ON_LINK = 7  # an UPLOAD on a device's own link
# Its phases within a stage.
FREE, STARTING, ON_SERVER, SENDING, WAITING = range(5)
QUEUED = 5  # on its device, until its upload may start

# What is foreseen of a task's result. Each site lists those of its devices, by their `end`.
PLAN = np.dtype(
    [
        *fields(np.float64, "margin", "end"),  # the latter: when it arrives if nothing delays it
        *fields(np.float64, "on_links", "airtime"),  # bare seconds of sending
        *fields(np.int32, "inlet", "earlier", "later"),  # its last link, and the trips beside it
        ("listed", np.bool_),
    ],
    align=True,
)

# A task that goes beyond one job on its home, or a BCFL message, whose target may be NONE: all.
TRIP = np.dtype(
    [
        ("job", JOB),  # copied to a server for a stage there, and back
        *fields(np.int64, "stage", "phase", "next_free"),
        ("plan", PLAN),
        ("sender", np.int64),  # its device in the population, if that is there
        ("partner", np.int64),  # the other part of a task that is split
        *fields(np.float64, "bits", "cycles", "power", "snr"),  # the whole task's, as it came
        ("uploading", np.bool_),  # on the shared band, and its device waits to hear of the end
        ("paid", np.float64),  # the joules that the battery has given for that
        *fields(np.int32, "upload_before", "upload_after"),  # in its device's queue
        ("channel", np.float64),  # the task's gain, over its device's mean gain if that can change
        ("airtime", np.float64),  # seconds that its result needs of the whole downlink
        ("pace", np.float64),  # cycles per second that it is expected to add to its place
        ("expected", np.bool_),  # it counts among the jobs that are coming there
        *fields(np.int64, "source", "target", "first_hop"),  # of the transfer
        *fields(np.float64, "latency", "capacity"),  # of its path
        # Bits as of that time, and bit/s. On a device or its link: its watts, from that time on.
        *fields(np.float64, "left", "rate", "since"),
        *fields(np.int64, "freed", "settled"),  # the last sharing that lifted its cap, and set it
        ("bottleneck", np.int64),  # the link that holds it at its rate
        ("unrecorded", np.float64),  # bits that its links have yet to count
        ("end", np.float64),  # of the phase
        ("turn", np.int64),  # of that event, among those of the same instant
    ],
    align=True,
)

# One link of one transfer's path. It is in that transfer's list and, if limited, in the link's.
# A message to all is one transfer on a tree of links, each of which carries some of its `copies`.
HOP = np.dtype(
    fields(np.int64, "link", "trip", "copies", "next", "before_on_link", "after_on_link")
)

# One direction of a link. A downlink is one too: its capacity is 1, and transfers are in seconds.
LINK = np.dtype(
    [
        *fields(np.int32, "tail", "head", "twin", "transfers"),
        *fields(np.float64, "capacity", "latency"),
        ("up", np.bool_),
        ("first_hop", np.int64),
        *fields(np.int64, "stamp", "unsettled"),  # while rates are shared out, or a tree is laid
        ("room", np.float64),
        ("level", np.float64),  # no transfer whose bottleneck it is has a lower rate
        *fields(np.float64, "load", "memory", "as_of"),  # a fading average, its span and its time
        *fields(np.float64, "mec_bits", "bcfl_bits"),  # between the warm-up and the horizon
    ],
    align=True,
)

# A path that has been found. Its links lie in a run of `steps`, the last one first.
ROUTE = np.dtype(
    fields(np.int64, "key")
    + fields(np.float64, "latency", "capacity")
    + fields(np.int32, "first_step", "end_step")
)

NODE = np.dtype(
    [
        ("listed", np.int64),  # the last offer that held it
        *fields(np.int64, "first_link", "end_link"),  # to other sites
        ("coming", np.int64),  # tasks that are on their way to its CPU
        *fields(np.float64, "coming_bits", "coming_cycles", "coming_pace"),
        # Its own jobs that need the CPU, as of its last event; see `take_stock`.
        *fields(np.int32, "jobs", "like"),  # the latter: the first server with the same hardware
        ("tasks", np.int64),  # that it holds, whatever they need
        *fields(np.float64, "as_of", "cycles", "speed", "pace", "fastest", "stored"),
        ("first_end", np.float64),  # of any of them, at their present speeds
        *fields(np.int64, "cloud_link", "downlink"),
        *fields(np.float64, "noise", "downlink_band", "downlink_power"),
        *fields(np.float64, "longest_latency", "least_capacity"),  # of its links to other sites
        *fields(np.int64, "seen", "via"),  # the search that last reached it, and by which link
        ("distance", np.float64),
        ("last_planned", np.int64),  # the trip at the end of its list of results
        ("handovers", np.int64),  # to it, after the warm-up
    ],
    align=True,
)

STATE = np.dtype(
    [
        *fields(np.int64, "sites", "cloud"),  # their number, and its index
        *fields(np.float64, "warmup", "horizon", "last_end"),
        *METER,  # of what happens on no server
        ("drops_late", np.bool_),
        *fields(np.int64, "policy", "reach"),
        *fields(np.int64, "next_double", "generator"),  # the addresses for the policy's draws
        *fields(np.int64, "offered", "chosen"),  # rows of the table of places, and Python's choice
        *fields(np.float64, "fraction", "speed", "power"),  # of that choice; 0 is no choice
        *fields(np.float64, "charge", "snr"),  # as Python is told them; NaN without a radio
        ("minds_uploads", np.bool_),  # some devices wait to hear of their uploads' ends
        # Cycles whose speed was seen; the same times its square's needless part, in cores.
        *fields(np.float64, "watched", "haste"),
        *fields(np.int64, "free_trip", "free_hop", "free_hops"),  # two lists, and a count
        ("ended", np.int64),  # the trip that DELIVERED is about
        *fields(np.int64, "booked", "counted"),  # events, and those that the loop's steps include
        *fields(np.int64, "stamp", "reach_left"),  # of the present sharing; the latter in hops
        ("sending", np.int64),  # transfers on limited links
        *fields(np.int64, "source", "search", "heaped"),  # of the search that can be continued
        *fields(np.int64, "era", "routes", "steps"),  # of the kept routes, and the room they take
        ("shortest", np.float64),  # the least length of a link, as the search counts it
    ],
    align=True,
)


class Network(NamedTuple):
    """All the arrays of the network, as one value that the loop takes."""

    state: Records  # one STATE
    calendar: Records  # an event for each trip
    trips: Records
    hops: Records
    links: Records
    nodes: Records
    routes: Records
    steps: Indices
    heap: Floats  # of the search: distance and node
    levels: Records  # a calendar of links by their level, while rates are shared out
    queue: Indices  # of nodes while places are listed
    places: Floats  # the table of those that the newest task is offered
    population: Population
    cells: SiteTree
