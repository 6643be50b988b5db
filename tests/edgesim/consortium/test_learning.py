"""Federated averaging, and the tables that it learns from."""

import sys
from contextlib import suppress
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesim.consortium.learning import Federation
from edgesim.errors import InputError
from edgesim.scenario import load
from edgesim.scenario.inputs.learning_data import LearningData
from edgesim.scenario.keys.learning import Learning
from tests.support.consortium import crash, play, scenario


@pytest.fixture(scope="module")
def digits():
    pytest.importorskip("sklearn")
    return load(scenario(learning={})).learning_data


@pytest.mark.parametrize(("consensus", "split"), [("pbft", {}), ("lumped", {"dirichlet": 0.5})])
def test_fedavg_passes_ninety_percent_on_held_out_digits(digits, consensus, split):
    result = play(consensus, 7, 10, learning=split)
    curve, figures = result.learning, result.summary["bcfl"]["learning"]
    assert figures["accuracy"] == curve.accuracy.iloc[-1] > 0.9
    first = int(np.argmax(curve.accuracy >= 0.9))
    assert figures["time_to_target"] == result.rounds.finish[first]
    assert figures["energy_to_target"] == pytest.approx(result.rounds.energy[: first + 1].sum())


@pytest.mark.parametrize("faults", [[], [crash(1), crash(2)]])
def test_a_target_that_is_not_reached_has_no_time(digits, faults):
    figures = play(faults=faults, learning={"target": 1}).summary["bcfl"]["learning"]
    assert figures["time_to_target"] is None and figures["energy_to_target"] is None


def test_only_the_updates_in_the_block_are_averaged(digits):
    result = play(learning={}, overrides={"servers.2.cpu": 0.1, "seed": 3})
    federation = Federation(Learning(), digits, 4, seed=3)
    three, four = (federation.average(0, dict.fromkeys(k), None) for k in ((0, 1, 3), range(4)))
    assert result.learning.accuracy[0] == federation.accuracy(three)
    assert result.blocks.model[0] == sha256(three.tobytes()).hexdigest()
    assert not np.allclose(three, four)


def test_one_whole_batch_on_each_server_equals_one_central_step():
    # Weighted by their sizes, the shards' gradients add up to the gradient of all the examples.
    rng = np.random.default_rng(0)
    data = LearningData(rng.normal(3, 2, (200, 5)), rng.integers(3, size=200), ("a", "b", "c"))
    federation = Federation(Learning(passes=1, batch=200, dirichlet=0.3), data, 6, seed=1)
    rows = np.concatenate(federation.shards)
    features = (data.features[rows] - data.features[rows].mean(0)) / data.features[rows].std(0)
    inputs = np.column_stack([features, np.ones(160)])
    step = 0.1 * inputs.T @ (np.eye(3)[data.labels[rows]] - 1 / 3) / 160
    assert federation.average(0, dict.fromkeys(range(6)), None) == pytest.approx(step)


@pytest.mark.parametrize(("dirichlet", "low", "high"), [(None, 0.1, 0.16), (0.05, 0.4, 1)])
def test_every_example_has_one_place_and_dirichlet_skews_the_classes(digits, dirichlet, low, high):
    federation = Federation(Learning(dirichlet=dirichlet), digits, 8, seed=1)
    assert sorted(np.concatenate([federation.held_out, *federation.shards])) == list(range(1797))
    shards = [shard for shard in federation.shards if len(shard)]
    assert low < np.mean([np.bincount(digits.labels[s]).max() / len(s) for s in shards]) < high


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


def test_a_users_own_table_is_learned(tmp_path):
    points = np.random.default_rng(0).normal(size=(400, 2))
    kinds = np.where(points.sum(axis=1) > 0, "up", "down")
    table = pd.DataFrame(
        {"note": "text", "a": 1e6 * points[:, 0], "b": points[:, 1], "kind": kinds}
    )
    table.to_csv(tmp_path / "own.csv", index=False)
    learning = {"file": str(tmp_path / "own.csv"), "label": "kind", "features": ["a", "b"]}
    assert play(rounds=5, learning=learning).summary["bcfl"]["learning"]["accuracy"] > 0.95


def test_more_servers_than_examples(tmp_path):
    (tmp_path / "few.csv").write_text("x,label\n1e300,a\n-1e300,b\n0,a\n")
    result = play(servers=5, rounds=2, learning={"file": str(tmp_path / "few.csv")})
    assert result.learning.accuracy.between(0, 1).tolist() == [True, True]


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
