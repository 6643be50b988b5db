"""Problem files: exact round trips, untidy but clear files, and faults that are named."""

import contextlib
import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocators import Problem
from allocators.core.problem import GROUP
from edgesim.errors import InputError
from edgesim.problem_file import read_problem, write_problem
from tests.support.p2_oracle import generated, rebuilt

JOB = {"kind": "bcfl", "bits": 8e6, "cycles": 5e8, "deadline": 0.25, "power": 0.2, "snr": 100}
SERVER = {"bandwidth": 2e7, "cpu": 2e10, "gamma": 1e-28}
CLEAN = json.dumps(SERVER | {"jobs": [JOB]}, indent=1)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "problem.json"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_problem(path)

    return read


def assert_same(one, other):
    assert np.array_equal(one._table[:GROUP], other._table[:GROUP])  # the next rows index names
    for name in {*Problem.__slots__, "group", "device", "weight"} - {"_labels", "_table"}:
        assert np.array_equal(getattr(one, name), getattr(other, name)), name


@pytest.mark.parametrize("count", [0, 1, 30])
def test_an_epochs_problem_reads_back_exactly(tmp_path, count):
    jobs = rebuilt(generated(5, 30, 0.9), slice(count))
    places = np.arange(count)
    marks = {"overdue": places % 3 == 0, "bcfl": places % 4 == 0, "ids": 7 * places + 2**40}
    problem = rebuilt(jobs, time=1e7 + 1 / 3, **marks)
    write_problem(problem, tmp_path / "saved.json")
    assert_same(read_problem(tmp_path / "saved.json"), problem)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.upper().replace('"BITS"', '" Bits "').encode(),
        CLEAN.replace("8000000.0", '"1 MB"').replace("0.25", '"250 ms"').encode(),
        CLEAN.replace(": 100", ': "20 dB"').encode(),
    ],
    ids=["clean", "bom", "utf-16", "cr", "gzip", "case", "units", "decibels"],
)
def test_files_as_people_save_them(read, content):
    measures = {key: value for key, value in JOB.items() if key != "kind"}
    assert_same(read(content), Problem(**SERVER, **measures, bcfl=True))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"deadline"', '"dedline"', r"jobs\[0\].dedline: unknown key; did you mean 'deadline'"),
        ('"power": 0.2,', "", r"jobs\[0\].power: missing"),
        ('"gamma": 1e-28,', "", "gamma: missing"),
        ("0.25", "0", r"jobs\[0\].deadline: 0 is zero"),
        ("0.25", "0,25", "line 10, column 18 is not valid JSON"),
        ("0.25", "NaN", r"jobs\[0\].deadline"),
        ("0.25", "true", r"jobs\[0\].deadline: True is not a time"),
        ("0.25", '"3 MB"', "a size, not a time"),
        ("8000000.0", "-1", r"jobs\[0\].bits: -1 is negative"),
        ("8000000.0", "9" * 5000, "digits"),
        ('"bcfl"', '"fl"', r"jobs\[0\].kind: 'fl' .* 'mec' or 'bcfl'"),
        ('"snr"', '"overdue": "no", "snr"', r"jobs\[0\].overdue: .* true or false"),
        ('"snr"', '"Bits": 1, "snr"', "'Bits' stands twice"),
        ('"cpu"', '"format": 2, "cpu"', "format: 2"),
        ("[", "[3,", r"jobs\[0\]: 3 .* give an object"),
        ("[", f"[{json.dumps(JOB | {'id': 4})}, {json.dumps(JOB | {'id': 4})},", r"jobs\[1\].id"),
        (CLEAN, "[]", "not a problem"),
        (CLEAN, "", "not valid JSON"),
        (CLEAN, "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:12],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(InputError, match=rf"problem\.json: .*{message}"):
        read(CLEAN.replace(old, new))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


MEASURES = st.floats(1e-6, 1e12)
JOBS = st.fixed_dictionaries(
    dict.fromkeys(JOB, MEASURES) | {"kind": st.sampled_from(["mec", "bcfl"])}
)


@given(
    key=st.sampled_from([*SERVER, *JOB, "jobs", "time", "id", "overdue"]),
    value=VALUES,
    server=st.fixed_dictionaries(dict.fromkeys(SERVER, MEASURES)),
    jobs=st.lists(JOBS, max_size=3),
)
def test_any_value_gives_a_problem_or_a_clear_error(read, key, value, server, jobs):
    valid = read(json.dumps(server | {"jobs": jobs}))
    assert {name: getattr(valid, name) for name in SERVER} == server
    assert valid.bcfl.tolist() == [job["kind"] == "bcfl" for job in jobs]
    for name in JOB.keys() - {"kind"}:
        assert getattr(valid, name).tolist() == [job[name] for job in jobs]

    for document in (
        SERVER | {"jobs": [JOB], key: value},
        SERVER | {"jobs": [JOB | {key: value}]},
    ):
        with contextlib.suppress(InputError):
            assert np.isfinite(read(json.dumps(document)).airtime).all()


def test_groups_devices_and_weights_are_saved(tmp_path):
    jobs = {"bits": 1, "cycles": 1, "deadline": 1, "power": 1, "snr": 1, "weight": [2, 1]}
    problem = Problem(bandwidth=1, cpu=1, gamma=1, group=["b", "a"], device="7", **jobs)
    write_problem(problem, tmp_path / "saved.json")
    assert_same(problem, again := read_problem(tmp_path / "saved.json"))
    assert (again.group.tolist(), again.device.tolist()) == (["b", "a"], ["7", "7"])
