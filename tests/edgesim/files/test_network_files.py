"""Topology files that could be misread, and the keys and warnings that prevent it."""

import io
import tomllib

import networkx as nx
import pandas as pd
import pytest

from edgesim.scenario import load
from tests.support.inputs import group, refusal, replay, saver, scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINE = {("a", "b"): 0.0005, ("b", "c"): 0.0008}
AT_DEFAULT = {("0", "1"): 0.005, ("1", "2"): 0.005}
BRITE = "Topology: ( 2 Nodes, 1 Edges )\n\nEdges: ( 1 )\n0\t0\t1\t5.6\t0.02\t10.0\t-1\tE_RT\tU\n"


@pytest.fixture
def described(tmp_path):
    def describe(content, **keys):
        path = saver(tmp_path, "links.txt")(content)
        return scenario(network={"topology": {"file": str(path), **keys}})

    return describe


def links(document, overrides=None):
    edges = load(document, overrides).network.edges(data="latency")
    return pytest.approx({tuple(sorted(ends)): latency for *ends, latency in edges})


def ends(source, target):
    return {"source": {"column": source}, "target": {"column": target}}


def frame():
    return pd.DataFrame({"delay_ms": [0.5, 0.8], "source": ["a", "b"], "target": ["b", "c"]})


def workbook():
    frame().to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("# source target latency_ms\na b 0.5\nb c 0.8\n", {}),
        ("% Our links\n%from,to,delay (ms)\n% a remark\na,b,0.5\n% more\nb,c,0.8\n", {}),
        ("# Format: u v latency (ms)\na b 0.5\nb c 0.8\n", {}),
        ("# delay_us, target, source\n500 b a\n800 c b\n", {}),
        ("# src dst bandwidth latency_ms\na b 250 0.5\nb c 40 0.8\n", {}),
        ("# Links from A to B\n# from to\na b 0.0005\nb\tc  0.0008\n", {}),
        ("# u v rtt_ms\na b 0.5\nb c 0.8\n", {"attribute": "rtt_ms"}),
        ("a b 250 0.5\nb c 40 0.8\n", {"attribute": 4, "unit": "ms"}),
        ("source,target,Ping (ms)\na,b,0.5\nb,c,0.8\n", {"attribute": 3}),
        ("u,v,latency_ms\na,b,0.5\nb,c,0.8\n", {"header": True}),
        ("id,u,v,latency_ms\n1,a,b,0.5\n2,b,c,0.8\n", ends("u", "v")),
        ("id,u,v,latency_ms\n1,a,b,0.5\n2,b,c,0.8\n", ends(2, 3) | {"header": True}),
        ("# id u v latency_ms\n1 a b 0.5\n2 b c 0.8\n", ends("u", "v")),
        (
            "Links\n1~a~b~500\n2~b~c~800",
            ends(2, 3) | {"skip": 1, "delimiter": "~"} | {"attribute": 4, "unit": "us"},
        ),
        (frame().to_parquet(), {}),
        (frame().to_json(orient="records"), {}),
        (frame().to_json(orient="records", lines=True), {}),
        (workbook(), {}),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_edge_list_however_its_columns_are_told(described, content, keys):
    assert links(described(content, **keys)) == LINE


@pytest.mark.parametrize(
    ("content", "servers"),
    [
        (
            "Alpha,+XX1 Beta,+YY2 3\nBeta,+YY2 Gamma,+ZZ3 7\n",
            ["Alpha,+XX1", "Beta,+YY2", "Gamma,+ZZ3"],
        ),
        ("Alpha,+XX1 Beta2 3\nBeta2 Gamma3 7\n", ["Alpha,+XX1", "Beta2", "Gamma3"]),
        ("A,X B,Y\nB,Y C,Z\n", ["A,X", "B,Y", "C,Z"]),
        ("Site 1,Site 2\nSite 2,Site 3\n", ["Site 1", "Site 2", "Site 3"]),
        ("Site 1,Site 2,5 ms\nSite 2,Site 3,2 ms\n", ["Site 1", "Site 2", "Site 3"]),
        ("source,target\nGate #1,#2\n#2,c\n", ["#2", "Gate #1", "c"]),
        ("node1 node2\nnode2 node3\n", ["node1", "node2", "node3"]),
        ("node0 node1\nnode1 node2\n", ["node0", "node1", "node2"]),
        ("node1 node1\nnode1 b\nb c\n", ["b", "c", "node1"]),
        ("node_1,node_2\n0,1\n1,2\n", ["0", "1", "2"]),
        ("source,target\nNorth gate,b\nb,c\nc,North\u00a0gate\n", ["North gate", "b", "c"]),
        ("Z\u00fcrich b\nb c\nc Zu\u0308rich\n", ["Z\u00fcrich", "b", "c"]),
    ],
)
def test_three_servers_stay_three(described, content, servers):
    assert list(load(described(content, unit="ms")).servers) == servers


def test_a_scenario_may_spell_a_server_otherwise(described, tmp_path):
    in_file, typed = "Zu\u0308rich\u00a0HB", "Z\u00fcrich HB"
    trace = saver(tmp_path, "t.csv")(f"time,size,to\n0,1,{typed}\n")
    document = described(f"{in_file},b\n") | {
        "servers": {typed: {"cpu": 7}},
        "devices": [group(servers=[typed])],
        "traces": replay(trace, server={"column": "to"})["traces"],
        "faults": [{"link": [typed, "b"]}],
    }
    loaded = load(document)
    assert loaded.servers[in_file].cpu == 7
    assert loaded.trace_rows["t"].labels["server"].names == [in_file]
    assert loaded.faults[0].link == (in_file, "b")


@pytest.mark.parametrize("keys", [{"attribute": False}, ends(1, 2)])
def test_a_third_column_that_is_no_latency_can_be_left_out(described, keys):
    content = "0 1 250.0\n1 2 40.0\n"
    assert "`attribute = false`" in refusal(described(content))
    document = described(content, latency="2 ms", **keys)
    assert links(document) == dict.fromkeys(AT_DEFAULT, 0.002)
    assert links(tomllib.loads(load(document).to_toml())) == dict.fromkeys(AT_DEFAULT, 0.002)


def test_changing_a_key_reads_the_file_again(described):
    loaded = load(described("0 1 0.001\n1 2 0.002\n"))
    assert links(loaded, {"network.topology.attribute": "false"}) == AT_DEFAULT
    assert links(loaded, {"network.topology.skip": "1"}) == {("1", "2"): 0.002}


@pytest.mark.parametrize(
    ("content", "keys", "said", "expected", "settled"),
    [
        ("u,v\n0,1\n1,2\n", {}, "read as the header", AT_DEFAULT, {"header": True}),
        ("a b 0.5\n", {}, "read as seconds, up to 0.5 s", {("a", "b"): 0.5}, {"unit": "s"}),
        ("# all in ms\na b 0.05\n", {}, "a comment says 'ms'", {("a", "b"): 0.05}, {"unit": "s"}),
        (
            "# source target bandwidth\n0 1 250\n1 2 40\n",
            {},
            "'bandwidth', is not read as the latency",
            AT_DEFAULT,
            {"attribute": False},
        ),
        (
            "# source target weight\na b 0.5\nb c 0.8\n",
            {"unit": "ms"},
            "'weight', is read as the latency",
            LINE,
            {"attribute": 3},
        ),
    ],
)
def test_a_doubtful_guess_is_said_until_a_key_settles_it(
    described, content, keys, said, expected, settled
):
    with pytest.warns(UserWarning, match=said):
        assert links(described(content, **keys)) == expected
    assert links(described(content, **keys, **settled)) == expected


def test_names_that_differ_only_in_case_are_pointed_out(described):
    with pytest.warns(UserWarning, match="'Harbour' and 'harbour' are read as two servers"):
        load(described("a Harbour\na harbour\n"))


def test_gexf(described):
    graph = nx.Graph([("a", "b", {"latency_ms": 0.5}), ("b", "c", {"latency_ms": 0.8})])
    graph.nodes["a"].update(label="Port", viz={"position": {"x": 1.0, "y": 2.0, "z": 0.0}})
    nx.write_gexf(graph, content := io.BytesIO())
    assert links(described(content.getvalue())) == LINE
    node = load(described(content.getvalue())).network.nodes["a"]
    assert node == {"label": "Port", "x": 1, "y": 2}


def test_links_at_the_default_beside_measured_ones_are_counted(described):
    nodes = "node [ id 0 lon 8.5 lat 47.3 ] node [ id 1 lon 8.6 lat 47.35 ] node [ id 2 ]"
    content = f"graph [ {nodes} edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]"
    with pytest.warns(UserWarning, match="1 of 2 links get the default of 5 ms.*0.0468 ms"):
        load(described(content))


@pytest.mark.parametrize(
    "name",
    "newyork atlanta di-yuan france giul39 india35 norway pioro40 sun ta1 ta2 zib54".split(),
)
def test_a_drawing_gives_no_latencies(name):
    document = scenario(network={"topology": {"name": f"sndlib/{name}", "latency": "2 ms"}})
    with pytest.warns(UserWarning, match="those of a drawing"):
        assert set(links(document).expected.values()) == {0.002}


@pytest.mark.parametrize("name", ["sndlib/germany50", "sndlib/geant", "gabriel/25/0"])
def test_real_distances_are_kept(name):
    assert len(set(links(scenario(network={"topology": {"name": name}})).expected.values())) > 20


@pytest.mark.parametrize(
    "content",
    [
        BRITE,
        "graph G {\n a -- b\n}",
        '*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2\n',
        "?SNDlib native format; type: network; version: 1.0\n",
        '<gxl><graph><node id="a"/></graph></gxl>',
        "Some prose that is no network at all.\n",
        "word\n",
    ],
)
def test_another_format_is_refused_with_those_that_are_read(described, content):
    assert "GraphML, GEXF, GML, node-link JSON and edge lists" in refusal(described(content))


def test_the_links_of_another_format_can_be_read_by_position(described):
    document = described(BRITE, skip=3, attribute=5, unit="ms", **ends(2, 3))
    assert links(document) == {("0", "1"): 2e-5}


@pytest.mark.parametrize(
    ("content", "keys", "said"),
    [
        ("a b\n", {"source": {"column": 1}}, "target: missing"),
        ("a b\n", ends(1, 7), "no column 7"),
        ("a b\n", ends(1, 1), "the same column"),
        ("a,b\n1,2\n", ends("u", "v"), "no column 'u'"),
        ("a b\n", {"attribute": 3}, "no link has the attribute '3'"),
        ("a b\n", {"attribute": True}, "True is not a name"),
        ("graph [ node [ id 0 ] ]", {"header": False}, "not an edge list"),
        ('[{"u": 1, "v": 2}]', {}, "no columns `source` and `target`"),
    ],
)
def test_keys_that_do_not_fit_the_file(described, content, keys, said):
    assert said in refusal(described(content, **keys))
