"""A trace as people save it gives the tasks of a clean one, or a message that names the cell."""

import datetime as dt
import gzip
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from edgesim.files.tables import read_table
from edgesim.scenario import load
from edgesim.workload import Workload
from edgesim.workload.columns import ARRIVAL, BITS
from tests.support.inputs import refusal, replay, rows_of, saver, tasks_of

ROWS = [[0, 1200], [0.25, 7.5], [0.25, 0], [90.5, 1234567]]
CLEAN = "time,size\n0,1200\n0.25,7.5\n0.25,0\n90.5,1234567\n"
RECORDS = [{"time": time, "size": size, "ids": [1, 2]} for time, size in ROWS]


@pytest.fixture
def saved(tmp_path):
    return saver(tmp_path, "trace.csv")


def with_times(*times):
    return "time;size\n" + "".join(f"{time};1\n" for time in times)


UNTIDY = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "german": "sep=;\ntime;size\n0;1.200\n0,25;7,5\n0,25;0\n90,5;1.234.567\n",
    "french": "time;size\n0;1\u202f200\n0,25;7,5\n0,25;0\n90,5;1 234 567\n",
    "swiss": "time;size\n0;1'200\n0.25;7.5\n0.25;0\n90.5;1'234'567\n",
    "thousands": 'time,size\n0,"1,200"\n0.25,7.5\n0.25,0\n90.5,"1,234,567"\n',
    "title": '"Size over time, 19" rack\nby time, of size\n,,\n\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "headers": CLEAN.replace("time,size", ' TIME\u00a0, "Size "'),
    "padded": CLEAN.replace(",", " ,  "),
    "aligned": CLEAN.replace(",", "    "),
    "pipes": CLEAN.replace(",", "|"),
    "trailing delimiter": "time,size\n" + CLEAN.partition("\n")[2].replace("\n", ",\n"),
    "out of order": "size,time\n1234567,90.5\n7.5,0.25\n1.2E+03,0\n0,.25",
    "quoted notes": 'n,time,size\n"a,\nb",0,1200\n,0.25,7.5\n"""",0.25,0\n,90.5,1234567\n',
    "json lines": "\n\n".join(map(json.dumps, RECORDS)),
    "json under a comment": "// requests\n" + "\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=1).upper(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", UNTIDY)
def test_an_untidy_file_gives_the_same_tasks(saved, form):
    assert rows_of(saved(UNTIDY[form])) == ROWS


def test_a_code_page_is_named_or_given(saved):
    path = saved("time,size,who\n0,1,Zoë\n".encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252.*line 2.*Zoë"):
        assert Workload(load(replay(path, device={"column": "who"}))).devices == ["Zoë"]
    path = saved("time,size,who\n0,1,Юля\n".encode("cp1251"))
    loaded = load(replay(path, device={"column": "who"}, encoding="cp1251"))
    assert Workload(loaded).devices == ["Юля"]


def test_parquet(tmp_path, saved):
    frame = pd.DataFrame(RECORDS)
    assert rows_of(saved(gzip.compress(frame.to_parquet()))) == ROWS
    start = pd.Timestamp("2024-03-31 01:59:59.000000001", tz="Europe/Berlin")
    frame["time"] = start + pd.to_timedelta(frame["time"], unit="s")
    assert rows_of(saved(frame.to_parquet())) == ROWS
    assert "damaged Parquet" in refusal(replay(saved(frame.to_parquet()[:-9])))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    path, start = tmp_path / "t.xlsx", dt.datetime(2024, 1, 31, 23, 59)
    dated = [[start + dt.timedelta(seconds=time), size] for time, size in ROWS]
    assert rows_of(workbook(path, data=[["Requests"], [], [" Time", "SIZE"], *dated])) == ROWS
    workbook(path, a=[["time", "size"], [1, "x"]], b=[["time", "size"], [], *ROWS])
    assert "set `sheet` to one of 'a', 'b'" in refusal(replay(path))
    assert "row 2, column 'size': 'x' is not a number" in refusal(replay(path, sheet="a"))
    assert rows_of(path, sheet="B") == ROWS


def test_a_workbook_with_an_xml_entity_is_refused(tmp_path):
    source = workbook(tmp_path / "a.xlsx", data=[["time", "size"], [1, 777]])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if b">777<" in content:
                content = content[content.index(b"<worksheet") :].replace(b">777<", b">&e;<")
                content = b'<!DOCTYPE worksheet [<!ENTITY e "5">]>' + content
            new.writestr(name, content)
    assert "not a readable workbook" in refusal(replay(tmp_path / "b.xlsx"))


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-31 23:59:30", "2024-01-31T23:59:30.2500000", "2024-02-01 00:01:00.5"),
        ("2024-01-31T22:59:30Z", "2024-01-31 23:59:30,25+01:00", "2024-01-31 18:01:00.5 -0500"),
        ("31.01.2024 23:59:30", "31.01.2024 23:59:30.25", "01.02.2024 00:01:00.5"),
        ("1/31/2024 11:59:30 PM", "1/31/2024 11:59:30.25 PM", "2/1/2024 12:01:00.5 AM"),
        (
            "Wed, 31 Jan 2024 23:59:30 GMT",
            "31/Jan/2024:23:59:30.25 +0000",
            "Feb 1, 2024 0:01:00.5Z",
        ),
        ("20240131T235930Z", "20240131T235930.25Z", "20240201T000100.5Z"),
        ("01/02/24 10:00", "01/02/24 10:00:00.25", "01/02/24 10:01:30.5"),
        ("10:00:00", "10:00:00.25", "10:01:30.5"),
        ("1700000000.1", "1700000000.35", "1700000090.6"),
        (1700000000001, 1700000000251, 1700000090501),
        (1700000000000001, 1700000000250001, 1700000090500001),
        (1700000000000000001, 1700000000250000001, 1700000090500000001),
    ],
)
def test_date_times_and_unix_times_count_from_the_earliest(saved, times):
    assert rows_of(saved(with_times(*reversed(times)))) == [[0, 1], [0.25, 1], [90.5, 1]]


@pytest.mark.parametrize(
    ("times", "keys", "seconds"),
    [
        (("01/02/2024", "02/02/2024"), {"date_order": "dmy"}, [0, 86400]),
        (("01/02/2024", "02/02/2024"), {"date_order": "mdy"}, [0, 31 * 86400]),
        (("2024-03-31 01:30", "2024-03-31 03:30"), {"zone": "Europe/Berlin"}, [0, 3600]),
        (("2024-01-01 01:30", "2024-01-01 01:30Z"), {"zone": "Europe/Berlin"}, [0, 3600]),
        ((300, 700), {"unit": "ms"}, [0.3, 0.7]),
        ((1700000000000, 1700000000300), {"unit": "ms"}, [0, 0.3]),
        ((1700000000, 1800000000), {"unit": "ns"}, [1.7, 1.8]),
        ((-5, 7), {"origin": "earliest"}, [0, 12]),
        ((1700000000, 1700000001), {"origin": "zero"}, [1700000000, 1700000001]),
    ],
)
def test_time_options(saved, times, keys, seconds):
    rows = rows_of(saved(with_times(*times)), time={"column": "time", **keys})
    assert [time for time, _ in rows] == seconds


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (with_times("01/02/2024", "02/02/2024"), "day first or month first; set time.date_order"),
        (with_times("2024-01-01 01:30Z", "2024-01-01 01:30"), "row 3, column 'time': has no time"),
        (with_times("2024-01-30 01:30", "2024-02-30 01:30"), "row 3, column 'time'"),
        (with_times("23:59:00", "00:01:00"), "past midnight"),
        (with_times("17:04.5", "17:05.5"), "row 2, column 'time'"),
        (with_times(1700000000, 0, 1700000001), "row 3, column 'time': '0' is not a Unix time"),
        (with_times(1, -2), "row 3, column 'time': '-2' is negative"),
        ("time;size\n0;1.200\n1;5\n", "row 2, column 'size': '1.200' could have a decimal mark"),
        ("time\tsize\n0\t1,200\n", 'set decimal = "."'),
        ("time;size\n0;1,5\n1;2,5\n2;3.5\n", "row 4, column 'size': '3.5' is not a number"),
        ("Title\n\ntime,size\n0,1\n\n1,\n", "row 6, column 'size': the cell is empty"),
        ("time,size\n0,1\n1\n", "row 3, column 'size': the cell is empty"),
        ("time,size\n0,1\n1,-2\n", "row 3, column 'size': '-2' is negative"),
        ("time,size\n0,1\n1,NaN\n", "row 3, column 'size': 'NaN' is not a number"),
        ("time,size\n0,1\n1,1e99\n", "is too large"),
        ("time,size\n0,1\n1,2,5\n", "row 3: has 3 cells under a header of 2"),
        ('time,size\n0,1\n1,"2\n2,3\n', "row 3: unexpected end of data"),
        ("time,sizes\n0,1\n", "no column 'size'; did you mean 'sizes'?"),
        ("time,size,size\n0,1,2\n", "2 columns are named 'size'"),
        ("time,size\n", "no rows"),
        ("", "empty"),
        ('{"time": 0, "size": 1}\n{"time": 1}\n', "row 2, column 'size': the cell is empty"),
        ('{"time": 0, "size": 1}\n{"time": 1, "si', "row 2: is not a JSON object"),
        ('{"time": 0, "size": true}\n', "True is not a number"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(saved, content, said):
    message = refusal(replay(saved(content)))
    assert "trace.csv" in message
    assert said in message


def test_a_unit_that_contradicts_unix_times_is_refused(saved):
    trace = replay(saved(with_times(1700000000000)), time={"column": "time", "unit": "s"})
    assert 'set time.unit = "ms"' in refusal(trace)


def test_an_hour_that_happens_twice_is_refused(saved):
    time = {"column": "time", "zone": "Europe/Berlin"}
    assert "change of the clocks" in refusal(
        replay(saved(with_times("2024-10-27 02:30")), time=time)
    )


def test_a_doubtful_number_is_settled_by_the_option_or_by_another_column(saved):
    assert rows_of(saved("time;size\n0;1.200\n"), decimal=",") == [[0, 1200]]
    assert rows_of(saved("time;size\n0;1.200\n"), decimal=".") == [[0, 1.2]]
    assert rows_of(saved("time;size\n0,5;1.200\n")) == [[0.5, 1200]]
    with pytest.warns(UserWarning, match="'1,200' is read as 1200"):
        assert rows_of(saved('time,size\n0,"1,200"\n')) == [[0, 1200]]


def test_bad_rows_are_skipped_only_on_request_and_counted(saved):
    path = saved(CLEAN + "3,\nx,1\n4,-1\n5,1,1\n")
    assert "skip_bad_rows = true to leave out 4 of 8 rows" in refusal(replay(path))
    with pytest.warns(UserWarning, match="skipped 4 of 8 rows.*row 6"):
        loaded = load(replay(path, skip_bad_rows=True))
    assert loaded.trace_rows["t"].skipped == 4
    assert tasks_of(loaded)[:, [ARRIVAL, BITS]].tolist() == ROWS


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("time,size,note\n0,1200,a\n1,12", "row 3: has fewer cells"),
        (with_times(5_000_000, 5_000_001), "starts at 5e.06 s and lasts only 1 s"),
        (with_times(*["2024-01-01 10:00"] * 10, "1970-01-01 00:00"), "row 12: 19,723 days away"),
    ],
)
def test_what_is_suspicious_is_read_with_a_warning(saved, content, said):
    with pytest.warns(UserWarning, match=said):
        load(replay(saved(content)))


def test_a_table_can_be_read_whole(saved):
    table = read_table(saved("Title\nx;Label;y\n-1,5;'=a;2\n"), ["label"], others=True)
    assert table.columns == ["label", "x", "y"]
    assert (table.texts("label"), table.numbers("x", signed=True).tolist()) == (["=a"], [-1.5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        "# time size other\n1 20 300\n2 40 600\n",
        "# time,size\n1,20\n2,40\n",
        "#time\tsize\n1\t20\n2\t40\n",
        "# time size\n7 1 20\n8 2 40\n",
        "#,time,size\n7,1,20\n8,2,40\n",
        "# time,size\ntime,size\n1,20\n2,40\n",
    ],
)
def test_a_hash_before_the_header_shifts_no_column(saved, content):
    assert rows_of(saved(content)) == [[1, 20], [2, 40]]


def test_a_split_cell_is_seen_where_every_line_ends_in_a_delimiter(saved):
    assert "row 3: has 4 cells" in refusal(replay(saved("time,size,\n0,20,\n1,1,500,\n")))
    assert rows_of(saved("time,size,\n0,20,\n1,30,a note\n")) == [[0, 20], [1, 30]]


def test_stray_quotes_that_swallow_rows_are_named(saved, recwarn):
    assert rows_of(saved('time,size,note\n0,1,"two\nlines"\n3,4,d\n')) == [[0, 1], [3, 4]]
    assert not recwarn
    with pytest.warns(UserWarning, match="row 2: a quoted cell runs on to row 4"):
        load(replay(saved('time,size,note\n0,1,"a\n1,2,b\n2,3,c"\n3,4,d\n')))


@pytest.mark.parametrize("origin", [None, "earliest"])
def test_date_times_in_digits_alone(saved, origin):
    time = {"column": "time", "origin": origin}
    seconds = saved(with_times(20240131235959, 20240201000001))
    assert rows_of(seconds, time=time) == [[0, 1], [2, 1]]
    assert rows_of(seconds, time={**time, "unit": "us", "origin": "earliest"})[1][0] == 69.764042
    minutes = saved('{"time": 202401312359, "size": 1}\n{"time": 202402010001, "size": 1}')
    assert rows_of(minutes, time=time) == [[0, 1], [120, 1]]


@pytest.mark.parametrize("cell", ["2024-01-01 10:00:00 EST", "17:04.5", "0 days 00:00:01"])
def test_an_unreadable_date_time_is_not_called_a_bad_number(saved, cell):
    assert f"{cell!r} is not a date-time like" in refusal(replay(saved(with_times(cell))))


def test_unix_times_that_a_spreadsheet_rounded(saved, recwarn):
    assert rows_of(saved(with_times("1.7000123456E+09", "1.7000123461E+09")))[1] == [0.5, 1]
    assert not recwarn
    with pytest.warns(UserWarning, match="rounded to 10,000 s"):
        load(replay(saved(with_times("1.70001E+12", "1.70001E+12", "1.70002E+12"))))


def test_unix_times_in_too_small_a_unit(saved):
    time = {"column": "time", "unit": "ms", "origin": "earliest"}
    with pytest.warns(UserWarning, match="looks like Unix times in s;"):
        load(replay(saved(with_times(1700000000, 1700000005)), time=time))
