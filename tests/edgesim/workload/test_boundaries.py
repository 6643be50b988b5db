"""A time that only rounding parts from a boundary is on it. 0.3 has no exact float."""

import pytest

import edgesim

SIZES = {"power": 1, "gain": 1, "data": 0, "cycles": 1, "deadline": 1}
BASE = {
    "server": {"bandwidth": 10, "cpu": 1000, "gamma": 0.001, "noise": 1},
    "policy": {"allocator": "equal"},
}


def ticking(period=0.3, group=None, **keys):
    arrivals = {"process": "periodic", "period": period, "phase": 0}
    return (
        BASE | {"devices": [{"name": "t", "arrivals": arrivals, **SIZES, **(group or {})}]} | keys
    )


@pytest.mark.parametrize("tenths", [1, 3, 7, 11])
def test_a_run_of_so_many_periods_has_so_many_tasks(tenths):
    for periods in range(1, 30):
        scenario = edgesim.load(ticking(tenths / 10, duration=periods * tenths / 10))
        assert edgesim.run(scenario).summary["tasks"] == periods == scenario.expected_tasks


def test_a_task_at_the_end_of_the_warmup_counts():
    assert edgesim.run(ticking(duration=3, warmup=0.9)).summary["tasks"] == 7


def test_a_group_sends_nothing_at_its_end():
    assert edgesim.run(ticking(group={"end": 1.8}, duration=3)).summary["tasks"] == 6


def test_a_fault_holds_its_start_and_not_its_end():
    faults = [{"server": "0", "start": 0.9, "end": 1.8}]
    tasks = edgesim.run(ticking(duration=2.4, faults=faults)).tasks
    assert (tasks.cause == "fault").tolist() == [False] * 3 + [True] * 3 + [False] * 2


def test_a_round_that_starts_as_a_fault_ends_has_that_server():
    bcfl = {"period": 0.3, "deadline": 0.2, "update": 0, "data": 0, "cycles": 1}
    faults = [{"server": "0", "start": 0.5, "end": 0.9}]
    document = BASE | {"duration": 1.2, "bcfl": bcfl | {"power": 1, "gain": 1}, "faults": faults}
    assert edgesim.run(document).rounds.updates.tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize("start", [0.3, 1000, 86400.1])
def test_a_trace_meets_the_same_boundaries(start, tmp_path):
    (tmp_path / "t.csv").write_text("t\n" + "".join(f"{start + k * 0.3:.1f}\n" for k in range(12)))
    reading = {
        "file": str(tmp_path / "t.csv"),
        "time": {"column": "t", "origin": "zero"},
        "window": {"start": start},
    }
    for first in range(1, 6):
        times = {"warmup": first * 3 / 10, "duration": (first + 4) * 3 / 10}
        result = edgesim.run(BASE | times | {"traces": [{"name": "t", **reading, **SIZES}]})
        assert (len(result.tasks), result.summary["tasks"]) == (first + 4, 4)


def test_a_window_holds_its_start_and_not_its_end_in_any_unit(tmp_path):
    # In floats, 4.1 and 8.2 minutes are a hair under 246 and 492 s.
    (tmp_path / "t.csv").write_text("t\n1\n4.1\n5\n8.2\n")
    time, window = {"column": "t", "unit": "min"}, {"start": 246, "end": 492}
    trace = {"name": "t", "file": str(tmp_path / "t.csv"), "time": time, "window": window}
    assert edgesim.run(BASE | {"traces": [trace | SIZES]}).tasks.arrival.tolist() == [0, 54]
