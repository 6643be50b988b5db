"""Each cause of a violation, on a scenario that has only that one."""

import pytest

import edgesim
from tests.support.runs import BCFL, exponential, listed, poisson

FAULT = {"faults": [{"server": "0", "start": 1, "end": 6}]}
ONE_CAUSE = {
    "impossible": ([(0, 100, 60, 10)], {}),
    "storage": ([(0, 20, 10, 10)] * 2, {"server": {"storage": 30}}),
    "feasibility": ([(0, 0, 60, 10)] * 2, {"admission": "feasible"}),
    "epoch": ([(1, 20, 30, 10)], {"epoch": 9}),
    "bandwidth": ([(0, 120, 1, 10)] * 2, {}),
    "cpu": ([(0, 1, 60, 10)] * 2, {}),
    "fault": ([(0, 20, 30, 10), (2, 1, 1, 10), (6, 1, 1, 10)], {"extra": FAULT}),
}


@pytest.mark.parametrize("late", ["drop", "finish"])
@pytest.mark.parametrize(
    "allocator", ["equal", "fixed", "exact", "mc-admm", "mg-admm", "lookahead"]
)
@pytest.mark.parametrize("cause", ONE_CAUSE)
def test_a_scenario_with_one_cause(tmp_path, cause, allocator, late):
    tasks, options = ONE_CAUSE[cause]
    scenario = listed(tmp_path, tasks, allocator=allocator, late=late, **options)
    summary = edgesim.run(scenario, overrides={"allocators.fixed.slots": 1}).summary
    found = {name: count for name, count in summary["causes"].items() if count}
    assert found == {cause: summary["tasks"] - summary["on_time"]}


@pytest.mark.parametrize(
    "allocator", ["equal", "fixed", "random", "mc-admm", "mg-admm", "lookahead"]
)
@pytest.mark.parametrize(
    ("cause", "data", "cycles"), [("cpu", 0.02, 0.11), ("bandwidth", 0.11, 0.02)]
)
def test_the_overloaded_resource_gets_the_blame(allocator, cause, data, cycles):
    scenario = poisson(
        rate=10, duration=200, data=exponential(data), cycles=exponential(cycles), deadline=2
    )
    summary = edgesim.run(scenario, allocator=allocator).summary
    assert summary["causes"][cause] > 0.9 * summary["dropped"] > 0


def test_a_refusal_of_an_impossible_task_is_not_blamed_on_the_load(tmp_path):
    result = edgesim.run(listed(tmp_path, [(0, 100, 60, 10)], admission="feasible"))
    assert result.tasks.loc[0, ["outcome", "cause"]].tolist() == ["rejected", "impossible"]


def test_bcfl_s_share_of_the_scarce_resource(tmp_path):
    # BCFL holds half of the CPU for 4 of the task's 10 seconds.
    extra = {"bcfl": BCFL | {"data": 20, "update": 1}}
    result = edgesim.run(listed(tmp_path, [(0, 0, 90, 10)], allocator="equal", extra=extra))
    assert result.tasks.loc[0, ["cause", "bcfl_share"]].tolist() == ["cpu", pytest.approx(0.2)]


def test_bcfl_s_share_of_the_storage(tmp_path):
    extra = {"bcfl": BCFL | {"data": 20, "update": 10}}
    scenario = listed(tmp_path, [(1, 30, 1, 10)], server={"storage": 50}, extra=extra)
    assert edgesim.run(scenario).tasks.loc[0, ["cause", "bcfl_share"]].tolist() == ["storage", 0.6]
