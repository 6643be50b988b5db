"""Date-times in several columns, by pattern, and in bulk."""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd
import pytest

from edgesim.scenario import load
from tests.support.inputs import refusal, replay, saver

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = "2024-05-01,09:00:00\n2024-05-01,16:00:00\n2024-05-02,09:30:00\n2024-05-03,09:15:00"


@pytest.fixture
def trace(tmp_path):
    def with_times(cells, header="time", **time):
        path = saver(tmp_path, "t.csv")("\n".join([header, *map(str, cells)]))
        return replay(path, time={"column": "time", **time}, data=1)

    return with_times


def seconds(document):
    return load(document).trace_rows["t"].times.tolist()


def test_a_date_and_a_time_in_two_columns(trace):
    rows = DAYS.split()
    assert seconds(trace(rows, "date,time", column=["date", "time"])) == [0, 25200, 88200, 173700]
    for column, said in ("time", "only times of day"), ("date", "only dates"):
        with pytest.warns(UserWarning, match=rf"{said}.*time.column = \['date', 'time'\]"):
            load(trace(rows, "date,time", column=column))
    gap = trace([*rows, "2024-05-04,"], "date,time", column=["date", "time"])
    assert "row 6, columns 'date' and 'time': the cell is empty" in refusal(gap)


def test_the_date_beside_times_of_day_is_found_in_parquet(tmp_path):
    frame = pd.DataFrame({"size": 1, "day": [dt.date(2024, 5, 1)], "time": [dt.time(9)]})
    with pytest.warns(UserWarning, match=r"\['day', 'time'\]"):
        load(replay(saver(tmp_path, "t")(frame.to_parquet())))


def test_times_of_day_that_go_back_are_doubted(trace):
    with pytest.warns(UserWarning, match="go back by hours"):
        load(trace(["Mon,09:00:00", "Mon,16:00:00", "Tue,09:30:00"], "day,time"))


def test_hours_that_start_again_with_each_date_are_doubted(trace):
    rows = ["2024-05-01,22", "2024-05-01,23", "2024-05-02,0"]
    with pytest.warns(UserWarning, match="start again.*column 'day'"):
        load(trace(rows, "day,time", unit="h"))
    joined = trace(rows, "day,time", column=["day", "time"], pattern="%Y-%m-%d %H")
    assert seconds(joined) == [0, 3600, 7200]


@pytest.mark.parametrize(
    ("cell", "key", "value"), [("2024-05-01", "unit", "h"), (5, "zone", "UTC")]
)
def test_a_key_that_the_column_makes_idle_is_named(trace, cell, key, value):
    with pytest.warns(UserWarning, match=f"time.{key} has no effect"):
        load(trace([cell], **{key: value}))


@pytest.mark.parametrize(
    ("cells", "pattern", "expected"),
    [
        ((2024013123, 2024020100, 2024020101), "%Y%m%d%H", [0, 3600, 7200]),
        ((20240131, 20240201), "%Y%m%d", [0, 86400]),
        ((2401312359, 2402010001), "%y%m%d%H%M", [0, 120]),
        ((240131235959, 240201000001), "%y%m%d%H%M%S", [0, 2]),
        ((20240131235959750, 20240201000000000), "%Y%m%d%H%M%S%f", [0, 0.25]),
    ],
)
def test_digits_that_may_be_dates_or_numbers_need_a_key(trace, cells, pattern, expected):
    for keys in {}, {"origin": "earliest"}:
        said = refusal(trace(cells, **keys))
        assert f'time.pattern = "{pattern}"' in said
        assert "time.unit" in said
    assert seconds(trace(cells, pattern=pattern)) == expected


def test_unix_times_are_told_from_dates(trace):
    assert "a date or a Unix time" in refusal(trace([2024013123, 2024020100]))
    assert seconds(trace([2024013123, 2024020100], unit="s")) == [0, 6977]
    assert seconds(trace([2024013123, 2024013199])) == [0, 76]
    assert seconds(trace([1706121000, 1706121005])) == [0, 5]


@pytest.mark.parametrize(
    "cells",
    [
        ("Mon Mar 04 09:00:00 2024", "Mon Mar 04 09:00:05 2024"),
        ("Mon Mar  4 09:00:00 UTC 2024", "Mon Mar  4 09:00:05 AM UTC 2024"),
        ("Sun Dec 31 23:59:58 +0000 2023", "Mon Jan 1 01:00:03 2024 +0100"),
    ],
)
def test_the_year_may_follow_the_time(trace, cells):
    assert seconds(trace(cells)) == [0, 5]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"pattern": "%Y%m%d"}, "row 2, column 'time': '2024013123' does not fit '%Y%m%d'"),
        ({"pattern": "yyyyMMddHH"}, "not a pattern of strptime"),
        ({"pattern": "%Y%Y"}, "not a pattern of strptime"),
        ({"pattern": "%s"}, "not a pattern of strptime"),
        ({"pattern": "%Y%m%d%H", "unit": "s"}, "unit: does not apply beside a pattern"),
        ({"column": []}, "give 1 to 8 columns"),
    ],
)
def test_a_wrong_pattern_is_named(trace, keys, said):
    assert said in refusal(trace([2024013123], **keys))


def test_a_pattern_without_a_year(trace):
    assert seconds(trace(["Jun 30 23:59", "Jul  1 00:01"], pattern="%b %d %H:%M")) == [0, 120]
    with pytest.warns(UserWarning, match="has no year"):
        load(trace(["Dec 31 23:59", "Jan  1 00:01"], pattern="%b %d %H:%M"))


def moments(step):
    """Three hundred, in no order, to a multiple of `step` microseconds, over two years."""
    micro = np.random.default_rng(0).integers(0, 2 * 365 * 86400 * 10**6, 300) // step * step
    start = dt.datetime(2023, 1, 1, tzinfo=dt.UTC)
    written = [start + dt.timedelta(microseconds=int(after)) for after in micro]
    return written, [int(after) / 10**6 for after in np.sort(micro) - micro.min()]


@pytest.mark.parametrize("as_pattern", [False, True])
@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", 1),
        ("%Y-%m-%dT%H:%M:%S%z", 10**6),
        ("%d.%m.%Y %H:%M", 60 * 10**6),
        ("%m/%d/%y %I:%M:%S %p", 10**6),
        ("%d/%b/%y:%H:%M", 60 * 10**6),
        ("%d/%b/%Y:%H:%M:%S %z", 10**6),
        ("%Y%m%d%H%M%S", 10**6),
        ("%Y%m%dT%H%M%S.%f", 1),
        ("%a %b %d %H:%M:%S %Y", 10**6),
    ],
)
def test_many_date_times_are_exact(trace, form, step, as_pattern):
    written, expected = moments(step)
    zone = dt.timezone(dt.timedelta(hours=5, minutes=45))
    cells = [f'"{moment.astimezone(zone):{form}}"' for moment in written]
    keys = {"pattern": form} if as_pattern else {"date_order": "mdy" if form[1] == "m" else "dmy"}
    assert seconds(trace(cells, **keys)) == expected


@pytest.mark.parametrize("form", ["%Y-%d-%m %S:%M:%H", "%H.%M.%S %d.%m.%Y", "%Y%m%d%S%H%M"])
def test_a_pattern_may_put_its_fields_anywhere(trace, form):
    written, expected = moments(10**6)
    assert seconds(trace([f"{moment:{form}}" for moment in written], pattern=form)) == expected


@pytest.mark.parametrize("bad", ["10:60:00", "10:00:60", "24:00:00"])
def test_one_bad_cell_among_many_is_found(trace, bad):
    cells = [f"2024-01-01 10:00:{second:02}" for second in range(40)] + [f"2024-01-01 {bad}"]
    assert "row 42, column 'time'" in refusal(trace(cells))


def test_clocks_that_change_by_half_an_hour(trace):
    zone, start = "Australia/Lord_Howe", dt.datetime(2024, 10, 5, 15, tzinfo=dt.UTC)
    written = [start + dt.timedelta(minutes=minute) for minute in range(90)]
    cells = [f"{moment.astimezone(zoneinfo.ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in written]
    assert seconds(trace(cells, zone=zone)) == [60 * minute for minute in range(90)]


def test_nanoseconds_survive(trace):
    cells = [f"2024-01-01 10:00:00.{nano:09}" for nano in range(1, 41)]
    assert seconds(trace(cells)) == [nano / 10**9 for nano in range(40)]
