"""Runs whose every figure is worked out by hand."""

import math

import pytest
from pytest import approx

import edgesim
from tests.support.runs import BCFL, listed

FIGURES = ["upload_end", "finish", "comm_energy", "comp_energy"]


def rows(result, columns=FIGURES):
    return [approx(row, rel=1e-6, nan_ok=True) for row in result.tasks[columns].to_numpy().tolist()]


def test_equal_shares_between_two_tasks(tmp_path):
    result = edgesim.run(listed(tmp_path, [(0, 40, 40, 10), (1, 20, 20, 10)], allocator="equal"))
    assert rows(result) == [[3, 9, 3, 2.5], [3, 7, 2, 0.5]]
    # Epochs at 0, 1, 3 (both uploads end at once) and 7.
    assert result.summary["solver"]["epochs"] == 4
    assert result.summary["latency"]["mean"] == approx(7.5)
    bound = (2 + 0.001 * 40**3 / 8**2) + (1 + 0.001 * 20**3 / 9**2)
    assert result.summary["energy_over_bound"] == approx(8 / bound)


@pytest.mark.parametrize("allocator", ["exact", "mc-admm", "mg-admm"])
@pytest.mark.parametrize(
    ("epoch", "arrival", "expected"),
    [("event", 0, [2, 10, 2, 1]), ("1 s", 0.5, [3, 10.5, 2, 0.001 * 40**3 / 7.5**2])],
)
def test_an_optimiser_stretches_a_lone_task(tmp_path, allocator, epoch, arrival, expected):
    scenario = listed(tmp_path, [(arrival, 40, 40, 10)], allocator=allocator, epoch=epoch)
    result = edgesim.run(scenario)
    assert result.tasks.loc[0, FIGURES].tolist() == approx(expected, rel=1e-5)
    assert result.summary["on_time"] == 1


@pytest.mark.parametrize("allocator", ["exact", "mc-admm", "mg-admm", "lookahead"])
@pytest.mark.parametrize("arrival", [0, 0.1, 1e7, 1e7 + 0.1, 1.7e9 + 0.3])
@pytest.mark.parametrize("scale", [1, 1 / 3000])
def test_rounding_never_makes_a_lone_task_late(tmp_path, allocator, arrival, scale):
    task = (arrival, 37 * scale, 41 * scale, 10.1 * scale)
    assert edgesim.run(listed(tmp_path, [task], allocator=allocator)).summary["on_time"] == 1


@pytest.mark.parametrize("allocator", ["exact", "mc-admm", "equal", "lookahead"])
@pytest.mark.parametrize("arrival", [0.1, 1e7 + 0.1])
def test_a_task_that_needs_the_whole_server_is_on_time(tmp_path, allocator, arrival):
    scenario = listed(tmp_path, [(arrival, 2, 2, 0.3)], allocator=allocator, admission="feasible")
    assert edgesim.run(scenario).summary["on_time"] == 1


@pytest.mark.parametrize(("excess", "outcome"), [(1e-10, "on_time"), (1e-8, "dropped")])
def test_the_grace_is_a_billionth_of_the_deadline(tmp_path, excess, outcome):
    scenario = listed(tmp_path, [(0, 0, 100 * (1 + excess), 10)], allocator="equal")
    assert edgesim.run(scenario).tasks.outcome[0] == outcome


def test_a_dropped_task_has_paid_for_its_work(tmp_path):
    result = edgesim.run(listed(tmp_path, [(0, 40, 100, 10)], allocator="equal"))
    assert rows(result) == [[2, 10, 2, 8]]  # 8 s at 1 W
    assert result.summary["dropped"] == 1
    assert result.summary["latency"]["mean"] is None
    assert result.summary["energy_over_bound"] is None


def test_a_late_task_can_finish(tmp_path):
    result = edgesim.run(listed(tmp_path, [(0, 40, 100, 5)], allocator="equal", late="finish"))
    assert rows(result) == [[2, 12, 2, 10]]
    assert (result.summary["late"], result.summary["violation_rate"]) == (1, 1)


def test_an_overdue_task_gets_its_budget_afresh(tmp_path):
    # It waits for the epoch at 20, is overdue from 11, and so is due again at 21.
    scenario = listed(tmp_path, [(1, 0, 5, 10)], allocator="exact", late="finish", epoch=20)
    assert rows(edgesim.run(scenario)) == [[1, 21, 0, 0.001 * 5**3]]


def test_renewed_deadlines_do_not_start_epochs(tmp_path):
    scenario = listed(tmp_path, [(0, 0, 1e4, 1e-6)], allocator="equal", late="finish")
    result = edgesim.run(scenario)
    assert (result.tasks.finish[0], result.summary["solver"]["epochs"]) == (approx(1000), 2)


def test_a_task_that_would_outlast_1e10_epochs_stops_the_run(tmp_path):
    scenario = listed(tmp_path, [(0, 10, 1, 1)], allocator="equal", late="finish", epoch=0.5)
    with pytest.raises(edgesim.InputError, match=r"needs 6.93e\+14 s, over 1e\+10 epochs"):
        edgesim.run(scenario, overrides={"traces.listed.gain": 1e-15})


def test_freed_shares_idle_until_the_next_epoch(tmp_path):
    tasks = [(0, 0, 5, 50), (0, 0, 30, 50)]
    result = edgesim.run(listed(tmp_path, tasks, allocator="equal", epoch=4))
    assert rows(result, ["finish"]) == [[1], [5]]  # 20 cycles at 5/s, then 10 at 10/s


@pytest.mark.parametrize(("period", "arrival"), [(0.7, 2.1), (0.1, 0.3), (0.1, 0.1 * 3)])
def test_an_arrival_on_the_grid_does_not_wait(tmp_path, period, arrival):
    scenario = listed(tmp_path, [(arrival, 0, 0.1, 5)], allocator="equal", epoch=period)
    assert edgesim.run(scenario).tasks.finish[0] == approx(arrival + 0.01)


def test_a_waiting_radio_draws_nothing(tmp_path):
    extra = {"allocators": {"fixed": {"slots": 1}}}
    scenario = listed(tmp_path, [(0, 20, 10, 9), (0, 20, 10, 9)], allocator="fixed", extra=extra)
    assert rows(edgesim.run(scenario)) == [[1, 2, 1, 1], [3, 4, 1, 1]]


def test_storage_is_freed_on_departure(tmp_path):
    tasks = [(0, 40, 10, 9), (1, 20, 10, 9), (3, 50, 10, 9)]  # the first leaves at 3
    result = edgesim.run(listed(tmp_path, tasks, allocator="equal", server={"storage": 50}))
    assert result.tasks.outcome.tolist() == ["on_time", "rejected", "on_time"]
    assert rows(result)[1] == [math.nan, 1, 0, 0]


@pytest.mark.parametrize(("cycles", "outcome"), [(19.9, "on_time"), (20.1, "rejected")])
def test_feasible_admission_follows_the_closed_form(tmp_path, cycles, outcome):
    # Alone, the first has u = 0.2 and v = 0.64, which takes 0.64 + 0.128 / 0.8 = 0.8 of the CPU.
    tasks = [(0, 40, 64, 10), (0, 0, cycles, 10)]
    result = edgesim.run(listed(tmp_path, tasks, allocator="exact", admission="feasible"))
    assert result.tasks.outcome.tolist() == ["on_time", outcome]


def test_feasible_admission_counts_the_wait_for_the_epoch(tmp_path):
    tasks = [(1, 0, 80, 10), (41, 0, 60, 10)]  # each has 7 s left at its first epoch
    result = edgesim.run(listed(tmp_path, tasks, allocator="exact", admission="feasible", epoch=4))
    assert result.tasks.outcome.tolist() == ["rejected", "on_time"]


def test_warm_up_tasks_run_but_are_not_counted(tmp_path):
    tasks = [(0, 40, 40, 10), (1, 20, 20, 10), (2.5, 1, 1, 10)]
    extra = {"warmup": 0.5, "duration": 2}
    scenario = listed(tmp_path, tasks, allocator="equal", server={"idle_power": 2}, extra=extra)
    result = edgesim.run(scenario)
    assert len(result.tasks) == 2
    assert (result.summary["tasks"], result.summary["end"]) == (1, 9)
    parts = {"mec_comm": 2, "mec_comp": 0.5, "bcfl_comm": 0, "bcfl_comp": 0, "idle": 2 * 1.5}
    assert result.summary["energy"] == approx(parts | {"total": 5.5})


def test_a_task_of_no_size_is_on_time_at_once(tmp_path):
    result = edgesim.run(listed(tmp_path, [(0.5, 0, 0, 1)], epoch=10))
    assert rows(result) == [[0.5, 0.5, 0, 0]]
    assert result.summary["on_time"] == 1


def test_bcfl_computes_first_and_competes(tmp_path):
    # Both compute at 5 cycles/s until 4 s; then BCFL sends for 1 s and the task speeds up.
    extra = {"bcfl": BCFL | {"data": 20, "update": 20}}
    result = edgesim.run(listed(tmp_path, [(0, 0, 30, 10)], allocator="equal", extra=extra))
    assert rows(result, ["finish", "comp_energy"]) == [[5, 0.5 + 1]]
    assert result.rounds.finish.tolist() == approx([5])
    energy = result.summary["energy"]
    assert (energy["bcfl_comm"], energy["bcfl_comp"]) == approx((1, 0.5))
    usage = result.usage[["mec_band", "bcfl_band", "mec_cpu", "bcfl_cpu"]]
    seconds = usage.mul(result.usage.end - result.usage.start, axis=0).sum()
    assert seconds.tolist() == approx([0, 1, 3, 2])


def test_rounding_never_rejects_data_that_just_fits(tmp_path):
    result = edgesim.run(listed(tmp_path, [(0, 0.1, 1, 9)] * 4, server={"storage": 0.3}))
    assert result.tasks.outcome.tolist() == ["on_time"] * 3 + ["rejected"]


@pytest.mark.parametrize("deadline", [0.1, 0.3, 0.7, 1.1])
def test_a_coarse_clock_never_takes_energy_below_its_bound(tmp_path, deadline):
    scenario = listed(tmp_path, [(1.7e9 + 0.3, 0, 0.5, deadline)], allocator="exact")
    assert edgesim.run(scenario).summary["energy_over_bound"] == 1
