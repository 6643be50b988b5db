"""Figures and targets of groups in runs, experiments and searches; and surviving a failure."""

import json
import math
import re

import pytest
import tomli_w

import edgesim
from edgesim.studies.sizing.survival import failures
from tests.support.experiments import command
from tests.support.pages import visible_text
from tests.support.runs import exponential
from tests.support.services import clients, requests, service

QUICK = {"jobs": 1, "replications": 3}


def two_classes(**rare):
    """With no waiting to speak of, exp(-3) = 5% of "rare" are late, and 0.5% of all."""
    slow = clients("rare", rate=2, service_time=exponential(0.1), deadline=0.3, **rare)
    return service(clients("common", rate=18), slow, duration=300, server={"cores": 8})


def saved(scenario, folder):
    (path := folder / "scenario-file.toml").write_text(tomli_w.dumps(scenario))
    return path


def said(done):
    return " ".join(f"{done.stdout} {done.stderr}".split())


def test_a_group_has_its_own_counts_and_latencies_after_the_warm_up():
    rows = {"time": [0, 10, 10, 20], "group": [*"aaba"], "service_time": [9, 1, 2, 3]}
    scenario = requests(rows, trace={"deadline": 2.5}, extra={"warmup": 5})
    groups = edgesim.run(scenario).summary["groups"]
    assert [(own["tasks"], own["late"], own["violation_rate"]) for own in groups.values()] == [
        (2, 1, 0.5),
        (1, 1, 1),
    ]
    assert groups["a"]["latency"] == pytest.approx({"mean": 2, "p50": 2, "p95": 2.9, "p99": 2.98})
    assert groups["b"]["latency"]["mean"] == pytest.approx(3)


def test_an_experiment_pools_each_group_and_names_one_that_the_total_hides(tmp_path):
    out = tmp_path / "out"
    found = edgesim.compare(two_classes(), ["fifo"], max_violation_rate=0.01, out=out, **QUICK)
    [rare] = found.intervals.query("figure == 'groups_rare_violation_rate'").itertuples()
    assert (
        rare.low < math.exp(-3) < rare.high and rare.trials == found.runs["groups_rare_tasks"].sum()
    )
    assert found.against_target["target"].tolist() == ["met"]
    text = visible_text(out / "report.html")
    assert "Although all tasks together are within 1%, “rare” is not" in text
    assert not re.search(r"\d\s[a-zµ]?J\b", text)


def test_a_groups_own_target_is_judged_with_or_without_one_for_all(tmp_path):
    scenario = two_classes(max_violation_rate="2%")
    vary = {"devices.rare.max_violation_rate": [0.02, 0.1]}
    for overall in None, 0.01:
        swept = edgesim.sweep(scenario, vary, max_violation_rate=overall, **QUICK)
        assert swept.against_target["target"].tolist() == ["missed", "met"]
    flags = "--no-report", "--out", tmp_path / "a", "--overwrite"
    plain = command("run", saved(scenario, tmp_path), *flags)
    assert plain.exit_code == 0 and "above the group's own target for “rare”" in said(plain)
    held = command("run", saved(scenario, tmp_path), *flags, "--max-violation-rate", "1%")
    assert held.exit_code == 1 and "of “rare”, whose target is 2%" in said(held)
    hidden = command("run", saved(two_classes(), tmp_path), *flags, "--max-violation-rate", "1%")
    assert hidden.exit_code == 0 and "but not those of “rare”" in said(hidden)


def test_a_search_holds_a_group_to_its_target_or_else_names_it(tmp_path):
    """The least deadline for 2% is 0.1 * ln(50) = 0.391 s, and for 1% of all 0.1 * ln(10) s."""
    find = {"devices.rare.deadline": (0.1, 1.0)}
    with pytest.warns(UserWarning, match="within 1%, but not those of “rare”"):
        loose = edgesim.size(two_classes(), find, max_violation_rate=0.01, jobs=1)
    assert 0.23 < loose.answers["value"][0] < 0.28
    held = edgesim.size(two_classes(max_violation_rate="2%"), find, jobs=1, out=tmp_path / "out")
    assert 0.391 < held.answers["value"][0] < 0.48
    assert set(held.trials.query("verdict != 'passes'")["group"]) == {"rare"}
    assert "under 2% for “rare”" in visible_text(tmp_path / "out" / "report.html")
    with pytest.raises(edgesim.InputError, match="there is no target"):
        edgesim.size(two_classes(), find)


def late_by_erlang_c(rate, cores, deadline):
    """The chance that waiting and a service of mean 1 take longer, in M/M/c."""
    if rate >= cores:
        return 1.0
    queued = rate**cores / math.factorial(cores) / (1 - rate / cores)
    waits = queued / (queued + sum(rate**n / math.factorial(n) for n in range(cores)))
    drain = cores - rate
    return math.exp(-deadline) * (1 + waits * -math.expm1(-(drain - 1) * deadline) / (drain - 1))


@pytest.mark.slow
def test_the_fewest_cores_are_those_of_erlang_c():
    rates = {cores: late_by_erlang_c(6.5, cores, 4) for cores in range(1, 20)}
    assert rates[8] > 0.033 > 0.028 > 0.023 > rates[9]
    group = clients(rate=6.5, service_time=exponential(1), deadline=4)
    scenario = service(group, duration=8000, server={"max_tasks": 200})
    sized = edgesim.size(scenario, {"server.cores": (1, 32)}, max_violation_rate=0.028, jobs=1)
    assert sized.answers[["value", "fails_at"]].to_numpy().tolist() == [[9, 8]]


def test_the_fewest_servers_for_a_population_and_one_more_to_survive(tmp_path):
    """M/M/1 with 10 a second has 5% late in 1 s up to 7 a second: so 4 servers, for 6 each."""
    group = clients(rate=0.2, share=1, service_time=exponential(0.1), failover=True)
    scenario = service(group, duration=500, server={"max_tasks": 100}, extra={"population": 120})
    del scenario["network"]
    find = {"network.topology.servers": (1, 7)}
    assert edgesim.size(scenario, find, max_violation_rate=0.05, **QUICK).answers["value"][0] == 4
    flags = "--find network.topology.servers=1..7 --survive 1 --max-violation-rate 5% --jobs 1"
    done = command("size", saved(scenario, tmp_path), *flags.split(), "--out", tmp_path / "out")
    assert "under 5% with any 1 server down is 5" in said(done)
    assert json.loads((tmp_path / "out" / "sizing.json").read_text())["survive"] == 1


@pytest.mark.slow
def test_the_worst_failure_decides():
    """Without the large server, a small one must take 12 cores' worth on its own."""
    group = clients(rate=50, count=3, failover=True, deadline=2)
    scenario = service(group, duration=20, servers=2, extra={"servers": {"1": {"cores": 64}}})
    sized = edgesim.size(
        scenario, {"server.cores": (4, 40)}, max_violation_rate=0.05, survive=1, **QUICK
    )
    assert sized.answers["value"][0] == 13
    assert set(sized.trials.query("verdict != 'passes'")["down"]) == {"1"}


def test_only_servers_that_could_swap_places_are_tried_once():
    alike = edgesim.load(service(clients(share=1), servers=4, extra={"population": 9}))
    assert failures(alike, 1) == [("0",), ("1",)]  # the first has three devices, the others two
    assert failures(alike, 2) == [("0", "1"), ("1", "2")]
    assert failures(alike, 7) == [("0", "1", "2", "3")]
    assert len(failures(edgesim.load(alike, {"network.topology.kind": "ring"}), 2)) == 6


def test_surviving_without_failover_is_warned_of():
    with pytest.warns(UserWarning, match="set failover = true"):
        sized = edgesim.size(
            service(clients(), duration=20, servers=2),
            {"server.cores": (1, 2)},
            max_violation_rate=0.1,
            survive=1,
            **QUICK,
        )
    assert sized.answers["status"][0] == "none"


def test_a_story_shows_the_delay_and_the_replays_add_cores_and_room(tmp_path):
    rows = {"time": [0, 0, 0], "service_time": [1, 1, 1]}
    keys = {"server": {"max_tasks": 2}, "trace": {"delay": 0.5, "deadline": 2}}
    result = edgesim.run(requests(rows, **keys), out=tmp_path / "run")
    left = dict(zip(result.what_if["change"], result.what_if["violations"], strict=True))
    assert left == {"none": 2, "cpu": 1, "cores": 1, "queue": 2}
    story = json.loads(command("explain", tmp_path / "run", 1, "--json").stdout)
    assert [(own["name"], own["end"]) for own in story["stages"]] == [
        ("compute", 2),
        ("delay", 2.5),
    ]
    assert not re.search(r"\d\s[a-zµ]?J\b", visible_text(tmp_path / "run" / "report.html"))
