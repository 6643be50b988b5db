"""A scenario's dotted key in words, for axes and the heads of tables."""

from edgesim.scenario.overrides import split_key
from edgesim.wording import shortened

# A table of the scenario: the phrase around the rest of the key, and whether a name comes next.
_OWNERS = {
    "server": ("{what} of each server", False),
    "servers": ("{what} of server {name}", True),
    "devices": ("{what} of {name}", True),
    "traces": ("{what} of {name}", True),
    "faults": ("{what} of fault {name}", True),
    "bcfl": ("BCFL {what}", False),
    "network": ("network {what}", False),
    "policy": ("{what} policy", False),
}
_WORDS = {
    "cpu": "CPU",
    "snr": "SNR",
    "arrivals": "arrival",
    "count": "device count",
    "data": "data size",
    "result": "result size",
    "update": "update size",
    "vote": "vote size",
    "cycles": "CPU cycles",
    "power": "transmit power",
    "gain": "channel gain",
    "noise": "noise power",
    "consensus": "consensus protocol",
    "max_tasks": "most tasks",
    "late": "late-job",
    "warmup": "warm-up",
}
_WHOLE = {
    "population": "Number of devices",
    "bcfl.period": "Time between BCFL rounds",
    "bcfl.topology.servers": "Number of servers",
    "network.topology.servers": "Number of servers",
    "network.capacity": "Capacity of each link",
    "policy.epoch": "Time between allocations",
    "policy.reach": "Reach of placement in links",
}


def key_name(key: str) -> str:
    """What is set and then whose it is, as in "CPU of each server" for server.cpu."""
    if key in _WHOLE:
        return _WHOLE[key]
    try:
        table, *rest = split_key(key)
    except ValueError:
        return shortened(key)
    if table == "allocators" and len(rest) == 2:  # the options are the user's own words
        return shortened(f"Option {rest[1]} of {rest[0]}")
    phrase, named = _OWNERS.get(table, ("", False))
    if not phrase or len(rest) <= named:
        phrase, named, rest = "{what}", False, [table, *rest]
    name = rest.pop(0) if named else ""
    if rest[-1] == "mean":
        rest.insert(0, rest.pop())
    what = " ".join(_WORDS.get(step, step.replace("_", " ")) for step in rest)
    if table == "devices" and what == "arrival rate":
        what += " per device"
    if table in ("devices", "traces") and name.isdigit():
        name = f"group {name}"
    text = phrase.format(what=what, name=name)
    return shortened(text[:1].upper() + text[1:])
