"""What a cell means: quotes, stored durations and dates, names and late JSON keys."""

import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesim.files import delimited, json_rows
from edgesim.files.tables import read_table
from edgesim.scenario import load
from edgesim.workload import Workload
from tests.support.inputs import ROWS, at, refusal, replay, rows_of

CELLS = st.sampled_from(["", "a", " b ", '"c"', '""', '"d,e"', '"f""g"', '"h\ni"', 'j"k', ' "l"'])


@pytest.mark.filterwarnings("ignore:.*runs on to row")
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=8))
def test_quotes_mean_the_same_wherever_a_text_is_cut(saved, monkeypatch, rows):
    monkeypatch.setattr(delimited, "_PIECE", 6)
    text = "n,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate(rows))
    table = read_table(saved(text), ["x", "y"])
    theirs = pd.read_csv(io.StringIO(text), dtype=str, na_filter=False, skipinitialspace=True)
    for name in "xy":
        assert table.cells(name).text.to_pylist() == theirs[name].str.strip().tolist()


def as_workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


SPANS = [dt.timedelta(seconds=0.25), dt.timedelta(hours=26, seconds=1)]


@pytest.mark.parametrize(
    "content",
    [
        as_workbook([["time", "size"], *([span, 1] for span in SPANS)]),  # as [hh]:mm:ss
        *(
            pd.DataFrame({"time": pd.to_timedelta(SPANS).as_unit(unit), "size": 1}).to_parquet()
            for unit in ("ms", "us", "ns")
        ),
    ],
    ids=["xlsx", "ms", "us", "ns"],
)
def test_stored_durations_are_seconds(saved, content):
    path, spans = saved(content), {"column": "time"}
    rows = load(replay(path, deadline=spans)).trace_rows["t"]
    assert rows.times.tolist() == rows.numbers["deadline"].tolist() == [0.25, 93601]
    assert "holds durations; remove its unit" in refusal(replay(path, time=spans | {"unit": "ms"}))
    assert "holds durations; give a column with a size" in refusal(replay(path, data=spans))


def test_a_workbook_by_position_with_dates_and_times_apart(saved):
    days = [dt.datetime(2024, 5, 1), dt.datetime(2024, 5, 2)]
    path = saved(as_workbook([["Title"], *([day, dt.time(9, 30), 7] for day in days)]))
    assert rows_of(path, header=False, skip=1, **at([1, 2], 3)) == [[0, 7], [86400, 7]]


def test_names_that_look_the_same_are_one(saved):
    names = ["Caf\u00e9 1", "Cafe\u0301 1", "Caf\u00e9\u00a01", "Caf\u00e9  1\u200b", "Zoe\u0308"]
    path = saved("time,size,who\n" + "".join(f"0,1,{name}\n" for name in names))
    devices = Workload(load(replay(path, device={"column": "who"}))).devices
    assert devices == ["Caf\u00e9 1", "Zoe\u0308"]


def test_a_json_key_may_first_come_late(saved, monkeypatch):
    monkeypatch.setattr(json_rows, "BATCH", 2)
    path = saved('{"time": 1}\n' * 5 + '{"SIZE": 100, "time": 0}\n{"time": 5, "size": 200} {}\n')
    with pytest.warns(UserWarning, match="skipped 6 of 7 rows"):
        assert rows_of(path, skip_bad_rows=True) == ROWS[:1]
