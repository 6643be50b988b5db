"""Proof of work, and faults that come at random."""

import math
from typing import ClassVar

import numpy as np
import pytest

import allocators
import edgesim
from edgesim.scenario import load
from tests.support.consortium import crash, cut, forks, heights, play, scenario
from tests.support.learners import attack

QUICK = {"data": 1, "update": 1e-6, "aggregation": 0}  # so that only mining and travel take time


def mine(rounds, latency=0.0, servers=4, overrides=(), **keys):
    changes = {"bcfl.topology.latency": latency, **dict(overrides)}
    keys = QUICK | {"difficulty": 100} | keys
    return play("pow", servers, rounds, overrides=changes, **keys)


def near(share, trials):
    return pytest.approx(share, abs=3.5 * math.sqrt(share * (1 - share) / trials))


@pytest.mark.parametrize(("servers", "latency"), [(4, 1.0), (2, 5.0)])
def test_the_chance_of_a_fork(servers, latency):
    result = mine(500, latency, servers, deadline=500, period=1000)
    attempts = result.rounds.views.sum()
    assert attempts == 500 + result.summary["bcfl"]["forks"] and not forks(result)
    assert 1 - 500 / attempts == near(1 - math.exp(-0.1 * (servers - 1) * latency), attempts)


def test_blocks_that_are_found_faster_than_they_travel_are_warned_of_and_blamed():
    with pytest.warns(UserWarning, match="takes 3 s to reach the other miners, so about 100%"):
        rounds = play("pow", difficulty=10).rounds
    assert rounds[["outcome", "held_by_phase"]].values.tolist() == [["failed", "fork"]]


def test_a_miners_share_of_the_blocks_is_that_of_the_hash_rate():
    result = mine(600, overrides={"servers.0.cpu": 50, "servers.1.cpu": 30})
    shares = result.blocks.leader.value_counts(normalize=True)
    assert [shares[name] for name in "0123"] == [near(p, 600) for p in (0.5, 0.3, 0.1, 0.1)]
    seconds = result.rounds.finish - result.rounds.start - 0.1
    assert seconds.mean() == pytest.approx(1, rel=0.15) and result.rounds.forks.sum() == 0


@pytest.mark.parametrize("allocator", ["equal", "fifo", "edf", "lookahead", "exact", "mc-admm"])
def test_miners_run_at_their_hash_rate_under_every_allocator(allocator):
    made = scenario("pow", rounds=3, difficulty=100, hash_rate=4, **QUICK)
    made["bcfl"]["topology"]["latency"] = 0
    shares = edgesim.run(made, allocator=allocator, log_allocations=True).allocations
    assert shares[shares.job.str.endswith("mine")].f.tolist() == pytest.approx([4] * 12, rel=0.01)


def test_mining_competes_with_tasks():
    # A task of 12 cycles has the 8 a second that the miner leaves; against a greedy one it has 5.
    task = {"name": "one", "servers": ["0"], "count": 1, "data": 0, "cycles": 12, "deadline": 9}
    task |= {"arrivals": {"process": "periodic", "period": 100, "phase": 5}, "power": 1, "gain": 3}
    for rate, latency in (2, 1.5), (None, 2.4):
        result = mine(1, difficulty=1e9, hash_rate=rate, overrides={"devices": [task]})
        assert result.tasks.finish[0] - 5 == pytest.approx(latency)
        assert result.rounds[["outcome", "held_by_phase"]].values.tolist() == [["failed", "mine"]]


class Spy(allocators.Allocator):
    seen: ClassVar = set()

    def allocate(self, problem):
        self.seen.update(np.round(problem.cycles, 6))
        even = np.ones(len(problem.cycles)) / max(len(problem.cycles), 1)
        return allocators.Allocation(even, problem.cpu * even)


def test_an_allocator_cannot_see_how_near_a_miner_is():
    result = mine(5, overrides={"policy.allocator": Spy, "policy.epoch": 0.5}, data=0)
    assert len(result.blocks) == 5 and Spy.seen - {0} == {100}


@pytest.mark.parametrize(("verify", "share"), [(False, 0.5), (True, 0)])
def test_honest_miners_ignore_forged_blocks_only_if_they_verify(verify, share):
    result = mine(120, verify=verify, overrides={"attacks": [attack("forge", 0, 1)]})
    assert len(result.blocks) == 120 and result.blocks.forged.mean() == near(share, 120)


def test_the_larger_side_mines_and_the_rest_catch_up():
    apart = [cut(0, other, 0, 250) for other in (1, 2, 3)]
    result = mine(4, 0.5, faults=[*apart, crash(1, 90, 150)])
    assert "0" not in result.blocks.leader[:3].tolist() and heights(result) == [4] * 4
    assert result.rounds.updates.tolist() == [3, 2, 3, 4] and not forks(result)


@pytest.mark.parametrize("seed", range(8))
def test_miners_keep_one_chain_under_random_faults(seed):
    faults = [{"mtbf": 30, "mttr": 10}, {"link": ["0", "1"], "mtbf": 20, "mttr": 20}]
    keys = {"update": 4, "period": (15, "on-commit")[seed % 2], "verify": seed > 3, "kind": "ring"}
    result = mine(8, 0.5, faults=faults, overrides={"seed": seed, "duration": 300}, **keys)
    assert len(result.blocks) > 3 and not forks(result)
    assert result.blocks.previous[1:].tolist() == result.blocks.hash[:-1].tolist()
    assert result.rounds.energy.sum() == pytest.approx(result.summary["energy"]["total"])


@pytest.mark.slow
@pytest.mark.parametrize(("consensus", "up"), [("pbft", 0.852), ("raft", 0.967)])
def test_the_chance_that_a_quorum_is_up(consensus, up):
    # Rounds are far shorter than the outages, and far further apart.
    keys = {"period": 1e6, "faults": [{"mtbf": 4e5, "mttr": 1e5}], "update": 2}
    outcomes = play(consensus, 7, 1000, **keys).rounds.outcome
    assert (outcomes != "failed").mean() == near(up, 1000)


def test_random_outages_have_their_means_and_differ_only_by_the_seed():
    made = scenario(rounds=400, faults=[{"mtbf": 40, "mttr": 10, "servers": ["1", "2"]}])
    faults = load(made).faults
    assert {fault.server for fault in faults} == {"1", "2"}
    assert len(faults) == pytest.approx(2 * 40_000 / 50, rel=0.08)
    assert np.mean([fault.end - fault.start for fault in faults]) == pytest.approx(10, rel=0.08)
    assert load(made, {"bcfl.consensus": "raft", "policy.allocator": "edf"}).faults == faults
    assert load(made, {"seed": 5}).faults[0] != faults[0]


def test_replications_get_outages_of_their_own_which_the_schemes_share(tmp_path):
    made = scenario(rounds=3, faults=[{"mtbf": 40, "mttr": 10}])
    schemes = {name: {"bcfl.consensus": name} for name in ("pbft", "raft")}
    metrics = {"down": lambda result: (result.outages.end - result.outages.start).sum()}
    runs = edgesim.compare(made, schemes=schemes, metrics=metrics, replications=3, jobs=1).runs
    down = runs.pivot(index="replication", columns="allocator", values="down")
    assert down.pbft.tolist() == down.raft.tolist() and down.pbft.nunique() == 3
