"""Whatever the readers are given, they return usable tasks or raise InputError."""

import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgesim.errors import InputError
from edgesim.scenario import load
from edgesim.scenario.document import bundled
from edgesim.workload import Workload
from edgesim.workload.columns import ARRIVAL, DEADLINE, SNR
from tests.support.inputs import replay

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


def use(source, overrides=None):
    with contextlib.suppress(InputError):
        loaded = load(source, overrides)
        loaded.to_toml().encode()
        for tasks in itertools.islice(Workload(loaded).chunks(), 2):
            assert np.all(np.isfinite(tasks) & (tasks >= 0))
            assert np.all(tasks[:, [DEADLINE, SNR]] > 0)
            assert np.all(np.diff(tasks[:, ARRIVAL]) >= 0)


def keys_of(node, prefix=""):
    entries = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in entries:
        yield f"{prefix}{key}"
        if isinstance(value, dict | list | tuple):
            yield from keys_of(value, f"{prefix}{key}.")


@many
@given(st.sampled_from(["bursty", "flash-crowd"]), st.data())
def test_any_value_under_any_key(name, data):
    loaded = load(name)
    keys = st.sampled_from(list(keys_of(loaded.settings.document())))
    use(loaded, data.draw(st.dictionaries(keys | phrases, extremes | values, max_size=2)))


@many
@given(st.integers(0, 2000), st.integers(0, 20), st.binary(max_size=4), phrases)
def test_any_damage_to_a_scenario_file(tmp_path, place, length, noise, phrase):
    content = bundled()["starter"].read_bytes()
    inserted = noise + phrase.encode(errors="replace")
    (tmp_path / "s.toml").write_bytes(content[:place] + inserted + content[place + length :])
    use(tmp_path / "s.toml")


@many
@given(
    st.lists(st.tuples(phrases, phrases | st.just("1")), max_size=4),
    st.sampled_from(
        ["{};{}", '"{}","{}"', '{{"time": {}, "size": {}}}', '{{"time": "{}", "size": 1}}']
    ),
    st.sampled_from([{}, {"origin": "earliest"}, {"zone": "Asia/Tokyo"}, {"date_order": "dmy"}]),
    st.booleans(),
)
def test_any_cells_in_a_trace(tmp_path, rows, layout, time, skip):
    header = [] if "time" in layout else [layout.format("time", "size")]
    text = "\n".join([*header, *(layout.format(*row) for row in rows)])
    (tmp_path / "t.csv").write_bytes(text.encode(errors="replace"))
    use(replay(tmp_path / "t.csv", time={"column": "time", **time}, skip_bad_rows=skip))


@many
@given(
    st.sampled_from(
        "file encoding delimiter header skip sheet group "
        "time.unit time.zone time.pattern time.column data.column".split()
    ),
    values,
)
def test_any_option_of_a_trace(tmp_path, key, value):
    (tmp_path / "t.csv").write_text("time,size\n1,2\n")
    use(replay(tmp_path / "t.csv"), {f"traces.t.{key}": value})


@many
@given(
    st.sampled_from([b"", b"PAR1", b"PK\3\4", b"\x1f\x8b", b"\xff\xfe", b'[{"', b"\xfd7zXZ\0"]),
    st.binary(),
)
def test_any_bytes_as_a_trace(tmp_path, start, rest):
    (tmp_path / "t").write_bytes(start + rest + start)
    use(replay(tmp_path / "t"))


@many
@given(
    st.lists(phrases | st.sampled_from(["\n1,2\n", "\n# ", "\n3 4 5\n"]), max_size=6).map("".join),
    st.sampled_from([None, True, False]),
    st.sampled_from([None, 1]),
    st.sampled_from([1, "1", "time", [1, 2]]),
)
def test_any_text_by_position(tmp_path, text, header, skip, column):
    (tmp_path / "t.csv").write_bytes(text.encode(errors="replace"))
    columns = {"time": {"column": column}, "data": {"column": 2}}
    use(replay(tmp_path / "t.csv", header=header, skip=skip, **columns))
