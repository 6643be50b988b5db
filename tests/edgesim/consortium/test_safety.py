"""No two servers hold different blocks at one height; with a rule removed, they do."""

import itertools
from typing import get_args

import numpy as np
import pytest

from edgesim.consortium import protocols
from edgesim.consortium.protocols.view import View
from edgesim.scenario.keys.bcfl import Bcfl
from tests.support.consortium import crash, cut, forks, heights, play

SEEDS = range(16)
KINDS = get_args(Bcfl.model_fields["consensus"].annotation)
PROTOCOLS = [kind for kind in KINDS if kind not in ("lumped", "pow")]
each_protocol = pytest.mark.parametrize("consensus", PROTOCOLS)


def lone_commit(consensus):
    """Only server 0 commits the first block, and it is cut off before anyone can copy it."""
    moment = {"pbft": 12.7, "raft": 11.7}[consensus]
    lost_votes = [cut(a, b, 12.2, 12.3) for a, b in itertools.combinations((1, 2, 3), 2)]
    return play(consensus, 4, 2, [*lost_votes, *(cut(0, k, moment) for k in (1, 2, 3))])


@each_protocol
def test_a_block_that_one_server_committed_is_carried_to_the_others(consensus):
    result = lone_commit(consensus)
    assert heights(result) == [1, 2, 2, 2] and not forks(result)
    assert result.chain.query("height == 1 and server != '0'").time.min() > 100


def forget_locks(monkeypatch):
    monkeypatch.setattr(View, "win", lambda view, carried: view.elected.succeed(None))


@each_protocol
def test_without_that_rule_the_chain_forks(consensus, monkeypatch):
    forget_locks(monkeypatch)
    assert forks(lone_commit(consensus)) == [1]


def stormy(consensus, seed):
    """Random crashes and partitions, and then one more fault aimed at a commit."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 7))
    pairs = list(itertools.combinations(range(n), 2))
    faults = []
    for start in rng.uniform(0, 80, rng.integers(0, 7)):
        span, side = (start, start + rng.choice([0.3, 3, 30])), rng.random(n) < 0.5
        partition = [cut(a, b, *span) for a, b in pairs if side[a] != side[b]]
        faults += partition if rng.random() < 0.7 else [crash(rng.integers(n), *span)]
    overrides = {f"servers.{k}.bandwidth": rng.uniform(4, 20) for k in range(n)}
    overrides |= {"bcfl.topology.latency": 2, "policy.late": ["drop", "finish"][seed % 2]}
    sizes = {"data": 2, "update": 2, "vote": 1, "period": 20, "deadline": 25, "cutoff": 4}
    yield (result := play(consensus, n, 4, faults, overrides=overrides, **sizes))
    if len(result.chain):
        firsts = result.chain.sort_values("time").drop_duplicates("height")
        _, server, _, time, number, *_ = list(firsts.itertuples())[rng.integers(len(firsts))]
        if rng.random() < 0.6:  # the others lose their votes, and the first to commit vanishes
            for pair in pairs:
                faults.append(cut(*pair, time + (1e-6 if int(server) in pair else -1), time + 1))
            faults.append(crash(server, time + 1e-6, time + rng.uniform(1, 60)))
        else:  # two servers, the leader among them, are cut off while the votes go round
            leader = int(result.rounds.leader[number])
            side, start = {leader, (leader - 1) % n}, max(time - rng.uniform(3, 8), 0)
            faults += [cut(a, b, start, time + 50) for a, b in pairs if len({a, b} & side) == 1]
        yield play(consensus, n, 4, faults, overrides=overrides, **sizes)


@each_protocol
@pytest.mark.parametrize("seed", SEEDS)
def test_no_two_servers_hold_different_blocks_at_one_height(consensus, seed):
    for result in stormy(consensus, seed):
        assert not forks(result)
        committed = result.rounds.query("outcome != 'failed'")
        assert sorted(set(result.chain["round"])) == committed["round"].tolist()
        assert not result.chain.duplicated(["server", "round"]).any()
        assert result.rounds.energy.sum() == pytest.approx(result.summary["energy"]["total"])


@each_protocol
@pytest.mark.parametrize("flaw", ["locks", "quorum"])
def test_those_schedules_expose_a_flawed_protocol(consensus, flaw, monkeypatch):
    if flaw == "locks":
        forget_locks(monkeypatch)
    else:
        monkeypatch.setattr(protocols.find(consensus), "quorum_of", staticmethod(lambda n: 2))
    assert any(forks(result) for seed in SEEDS for result in stormy(consensus, seed))
