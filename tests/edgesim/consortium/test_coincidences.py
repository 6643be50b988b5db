"""Where two times coincide, moving one a little changes no conclusion."""

import numpy as np
import pandas as pd
import pytest

from tests.support.consortium import crash, heights, play

NUDGES = -1e-3, -1e-6, 1e-6, 1e-3
EXACT = {"policy.allocator": "exact"}  # a lumped job then ends at its deadline
each_consensus = pytest.mark.parametrize("consensus", ["lumped", "pbft", "raft"])


@pytest.fixture(scope="module")
def learning(tmp_path_factory):
    file = tmp_path_factory.mktemp("examples") / "points.csv"
    points = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["a", "b"])
    points.assign(label=points.a > points.b).to_csv(file, index=False)
    return {"file": str(file)}


def models_in_a_row(learning, rounds):
    """The hashes of the models, if every round trains from that of the round before."""
    return play("lumped", rounds=rounds, learning=learning).blocks.model.tolist()  # 95 s apart


@pytest.mark.parametrize("nudge", [0, *NUDGES])
@pytest.mark.parametrize(("consensus", "commit"), [("lumped", 5), ("pbft", 12.6), ("raft", 12.1)])
def test_a_round_trains_from_the_block_that_comes_as_it_starts(learning, consensus, commit, nudge):
    result = play(consensus, rounds=3, period=commit + nudge, learning=learning)
    assert result.blocks.model.tolist() == models_in_a_row(learning, 3)


@pytest.mark.parametrize("allocator", ["exact", "mc-admm", "lookahead"])
@pytest.mark.parametrize(("period", "deadline"), [(20, 20), (20, 20.001), (20.1, 20.1)])
def test_so_it_does_when_jobs_end_at_their_deadline(learning, allocator, period, deadline):
    keys = {"period": period, "deadline": deadline, "learning": learning}
    result = play("lumped", rounds=7, overrides={"policy.allocator": allocator}, **keys)
    assert result.blocks.model.tolist() == models_in_a_row(learning, 7)


def test_a_block_that_comes_well_after_the_start_is_not_trained_from(learning):
    result = play("lumped", rounds=2, period=20, deadline=21, learning=learning, overrides=EXACT)
    first, second = models_in_a_row(learning, 2)
    assert result.blocks.model[0] == first and result.blocks.model[1] != second


def conclusions(result):
    rounds = result.rounds[["outcome", "leader", "updates", "messages"]]
    return rounds.to_dict("list"), result.summary["bcfl"], heights(result)


def everyone_down(start, end):
    return [crash(server, start, end) for server in range(4)]


CHANGES = {
    "deadline": lambda d: {"bcfl.deadline": 40 + d},
    "period": lambda d: {"bcfl.period": 40 + d},
    "deadline, with storage for one round": lambda d: (
        {"bcfl.deadline": 40 + d, "server.storage": 60}
    ),
    "deadline, with epochs": lambda d: {"bcfl.deadline": 40 + d, "policy.epoch": 0.5},
    "warm-up": lambda d: {"warmup": 40 + d},
    "duration": lambda d: {"duration": 120 + d},
    "one crashes": lambda d: {"faults": [crash(3, 40 + d, 90)]},
    "one crashes as the lead rotates": lambda d: {
        "faults": [crash(0, 40 + d, 90)],
        "bcfl.leader": "rotate",
    },
    "all crash": lambda d: {"faults": everyone_down(40 + d, 70)},
    "one returns": lambda d: {"faults": [crash(3, 10, 40 + d)]},
    "one returns as the warm-up ends": lambda d: {
        "faults": [crash(3, 10, 80 + d)],
        "warmup": 80,
        "bcfl.topology.latency": 0,
    },
    "all return": lambda d: {"faults": everyone_down(10, 40 + d)},
    "one returns at the end": lambda d: {"faults": [crash(3, 10, 120 + d)]},
}


@pytest.mark.slow
@each_consensus
@pytest.mark.parametrize("change", CHANGES)
def test_a_nudge_changes_neither_the_rounds_nor_their_energy(consensus, change):
    def nudged(by):
        overrides = EXACT | CHANGES[change](by)
        return play(consensus, rounds=3, period=40, deadline=40, overrides=overrides)

    exactly = nudged(0)
    for result in map(nudged, NUDGES):
        assert conclusions(result) == conclusions(exactly)
        assert result.summary["energy"] == pytest.approx(exactly.summary["energy"], rel=0.002)


@pytest.mark.parametrize(("moment", "outcome"), [(4, "failed"), (4.999, "on_time"), (5, "on_time")])
def test_only_a_crash_at_its_very_end_spares_a_lumped_job(moment, outcome):
    assert play("lumped", servers=1, faults=[crash(0, moment)]).rounds.outcome[0] == outcome


def test_a_round_does_not_wait_long_for_a_server():
    rounds = play("lumped", rounds=2, faults=[crash(3, 50, 101)]).rounds
    assert rounds.start.tolist() == [0, 100] and rounds.updates.tolist() == [4, 3]


def test_a_lumped_job_keeps_all_of_a_deadline_that_it_needs():
    assert play("lumped", period=4.999, deadline=5).rounds.outcome[0] == "on_time"


def test_the_energy_by_a_commit_includes_the_rounds_in_flight(learning):
    # Each job has a core to itself, and draws 1 W for 5 s. They start at 0, 2 and 4 s.
    cores = {"server.cores": 3, "server.cpu": 30, "warmup": 1}
    keys = {"period": 2, "learning": learning | {"target": 0.01}, "overrides": cores}
    result = play("lumped", rounds=3, **keys)
    assert result.learning.time.tolist() == pytest.approx([5, 7, 9])
    assert result.learning.energy.tolist() == pytest.approx([4 * 9, 4 * 13, 4 * 15])
    assert result.summary["bcfl"]["learning"]["energy_to_target"] == pytest.approx(4 * 9)


def test_it_includes_failed_rounds(learning):
    result = play("lumped", rounds=2, faults=everyone_down(3, 9), learning=learning)
    assert result.learning.energy.tolist() == pytest.approx([4 * 3 + 4 * 5])


def test_it_leaves_out_what_a_round_spends_after_its_commit(learning):
    # Server 3 is left out of the block, which is committed at 11.1 s. At 1 bit/s it has then been
    # sending its update since 4 s, and its answer since 10.5 s, each at 1 W.
    slow = {"servers.3.bandwidth": 0.5, "policy.late": "finish"}
    result = play("raft", learning=learning, cutoff=5.5, overrides=slow)
    others = 4 * 4 + 2 * 1 + 1.5 + 3 + 2 * 0.1
    assert result.learning.energy[0] == pytest.approx(others + 7.1 + 0.6)
    assert result.rounds.energy[0] > others + 7.1 + 1
