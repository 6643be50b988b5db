"""Transfers on full links, played again by SimGrid.

SimGrid comes with the system's Python, so `_play` runs there, and this file imports nothing else
at its top. Its model CM02 without cross-traffic is max-min sharing, as ours is.
"""

import json
import subprocess
import sys
import time
from itertools import pairwise
from typing import Any

_PYTHON = "/usr/bin/python3"
_SETTINGS = "network/model:CM02", "network/crosstraffic:0", "network/TCP-gamma:0"


def is_installed() -> bool:
    """Debian's package is python3-simgrid."""
    try:
        return not subprocess.run([_PYTHON, "-c", "import simgrid"], capture_output=True).returncode
    except OSError:
        return False


def replay(scenario: Any, tasks: Any) -> tuple[float, float]:
    """SimGrid's CPU seconds for a run's transfers, and the most seconds by which one's end differs.

    A transfer is given up when its task was. Its latency is added afterwards, as we send first.
    """
    import networkx as nx

    sent = tasks[(tasks.ran_on != tasks.server) & tasks.upload_end.notna()]
    ends = list(zip(sent.server, sent.ran_on, strict=True))
    ways = {pair: nx.bidirectional_dijkstra(scenario.network, *pair, "latency") for pair in {*ends}}
    given = {
        "capacity": scenario.settings.network.capacity,
        "paths": [path for _, path in ways.values()],
        "flows": [
            *zip(ends, sent.upload_end, sent.bits, sent.arrival + sent.deadline, strict=True)
        ],
    }
    done = subprocess.run(
        [_PYTHON, "-P", __file__],
        input=json.dumps(given),
        capture_output=True,
        text=True,
        check=True,
    )
    seconds, theirs = json.loads(done.stdout)
    arrivals = [
        (end or float("nan")) + ways[pair][0] for end, pair in zip(theirs, ends, strict=True)
    ]
    return seconds, float((sent.forward_end - arrivals).abs().max())


def _play(capacity: float, paths: list[list[str]], flows: list[Any]) -> None:
    """A bit stands for one of SimGrid's bytes."""
    import simgrid  # type: ignore[import-not-found]

    engine = simgrid.Engine(["peer", *(f"--cfg={setting}" for setting in _SETTINGS)])
    zone = simgrid.NetZone.create_full_zone("city")
    hosts = {name: zone.create_host(name, 1.0).seal() for name in {n for p in paths for n in p}}
    hops = {hop for path in paths for hop in pairwise(path)}
    links = {hop: zone.create_link("-".join(hop), capacity).seal() for hop in hops}
    for path in paths:
        route = [simgrid.LinkInRoute(links[hop]) for hop in pairwise(path)]
        zone.add_route(hosts[path[0]].netpoint, hosts[path[-1]].netpoint, None, None, route, False)
    zone.seal()
    finishes: list[float | None] = [None] * len(flows)

    def send(index: int, source: str, target: str, bits: float, due: float) -> None:
        transfer = simgrid.Comm.sendto_async(hosts[source], hosts[target], int(bits))
        try:
            transfer.wait_for(due - simgrid.Engine.clock)
            finishes[index] = simgrid.Engine.clock
        except simgrid.TimeoutException:
            transfer.cancel()

    def start_all() -> None:
        for index in sorted(range(len(flows)), key=lambda index: flows[index][1]):
            (source, target), start, bits, due = flows[index]
            simgrid.this_actor.sleep_until(start)
            simgrid.Actor.create("flow", hosts[source], send, index, source, target, bits, due)

    simgrid.Actor.create("clock", next(iter(hosts.values())), start_all)
    began = time.process_time()
    engine.run()
    print(json.dumps([time.process_time() - began, finishes]))


if __name__ == "__main__":
    _play(**json.load(sys.stdin))
