"""How full the fullest resource must be, when steady flows of tasks go where their policy may."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from allocators.core.physics import GRACE
from edgesim.network.graph import CLOUD, Network
from edgesim.scenario import Scenario
from edgesim.scenario.keys.faults import Fault

_AMONG_SERVERS = ("random", "two-choices", "least-loaded")
_OBLIVIOUS = (
    "home",
    "local",
    "cloud",
    "random",
    "anywhere",
)  # these policies do not look at the load
_HOP = 1e-12  # seconds, so that of two equally quick paths the one with fewer links wins


class SharedResource(NamedTuple):
    name: str  # in words
    host: str | None = None  # whose admission rule guards it

    @staticmethod
    def band(server: str) -> "SharedResource":
        return SharedResource(f"the band of server {server!r}", server)

    @staticmethod
    def cpu(host: str) -> "SharedResource":
        return SharedResource(f"the CPU of server {host!r}", host)


class Flow(NamedTuple):
    """What a group's devices at one home ask for in each second."""

    group: str
    home: str
    band: float  # seconds
    downlink: float  # seconds
    bits: float
    cycles: float
    result: float  # bits
    on_device: float | None  # seconds of each device's own CPU, if it has one
    deadline: float  # the tasks' mean
    tasks: float
    on_link: float = 0.0  # seconds of each device's own link


Loads = Mapping[SharedResource, float]  # 1 is full


def lasting_faults(scenario: Scenario) -> list[Fault]:
    """Those that begin in the run and never end."""
    return [f for f in scenario.faults if f.end is None and f.start < scenario.horizon]


def chooses_freely(placement: str) -> bool:
    """Whether the policy is offered the cloud and the device as well as the servers."""
    return placement not in ("home", "local", "cloud", *_AMONG_SERVERS)


def fullest(
    scenario: Scenario, flows: Sequence[Flow], standing: Loads
) -> tuple[SharedResource | None, float]:
    """With its load, beside the `standing` ones. A policy that looks at the load is taken as ideal.

    A load under 1 only says that all fits, and may not be the least possible.
    """
    ways = _Ways(scenario)
    options = [list(ways.of(flow)) for flow in flows if flow.home not in ways.down]
    oblivious, total = scenario.policy.placement in _OBLIVIOUS, Counter[SharedResource]()
    total.update(standing)
    for own in options:
        taken = own if oblivious else own[:1]
        for loads in taken:
            total.update({resource: load / len(taken) for resource, load in loads.items()})
    resource, load = total.most_common(1)[0] if total else (None, 0.0)
    if oblivious or load < 1 - GRACE or not options:
        return resource, load
    return _balanced(options, standing)


def _balanced(options: list[list[Loads]], standing: Loads) -> tuple[SharedResource | None, float]:
    """Divide each flow among its options so that the highest load is least: a linear programme."""
    from scipy import optimize, sparse

    columns = [loads for own in options for loads in own]
    resources = list(dict.fromkeys([*standing, *(r for loads in columns for r in loads)]))
    row, last = {resource: index for index, resource in enumerate(resources)}, len(columns)
    entries = [(load, row[r], at) for at, loads in enumerate(columns) for r, load in loads.items()]
    entries += [(-1.0, index, last) for index in row.values()]
    load, *place = zip(*entries, strict=True)
    flow = np.repeat(np.arange(len(options)), [len(own) for own in options])
    found = optimize.linprog(
        np.arange(last + 1) == last,
        sparse.coo_array((np.minimum(load, 1e9), tuple(place))),
        [-standing.get(resource, 0.0) for resource in resources],
        sparse.coo_array((np.ones(last), (flow, np.arange(last))), (len(options), last + 1)),
        np.ones(len(options)),
    )
    if not found.success:
        return None, 0.0
    return resources[int(np.argmin(found.ineqlin.marginals))], float(found.fun)


class _Ways:
    """The places that the policy can choose, and the links on the way there."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._capacity = scenario, {}
        if links := scenario.links:
            hosts = list(scenario.hosts)
            for (one, other), capacity in zip(links.ends, links.capacity, strict=True):
                if capacity < math.inf:
                    self._capacity[frozenset((hosts[one], hosts[other]))] = float(capacity)
        faults = lasting_faults(scenario)
        self.down = {fault.server for fault in faults}
        self._cut = [fault.link for fault in faults if fault.link]
        self._within_reach, self._previous = cache(self._near), cache(self._predecessors)

    def of(self, flow: Flow) -> Iterator[Loads]:
        """The loads if all of the flow went to one place; the home comes first, if it is one."""
        placement = self._scenario.policy.placement
        cloud = self._scenario.cloud and CLOUD not in self.down
        anywhere = chooses_freely(placement)
        if anywhere or placement in _AMONG_SERVERS:
            yield from (self._at(flow, server) for server in self._within_reach(flow.home))
        if cloud and (anywhere or placement == "cloud"):
            yield self._at(flow, CLOUD)
        elif placement in ("home", "cloud") or (placement == "local" and flow.on_device is None):
            yield self._at(flow, flow.home)
        if flow.on_device is not None and (anywhere or placement == "local"):
            name = f"the own CPU of each device of {flow.group!r} at server {flow.home!r}"
            yield {SharedResource(name): flow.on_device}

    def _at(self, flow: Flow, host: str) -> Loads:
        loads = {
            SharedResource.band(flow.home): flow.band,
            SharedResource.cpu(host): flow.cycles / self._scenario.hosts[host].cpu,
            SharedResource(f"the downlink of server {flow.home!r}"): flow.downlink,
        }
        if flow.on_link:
            name = f"the own link of each device of {flow.group!r} at server {flow.home!r}"
            loads[SharedResource(name)] = flow.on_link
        for near, far in self._path(flow.home, host) if self._capacity else ():
            if capacity := self._capacity.get(frozenset((near, far))):
                loads[SharedResource(f"the link from {near!r} to {far!r}")] = flow.bits / capacity
                loads[SharedResource(f"the link from {far!r} to {near!r}")] = flow.result / capacity
        return loads

    def _path(self, home: str, host: str) -> Iterator[tuple[str, str]]:
        """Back from the host, as far as there is only one quickest way."""
        if self._scenario.cloud and host == CLOUD:
            yield home, host
            return
        while len(before := self._previous(home)[host]) == 1:
            yield before[0], host
            host = before[0]

    @cached_property
    def _network(self) -> Network:
        """What is left of it for good."""
        import networkx as nx

        return nx.restricted_view(self._scenario.network, self.down, self._cut)

    def _near(self, home: str) -> list[str]:
        import networkx as nx

        reach = self._scenario.policy.reach
        return list(nx.single_source_shortest_path_length(self._network, home, reach))

    def _predecessors(self, home: str) -> dict[str, list[str]]:
        import networkx as nx

        def seconds(_: str, __: str, link: Mapping[str, float]) -> float:
            return link.get("latency", 0.0) + _HOP

        network, near = self._network, self._within_reach(home)
        within = nx.single_source_dijkstra_path_length(network.subgraph(near), home, None, seconds)
        farthest = max(within.values()) + _HOP
        return dict(nx.dijkstra_predecessor_and_distance(network, home, farthest, seconds)[0])
