"""Result folders and tables."""

import csv
import json

import pandas as pd
import pytest

import edgesim
from edgesim.results.csv_files import read_csv, write_csv
from tests.support.runs import exponential, poisson


def small(**options):
    return poisson(rate=2, duration=20, data=exponential(0.2), cycles=0.3, deadline=1, **options)


def save(out, **options):
    return edgesim.run(small(allocator="equal"), out=out, report=False, **options)


def test_saved_results_read_back_exactly(tmp_path):
    kept = edgesim.run(small(allocator="equal"), log_allocations=True)
    save(tmp_path / "out", log_allocations=True)
    saved = edgesim.Result(tmp_path / "out")
    assert saved.summary == kept.summary
    for table in ("tasks", "allocations", "usage"):
        pd.testing.assert_frame_equal(getattr(saved, table), getattr(kept, table), check_exact=True)


def test_a_run_without_tasks(tmp_path):
    result = save(tmp_path / "out", overrides={"duration": 1e-9})
    assert (result.summary["tasks"], result.summary["violation_rate"]) == (0, None)
    assert result.tasks.empty
    assert "comp_energy" in result.tasks


def test_earlier_results_are_overwritten_only_when_asked(tmp_path):
    out = tmp_path / "out"
    save(out, seed=1, log_allocations=True)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(edgesim.InputError, match="earlier results"):
        save(out, seed=2)
    assert edgesim.Result(out).summary["seed"] == 1
    result = save(out, seed=2, overwrite=True)
    assert (result.summary["seed"], result.allocations) == (2, None)
    assert (out / "notes.txt").read_text() == "mine"


def test_a_result_never_shows_the_tables_of_the_run_that_replaced_it(tmp_path):
    first = save(tmp_path / "out", seed=1)
    first.summary["note"] = "mine"
    assert not first.usage.empty
    save(tmp_path / "out", seed=2, overwrite=True)
    for table in ("tasks", "allocations"):
        with pytest.raises(edgesim.InputError, match="overwritten by another run"):
            getattr(first, table)


@pytest.mark.parametrize("name", ["notes.txt", "meta.json", "summary.json", "experiment.json"])
def test_a_folder_of_other_files_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"format": 1, "versions": []}')
    (tmp_path / "tasks.csv").write_text("mine")
    with pytest.raises(edgesim.InputError, match="not results"):
        save(tmp_path, overwrite=True)
    assert (tmp_path / "tasks.csv").read_text() == "mine"


def test_an_interrupted_run_leaves_nothing_and_loses_nothing(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    save(tmp_path / "old", seed=1)
    for name in ("old", "new"):
        with pytest.raises(KeyboardInterrupt):
            save(tmp_path / name, seed=2, overwrite=True, progress=interrupt)
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
    assert edgesim.Result(tmp_path / "old").summary["seed"] == 1


def test_results_of_a_later_format_are_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(edgesim.InputError, match="format 99"):
        edgesim.Result(tmp_path)


NAMES = ["=1+1", "+x", "-1", "@a", "'q", "007", "NA", 'a,"b"\nc', "名前", "true", "2024-01-02"]


def test_names_stay_text(tmp_path):
    write_csv(pd.DataFrame({"group": NAMES, "x": -1.5}), tmp_path / "t.csv")
    assert read_csv(tmp_path / "t.csv").group.tolist() == NAMES
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["group"] for row in rows[:4]] == ["'=1+1", "'+x", "'-1", "'@a"]
    assert {row["x"] for row in rows} == {"-1.5"}


def test_reading_in_pieces_loses_no_row(tmp_path):
    frame = pd.DataFrame({"group": NAMES * 30_000, "id": range(30_000 * len(NAMES))})
    write_csv(frame, tmp_path / "t.csv")
    pieces = list(read_csv(tmp_path / "t.csv", 1000))
    assert len(pieces) > 2
    pd.testing.assert_frame_equal(pd.concat(pieces, ignore_index=True), frame)
