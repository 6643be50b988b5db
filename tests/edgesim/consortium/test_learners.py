"""A user's learner: what is made of its updates, what they cost, and what is refused."""

import json
import tracemalloc

import numpy as np
import pytest

import edgesim
from tests.support.consortium import scenario
from tests.support.learners import Adder, attack, learn, models

each_consensus = pytest.mark.parametrize("consensus", ["lumped", "pbft", "raft", "pow"])
BY_EXAMPLE = {"cycles_per_bit": None, "cycles_per_example": 2}
RARE_FORKS = {"difficulty": 100, "update": 0.1}
UNEQUAL = {"shards": (5, 10, 0, 25), "passes": 2}  # 20, 40, 0 and 100 cycles


@each_consensus
def test_fedavg_weights_the_updates_by_their_examples(consensus):
    result = learn(consensus, rounds=3, learner=Adder(**UNEQUAL), **RARE_FORKS)
    step = (1 * 5 + 2 * 10 + 4 * 25) / 40
    assert models(result) == [step, 2 * step, 3 * step]


def test_only_the_updates_in_the_block_are_combined():
    result = learn(overrides={"servers.2.cpu": 0.1})
    assert json.loads(result.blocks.updates[0]) == ["0", "1", "3"]
    assert models(result) == [round(7 / 3, 6)]


def test_a_round_with_unequal_shards_and_updates_by_hand():
    # Server 3 trains for 10 s, sends 60 bits in 3 s, and they travel: 13.5 s. The leader combines
    # 120 bits in 3 s, and sends three models of 32 bits in 4.8 s. Then 0.5 + 0.1 + 0.5 s.
    learner = Adder(**UNEQUAL, bits=(10, 20, 30, 60))
    result = learn("raft", learner=learner, update="model", **BY_EXAMPLE)
    assert result.rounds.finish[0] == pytest.approx(22.4)
    computing, sending = (160 + 30) / 10, (110 + 96 + 3 * 2) / 20
    assert result.rounds.energy[0] == pytest.approx(computing + sending)


@pytest.mark.parametrize("consensus", ["lumped", "pbft", "raft"])
def test_overlapping_rounds_build_on_each_other(consensus):
    # Each round trains from a model that is a block or two old, and adds its 2.5 all the same.
    cores = {"server.cores": 8, "server.cpu": 80}
    result = learn(consensus, rounds=5, period=3, update=2, aggregation=0.1, overrides=cores)
    assert (result.rounds.finish[:-1].to_numpy() > result.rounds.start[1:] + 0.5).all()
    assert models(result) == [2.5, 5, 7.5, 10, 12.5]


@pytest.mark.parametrize(("consensus", "seconds"), [("lumped", 5), ("pbft", 12.6), ("raft", 11.6)])
def test_rounds_back_to_back(consensus, seconds):
    result = learn(consensus, period="on-commit", leader="stable" if seconds > 5 else None)
    count = int(np.ceil((100 - 80 / 256) / seconds))
    assert result.rounds.start.tolist() == pytest.approx(seconds * np.arange(count))
    assert models(result) == [2.5 * (number + 1) for number in range(count)]


def test_rounds_back_to_back_go_on_after_an_outage_of_all():
    down = [{"server": str(server), "start": 0, "end": 50} for server in range(4)]
    result = learn("lumped", period="on-commit", faults=down)
    assert result.rounds.outcome.tolist() == ["failed", *["on_time"] * 4]


@each_consensus
def test_a_late_update_joins_a_later_block_weighted_down_by_its_age(consensus):
    # Server 3 trains for 40 s, so it sits out round 1, and its update of round 0 is two rounds old.
    slow = {"servers.3.cpu": 1, "policy.late": "finish", "bcfl.topology.latency": 0}
    keys = {
        "period": 25,
        "deadline": 20,
        "wait_for": 3,
        "difficulty": 5,
        "update": 0.1,
        "vote": 0.2,
    }
    result = learn(consensus, rounds=3, overrides=slow, leader=None, **keys)
    assert result.blocks.ages.tolist() == ["[0, 0, 0]", "[0, 0, 0]", "[0, 0, 0, 2]"]
    assert models(result) == [2, 4, round(4 + (1 + 2 + 3 + 4 / 3) / 4, 6)]


def test_a_block_does_not_wait_for_more_than_it_needs():
    slow = {"servers.3.cpu": 4}  # it trains for 10 s
    patient, quick = (learn("raft", overrides=slow, wait_for=count) for count in (None, 3))
    assert patient.rounds.finish[0] == pytest.approx(17.6)
    assert quick.rounds.finish[0] == pytest.approx(11.1)  # three updates are combined in 1.5 s


class Faulty(Adder):
    def __init__(self, answer):
        super().__init__()
        self.answer, self.calls = answer, 0

    def train(self, server, weights, rng):
        self.calls += server == 2
        if server == 2 and self.calls == 2:
            return self.answer()
        return super().train(server, weights, rng)


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (lambda: 1 / 0, r"raised ZeroDivisionError: .*test_learners.py, line"),
        (lambda: edgesim.Update([np.zeros(2)], 1), r"changed the shape of array 0 from \(1,\)"),
        (lambda: edgesim.Update([np.zeros(1)] * 2, 1), "returned 2 arrays"),
        (lambda: edgesim.Update([np.full(1, np.nan)], 1), "returned values that are not finite"),
        (lambda: edgesim.Update([np.zeros(1)], -1), "returned -1 as examples"),
        (lambda: [np.zeros(1)], "returned list, not an edgesim.Update"),
    ],
)
@pytest.mark.parametrize("keys", [{}, BY_EXAMPLE])
def test_a_learners_fault_is_named_with_the_round_and_the_server(answer, said, keys):
    with pytest.raises(edgesim.EdgesimError, match=f"in round 1 on server '2', {said}"):
        learn(rounds=2, learner=Faulty(answer), **keys)


class InPerCent(Adder):
    def evaluate(self, weights):
        return 86


def test_an_accuracy_in_per_cent_is_refused():
    with pytest.raises(edgesim.EdgesimError, match="block of round 0, returned 86 as an accuracy"):
        learn(learner=InPerCent())


def test_a_poisoned_model_that_diverges_is_a_result():
    result = learn(rounds=3, attacks=[attack("sign-flip", 1, scale=1e15)], learner=Doubler())
    assert result.rounds.outcome.eq("on_time").all() and result.learning.accuracy.iloc[-1] == 0


class Doubler(Adder):
    def start(self, servers, rng):
        return [np.full(1, 1e20, np.float32)]

    def train(self, server, weights, rng):
        assert np.isfinite(weights[0]).all()
        return edgesim.Update([2 * weights[0]], 1)


class Large(Adder):
    def start(self, servers, rng):
        return [np.zeros(100_000)]


@pytest.mark.parametrize(
    "keys", [{}, {"wait_for": 3, **BY_EXAMPLE}, {"consensus": "pow", **RARE_FORKS}]
)
def test_memory_does_not_grow_with_the_rounds(keys):
    def peak(rounds):
        tracemalloc.start()
        learn(rounds=rounds, learner=Large(), **keys)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    learn(learner=Large(), **keys)
    assert peak(30) < peak(10) + 2 * 800_000  # twenty more models would be ten times that


class Client:
    """With the methods of Flower's `NumPyClient`."""

    def __init__(self, number):
        self.number = number

    def get_parameters(self, config):
        return [np.zeros(1)]

    def fit(self, parameters, config):
        return [parameters[0] + config["step"] * config["server_round"]], self.number + 1, {}


@pytest.mark.parametrize(
    ("client_fn", "evaluate"),
    [
        (lambda cid: Client(int(cid)), Adder().evaluate),
        (
            lambda context: Client(context.node_config["partition-id"]),
            lambda number, weights, config: (0.0, {"accuracy": Adder().evaluate(weights)}),
        ),
    ],
)
def test_flowers_clients_learn(client_fn, evaluate):
    learner = edgesim.Learner.from_flower(client_fn, evaluate, {"step": 3})
    edgesim.check_learner(learner)
    assert models(learn(rounds=3, learner=learner)) == [3, 9, 18]


class Unseeded(Adder):
    def train(self, server, weights, rng):
        return edgesim.Update([np.random.default_rng().random(1)], 1)


def test_the_checker_passes_good_learners_and_names_what_is_wrong():
    for learner in "softmax", Adder, Adder(**UNEQUAL):
        edgesim.check_learner(learner)
    for learner, said in (Unseeded, "differently for the same seed"), (InPerCent, "86"):
        with pytest.raises(AssertionError, match=said):
            edgesim.check_learner(learner)


def test_a_scenario_file_runs_no_learners_code(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit('ran')")
    with pytest.raises(edgesim.InputError) as refusal:
        edgesim.run(scenario(learning={"learner": f"{tmp_path / 'mine.py'}:Mine"}))
    assert "SystemExit" not in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "values", "said"),
    [
        ("bcfl.learning.passes", [1, 2], "more passes seem free"),
        ("bcfl.update", [10, 20], "seem to lose nothing"),
    ],
)
def test_varying_what_has_no_cost_or_no_effect_is_warned_of(key, values, said):
    pytest.importorskip("sklearn")
    with pytest.warns(UserWarning, match=said):
        edgesim.sweep(scenario(learning={}), {key: values}, replications=2, jobs=1)
