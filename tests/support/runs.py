"""Small scenarios in which every number can be worked out by hand."""

import uuid

import pandas as pd

# 20 bit/s on the whole band, since log2(1 + 3) = 2.
SERVER = {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "noise": 1}
BCFL = {"period": 1000, "deadline": 100, "power": 1, "gain": 3, "cycles_per_bit": 1}


def listed(folder, tasks, *, server=None, extra=None, **policy):
    """A scenario of tasks given as (arrival, bits, cycles, deadline)."""
    file = folder / f"tasks-{uuid.uuid4().hex}.csv"
    names = ("time", "data", "cycles", "deadline")
    pd.DataFrame(tasks, columns=names, dtype=float).to_csv(file, index=False)
    trace = {name: {"column": name} for name in names}
    trace["time"]["origin"] = "zero"
    return {
        "format": 1,
        "server": SERVER | (server or {}),
        "policy": policy,
        "traces": [{"name": "listed", "file": str(file), "power": 1, "gain": 3, **trace}],
        **(extra or {}),
    }


def poisson(*, rate, duration, data, cycles, deadline=1e6, name="source", **policy):
    """One Poisson source on a server that moves one bit and one cycle per second."""
    arrivals = {"process": "poisson", "rate": rate}
    group = {"name": name, "count": 1, "power": 1, "gain": 1, "arrivals": arrivals}
    return {
        "format": 1,
        "duration": duration,
        "server": {"bandwidth": 1, "cpu": 1, "gamma": 1, "noise": 1},
        "policy": policy,
        "devices": [group | {"data": data, "cycles": cycles, "deadline": deadline}],
    }


def exponential(mean):
    return {"dist": "exponential", "mean": mean}
