"""`[network] topology`: several servers need no rounds, and `bcfl.topology` is the same key."""

import tomllib

import pytest

import edgesim
from edgesim.scenario import setting

RING = {"kind": "ring", "servers": 4}
RADIO = {"power": 1, "gain": 3}
ROUNDS = {"period": 10, "deadline": 8, "data": 4, "cycles": 4, "update": 2, **RADIO}
TICKS = {"process": "periodic", "period": 2}
HOMES = ["network", "bcfl"]


def scenario(home, topology=RING):
    document = {
        "duration": 10,
        "server": {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "noise": 1},
        "servers": {"3": {"cpu": 5}},
        "policy": {"allocator": "equal"},
        "devices": [
            {"name": "d", "arrivals": TICKS, "data": 1, "cycles": 1, "deadline": 1, **RADIO}
        ],
        "bcfl": dict(ROUNDS),
    }
    document.setdefault(home, {})["topology"] = topology
    return document


@pytest.mark.parametrize("home", HOMES)
def test_removing_the_rounds_keeps_the_servers_and_their_tasks(home):
    whole = edgesim.run(scenario(home))
    alone = edgesim.run(scenario(home), overrides={"bcfl": None})
    assert (len(whole.rounds), len(alone.rounds)) == (1, 0)
    assert alone.summary["tasks"] == 4 * 5
    assert alone.tasks[["server", "arrival"]].equals(whole.tasks[["server", "arrival"]])


@pytest.mark.parametrize(("name", "servers"), [("consortium", 11), ("faults", 7)])
def test_bundled_scenarios_load_without_their_rounds(name, servers):
    assert len(edgesim.load(name, {"bcfl": "null"}).servers) == servers


@pytest.mark.parametrize("home", HOMES)
@pytest.mark.parametrize("table", HOMES)
def test_either_key_reaches_the_topology_wherever_it_is_written(home, table):
    loaded = edgesim.load(scenario(home), {f"{table}.topology.servers": 6})
    assert len(loaded.servers) == setting(loaded, f"{table}.topology.servers")[0] == 6
    assert len(edgesim.load(tomllib.loads(loaded.to_toml())).servers) == 6


@pytest.mark.parametrize("home", HOMES)
def test_a_new_bcfl_table_changes_the_servers_only_if_it_names_some(home):
    assert len(edgesim.load(scenario(home), {"bcfl": ROUNDS}).servers) == 4
    larger = ROUNDS | {"topology": RING | {"servers": 5}}
    assert len(edgesim.load(scenario(home), {"bcfl": larger}).servers) == 5


@pytest.mark.parametrize("home", HOMES)
def test_a_topology_file_starts_from_the_scenario_and_is_fingerprinted(home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prints = []
    for latency in 1, 2:
        (tmp_path / "net.txt").write_text(f"1 2 {latency}ms\n2 3 1ms\n")
        loaded = edgesim.load(scenario(home, {"file": "net.txt"}), {"bcfl": None})
        prints.append(loaded.fingerprint)
    assert list(loaded.servers) == ["1", "2", "3"] and prints[0] != prints[1]


def test_two_topologies_are_refused():
    with pytest.raises(edgesim.InputError, match=r"bcfl\.topology: network\.topology is set too"):
        edgesim.load(scenario("bcfl") | {"network": {"topology": RING}})
