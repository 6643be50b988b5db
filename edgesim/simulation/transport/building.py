"""Python's work on the network's arrays: making them, enlarging them, and marking faults."""

import math

import numpy as np

from allocators.placement.policies import COLUMNS
from edgesim.network.outages import Part
from edgesim.scenario import Scenario
from edgesim.scenario.links import Links
from edgesim.simulation.calendar import new_calendar, with_more_owners
from edgesim.simulation.records import Records
from edgesim.simulation.transport.records import HOP, LINK, NODE, NONE, ROUTE, STATE, TRIP, Network
from edgesim.simulation.transport.search import PER_HOP
from edgesim.simulation.world import at_least
from edgesim.workload.cells import cells_of
from edgesim.workload.devices import members_of, population_of

_FIRST_TRIPS = 64
_ROUTES_A_SITE, _LEAST_ROUTES = 32, 2**16  # that are kept


def new_network(scenario: Scenario, given: Links) -> Network:
    """Empty links at time 0."""
    sites, state = len(scenario.servers), np.zeros(1, STATE)
    links = _links(given, sites)
    state["sites"], state["cloud"] = sites, sites if scenario.cloud else NONE
    state["warmup"], state["horizon"] = scenario.warmup, scenario.horizon
    state["drops_late"], state["reach"] = scenario.policy.late == "drop", scenario.policy.reach
    state["chosen"] = state["free_trip"] = state["free_hop"] = state["source"] = NONE
    state["shortest"] = given.latency.min(initial=math.inf) + PER_HOP
    state["era"], routes = 1, min(sites * (sites + 1), max(_ROUTES_A_SITE * sites, _LEAST_ROUTES))
    network = Network(
        state=state,
        calendar=new_calendar(1),
        trips=np.zeros(0, TRIP),
        hops=np.zeros(0, HOP),
        links=links,
        nodes=_nodes(scenario, links),
        routes=np.zeros(2 ** math.ceil(math.log2(2 * routes)), ROUTE),
        steps=np.empty(4 * routes + sites, np.int64),
        heap=np.empty((len(links) + 1, 2)),
        levels=new_calendar(len(links)),
        queue=np.empty(len(links) + 1, np.int64),
        places=np.empty((sites + 2, COLUMNS)),
        population=population_of(scenario, members_of(scenario)),
        cells=cells_of(scenario),
    )
    groups = network.population.groups
    state["minds_uploads"] = (groups["serial"] | (groups["capacity"] > 0)).any()
    return with_more_room(network)


def with_more_room(network: Network) -> Network:
    """With free trips for both parts of a task, and with free hops for the longest path."""
    state, trips, hops = network.state[0], network.trips, network.hops
    if state["free_trip"] == NONE or trips["next_free"][state["free_trip"]] == NONE:
        trips = at_least(trips, max(2 * len(trips), _FIRST_TRIPS))
        state["free_trip"] = _chain(trips["next_free"], len(network.trips), state["free_trip"])
    if state["free_hops"] <= state["sites"]:
        hops = at_least(hops, 2 * (len(hops) + state["sites"]))
        state["free_hop"] = _chain(hops["next"], len(network.hops), state["free_hop"])
        state["free_hops"] += len(hops) - len(network.hops)
    calendar = with_more_owners(network.calendar, len(trips))
    return network._replace(calendar=calendar, trips=trips, hops=hops)


def switch_part(network: Network, part: Part, up: bool) -> None:
    """Mark a server, or both directions of a link. The loop must then be asked to reroute."""
    if len(part) == 1:
        network.cells.up[part] = up
        return
    links, (a, b) = network.links, part
    one_way = np.flatnonzero((links["tail"] == a) & (links["head"] == b))
    links["up"][one_way] = links["up"][links["twin"][one_way]] = up


def _chain(successors: Records, first: int, rest: int) -> int:
    """Make a list of the entries from `first` on, with another list behind it."""
    successors[first:] = np.append(np.arange(first + 1, len(successors)), rest)
    return first


def _links(given: Links, sites: int) -> Records:
    """Those between sites by their tail, then those of the cloud, then the downlinks.

    A site's shortest come first, so that ties among its neighbours do not go by their names.
    """
    count = len(given.ends)
    tail, head = np.concatenate([given.ends, given.ends[:, ::-1]]).T
    order = np.lexsort((head, np.tile(given.latency, 2), tail, np.maximum(tail, head) == sites))
    links = np.zeros(2 * count + sites, LINK)
    both, down = links[: 2 * count], links[2 * count :]
    both["tail"], both["head"] = tail[order], head[order]
    both["twin"] = np.argsort(order)[(order + count) % max(2 * count, 1)]
    for key in "latency", "capacity":
        both[key] = np.tile(getattr(given, key), 2)[order]
    down["tail"] = down["head"] = np.arange(sites)
    links["level"] = math.inf
    down["capacity"], down["twin"], links["up"], links["first_hop"] = 1.0, NONE, True, NONE
    return links


def _nodes(scenario: Scenario, links: Records) -> Records:
    sites, nodes = len(scenario.servers), np.zeros(len(scenario.hosts), NODE)
    mesh = links[: len(links) - sites * (3 if scenario.cloud else 1)]
    starts = np.searchsorted(mesh["tail"], np.arange(len(nodes) + 1))
    nodes["first_link"], nodes["end_link"] = starts[:-1], starts[1:]
    nodes["cloud_link"] = len(mesh) + np.arange(len(nodes)) if scenario.cloud else NONE
    nodes["downlink"] = len(links) - sites + np.arange(len(nodes))
    specs, first = scenario.hosts.values(), dict[int, int]()
    nodes["like"] = [first.setdefault(id(spec), index) for index, spec in enumerate(specs)]
    nodes["noise"] = [spec.noise or math.nan for spec in specs]
    nodes["downlink_band"][:sites] = [spec.downlink or 0.0 for spec in scenario.servers.values()]
    nodes["downlink_power"] = [spec.downlink_power or 0.0 for spec in specs]
    nodes["least_capacity"], nodes["first_end"], nodes["last_planned"] = math.inf, math.inf, NONE
    np.maximum.at(nodes["longest_latency"], mesh["tail"], mesh["latency"])
    np.minimum.at(nodes["least_capacity"], mesh["tail"], mesh["capacity"])
    return nodes
