"""Every way to run a system gives the same figures, under the name of what ran."""

import pytest

import edgesim
from edgesim.gym import AllocationEnv, PlacementEnv
from tests.support.episodes import follow
from tests.support.own_placers import Nth
from tests.support.systems import system, written

ONCE = {"replications": 1, "jobs": 1, "report": False}
TWICE = ONCE | {"replications": 2}  # the tasks are replayed, so both have the same


def figures(summary):
    return summary["tasks"], summary["on_time"], pytest.approx(summary["energy"]["total"], rel=1e-9)


def figures_in(row):
    return row.tasks, row.on_time, row.energy_total


@pytest.mark.parametrize("seed", [*range(6), 20, 21, 30, 39])
def test_each_row_of_an_experiment_is_the_run_that_it_names(seed, folder):
    scenario = edgesim.load(written(system(seed), folder))
    compared = edgesim.compare(scenario, ["edf", "lookahead"], **ONCE).runs
    swept = edgesim.sweep(
        scenario, {"policy.placement": ["home", "cheapest"]}, ["edf"], **ONCE
    ).runs
    own = system(seed)["policy"]["placement"]
    for runs, places in (compared, [own, own]), (swept, swept["policy.placement"]):
        assert len(runs) == 2
        for row, place in zip(runs.itertuples(), places, strict=True):
            alone = edgesim.run(scenario, allocator=row.allocator, placement=place, seed=row.seed)
            assert figures_in(row) == figures(alone.summary)


@pytest.mark.parametrize("seed", range(6))
def test_a_scheme_is_the_run_with_its_keys_set(seed, folder):
    scenario = edgesim.load(written(system(seed), folder))
    other = {f"policy.{key}": value for key, value in system(seed + 1)["policy"].items()}
    other["policy.placement"] = "least-loaded"  # which needs no cloud
    schemes = {"same": {}, "other": other, "sound": {"faults": [], "warmup": scenario.warmup}}
    spent = {"spent": lambda result: result.summary["energy"]["total"]}
    runs = edgesim.compare(scenario, schemes=schemes, metrics=spent, **ONCE).runs
    assert list(runs.spent) == list(runs.energy_total)
    for row, keys in zip(runs.itertuples(), schemes.values(), strict=True):
        assert figures_in(row) == figures(edgesim.run(scenario, overrides=keys).summary)


@pytest.mark.parametrize("seed", range(4))
def test_a_scenarios_scheme_with_a_placers_option_is_the_run_of_that_object(seed, folder):
    last = {"schemes": {"last": {"placers": {"Nth": {"index": -1}}}}}
    scenario = edgesim.load(written(system(seed) | last, folder))
    [row] = edgesim.compare(scenario, placement=Nth, **ONCE).runs.itertuples()
    alone = edgesim.run(scenario, placement=Nth(-1)).summary
    assert row.allocator == "last" and figures_in(row) == figures(alone)
    assert alone["placed"]["home"] < alone["tasks"]


@pytest.mark.parametrize("seed", range(3))
def test_a_trial_of_a_search_is_the_run_at_its_value(seed, folder):
    scenario = edgesim.load(written(system(seed), folder))
    sized = edgesim.size(scenario, {"policy.reach": (0, 1)}, max_violation_rate=0.3, **TWICE)
    assert len(sized.trials)
    for row in sized.trials.itertuples():
        alone = edgesim.run(scenario, overrides={"policy.reach": int(row.value)}).summary
        assert row.allocator == alone["allocator"]
        assert row.violation_rate == pytest.approx(alone["violation_rate"])


@pytest.mark.parametrize("seed", [*range(10), 20, 21, 23, 28, 29, 39, 40])
def test_an_agent_that_follows_the_placer_pays_for_the_same_run(seed, unchanged, folder):
    episode = follow(PlacementEnv(written(system(seed), folder), violation_price=50))
    summary = unchanged(seed)[0]
    assert figures(episode.summary) == figures(summary)
    missed = summary["tasks"] - summary["on_time"]
    assert -sum(episode.rewards) == pytest.approx(summary["energy"]["total"] + 50 * missed)
    assert max(episode.rewards) <= 1e-9


@pytest.mark.parametrize("seed", [*range(4), 20, 21, 28, 37])
def test_an_agent_that_follows_the_allocator_plays_the_same_run(seed, unchanged, folder):
    """Actions are in single precision, which only a rule that leaves time to spare can afford."""
    keys = {"allocator": ("equal", "edf")[seed % 2], "late": "drop"}
    episode = follow(AllocationEnv(written(system(seed, **keys), folder), server="a"))
    summary = unchanged(seed, **keys)[0]
    assert episode.summary["on_time"] == summary["on_time"]
    assert episode.summary["energy"]["total"] == pytest.approx(summary["energy"]["total"], rel=1e-4)
