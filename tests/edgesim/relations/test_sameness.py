"""What must not change a run. docs/model/validation.md gives the reason for each exception."""

import numpy as np
import pandas as pd
import pytest

import edgesim
from tests.support.systems import (
    DURATION,
    SITES,
    outcome,
    renamed,
    rescaled,
    system,
    trace_of,
)

SEEDS = range(44)


def assert_same(first, second, tolerance, joule=1.0):
    """The first run's tasks end alike in the second, and so do its rounds and its energy."""
    (summary, tasks), (other_summary, others) = first, second
    others = others.loc[tasks.index]
    assert others["outcome"].tolist() == tasks["outcome"].tolist()
    for part in "comm_energy", "comp_energy":
        assert others[part].sum() / joule == pytest.approx(tasks[part].sum(), rel=tolerance)
    total = other_summary["energy"]["total"] / joule
    assert total == pytest.approx(summary["energy"]["total"], rel=tolerance)
    assert rounds_on_time(other_summary) == rounds_on_time(summary)


def rounds_on_time(summary):
    return summary["bcfl"] and summary["bcfl"]["on_time"]


def rows(made, name):
    return next(trace["file"] for trace in made["traces"] if trace["name"] == name)


def nudge_all(made, sign):
    """A microsecond on every time that is not an arrival, and one more of every other quantity."""
    cameras, step = rows(made, "cameras"), sign * 1e-6
    cameras["deadline"] += step
    cameras[["data", "cycles"]] += sign
    made["network"]["topology"]["file"]["latency"] += step
    made["servers"]["b"] = {"cpu": edgesim.load(made).servers["b"].cpu + sign}
    if "bcfl" in made:
        made["bcfl"]["deadline"] += step


def test_the_seeds_cover_every_choice():
    made = [system(seed) for seed in SEEDS]
    for key in "epoch", "late", "admission":
        assert len({each["policy"][key] for each in made}) == 2
    assert len({each.get("bcfl", {}).get("consensus") for each in made}) == 5
    assert len({str(each["faults"]) for each in made}) == 5


@pytest.mark.parametrize("seed", SEEDS)
def test_one_bit_of_result_and_limits_out_of_reach_change_nothing(seed, unchanged, folder):
    made = system(seed)
    rows(made, "sensors")["result"] = 1.0
    made["server"].setdefault("storage", 1e18)
    made["server"].setdefault("max_tasks", 10**6)
    if made["network"]["capacity"] == "unlimited":
        made["network"]["capacity"] = 1e18
    assert_same(unchanged(seed), outcome(made, folder), 1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_microsecond_changes_nothing(seed, unchanged, folder):
    made, sign = system(seed), (-1) ** seed
    nudge_all(made, sign)
    rows(made, "sensors")["time"] += 1e-6
    for fault in made["faults"]:
        fault["start"] += sign * 1e-6
    assert_same(unchanged(seed), outcome(made, folder), 1e-2)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_microsecond_changes_nothing_where_times_coincide(seed, folder):
    """Deadlines fall on arrivals, epochs and rounds, on servers that have room."""
    on_the_dot = outcome(system(seed, light=True, round_times=True), folder)
    for sign in -1, 1:
        nudge_all(made := system(seed, light=True, round_times=True), sign)
        assert_same(on_the_dot, outcome(made, folder), 1e-2)


@pytest.mark.parametrize("processor", ["paper", "cubic"])
def test_a_deadline_a_microsecond_short_of_an_epoch_does_not_lose_that_epoch(processor):
    arrivals = {"process": "periodic", "period": 0.5, "phase": 0}
    group = {"name": "d", "count": 5, "arrivals": arrivals, "data": 1e6, "cycles": 5e8}
    scenario = {
        "duration": 5,
        "server": {"bandwidth": 2e7, "cpu": 2e10, "gamma": 1e-28, "noise": 1e-13},
        "policy": {"allocator": "lookahead", "epoch": 0.1},
        "devices": [group | {"power": 0.2, "gain": 2e-11, "deadline": 0.5}],
    }
    whole, short = (
        edgesim.run(scenario, overrides={"server.processor": processor, "devices.d.deadline": time})
        for time in (0.5, 0.499999)
    )
    assert short.summary["energy"] == pytest.approx(whole.summary["energy"], rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_group_with_almost_no_work_changes_nothing(seed, unchanged, folder):
    """Under the rules that go by work. Those that count jobs give each a share, however small."""
    policy, keys = system(seed)["policy"], {}
    if policy["allocator"] in ("mg-admm", "fixed") or policy["epoch"] != "event":
        keys["allocator"] = ("lookahead", "edf", "exact")[seed % 3]
    if policy["placement"] == "two-choices":
        keys["placement"] = "cheapest"
    if keys.get("allocator", policy["allocator"]) == "lookahead":  # every event has it plan anew
        keys["light"] = True
    made, times = system(seed, **keys), np.arange(0.0131, DURATION, 0.0431)
    tiny = {"time": times, "server": np.resize(SITES, len(times)), "deadline": 5.0}
    if "max_tasks" in made["server"]:
        pytest.skip("a bounded queue counts tasks, however small")
    made["traces"].append(trace_of("tiny", pd.DataFrame(tiny).assign(data=1, cycles=1, result=1)))
    assert_same(unchanged(seed, **keys), outcome(made, folder), 1e-2)


@pytest.mark.parametrize("seed", SEEDS)
def test_names_and_order_change_nothing(seed, unchanged, folder):
    """Turns to lead and shards go by the order of the names, so the new ones keep it if need be."""
    made = system(seed)
    if any("mtbf" in fault for fault in made["faults"]):
        pytest.skip("random faults are drawn by name")
    votes = "attacks" in made or made.get("bcfl", {}).get("consensus") in ("pbft", "raft")
    names = dict(zip(SITES, ("k", "m", "y", "z") if votes else ("z", "m", "y", "k"), strict=True))
    groups = {"cameras": "video", "sensors": "meters", "phones": "handsets"}
    made = renamed(made, names | groups)
    made["traces"].reverse()
    topology = made["network"]["topology"]
    topology["file"] = topology["file"][::-1].set_axis(["target", "source", "latency"], axis=1)
    summary, tasks = outcome(made, folder)
    tasks = tasks.rename(index={new: old for old, new in groups.items()})
    assert_same(unchanged(seed), (summary, tasks), 1e-6)
    places = unchanged(seed)[1]["ran_on"].astype(str).replace(names)
    assert tasks.loc[places.index, "ran_on"].tolist() == places.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_units_change_nothing(seed, unchanged, folder):
    second, bit, cycle, joule = factors = (
        (1e3, 1e-3, 1e-6, 1e4) if seed % 2 else (0.1, 8, 1e3, 1e-3)
    )
    summary, tasks = outcome(rescaled(system(seed), factors), folder)
    assert_same(unchanged(seed), (summary, tasks), 1e-5, joule)
    for column, unit in {"finish": second, "bits": bit, "cycles": cycle}.items():
        assert (tasks[column] / unit).tolist() == pytest.approx(
            unchanged(seed)[1][column], rel=1e-5
        )


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_a_warm_up_changes_only_what_is_counted(seed, unchanged, folder):
    summary, tasks = outcome(system(seed) | {"warmup": 1.7}, folder)
    pd.testing.assert_frame_equal(tasks, unchanged(seed)[1])
    assert summary["tasks"] == (tasks["arrival"] >= 1.7).sum()


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_an_identical_server_behind_a_free_link_is_as_good_as_home(seed, folder):
    """One server takes all the tasks, and has no rounds or limits that its twin would relieve."""
    allocator = ("equal", "edf", "lookahead")[seed % 3]
    keys = {"epoch": "event"} if allocator == "lookahead" else {}
    made = system(seed, allocator=allocator, admission="storage", late="drop", **keys)
    made = renamed(made, dict.fromkeys(SITES, "0")) | {"servers": {}, "faults": []}
    made["network"] = {"cloud": {"latency": 0}}
    made["server"] |= {"storage": "unlimited", "cpu": 1.2e10}
    made["server"] |= {"cpu": 2.4e10, "cores": 4} if "cores" in made["server"] else {}
    made.pop("bcfl", None)
    home, away = (
        outcome(made | {"policy": made["policy"] | {"placement": place}}, folder)
        for place in ("home", "cloud")
    )
    assert set(away[1]["ran_on"]) == {"cloud"}
    if allocator == "lookahead":  # each server forecasts its load from the jobs that it sees
        assert away[0]["on_time"] >= home[0]["on_time"]
        assert away[0]["energy"]["total"] == pytest.approx(home[0]["energy"]["total"], rel=0.05)
    else:
        assert_same(home, away, 1e-6)
