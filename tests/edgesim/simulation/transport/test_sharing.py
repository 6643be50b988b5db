"""Max-min fair rates on links, against hand cases, another solver and queueing theory."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgesim
from tests.support.network import line, played, table
from tests.support.runs import assert_mean, exponential, poisson


def transfers(scenario, *flows):
    """Each is (start, source, target, bits). Returns when they arrive.

    They are results, from their place back to their home, since those need no upload first.
    """
    scenario["server"] |= {"downlink": None, "downlink_power": None}
    tasks = [
        {"at": at, "server": home, "to": str(place), "data": 0, "cycles": 0, "result": bits}
        for at, place, home, bits in flows
    ]
    return played(scenario, *(task | {"deadline": 1e6} for task in tasks)).tasks["finish"].tolist()


def with_links(folder, links):
    scenario = line(servers=10)
    keys = "source", "target", "latency_s", "capacity_bps"
    file = table(folder, "links.csv", **dict(zip(keys, zip(*links, strict=True), strict=True)))
    scenario["network"] = {"topology": {"file": file}}
    return scenario


def test_a_transfer_takes_what_another_cannot_use(tmp_path):
    """Two share the 4 bit/s link. The long one leaves 8 of the other link's 10 to the third."""
    scenario = with_links(tmp_path, [(0, 1, 0, 10), (1, 2, 0, 4)])
    found = transfers(scenario, (0, 0, 2, 20), (0, 1, 2, 8), (0, 0, 1, 44))
    assert found == pytest.approx([4 + 12 / 4, 8 / 2, 4 + 12 / 6])


def test_the_two_directions_have_a_capacity_each():
    assert transfers(line(latency=0), (0, 0, 1, 20), (0, 1, 0, 20)) == [2, 2]


def fluid(graph, flows):
    """Raises all rates together, and freezes those on a full link; from event to event."""
    paths = [list(itertools.pairwise(nx.shortest_path(graph, a, b))) for _, a, b, _ in flows]
    left, ends, now = {i: flow[3] for i, flow in enumerate(flows)}, [0.0] * len(flows), 0.0
    while left:
        rates = {i: 0.0 for i in left if flows[i][0] <= now}
        rising = set(rates)
        while rising:
            links = {link for i in rising for link in paths[i]}
            room = {
                link: (graph.edges[link]["rate"] - sum(rates[i] for i in rates if link in paths[i]))
                / sum(link in paths[i] for i in rising)
                for link in links
            }
            full = min(room, key=room.get)
            rates |= {i: rates[i] + room[full] for i in rising}
            rising = {i for i in rising if full not in paths[i]}
        starts = [flows[i][0] for i in left if i not in rates]
        then = min([now + left[i] / rates[i] for i in rates] + starts)
        for i, rate in rates.items():
            left[i] -= rate * (then - now)
            if left[i] < 1e-9:
                ends[i] = then
                del left[i]
        now = then
    return ends


@given(st.integers(0, 10**6))
def test_random_trees_agree_with_an_independent_fluid_model(tmp_path, seed):
    agrees_on_a_tree(tmp_path, seed, 8, 25)


@pytest.mark.parametrize("seed", range(4))
def test_so_do_trees_on_which_a_change_reaches_only_some_links(tmp_path, seed):
    agrees_on_a_tree(tmp_path, seed, 40, 60)


def agrees_on_a_tree(tmp_path, seed, nodes, count):
    rng, graph = np.random.default_rng(seed), nx.Graph()
    for node in range(1, nodes):
        graph.add_edge(int(rng.integers(node)), node, rate=int(rng.choice([2, 5, 10, 40])))
    flows = [
        (float(at), *rng.choice(nodes, 2, replace=False).tolist(), float(rng.uniform(1, 60)))
        for at in np.sort(rng.integers(0, 30, count))
    ]
    links = [(a, b, 0, rate) for a, b, rate in graph.edges(data="rate")]
    assert transfers(with_links(tmp_path, links), *flows) == pytest.approx(fluid(graph, flows))


@given(st.integers(0, 10**6))
def test_every_transfer_takes_the_shortest_path(tmp_path, seed):
    rng, graph = (
        np.random.default_rng(seed),
        nx.connected_watts_strogatz_graph(10, 4, 0.5, seed=seed),
    )
    nx.set_edge_attributes(graph, {link: rng.uniform(0, 0.09) for link in graph.edges}, "weight")
    links = [(a, b, latency, 1) for a, b, latency in graph.edges(data="weight")]
    pairs = [rng.choice(10, 2, replace=False).tolist() for _ in range(12)]
    found = transfers(with_links(tmp_path, links), *((0, a, b, 0) for a, b in pairs))
    assert found == pytest.approx([2 * nx.dijkstra_path_length(graph, *pair) for pair in pairs])


@pytest.mark.parametrize(
    "size", [exponential(1), 1, {"dist": "lognormal", "mean": 1, "sigma": 1}], ids=str
)
def test_a_shared_link_is_an_m_g_1_processor_sharing_queue(size):
    """The mean time is E[S] / (1 - load) for any distribution of sizes, beside the latency."""
    scenario = poisson(rate=0.6, duration=2e5, data=size, cycles=0, allocator="equal")
    scenario["server"]["bandwidth"] = 1e6
    scenario["network"] = {"cloud": {"latency": 0.25, "capacity": 1}}
    result = edgesim.run(scenario, placement="cloud")
    assert_mean(result.tasks["forward_end"] - result.tasks["upload_end"] - 0.25, 1 / (1 - 0.6))
    assert result.summary["utilisation"]["fullest_link"] == pytest.approx(0.6, rel=0.02)
