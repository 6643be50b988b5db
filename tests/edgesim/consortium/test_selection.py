"""Who trains in a round."""

import json
from typing import ClassVar

import pytest

import edgesim
from tests.support.consortium import crash, play
from tests.support.learners import Adder, learn

each_consensus = pytest.mark.parametrize("consensus", ["lumped", "pbft", "raft", "pow"])


def tasks_on(server, cycles):
    """One every 10 s, from 5 s on."""
    arrivals = {"process": "periodic", "period": 10, "phase": 5}
    group = {"name": f"on-{server}", "servers": [server], "count": 1, "arrivals": arrivals}
    return group | {"data": 0, "cycles": cycles, "deadline": 10, "power": 1, "gain": 3}


def selected(result):
    return [json.loads(names) for names in result.rounds.selected]


@each_consensus
def test_only_the_selected_train_and_all_get_the_block(consensus):
    result = play(consensus, rounds=12, participants=2, difficulty=100, update=0.1)
    assert result.rounds.selected.tolist() == result.blocks.updates.tolist()
    assert {len(names) for names in selected(result)} == {2}
    assert {name for names in selected(result) for name in names} == set("0123")
    assert len(result.chain) == 4 * 12


def test_those_left_out_still_vote():
    assert play(participants=1).rounds.messages[0] == 2 * 4 * 3


def test_least_loaded_avoids_the_busy_and_the_dead():
    busy = {"devices": [tasks_on("0", 20), tasks_on("1", 10)]}
    keys = {"participants": 2, "select": "least-loaded", "faults": [crash(3, 150)]}
    assert selected(play(rounds=3, overrides=busy, **keys))[1:] == [["2", "3"], ["1", "2"]]


class Watcher(edgesim.Selector):
    seen: ClassVar = []

    def select(self, candidates, count, rng):
        self.seen.append(candidates)
        return candidates[:count]


def test_a_selector_knows_the_tasks_load_the_data_and_the_past():
    changes = {"devices": [tasks_on("0", 20)], "bcfl.select": Watcher}
    learn(rounds=2, participants=2, overrides=changes, learner=Adder(shards=(7, 8, 9, 9)))
    first, _, third, _ = Watcher.seen[-1]
    assert (first.examples, first.rounds, first.last_round) == (7, 1, 0)
    assert first.load == pytest.approx(0.2)  # its own training is no part of that
    assert third == edgesim.Candidate(2, "2", 10, 0, 0, None, 0, None)


class Greedy(edgesim.Selector):
    def select(self, candidates, count, rng):
        return candidates


def test_a_selectors_fault_is_named():
    for selector in "random", "least-loaded", Watcher:
        edgesim.check_selector(selector)
    with pytest.raises(AssertionError, match="returned 20 candidates; give up to 4"):
        edgesim.check_selector(Greedy)
    with pytest.raises(edgesim.EdgesimError, match="'Greedy', in round 0, returned 4 candidates"):
        play(participants=2, overrides={"bcfl.select": Greedy})
