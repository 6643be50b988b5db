"""Small scenarios in which every number can be worked out by hand."""

import math
import uuid

import numpy as np
import pandas as pd
import pytest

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


def assert_mean(values, expected):
    """Within four standard errors, estimated from 20 batch means."""
    batches = [batch.mean() for batch in np.array_split(np.asarray(values), 20)]
    error = np.std(batches, ddof=1) / math.sqrt(len(batches))
    print(f"theory {expected:.4g}, simulated {np.mean(batches):.4g}, standard error {error:.2g}")
    assert error < 0.025 * expected, "too noisy to tell"
    assert np.mean(batches) == pytest.approx(expected, abs=4 * error)


def unfed(servers=1, duration=100, *, server=None, extra=None, **policy):
    """A scenario with no tasks of its own."""
    return {
        "format": 1,
        "duration": duration,
        "server": SERVER | (server or {}),
        "network": {"topology": {"kind": "complete", "servers": servers}},
        "policy": {"allocator": "equal"} | policy,
        **(extra or {}),
    }


def send(simulation, data=40, cycles=30, deadline=50, **keys):
    """Submit a task. By default, alone under `equal`, it uploads for 2 s and computes for 3 s."""
    sizes = {"data": data, "cycles": cycles, "deadline": deadline}
    return simulation.submit(**{"power": 1, "gain": 3} | sizes | keys)


def saved(folder):
    """The bytes of each file of results, but for the one with the wall clock's time."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "meta.json"}
