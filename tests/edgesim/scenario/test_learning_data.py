"""The tables that federated averaging learns from."""

import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesim.errors import InputError
from edgesim.scenario import load
from tests.support.consortium import scenario


def test_digits_without_scikit_learn_name_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.datasets", None)
    with pytest.raises(InputError, match="pip install scikit-learn"):
        load(scenario(learning={}))


def read(path, content, **keys):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(scenario(learning={"file": str(path), **keys})).learning_data


@pytest.mark.parametrize(
    "content",
    [
        "x,y,label\n1.5,-2,cat\n0.25,4,dog\n",
        "label,y,x\ncat,-2,1.5\ndog,4,0.25\n",
        "Animals\r\n\r\n X ;Y; Label \r\n1,5;-2;cat \r\n;;\r\n0,25;4;dog\r\n".encode("utf-16"),
        '{"x": 1.5, "y": -2, "label": "cat"}\n{"label": "dog", "y": 4, "x": 0.25}\n',
    ],
)
def test_an_untidy_table_equals_a_clean_one(tmp_path, content):
    data = read(tmp_path / "table.csv", content)
    assert data.features.tolist() == [[1.5, -2], [0.25, 4]]
    assert (data.labels.tolist(), data.classes) == ([0, 1], ("cat", "dog"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,label\n1,a\nmany,b\n", "row 3, column 'x'.*bcfl.learning.features"),
        ("x,label\n1,a\n2,\n", "row 3, column 'label'"),
        ("x,labels\n1,a\n2,b\n", "did you mean 'labels'"),
        ("x,label\n1,a\n2,a\n", "2 to 1,000 classes"),
        ("label\na\nb\n", "no column but the label"),
    ],
)
def test_a_bad_table_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "table.csv", content)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    body=st.binary(max_size=60) | st.text('012,;."e-\nab ', max_size=60).map(str.encode),
    rows=st.lists(st.tuples(st.floats(-1e9, 1e9), st.sampled_from("ab")), max_size=5),
)
def test_any_table_gives_data_or_a_clear_error(tmp_path, body, rows):
    rows = [(0.5, "a"), (2.0, "b"), *rows]
    valid = read(tmp_path / "valid.csv", "x,label\n" + "".join(f"{x},{y}\n" for x, y in rows))
    assert valid.features.tolist() == [[x] for x, _ in rows]
    assert [valid.classes[label] for label in valid.labels] == [y for _, y in rows]

    with suppress(InputError):
        assert np.isfinite(read(tmp_path / "any.csv", b"x,label\n1,a\n" + body).features).all()


def test_overriding_how_the_table_is_read_reads_it_again(tmp_path):
    (tmp_path / "own.csv").write_text("x;label\n1.250;a\n2.500;b\n")
    loaded = load(scenario(learning={"file": str(tmp_path / "own.csv"), "decimal": "."}))
    changed = load(loaded, {"bcfl.learning.decimal": ","})
    assert changed.learning_data.features.tolist() == [[1250], [2500]]
