"""The scenarios that the benchmarks run."""

from typing import Any

from edgesim import load
from edgesim.scenario import Scenario


def tandem(tasks: float, load: float = 0.7, servers: int = 1) -> dict[str, Any]:
    """Two processor-sharing stages in series on each server, with about `tasks` tasks in all."""
    size = {"dist": "exponential", "mean": 1}
    duration = tasks / load / servers
    source = {"name": "source", "count": 1, "power": 1, "gain": 1, "deadline": 1e6}
    arrivals = {"process": "poisson", "rate": load}
    scenario = {
        "format": 1,
        "duration": duration,
        "seed": 1,
        "server": {"bandwidth": 1, "cpu": 1, "gamma": 1, "noise": 1},
        "policy": {"allocator": "equal"},
        "devices": [source | {"arrivals": arrivals, "data": size, "cycles": size}],
    }
    if servers > 1:
        scenario["network"] = {"topology": {"kind": "ring", "servers": servers}}
    return scenario


def large_consortium() -> dict[str, Any]:
    """Ten PBFT rounds among 200 servers under mc-admm, beside a task a second on each."""
    radio = {"power": "200 mW", "gain": 2e-11}
    tasks = {"data": "1 Mbit", "cycles_per_bit": 500, "deadline": "1 s"}
    arrivals = {"process": "poisson", "rate": "0.1 /s"}
    return {
        "format": 1,
        "duration": "5 min",
        "server": {"bandwidth": "20 MHz", "cpu": "20 GHz", "gamma": 1e-28, "noise": 1e-13},
        "devices": [{"name": "phones", "count": 10, "arrivals": arrivals, **radio, **tasks}],
        "bcfl": {
            "topology": {"kind": "ring", "servers": 200, "latency": "1 ms"},
            "consensus": "pbft",
            "period": "30 s",
            "deadline": "25 s",
            "data": "80 Mbit",
            "cycles_per_bit": 100,
            "update": "1 Mbit",
            "power": "1 W",
            "gain": 1e-10,
        },
    }


def moving_city(sites: int, devices: int, tasks: float) -> Scenario:
    """The bundled city's walkers under `cheapest`, at a task a second each.

    The cloud grows with the sites only in its links, so a larger city sends it a smaller part.
    """
    size = {"network.topology.servers": sites, "devices.walkers.count": devices}
    return load("city", size | {"duration": tasks / devices, "devices.cars": None, "faults": []})


def harvesters(devices: int, tasks: int) -> dict[str, Any]:
    """Devices with links, CPUs and batteries, that send ten servers 1,000 tasks a second."""
    group = {"name": "sensors", "count": devices // 10, "data": 1e5, "cycles": 5e7, "deadline": 1}
    group |= {"arrivals": {"process": "poisson", "rate": 1000 / devices}, "power": 0.1}
    group |= {"uplink": 1e7, "local": {"cpu": 1e9, "gamma": 1e-29}}
    return {
        "duration": tasks / 1000,
        "server": {"cpu": 1e10, "gamma": 1e-29},
        "network": {"topology": {"kind": "ring", "servers": 10, "latency": 1e-3}},
        "policy": {"allocator": "equal", "placement": "anywhere", "reach": 1},
        "devices": [group | {"battery": {"capacity": 0.01, "harvest": 1 / devices}}],
    }


def backhaul(sites: int) -> dict[str, Any]:
    """A city whose links are full. Tasks are dropped after 1 s, so no backlog builds up."""
    group = {"name": "d", "count": 10, "data": 1e6, "cycles": 5e8, "deadline": 1}
    group |= {"arrivals": {"process": "poisson", "rate": 1}, "power": 0.2, "gain": 2e-11}
    return {
        "duration": 3,
        "server": {"bandwidth": 2e7, "cpu": 2e10, "gamma": 1e-28, "noise": 1e-13},
        "network": {"topology": {"kind": "city", "servers": sites}, "capacity": 2e6},
        "policy": {"allocator": "equal", "placement": "random"},
        "devices": [group],
    }
