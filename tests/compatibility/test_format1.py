"""Files of format 1 open in every later release. The samples are never regenerated."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import allocators
import edgesim

SAMPLES = Path(__file__).parent / "format1"


def test_the_scenario_keeps_its_meaning():
    scenario = edgesim.load(SAMPLES / "scenario.toml")
    assert [server.cpu for server in scenario.servers.values()] == [2e10, 2e10, 4e9, 2e10]
    assert (scenario.duration, scenario.warmup, scenario.policy.late) == (12, 1, "finish")
    result = edgesim.run(scenario)
    replayed = result.tasks[result.tasks.group == "requests"]
    assert replayed.arrival.tolist() == [0.5, 1.25, 1.25, 7]
    assert replayed.bits.tolist() == [9e5, 2.4e6, 4e7, 3e5]
    assert result.rounds.start.tolist() == [0, 5, 10]


@pytest.mark.parametrize("table", ["tasks", "rounds", "usage", "allocations", "chain", "blocks"])
def test_a_saved_table_opens_whole(table):
    with (SAMPLES / "run" / f"{table}.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    frame = getattr(edgesim.Result(SAMPLES / "run"), table)
    assert len(frame) == len(rows) > 0
    for column in rows[0]:
        for row, value in zip(rows, frame[column], strict=True):
            if row[column]:
                assert value == (row[column] if isinstance(value, str) else float(row[column]))


def test_the_saved_summary_opens_whole():
    saved = json.loads((SAMPLES / "run" / "summary.json").read_text())
    assert saved.items() <= edgesim.Result(SAMPLES / "run").summary.items()


def test_the_saved_scenario_gives_the_saved_results():
    saved = edgesim.Result(SAMPLES / "run").tasks
    again = edgesim.run(SAMPLES / "run" / "scenario.toml").tasks
    assert again.outcome.tolist() == saved.outcome.tolist()
    for column in ("arrival", "bits", "snr", "finish", "comm_energy", "comp_energy"):
        assert again[column].tolist() == pytest.approx(saved[column].tolist(), rel=1e-9)


@pytest.mark.parametrize(("folder", "allocator"), [("run", "equal"), ("compare", "fixed")])
def test_saved_results_get_a_report(tmp_path, folder, allocator):
    copy = shutil.copytree(SAMPLES / folder, tmp_path / folder)
    assert allocator in edgesim.write_report(copy).read_text(encoding="utf-8")


def test_the_problem_keeps_its_meaning():
    # Two seconds on the air at 1 W, then 40 cycles at 5 a second.
    solution = allocators.solve(edgesim.read_problem(SAMPLES / "problem.json"), "exact")
    assert solution.energy == pytest.approx(2 + 0.001 * 40 * 5**2)
