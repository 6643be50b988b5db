"""Seeded small systems that combine the features, for the tests of relations.

A system is a scenario's dictionary with a DataFrame wherever that names a file. Its tasks are
replayed or strictly periodic, so that no name or order draws them anew. A new feature joins by a
line in `system`, and by the dimensions of its keys in `DIMENSIONS`.
"""

import copy
import uuid

import numpy as np
import pandas as pd

import edgesim

DURATION = 4.0
PLAIN = 20  # the seeds from here on have the keys of later releases
LEARNING, DEVICES = 28, 36  # and from these on, those of learning or of devices too
SITES = ("a", "b", "c", "d")
ALLOCATORS = ("equal", "edf", "lookahead", "lookahead", "exact", "mc-admm", "mg-admm", "fixed")
PLACEMENTS = ("home", "local", "cloud", "least-loaded", "cheapest", "cheapest", "two-choices")
PROCESSORS = (
    {"gamma": 1e-28},
    {"gamma": 1e-28, "cores": 2},
    {"gamma": 1e-28, "cores": 2, "processor": "cubic"},
    {
        "cores": 2,
        "processor": {"model": "steps", "frequencies": [1e9, 3e9, 6e9], "watts": [1, 4, 20]},
    },
    {"cores": 2, "processor": {"model": "load", "watts": [40, 70, 85]}},
)
TRACED = ("time", "data", "cycles", "result", "deadline")

# The powers of (seconds, bits, cycles, joules) in the unit of each key.
DIMENSIONS = {
    (1, 0, 0, 0): "duration warmup epoch start end latency time deadline period phase "
    "service_time overhead delay memory mtbf mttr slot",
    (0, 1, 0, 0): "data result storage update vote",
    (0, 0, 1, 0): "cycles difficulty cycles_per_example",
    (-1, 1, 0, 0): "bandwidth downlink capacity uplink",
    (-1, 0, 1, 0): "cpu frequencies core_speed hash_rate",
    (0, -1, 1, 0): "aggregation",
    (-1, 0, 0, 1): "power downlink_power idle_power noise watts harvest",
    (2, 0, -3, 1): "gamma",
}


def system(seed, *, light=False, round_times=False, **policy):
    """With `round_times`, arrivals and deadlines lie on a grid, so that many times coincide.

    Unless the load is `light`, server "a" is often overloaded.
    """
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return copy.deepcopy(choices[rng.integers(len(choices))])

    server = {"bandwidth": 8e6, "cpu": 8e9, "noise": 1e-13} | PROCESSORS[seed % len(PROCESSORS)]
    server |= one_of(
        {}, {"downlink": 5e6, "downlink_power": 1.0}, {"downlink": 2e7, "downlink_power": 2.0}
    )
    server |= one_of({}, {}, {"storage": 6e6})
    ends = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")]
    links = pd.DataFrame(ends, columns=["source", "target"]).assign(
        latency=rng.uniform(1e-3, 9e-3, 5)
    )
    network = {"topology": {"file": links}, "capacity": one_of("unlimited", 3e7, 3e8)}
    chosen = {
        "allocator": ALLOCATORS[seed % len(ALLOCATORS)],
        "placement": PLACEMENTS[seed % len(PLACEMENTS)],
        "epoch": one_of("event", "event", 0.05),
        "late": one_of("drop", "drop", "finish"),
        "admission": one_of("storage", "storage", "feasible"),
    } | policy
    if one_of(True, False) or chosen["placement"] == "cloud":
        network["cloud"] = {"latency": 0.02, "cpu": 1e10}
    phones = {"name": "phones", "servers": ["b"], "count": 2, "power": 0.2, "gain": 2e-11}
    phones |= {
        "arrivals": {"process": "periodic", "period": 0.5, "phase": 0.25 if round_times else 0.2137}
    }
    phones |= {"data": 4e5, "cycles": 2e8, "result": one_of(0.0, 1e5), "deadline": 0.7}
    shape = 0.25 if light else 1.0, round_times
    made = {
        "duration": DURATION,
        "warmup": one_of(0.0, 1.0),
        "server": server,
        "servers": {"c": {"cpu": 1.1e10}},
        "network": network,
        "policy": chosen,
        "devices": [phones | {"local": {"cpu": 1e9, "gamma": 1e-28}}],
        "traces": [
            _trace(rng, "cameras", 50, ["a", "a", "a", "d"], one_of(0.0, 5e5), *shape),
            _trace(rng, "sensors", 30, SITES, 0.0, *shape),
        ],
        "faults": one_of([], [], [{"server": "d"}], [{"server": "a"}], [{"link": ["a", "c"]}]),
    }
    for fault in made["faults"]:
        fault |= {"start": 2.05, "end": 2.55} if round_times else {"start": 1.913, "end": 2.577}
    if consensus := one_of(None, None, "lumped", "pbft", "raft"):
        made["bcfl"] = {"consensus": consensus, "period": 2.0, "deadline": one_of(1.5, 2.0)}
        made["bcfl"] |= {"data": 1e6, "cycles": 5e8, "update": 2e5, "vote": 1e3, "aggregation": 1.0}
        made["bcfl"] |= {"power": 1.0, "gain": 1e-10}
    if seed >= PLAIN:
        _as_operators_state_it(made, one_of, seed, light, policy)
    if seed >= DEVICES:
        _with_devices(made, one_of, seed)
    elif seed >= LEARNING:
        _with_learning(made, one_of, rng, seed)
    return made


def _as_operators_state_it(made, one_of, seed, light, policy):
    server, [phones], (cameras, sensors) = made["server"], made["devices"], made["traces"]
    if seed % 2 and "allocator" not in policy:
        made["policy"]["allocator"] = "fifo"
    server["core_speed"] = server.pop("cpu") / server.get("cores", 1)
    server |= one_of({}, {} if light else {"max_tasks": 6})
    if "downlink" not in server or seed % 3 == 0:
        for key in "bandwidth", "noise", "downlink", "downlink_power":
            server.pop(key, None)
        server["uplink"] = "unlimited" if seed % 4 == 0 else 6e7
    phones |= {"cycles": None, "service_time": 0.025, "delay": 0.02, "failover": True}
    phones |= {"count": None, "share": 0.5, "servers": [one_of("a", "d")]}
    cameras |= {"overhead": 0.003, "delay": one_of(0.0, 0.05), "max_violation_rate": 0.2}
    sensors["spread"] = {"percentiles": [0, 100], "factors": [1.2, 1.2]}
    made["population"] = 4


def _with_learning(made, one_of, rng, seed):
    points = pd.DataFrame(rng.normal(size=(50, 2)), columns=["x", "y"])
    learning = {"file": points.assign(label=points.x > 0), "dirichlet": 1.0}
    bcfl = {"consensus": ("pow", "pbft", "lumped", "raft")[seed % 4], "deadline": 1.5}
    bcfl |= {"period": one_of(2.0, "on-commit"), "data": 1e6, "cycles_per_example": 2e7}
    bcfl |= {"update": 2e5, "vote": 1e3, "aggregation": 1.0, "power": 1.0, "gain": 1e-10}
    bcfl |= {"difficulty": 4e8, "hash_rate": 1e9, "verify": seed % 8 < 6}
    bcfl |= one_of({}, {"wait_for": 3}, {"participants": 3, "select": "random"})
    made["bcfl"] = bcfl | {"learning": learning | {"rule": one_of("fedavg", "median")}}
    made["attacks"] = [{"servers": ["a"], "kind": one_of("forge", "lazy", "sign-flip")}]
    if bcfl["consensus"] == "lumped" and made["policy"]["allocator"] == "mg-admm":
        made["bcfl"]["deadline"] = 1.57  # else a task that just came takes half of its last instant
    if seed % 3 == 0:
        made["faults"] = [{"servers": ["d"], "mtbf": 2.0, "mttr": 0.3, "start": 0.1}]


def _with_devices(made, one_of, seed):
    [phones], (cameras, sensors) = made["devices"], made["traces"]
    cameras |= ({"uploads": "serial"}, {"uplink": 4e7})[seed % 2]
    sensors |= {"local": {"cpu": 1.5e9, "gamma": 1e-28, "speed": one_of("full", "just-in-time")}}
    sensors["battery"] = {"capacity": 0.15, "harvest": 0.03}
    phones |= {"slot": 0.13, "weight": 2.0, "uploads": one_of("serial", "parallel")}


def _trace(rng, name, count, servers, result, scale, round_times):
    size = rng.uniform(0.4, 1.6, count) * scale
    rows = {
        "time": np.sort(rng.uniform(0, DURATION - 0.1, count)),
        "server": rng.choice(servers, count),
        "data": 1e6 * size,
        "cycles": 5e8 * size * rng.uniform(0.7, 1.3, count),
        "result": result * rng.uniform(0.2, 1.8, count),
        "deadline": rng.uniform(0.3, 1.2, count),
    }
    rows = pd.DataFrame(rows).round({"time": 1, "deadline": 1} if round_times else {})
    return trace_of(name, rows)


def trace_of(name, rows):
    columns = {key: {"column": key} for key in (*TRACED, "server")}
    columns["time"] |= {"origin": "zero", "unit": "s"}
    return {"name": name, "file": rows, "power": 0.2, "gain": 2e-11, **columns}


def written(made, folder):
    """The scenario, with its tables saved in this folder."""
    if isinstance(made, pd.DataFrame):
        path = folder / f"{uuid.uuid4().hex}.csv"
        made.rename(columns={"latency": "latency_s"}).to_csv(path, index=False)
        return str(path)
    if isinstance(made, dict):
        return {key: written(value, folder) for key, value in made.items()}
    return [written(value, folder) for value in made] if isinstance(made, list) else made


def outcome(made, folder):
    """The summary, and the tasks by group and by their place in it."""
    result = edgesim.run(written(made, folder))
    tasks = result.tasks
    return result.summary, tasks.set_index(
        ["group", tasks.groupby("group").cumcount()]
    ).sort_index()


def rescaled(made, factors, key=None):
    """The same system, were a second, a bit, a cycle and a joule called this many."""
    if isinstance(made, pd.DataFrame):
        return pd.DataFrame({name: rescaled(made[name], factors, name) for name in made})
    if key == "battery":  # its capacity is in joules, and a link's in bit/s
        return rescaled(made, factors) | {"capacity": made["capacity"] * factors[3]}
    if isinstance(made, dict):
        return {name: rescaled(value, factors, name) for name, value in made.items()}
    if isinstance(made, list):
        return [rescaled(value, factors, key) for value in made]
    if made is None:
        return None
    powers = next((powers for powers, keys in DIMENSIONS.items() if key in keys.split()), None)
    return (
        made * np.prod(np.power(factors, powers)) if powers and not isinstance(made, str) else made
    )


def renamed(made, names):
    """With new names for servers and groups, wherever they stand."""
    if isinstance(made, pd.DataFrame):
        return made.replace(names)
    if isinstance(made, dict):
        return {names.get(key, key): renamed(value, names) for key, value in made.items()}
    if isinstance(made, list):
        return [renamed(value, names) for value in made]
    return names.get(made, made)
