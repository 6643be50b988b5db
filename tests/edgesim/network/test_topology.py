"""Generated networks, networks by name, and the faults that name their parts."""

import networkx as nx
import pytest

from edgesim.errors import InputError
from edgesim.scenario import load
from tests.support.consortium import crash, cut, scenario


def network(**topology):
    return load(scenario(topology=topology)).network


def links(graph):
    return {tuple(sorted(ends)): latency for *ends, latency in graph.edges(data="latency")}


@pytest.mark.parametrize(
    ("kind", "keys", "edges", "diameter"),
    [
        ("complete", {}, 66, 1),
        ("ring", {}, 12, 6),
        ("star", {}, 11, 2),
        ("grid", {}, 17, 5),
        ("grid", {"columns": 5}, 16, 6),
        ("small-world", {"rewire": 0}, 24, 3),
        ("geometric", {"radius": 1.5}, 66, 1),
    ],
)
def test_shapes(kind, keys, edges, diameter):
    graph = network(kind=kind, servers=12, latency="2 ms", **keys)
    assert list(graph) == [str(k) for k in range(12)]
    assert (graph.number_of_edges(), nx.diameter(graph)) == (edges, diameter)
    assert set(links(graph).values()) == {0.002}


@pytest.mark.parametrize("servers", [1, 2, 3, 6, 50])
@pytest.mark.parametrize("kind", ["complete", "ring", "star", "grid", "small-world", "geometric"])
def test_every_shape_is_connected_at_every_size(kind, servers):
    graph = network(kind=kind, servers=servers)
    assert len(graph) == servers and nx.is_connected(graph) and not nx.number_of_selfloops(graph)


@pytest.mark.parametrize("kind", ["small-world", "geometric"])
def test_a_random_network_follows_its_own_seed_only(kind):
    document = scenario(servers=30, kind=kind)
    changes = {"seed": 1}, {"seed": 2}, {"bcfl.topology.seed": 2}
    first, same, other = (links(load(document, change).network) for change in changes)
    assert first == same != other


def test_a_real_network_by_name():
    graph = network(name="TopoZoo/abilene")
    assert (len(graph), graph.nodes["0"]["label"]) == (11, "New York")
    assert graph.edges["0", "1"]["latency"] == pytest.approx(1146e3 / 2e8, rel=1e-3)  # to Chicago


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        ({"kind": "ring", "servers": 10**6}, "limit of 10,000"),
        ({"kind": "complete", "servers": 9000}, "limit is 1,000,000"),
        ({"kind": "geometric", "servers": 9000, "radius": 1}, "limit is 1,000,000"),
        ({"kind": "ring", "servers": 2001}, "limited to 2,000"),
        ({"kind": "ring"}, "how many servers"),
        ({"kind": "ring", "servers": 4, "radius": 1}, "radius.*does not apply"),
        ({"name": "Geant2012"}, "did you mean 'topozoo/Geant2012'"),
        ({"name": "sndlib/../topozoo/Abilene"}, "no network"),
    ],
)
def test_a_bad_topology_table_is_refused(topology, message):
    with pytest.raises(InputError, match=message):
        network(**topology)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (crash("11"), "no server '11'"),
        (crash("chicago"), "label of server '1'"),
        (cut(0, 5), "'0' is linked to '1', '2'"),
        (crash(0, 5, 5), "later time"),
    ],
)
def test_a_fault_must_name_what_the_network_has(fault, message):
    with pytest.raises(InputError, match=message):
        load(scenario(faults=[fault], topology={"name": "topozoo/Abilene"}))
