"""How long the phases of a round take."""

from collections.abc import Sequence

import numpy as np

from allocators.core.physics import Floats, full_rate
from edgesim.consortium.members import Members
from edgesim.network.routes import Routes
from edgesim.scenario import Scenario
from edgesim.workload.offered_load import offered_load

LOCAL = ("train", "update")  # the phases before the cut-off
TYPICAL = -1  # the index of the median server, so that a slow minority sets no pace
_LEADERS_OWN = ("aggregate", "propose", "new-view", "request-vote")
_COMPUTING = ("train", "aggregate")
_FULLEST_BAND = 0.95  # beyond this tasks are given up, and the queue grows no further
_TASKS_SAMPLED = 100_000


class Timing:
    """Seconds, in arrays with an entry for each server and a last one for the typical server."""

    def __init__(
        self,
        members: Members,
        routes: Routes,
        scenario: Scenario,
        election: Sequence[str],
        votes: Sequence[str],
    ) -> None:
        bcfl, others = members.bcfl, len(members.all) - 1
        self.bcfl, self.size, self._routes = bcfl, others + 1, routes
        self.election, self.agreement = tuple(election), ("aggregate", "propose", *votes)
        self.takeover = (*election, "update", *self.agreement)  # all that a new leader has to do
        self.epoch = scenario.policy.epoch or 0.0  # a job may wait this long for its shares
        rate = np.array([full_rate(m.server.spec.bandwidth, m.snr) for m in members.all])
        cpu = np.array([m.server.spec.cpu for m in members.all])
        update, broadcast = bcfl.update if others else 0.0, others * bcfl.vote
        seconds = {
            "train": bcfl.cycles / cpu,
            "update": update / rate,
            "aggregate": self.size * bcfl.update * bcfl.aggregation / cpu,
            "propose": others * update / rate,
            "view-change": (broadcast + update) / rate,
            **dict.fromkeys(("prepare", "commit", "new-view", "request-vote"), broadcast / rate),
            **dict.fromkeys(("acknowledge", "vote"), bcfl.vote / rate),
        }
        self.alone = {phase: _with_typical(values) for phase, values in seconds.items()}
        loads = [load.band for load in offered_load(scenario, _TASKS_SAMPLED).servers.values()]
        self._band_load = _with_typical(np.fmin(np.nan_to_num(loads), _FULLEST_BAND))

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
        return float(self.alone[phase][_worker(phase, leader)])

    def crowding(self, phase: str, leader: int = TYPICAL) -> float:
        """What the tasks' mean load on the band adds to that job, under processor sharing."""
        load = 0.0 if phase in _COMPUTING else float(self._band_load[_worker(phase, leader)])
        return self.work(phase, leader) * load / (1 - load)

    def least(self, phases: Sequence[str], leader: int = TYPICAL) -> float:
        """These phases in a row under this leader, with their waits and their propagation."""
        journeys = sum(phase not in _COMPUTING for phase in phases)
        jobs = sum(self.work(phase, leader) + self.epoch for phase in phases)
        return jobs + journeys * float(self.hops[leader])


def _worker(phase: str, leader: int) -> int:
    return leader if phase in _LEADERS_OWN else TYPICAL


def _with_typical(values: Floats) -> Floats:
    return np.append(values, np.partition(values, len(values) // 2)[len(values) // 2])
