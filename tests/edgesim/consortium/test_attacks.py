"""Servers that lie, and the rules and checks against them."""

import statistics

import numpy as np
import pytest

import edgesim
from edgesim.consortium.learning import rules
from tests.support.consortium import forks, play, scenario
from tests.support.learners import Adder, attack, learn, models


def combined(rule, rows, tolerate=1):
    """Each row is an update, which is given as two layers."""
    rule.tolerate = tolerate
    updates = [edgesim.Update(np.split(np.array(row, float), [2]), 1.0) for row in rows]
    return np.concatenate(rule.combine(np.split(np.ones(len(rows[0])), [2]), updates)).tolist()


def test_the_trimmed_mean_of_the_design():
    rows = [(1, 2, 3), (4, 5, 6), (7, 8, 9), (-4, -5, -6)]
    assert combined(rules.TrimmedMean(), rows) == [2.5, 3.5, 4.5]


@pytest.mark.parametrize(("count", "bad"), [(5, 1), (8, 2), (9, 3), (6, 0)])
def test_the_rules_agree_with_their_definitions(count, bad, monkeypatch):
    monkeypatch.setattr(rules, "_CELLS", 20)  # so that a layer comes in several parts
    rows = np.random.default_rng(count).standard_cauchy((count, 11)).tolist()
    columns = [sorted(column) for column in zip(*rows, strict=True)]

    def score(row):
        others = (other for other in rows if other is not row)
        squares = sorted(sum((a - b) ** 2 for a, b in zip(row, o, strict=True)) for o in others)
        return sum(squares[: count - bad - 2])

    assert combined(rules.Median(), rows) == pytest.approx([*map(statistics.median, columns)])
    trimmed = [statistics.fmean(column[bad : count - bad]) for column in columns]
    assert combined(rules.TrimmedMean(), rows, bad) == pytest.approx(trimmed)
    assert combined(rules.Krum(), rows, bad) == min(rows, key=score)


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("rule", [rules.Median, rules.TrimmedMean, rules.Krum])
def test_the_robust_rules_withstand_values_that_are_not_finite(rule, poison):
    with np.errstate(all="ignore"):
        assert combined(rule(), [[poison] * 3, *[[2, 2, 2]] * 4]) == [2, 2, 2]


@pytest.mark.parametrize(
    ("rule", "model"), [("fedavg", -6.6), ("median", 2), ("trimmed-mean", 7 / 3), ("krum", 2)]
)
def test_a_flipped_update_by_hand(rule, model):
    # The updates are 1, 2, 4, 10 and -50. Krum's best lies 1 and 2 from its two neighbours.
    keys = {"learner": Adder((1, 2, 4, 10, 5)), "learning": {"rule": rule}}
    result = learn(servers=5, attacks=[attack("sign-flip", 4, scale=10)], **keys)
    assert models(result) == [round(model, 6)]


def test_noise_replaces_an_update_and_has_the_deviation_asked_for():
    noisy = [attack("noise", 0, scale=8)]
    result = learn("lumped", 1, 400, attacks=noisy, learner=Adder((100,)))
    steps = np.diff([0, *models(result)])
    assert abs(steps.mean()) < 1.2 and steps.std() == pytest.approx(8, rel=0.11)  # three sigmas


def test_a_lazy_server_copies_an_update_and_does_not_train():
    honest = learn(learner=Adder((6, 6, 6, 100)))
    lazy = learn(learner=Adder((6, 6, 6, 100)), attacks=[attack("lazy", 3)])
    assert models(lazy) == [6] and lazy.rounds.updates[0] == 4
    assert honest.rounds.energy[0] - lazy.rounds.energy[0] == pytest.approx(4)


@pytest.mark.parametrize(("consensus", "finish"), [("pbft", 26.6), ("raft", 25.6)])
def test_verifying_costs_larger_blocks_and_repeated_work(consensus, finish):
    # A block has 100 bits for 20, so its three copies take 12 s more. Each follower works for 2 s.
    plain, checked = (play(consensus, verify=verify).rounds for verify in (False, True))
    assert checked.finish[0] == pytest.approx(finish)
    assert checked.energy[0] - plain.energy[0] == pytest.approx(12 + 3 * 2)


@pytest.mark.parametrize(
    ("consensus", "verify"), [("pbft", False), ("raft", False), ("raft", True)]
)
def test_a_forging_leader_succeeds_unless_voters_may_refuse(consensus, verify):
    result = learn(consensus, verify=verify, attacks=[attack("forge", 0)])
    assert result.blocks.forged.tolist() == [True] and result.summary["bcfl"]["forged"] == 1
    assert models(result) != [2.5]


def test_pbft_refuses_a_forged_block_and_changes_the_view():
    result = learn(verify=True, attacks=[attack("forge", 0)])
    assert result.rounds[["outcome", "leader", "views"]].values.tolist() == [["on_time", "1", 2]]
    assert result.summary["bcfl"]["forged"] == 0 and models(result) == [2.5]


def among_crashes(seed, verify):
    servers = (4, 7)[seed % 2]
    forgers = np.random.default_rng(seed).choice(servers, (servers - 1) // 3, replace=False)
    changes = {"seed": seed, "attacks": [attack("forge", *forgers)]}
    changes |= {"policy.late": ("drop", "finish")[seed // 2 % 2]}
    sizes = {"update": 4, "vote": 1, "period": 40, "deadline": 60, "verify": verify}
    return play("pbft", servers, 14, [{"mtbf": 40, "mttr": 6}], overrides=changes, **sizes)


@pytest.mark.parametrize("seed", range(12))
def test_up_to_f_forgers_get_no_block_past_pbft_under_random_crashes(seed):
    checked = among_crashes(seed, True)
    assert len(checked.blocks) >= 7 and not checked.blocks.forged.any() and not forks(checked)
    assert among_crashes(seed, False).blocks.forged.any()


def test_a_quorum_of_forgers_gets_past():
    result = play(verify=True, overrides={"attacks": [attack("forge", 0, 1, 2)]})
    assert result.blocks.forged.tolist() == [True]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"attacks": [attack("noise", 9)]}, r"attacks.0.servers: .*'9'"),
        ({"attacks": [attack("noise", 1), attack("lazy", 1)]}, "already makes the attack 'noise'"),
        ({"attacks": [attack("label-flip", 1)]}, "give it flip_labels"),
        ({"learning": {"rule": "krum"}}, "krum needs 5 updates to allow for 1, and a block has 4"),
        ({"learning": {"rule": "trimmed-mean"}, "wait_for": 2}, "needs 3 updates"),
        ({"learning": {"rule": "trimmed-mean", "tolerate": 2}}, "tolerate: .* needs 5"),
        ({"learning": {"rule": "meadian"}}, "median"),
        ({"participants": 5}, "only 4 servers"),
        ({"participants": 2, "wait_for": 3}, "only 2 servers train"),
    ],
)
def test_what_cannot_be_is_refused_by_name(keys, said):
    with pytest.raises(edgesim.InputError, match=said):
        learn(**keys)


class Largest(edgesim.Rule):
    def combine(self, weights, updates):
        return [np.max(own, axis=0) for own in zip(*(u.weights for u in updates), strict=True)]


class InPlace(edgesim.Rule):
    def combine(self, weights, updates):
        weights[0] += 1
        return weights


def test_a_users_rule_and_its_checker():
    assert models(learn(rounds=2, overrides={"bcfl.learning.rule": Largest()})) == [4, 8]
    for rule in "fedavg", "median", "trimmed-mean", "krum", Largest:
        edgesim.check_rule(rule)
    with pytest.raises(AssertionError, match="changed the weights of the newest block"):
        edgesim.check_rule(InPlace)


def test_a_page_says_first_that_the_cheapest_scheme_has_a_worthless_model():
    pytest.importorskip("sklearn")
    options = {"overrides": {"duration": 30}, "replications": 3, "jobs": 1}
    page = edgesim.compare("attacks", schemes=["Raft", "PBFT verified"], **options)._repr_html_()
    assert "Forged blocks were committed under Raft." in page
    assert "Not all learnt as well" in page and "0.85 of its deadline" not in page


def test_a_page_says_that_a_thrifty_allocator_fills_a_rounds_time():
    made = scenario() | {
        "schemes": {name: {"bcfl": {"consensus": name}} for name in ("pbft", "raft")}
    }
    found = edgesim.compare(made, ["exact"], schemes=["pbft", "raft"], replications=2, jobs=1)
    assert "about 0.85 of its deadline" in found._repr_html_()
