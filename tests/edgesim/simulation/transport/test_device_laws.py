"""Many devices with links and batteries, against theory, a published set-up and conservation."""

import math

import gymnasium
import numpy as np
import pytest

import allocators
import edgesim
from edgesim.report.findings.of_tasks import story_of
from edgesim.studies.explaining import explain
from edgesim.workload import Workload
from edgesim.workload.columns import ARRIVAL, DEVICE
from edgesim.workload.steady_load import overload
from tests.support.own_placers import Whimsical


def site(duration, **keys):
    group = {"name": "d", "data": 1, "cycles": 0, "deadline": "none", "uplink": 1} | keys
    policy = {"allocator": "equal"}
    return {"duration": duration, "server": {"cpu": 1}, "policy": policy, "devices": [group]}


def test_a_devices_link_is_an_m_g_1_queue():
    # Pollaczek and Khinchine: sizes from 0 to 2 have the mean square 4/3.
    keys = {"data": {"dist": "uniform", "low": 0, "high": 2}, "count": 50}
    made = site(8000, arrivals={"process": "poisson", "rate": 0.6}, **keys) | {"warmup": 100}
    wait = 0.6 * (4 / 3) / (2 * (1 - 0.6))
    assert edgesim.run(made).summary["latency"]["mean"] == pytest.approx(1 + wait, rel=0.015)


def test_a_link_that_cannot_keep_up_is_an_overload():
    assert overload(edgesim.load(site(9, arrivals={"process": "poisson", "rate": 0.9}))) is None
    found = overload(edgesim.load(site(9, arrivals={"process": "poisson", "rate": 1.1})))
    assert "own link" in found.resource and found.load == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("placement", "dropped"), [("local", 0.522), ("home", 0.204), ("anywhere", 0.098)]
)
def test_tang_and_wongs_baselines_are_within_a_point_of_their_code(placement, dropped):
    runs = [edgesim.run("offloading", placement=placement, seed=seed).summary for seed in range(30)]
    rate = sum(run["dropped"] for run in runs) / sum(run["tasks"] for run in runs)
    assert rate == pytest.approx(dropped, abs=0.01)


def arrivals_of(duration, count, **process):
    tasks = np.concatenate(
        [*Workload(edgesim.load(site(duration, count=count, arrivals=process))).chunks()]
    )
    return tasks[:, ARRIVAL], tasks[:, DEVICE].astype(int)


def test_bernoulli_arrivals_are_binomial_on_the_grid():
    times, devices = arrivals_of(1000, 10, process="bernoulli", period=0.1, probability=0.3)
    slots = np.rint(times / 0.1).astype(int)
    assert times == pytest.approx(slots * 0.1) and len(set(slots * 10 + devices)) == len(times)
    counts = np.bincount(slots, minlength=10_000)
    assert (counts.mean(), counts.var()) == pytest.approx((3, 2.1), rel=0.04)
    assert len(arrivals_of(1.8, 2, process="bernoulli", period=0.3, probability=1)[0]) == 12


@pytest.mark.parametrize("independent", [False, True])
def test_independent_bursts_do_not_add_up_as_shared_ones_do(independent):
    # A chain that changes once a second, between 0 and 2, adds 1 - (1 - exp(-2 t)) / (2 t) for
    # each device that shares it to the dispersion of the counts in t seconds.
    keys = {"process": "mmpp", "rates": [0, 2], "stays": [1, 1], "independent": independent}
    times, devices = arrivals_of(10_000, 20, **keys)
    counts, each = np.bincount(times.astype(int)), 1 - (1 - math.exp(-2)) / 2
    assert counts.mean() == pytest.approx(20, rel=0.03) and len(set(devices)) == 20
    assert counts.var() / counts.mean() == pytest.approx(
        1 + each * (1 if independent else 20), rel=0.05
    )
    assert arrivals_of(500, 20, **keys)[0].tolist() == times[times < 500].tolist()


def crowded(seed):
    """Four kinds of device on small batteries, with results, limits and faults."""
    usual = {"count": 3, "data": {"dist": "exponential", "mean": 4}, "cycles": 3, "result": 1}
    usual |= {"arrivals": {"process": "poisson", "rate": 0.3}, "deadline": 4, "power": 1, "gain": 3}
    usual |= {"local": {"cpu": {"dist": "uniform", "low": 1, "high": 3}, "gamma": 0.05}}
    sunny = {"capacity": 2, "harvest": {"dist": "exponential", "mean": 0.15}}
    kinds = [
        {},
        {"uploads": "serial"},
        {"uplink": 4},
        {"uploads": "serial", "slot": 0.5, "battery": sunny},
    ]
    usual |= {"battery": {"capacity": 2, "harvest": 0.15}}
    server = {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "noise": 1, "max_tasks": 5}
    return {
        "seed": seed,
        "duration": 120,
        "server": server | {"downlink": 10, "downlink_power": 1},
        "network": {"topology": {"kind": "ring", "servers": 3, "latency": 0.1}, "capacity": 20},
        "policy": {
            "allocator": ("equal", "lookahead", "edf")[seed % 3],
            "late": ("drop", "finish")[seed % 2],
            "epoch": ("event", 0.25)[seed // 4],
        },
        "devices": [usual | kind | {"name": str(number)} for number, kind in enumerate(kinds)],
        "faults": [{"mtbf": 30, "mttr": 2}],
    }


@pytest.mark.parametrize("seed", range(8))
def test_every_battery_balances_whatever_a_placer_does(seed):
    result, key = edgesim.run(crowded(seed), placement=Whimsical), ["server", "group", "device"]
    tasks, own = result.tasks, result.batteries.set_index(key).sort_index()
    drawn = tasks.comm_energy - tasks.downlink_energy + tasks.local_energy
    assert drawn.groupby([tasks[k] for k in key]).sum().tolist() == pytest.approx(
        own.spent.tolist()
    )
    assert (own.capacity + own.harvested - own.spent).tolist() == pytest.approx(own.charge.tolist())
    assert own.charge.between(0, 2).all() and own.harvested.between(0, 0.15 * 150).all()
    assert result.summary["energy_of"]["devices"] == pytest.approx(own.spent.sum())
    assert {"battery", "placer", "fault", "device", ""} <= set(tasks.cause)
    on_time = tasks[tasks.outcome == "on_time"]
    assert (on_time.finish - on_time.arrival).max() <= 4 + 1e-6
    for _, sent in on_time.query("group == '1' and fraction > 0").groupby(["server", "device"]):
        assert (np.diff(sent.upload_end) >= (sent.bits * sent.fraction / 20)[1:] - 1e-9).all()


def test_a_drawn_harvest_has_its_mean_and_is_the_same_for_every_policy():
    battery = {"capacity": 1e6, "harvest": {"dist": "uniform", "low": 0, "high": 2}}
    keys = {"count": 400, "slot": 1, "power": 1e5, "battery": battery}
    once, often = (
        edgesim.run(
            site(300, arrivals={"process": "periodic", "period": period, "phase": 0}, **keys)
        )
        for period in (300, 50)
    )
    harvested = once.batteries.harvested
    assert (harvested.mean(), harvested.std()) == (
        pytest.approx(300, abs=1.5),
        pytest.approx(10, rel=0.12),
    )
    assert often.batteries.harvested.tolist() == pytest.approx(harvested.tolist())


def test_such_a_run_has_a_page_replays_and_a_story_for_every_cause(tmp_path):
    made = crowded(0) | {"duration": 40}
    made["devices"][2]["deadline"] = "none"
    result = edgesim.run(made, placement=Whimsical, out=tmp_path / "run", what_if=True)
    assert {"device", "uplink", "battery"} <= set(result.what_if.change)
    assert "could not pay for some task" in (tmp_path / "run" / "report.html").read_text()
    tasks = result.tasks.assign(split=lambda own: own.offload_end.notna())
    for task in tasks.drop_duplicates(["split", "cause"]).itertuples():
        story = explain(tmp_path / "run", task.id, {"placement": Whimsical}, None)
        assert max(stage.end for stage in story.stages) == task.finish
        assert all(map(str, story_of(story)))


def test_the_bound_holds_for_devices_that_go_just_in_time_and_is_refused_for_links():
    made = crowded(1)
    for group in made["devices"]:
        group["local"] = group["local"] | {"speed": "just-in-time"}
    for placement in "local", "cheapest", "home":
        assert edgesim.run(made, placement=placement).summary["energy_over_bound"] >= 1
    with pytest.raises(edgesim.InputError, match="without an uplink of their own"):
        edgesim.run(made, bound=True)


def episode(name, **options):
    env = gymnasium.make(f"edgesim.gym:edgesim/{name}-v0", scenario=crowded(1), **options).unwrapped
    env.reset(seed=1)
    total, ended, over = 0.0, [], False
    while not over:
        _, reward, _, over, info = env.step(env.suggest())
        total, ended = total + reward, [*ended, *info["ended"]]
    return total, ended, env.result


@pytest.mark.parametrize("name", ["Placement", "Allocation"])
def test_an_agent_hears_every_outcome_and_can_be_paid_for_latency_or_as_its_user_likes(name):
    total, ended, result = episode(name, placement="anywhere", latency_price=2)
    tasks, summary = result.tasks, result.summary
    assert [(own.id, own.finish, own.cause) for own in sorted(ended)] == list(
        zip(tasks.id, tasks.finish, tasks.cause, strict=True)
    )
    costs = summary["energy"]["total"] + 10 * summary["totals"]["violations"]
    assert -total == pytest.approx(costs + 2 * (tasks.finish - tasks.arrival).sum())
    assert episode(name, reward=len)[0] == len(tasks)


def test_a_submitted_task_shares_the_link_and_the_battery_of_its_device():
    keys = {"power": 1, "battery": {"capacity": 2.5}, "arrivals": {"process": "batch"}}
    simulation = edgesim.Simulation(site(9, **keys))
    simulation.run(0.5)
    for device in "0", "0", "new":
        simulation.submit(data=1, cycles=0, deadline=9, power=1, group="d", device=device)
    result = simulation.finish()
    assert result.tasks.finish.tolist() == [1, 2, 0.5, 1.5]
    assert result.batteries[["device", "charge"]].values.tolist() == [["0", 0.5], ["new", 1.5]]


def test_the_checker_allows_decisions():
    allocators.check_placer(Whimsical)
    allocators.check_placer("anywhere")
