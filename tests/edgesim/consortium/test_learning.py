"""The built-in softmax, under federated averaging."""

import numpy as np
import pandas as pd
import pytest

from edgesim.consortium.learning.rules import FedAvg
from edgesim.consortium.learning.softmax import Softmax
from edgesim.scenario import load
from edgesim.scenario.inputs.learning_data import LearningData
from edgesim.scenario.keys.learning import LearningSpec
from tests.support.consortium import crash, play, scenario


@pytest.fixture(scope="module")
def digits():
    pytest.importorskip("sklearn")
    return load(scenario(learning={})).learning_data


def dealt(data, servers, **keys):
    learner = Softmax()
    learner.load(LearningSpec(**keys), data)
    return learner, learner.start(servers, np.random.default_rng(1))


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


def test_passes_and_shards_cost_by_the_example(digits):
    # 1,438 of the 1,797 digits are trained on. A cycle takes 0.1 J, and a bit 0.05 J.
    keys = {"cycles_per_bit": None, "cycles_per_example": 0.01, "update": "model", "deadline": 2e3}
    for passes in 1, 3:
        energy = play("lumped", learning={"passes": passes, "dirichlet": 1}, **keys).summary[
            "energy"
        ]
        assert energy["total"] == pytest.approx(passes * 1.438 + 4 * 0.05 * 32 * 65 * 10)


def test_flipped_labels_are_learnt(digits):
    flipped = [{"kind": "label-flip", "servers": ["0", "1", "2", "3"]}]
    result = play(rounds=2, learning={}, overrides={"attacks": flipped})
    assert result.learning.accuracy.max() < 0.1  # none of ten classes is its own mirror image


def test_one_whole_batch_on_each_server_equals_one_central_step():
    # Weighted by their sizes, the shards' gradients add up to the gradient of all the examples.
    rng = np.random.default_rng(0)
    data = LearningData(rng.normal(3, 2, (200, 5)), rng.integers(3, size=200), ("a", "b", "c"))
    learner, [first] = dealt(data, 6, passes=1, batch=200, dirichlet=0.3)
    rows = np.concatenate(learner.shards)
    features = (data.features[rows] - data.features[rows].mean(0)) / data.features[rows].std(0)
    inputs = np.column_stack([features, np.ones(160)])
    step = 0.1 * inputs.T @ (np.eye(3)[data.labels[rows]] - 1 / 3) / 160
    updates = [learner.train(server, [first.copy()], rng) for server in range(6)]
    assert FedAvg().combine([first], updates)[0] == pytest.approx(step)


@pytest.mark.parametrize(("dirichlet", "low", "high"), [(None, 0.1, 0.16), (0.05, 0.4, 1)])
def test_every_example_has_one_place_and_dirichlet_skews_the_classes(digits, dirichlet, low, high):
    learner, _ = dealt(digits, 8, dirichlet=dirichlet)
    assert sorted(np.concatenate([learner.held_out, *learner.shards])) == list(range(1797))
    shards = [shard for shard in learner.shards if len(shard)]
    assert low < np.mean([np.bincount(digits.labels[s]).max() / len(s) for s in shards]) < high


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
