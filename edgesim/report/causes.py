"""The causes of a violation, as tasks.csv names them and as the page does."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cause:
    title: str
    phrase: str  # completes "they ..."
    remark: str
    colour: str  # Okabe and Ito's scheme, kept apart from the allocators' colours
    resource: str = ""  # what was scarce, where BCFL could have held some of it


CAUSES = {
    "impossible": Cause(
        "Impossible alone",
        "could not have finished in time even alone on the server",
        "No allocator can save such a task: it needs a longer deadline or a faster server.",
        "#000000",
    ),
    "storage": Cause(
        "Refused: storage",
        "found no room in the server's storage",
        "More storage, or finishing tasks sooner, may let more in.",
        "#CC79A7",
        "storage",
    ),
    "feasibility": Cause(
        "Refused: feasibility",
        "met a server that could not keep its deadlines with one more task",
        "More bandwidth or CPU may let more in.",
        "#009E73",
        "scarcer resource",
    ),
    "epoch": Cause(
        "Waited for an epoch",
        "lost too much time waiting for an epoch to start",
        "A shorter policy.epoch makes that wait shorter.",
        "#F0E442",
    ),
    "bandwidth": Cause(
        "Short of bandwidth",
        "got too little bandwidth",
        "Other jobs held the band, or the allocator left it unused.",
        "#0072B2",
        "band",
    ),
    "cpu": Cause(
        "Short of CPU",
        "got too little CPU",
        "Other jobs held the CPU, or the allocator left it unused.",
        "#E69F00",
        "CPU",
    ),
    "fault": Cause(
        "Fault",
        "met a server or a link that was down",
        "The scenario's faults say when.",
        "#D55E00",
    ),
    "link": Cause(
        "Held up on links",
        "spent too long on the links between servers",
        "Other transfers filled a link, or the place that was chosen is too far away.",
        "#56B4E9",
    ),
    "downlink": Cause(
        "Short of downlink",
        "waited too long for the downlink",
        "Other results held the band on which the server answers its devices.",
        "#882255",
    ),
    "device": Cause(
        "Device too slow",
        "ran out of time on the device's own CPU",
        "The CPU is too slow for the task, or was busy with the device's earlier tasks.",
        "#999999",
    ),
    "queue": Cause(
        "Refused: queue full",
        "found the server holding all the tasks that it may",
        "A higher server.max_tasks lets more in, and they then wait longer.",
        "#332288",
    ),
    "uplink": Cause(
        "Waited to upload",
        "waited too long on the device to be sent",
        "The device was still sending its earlier tasks, or had to wait for its next slot.",
        "#44AA99",
    ),
    "battery": Cause(
        "Battery empty",
        "needed more energy than the device's battery held",
        "A larger battery only puts that off; more harvest or cheaper choices can prevent it.",
        "#999933",
    ),
    "placer": Cause(
        "Dropped by choice",
        "got no place from the placement policy",
        "The policy gave the task up as it arrived.",
        "#AA4499",
    ),
}
