"""How long the phases of a round take."""

import copy
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from allocators.core.physics import Floats, full_rate
from edgesim.consortium.chain import Contribution
from edgesim.consortium.members import Members
from edgesim.network.routes import Routes
from edgesim.scenario import Scenario
from edgesim.workload.offered_load import offered_load

LOCAL = ("train", "update")  # the phases before the cut-off
TYPICAL = -1  # the index of the median server, so that a slow minority sets no pace
_COMBINING = ("aggregate", "verify")
_COMPUTING = ("train", *_COMBINING)
_FULLEST_BAND = 0.95  # beyond this tasks are given up, and the queue grows no further
_TASKS_SAMPLED, _LEADERS_SAMPLED = 100_000, 5


class Message(NamedTuple):
    """What is sent in one phase of a protocol: by default a vote from a follower to the leader."""

    by_leader: bool = False
    to_all: bool = False
    with_block: bool = False  # one copy of it, at most


Phases = Mapping[str, Message]  # by name, in order


class Timing:
    """Seconds, in arrays with an entry for each server and a last one for the typical server."""

    def __init__(
        self,
        members: Members,
        routes: Routes,
        scenario: Scenario,
        election: Phases,
        votes: Phases,
    ) -> None:
        bcfl, self._messages = members.bcfl, {**election, **votes}
        self.bcfl, self.size, self._routes = bcfl, len(members.all), routes
        self.election, self.checks = tuple(election), ("verify",) if bcfl.verify else ()
        self.agreement = ("aggregate", "propose", *self.checks, *votes)
        self.takeover = (*election, "update", *self.agreement)  # all that a new leader has to do
        self._limited = bool(scenario.links and np.isfinite(scenario.links.capacity).any())
        self.epoch = scenario.policy.epoch or 0.0  # a job may wait this long for its shares
        self._rate = np.array([full_rate(m.server.spec.bandwidth, m.snr) for m in members.all])
        self._cpu = np.array([m.server.spec.max_speed for m in members.all])
        by_leader = (phase for phase, message in self._messages.items() if message.by_leader)
        self._leaders_own = {"aggregate", "propose", *by_leader}
        loads = [load.band for load in offered_load(scenario, _TASKS_SAMPLED).servers.values()]
        self._band_load = _with_typical(np.fmin(np.nan_to_num(loads), _FULLEST_BAND))
        self._model_bits = members.training.model_bits
        self._work_out(np.full(self.size, bcfl.cycles), self._model_bits)

    def of_round(self, works: Sequence[Contribution]) -> "Timing":
        """With that round's own sizes. A server that does not train counts as a typical one."""
        if not (works and self.bcfl.follows_learning):
            return self
        cycles = np.full(self.size, median(work.cycles for work in works))
        cycles[[work.server for work in works]] = [work.cycles for work in works]
        timing = copy.copy(self)
        timing._work_out(cycles, max(work.bits for work in works))
        return timing

    def _work_out(self, cycles: Floats, bits: float) -> None:
        bcfl, others, rate = self.bcfl, self.size - 1, self._rate
        self.update, updates = bits, bcfl.trainers(self.size)
        update = bits if others else 0.0
        block = self._model_bits + (updates * bits if bcfl.verify else 0.0) if others else 0.0
        seconds = {
            "train": cycles / self._cpu,
            "update": update / rate,
            "propose": others * block / rate,
            **dict.fromkeys(_COMBINING, updates * bits * bcfl.aggregation / self._cpu),
        }
        self._bits = {"update": update, "propose": block}  # that fan out from the leader, or in
        for phase, message in self._messages.items():
            senders = max(self.size / 4, 1.0) if message.to_all and not message.by_leader else 1.0
            self._bits[phase] = senders * bcfl.vote + message.with_block * block  # as on a ring
            votes_sent = others if message.to_all else 1
            seconds[phase] = (votes_sent * bcfl.vote + message.with_block * block) / rate
        self.alone = {phase: _with_typical(values) for phase, values in seconds.items()}

    @property
    def hops(self) -> Floats:
        """The longest propagation delay within each server's nearest quorum."""
        return _with_typical(self._routes.paths.quorum_delays)

    @property
    def timeout(self) -> float:
        """By default short enough to pass all the faulty leaders tolerated while others train."""
        tolerated = self.size - self._routes.quorum
        automatic = self.bcfl.deadline / max(20, 4 * (tolerated + 1))
        return self.bcfl.timeout or max(automatic, 2 * float(self.hops[TYPICAL]))

    def work(self, phase: str, leader: int = TYPICAL) -> float:
        """One job of a phase under this leader; a follower's is that of the typical server."""
        return float(self.alone[phase][self._worker(phase, leader)])

    def crowding(self, phase: str, leader: int = TYPICAL) -> float:
        """What the tasks' mean load on the band adds to that job, under processor sharing."""
        load = 0.0 if phase in _COMPUTING else float(self._band_load[self._worker(phase, leader)])
        return self.work(phase, leader) * load / (1 - load)

    def crossing(self, phase: str, leader: int = TYPICAL) -> float:
        """The time that a quorum's messages of one phase need of idle links, beside latency."""
        if not self._limited:
            return 0.0
        if leader == TYPICAL:
            sample = range(0, self.size, max(self.size // _LEADERS_SAMPLED, 1))
            return median(self.crossing(phase, server) for server in sample)
        fan, rank = self._routes.fan_out(leader), self._routes.quorum - 1
        return self._bits.get(phase, 0.0) * float(np.partition(fan, rank)[rank])

    def travel(self, leader: int) -> Floats:
        """The time that each server's update is given to reach this leader."""
        return self.hops + self.update * _with_typical(self._routes.fan_out(leader))

    def least(self, phases: Sequence[str], leader: int = TYPICAL) -> float:
        """These phases in a row under this leader, with their waits and their propagation."""
        journeys = sum(phase not in _COMPUTING for phase in phases)
        jobs = sum(self.work(phase, leader) + self.epoch for phase in phases)
        links = sum(self.crossing(phase, leader) for phase in phases)
        return jobs + journeys * float(self.hops[leader]) + links

    def _worker(self, phase: str, leader: int) -> int:
        return leader if phase in self._leaders_own else TYPICAL


def _with_typical(values: Floats) -> Floats:
    return np.append(values, np.partition(values, len(values) // 2)[len(values) // 2])
