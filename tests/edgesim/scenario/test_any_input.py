"""Whatever the readers are given, they return usable tasks or raise InputError.

Each example has a valid input too, with known values, so that refusing everything cannot pass.
"""

import contextlib
import gzip
import io
import itertools
import lzma
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesim.errors import InputError
from edgesim.scenario import load
from edgesim.scenario.document import bundled
from edgesim.workload import Workload
from edgesim.workload.columns import (
    ARRIVAL,
    BITS,
    CYCLES,
    DEADLINE,
    GROUP,
    MEASURED,
    POWER,
    SENDER,
    SNR,
    WIDTH,
)
from tests.support.inputs import replay, rows_of, tasks_of

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
many = settings(max_examples=150)

WORDS = [
    *["0", "1", "-1", "1.5", "1,5", "1.234", "1e400", "1e-400", "1700000000", "nan", "9" * 5000],
    *["2024-01-31", "01/02/03", "0001-01-01", "23:59:59", "+01:00", "Jan", "\u00b2", "\u0663"],
    *["s", "Mb", "dB", "dBm", "/", "null", "time", "size", "to", '"', "'", ",", ";", " ", "\t"],
    *["\n", "\r", "{", "}", "[", "]", ":", "=", "\\", "\0", "\ud800"],
]
phrases = st.lists(st.sampled_from(WORDS), max_size=4).map("".join)
extremes = st.sampled_from([0, 5e-324, 1e-40, 1e-9, 1, 1e9, 1e30])
scalars = extremes | st.none() | st.booleans() | st.integers() | st.floats() | phrases | st.dates()
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(phrases, scalars, max_size=2)
counts = st.integers(1, 999)
# Rows of a time and a size, in any order.
tables = st.lists(st.tuples(st.integers(0, 3000), counts), min_size=1, max_size=4)

# A key, a unit, the column that they set in every task, and what 1 of the unit gives there.
MEASURES = [
    ("devices.0.data", "kB", BITS, 8e3),
    ("devices.0.data", "Mbit", BITS, 1e6),
    ("devices.0.deadline", "ms", DEADLINE, 1e-3),
    ("devices.0.deadline", "min", DEADLINE, 60),
    ("devices.0.power", "mW", POWER, 1e-3),
]


def lines(rows, layout="{},{}", header=("time", "size")):
    return "".join(f"{layout.format(*row)}\n" for row in [*filter(None, [header]), *rows])


def in_order(rows, start=0, time_unit=1):
    """The tasks that these rows stand for."""
    return [[(time - start) * time_unit, size] for time, size in sorted(rows, key=lambda r: r[0])]


def use(source, overrides=None):
    with contextlib.suppress(InputError):
        loaded = load(source, overrides)
        loaded.to_toml().encode()
        for tasks in itertools.islice(Workload(loaded).chunks(), 2):
            assert np.all(
                np.isfinite(tasks)
                & (tasks >= np.where(np.isin(range(WIDTH), [SENDER, MEASURED]), -1, 0))
            )
            assert np.all(tasks[:, [DEADLINE, SNR]] > 0)
            assert np.all(np.diff(tasks[:, ARRIVAL]) >= 0)


def keys_of(node, prefix=""):
    entries = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in entries:
        yield f"{prefix}{key}"
        if isinstance(value, dict | list | tuple):
            yield from keys_of(value, f"{prefix}{key}.")


@pytest.mark.slow
@many
@given(st.sampled_from(["bursty", "flash-crowd"]), st.sampled_from(MEASURES), counts, st.data())
def test_any_value_under_any_key(name, measure, count, data):
    loaded = load(name)
    key, unit, column, scale = measure
    given = data.draw(st.sampled_from([f"{count} {unit}", count * scale]))
    tasks = tasks_of(loaded, {key: given, "duration": 10})
    assert tasks[tasks[:, GROUP] == 0, column].tolist() != []
    assert tasks[tasks[:, GROUP] == 0, column] == pytest.approx(count * scale, rel=1e-15)

    keys = st.sampled_from(list(keys_of(loaded.settings.document())))
    use(loaded, data.draw(st.dictionaries(keys | phrases, extremes | values, max_size=2)))


@pytest.mark.slow
@many
@given(st.integers(0, 2000), st.integers(0, 20), st.binary(max_size=4), phrases, counts)
def test_any_damage_to_a_scenario_file(tmp_path, place, length, noise, phrase, count):
    content = bundled()["starter"].read_bytes()
    start = content.rfind(b"\n", 0, place) + 1  # a comment on a line of its own does no damage
    comment = f"# {phrase!a}\n".encode()
    edited = (content[:start] + comment + content[start:]).replace(b"= 500 ", b"= %d " % count)
    (tmp_path / "s.toml").write_bytes(edited)
    tasks = tasks_of(tmp_path / "s.toml", {"duration": 2})
    assert len(tasks) and tasks[:, CYCLES] == pytest.approx(count * tasks[:, BITS])

    inserted = noise + phrase.encode(errors="replace")
    (tmp_path / "s.toml").write_bytes(content[:place] + inserted + content[place + length :])
    use(tmp_path / "s.toml")


@many
@given(
    tables,
    st.lists(st.tuples(phrases, phrases | st.just("1")), max_size=4),
    st.sampled_from(
        ["{};{}", '"{}","{}"', '{{"time": {}, "size": {}}}', '{{"time": "{}", "size": 1}}']
    ),
    st.sampled_from([{}, {"origin": "earliest"}, {"zone": "Asia/Tokyo"}, {"date_order": "dmy"}]),
    st.booleans(),
)
def test_any_cells_in_a_trace(tmp_path, valid, rows, layout, time, skip):
    header, path = None if "time" in layout else ("time", "size"), tmp_path / "t.csv"
    keys = {"time": {"column": "time", **time}, "skip_bad_rows": skip}
    cells, start = valid, min(valid)[0] if time else 0
    if time.keys() & {"zone", "date_order"}:  # date-times, over the end of a month
        pattern = "%Y-%m-%d %H:%M:%S" if "zone" in time else "%d/%m/%Y %H:%M:%S"
        pattern = f'"{pattern}"' if '"time": {}' in layout else pattern
        eve = datetime(2024, 3, 31, 23, 45)
        cells = [((eve + timedelta(seconds=at)).strftime(pattern), size) for at, size in valid]
    path.write_text(lines(cells, layout, header))
    sizes = [(at, 1 if '"size": 1' in layout else size) for at, size in valid]
    assert rows_of(path, **keys) == in_order(sizes, start)

    path.write_bytes(lines(rows, layout, header)[:-1].encode(errors="replace"))
    use(replay(path, **keys))


@many
@given(
    st.sampled_from(
        "file encoding delimiter header skip sheet group "
        "time.unit time.zone time.pattern time.column data.column".split()
    ),
    values,
    tables,
    st.sampled_from(",;|\t"),
    st.sampled_from(["utf-8", "utf-16-le", "cp1251"]),
    st.integers(0, 3),
    st.sampled_from([("s", 1), ("min", 60), ("h", 3600)]),
)
def test_any_option_of_a_trace(tmp_path, key, value, valid, delimiter, encoding, skip, unit):
    text = "time,size\n" * skip + lines(valid, f"{{}}{delimiter}{{}}", ("time", "объём"))
    (tmp_path / "valid.csv").write_bytes(text.encode(encoding))
    options = {"delimiter": delimiter, "encoding": encoding, "skip": skip, "header": True}
    options |= {"time.unit": unit[0], "data.column": "объём"}
    overrides = {f"traces.t.{option}": given for option, given in options.items()}
    tasks = tasks_of(replay(tmp_path / "valid.csv"), overrides)
    assert tasks[:, [ARRIVAL, BITS]].tolist() == in_order(valid, time_unit=unit[1])

    (tmp_path / "t.csv").write_text("time,size\n1,2\n")
    use(replay(tmp_path / "t.csv"), {f"traces.t.{key}": value})


def zipped(frame):
    frame.to_csv(archive := io.BytesIO(), index=False, compression="zip")
    return archive.getvalue()


WRITERS = {  # by the first bytes of what they write
    b"": lambda frame: frame.to_csv(index=False).encode(),
    b"PAR1": lambda frame: frame.to_parquet(),
    b"PK\3\4": zipped,
    b"\x1f\x8b": lambda frame: gzip.compress(frame.to_csv(index=False).encode()),
    b"\xff\xfe": lambda frame: frame.to_csv(index=False).encode("utf-16"),
    b'[{"': lambda frame: frame.to_json(orient="records").encode(),
    b"\xfd7zXZ\0": lambda frame: lzma.compress(frame.to_csv(index=False).encode(), preset=0),
}


@pytest.mark.slow
@many
@given(st.sampled_from(list(WRITERS)), st.binary(), tables)
def test_any_bytes_as_a_trace(tmp_path, start, rest, valid):
    (tmp_path / "t").write_bytes(WRITERS[start](pd.DataFrame(valid, columns=["time", "size"])))
    assert rows_of(tmp_path / "t") == in_order(valid)

    (tmp_path / "t").write_bytes(start + rest + start)
    use(replay(tmp_path / "t"))


@pytest.mark.slow
@many
@given(
    st.lists(phrases | st.sampled_from(["\n1,2\n", "\n# ", "\n3 4 5\n"]), max_size=6).map("".join),
    st.sampled_from([None, True, False]),
    st.sampled_from([None, 1]),
    st.sampled_from([1, "1", "time", [1, 2]]),
    tables,
    st.sampled_from(["{1},{0}", "{1} {0}", "{1};{0};note"]),
)
def test_any_text_by_position(tmp_path, text, header, skip, column, valid, layout):
    names = None if header is False else ("when", "bits")
    (tmp_path / "t.csv").write_text("7,7\n" * (skip or 0) + lines(valid, layout, names))
    keys = {"header": header, "skip": skip, "time": {"column": 2}, "data": {"column": 1}}
    assert rows_of(tmp_path / "t.csv", **keys) == in_order(valid)

    (tmp_path / "t.csv").write_bytes(text.encode(errors="replace"))
    columns = {"time": {"column": column}, "data": {"column": 2}}
    use(replay(tmp_path / "t.csv", header=header, skip=skip, **columns))
