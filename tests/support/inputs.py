"""Small scenarios, and their tasks as one array."""

import numpy as np
import pytest

from edgesim.errors import InputError
from edgesim.scenario import load
from edgesim.workload import Workload
from edgesim.workload.columns import ARRIVAL, BITS, WIDTH

SERVER = {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "noise": 1}
TASK = {"data": 4, "cycles_per_bit": 1, "deadline": 10, "power": 1, "gain": 3}
TABLE, ROWS = "time,size\n0,100\n5,200\n", [[0, 100], [5, 200]]
ROUNDS = {"period": 30, "deadline": 20, "data": 1, "cycles": 1, "update": 1, "power": 1, "gain": 3}


def without_none(table):
    return {key: value for key, value in table.items() if value is not None}


def group(**keys):
    arrivals = {"process": "poisson", "rate": 1}
    return without_none({"name": "g", "arrivals": arrivals, **TASK, **keys})


def scenario(*groups, servers=1, **keys):
    document = {"duration": 100, "server": SERVER, "devices": list(groups or [group()])}
    if servers > 1:
        document["bcfl"] = {**ROUNDS, "topology": {"kind": "ring", "servers": servers}}
    return without_none(document | keys)


def replay(path, servers=1, **keys):
    """A scenario that takes times from the column `time` and sizes from `size`."""
    columns = {"time": {"column": "time"}, "data": {"column": "size"}}
    trace = without_none({"name": "t", "file": str(path), **TASK, **columns, **keys})
    return scenario(servers=servers, devices=None, duration=None, traces=[trace])


def saver(folder, name):
    """A function that writes text or bytes to this file, and returns its path."""

    def save(content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


def rows_of(path, **keys):
    """The time and size of each task of a trace."""
    return tasks_of(replay(path, **keys))[:, [ARRIVAL, BITS]].tolist()


def tasks_of(source, overrides=None):
    return np.concatenate([np.empty((0, WIDTH)), *Workload(load(source, overrides)).chunks()])


def refusal(source, overrides=None):
    with pytest.raises(InputError) as caught:
        load(source, overrides)
    return str(caught.value)


def at(time, data, **keys):
    return {"time": {"column": time, **keys}, "data": {"column": data}}
