"""How a round's deadline is spent.

Computing is the cheaper the slower it is, and an allocator that minimises energy ends it exactly
at its deadline. Sending is the cheaper the faster it is, so it ends early whatever its deadline.
Training and aggregation therefore get all the time that the other phases and a reserve leave, and
each later job's deadline comes from the time that is left when it starts.

Computing and sending are separate jobs. In one job, such an allocator would compute until only the
whole band could send in time.
"""

import math
from collections.abc import Sequence

import numpy as np

from allocators.core.physics import GRACE
from edgesim.consortium.members import STRAGGLING
from edgesim.consortium.rounds import Round
from edgesim.consortium.timing import LOCAL, TYPICAL, Timing

Budgets = dict[str, float]  # a phase's name -> the relative deadline of its jobs

PATIENCE = 2.0  # a round is given up this many deadlines after its start
STUBBORN = 2  # after this many stalled views the budgets are at fault, not the leaders
_LEAST_RESERVE = 0.15  # of the deadline, for whatever runs late
_MOST_RESERVE = 1 / 3  # of the slack
_FOR_STRAGGLERS = 0.5  # of the reserve: how long updates may lag behind the plan
_MARGIN = 1.1  # on a least time that has to be met
_EVENLY = 0.2  # of the slack that phases share, the part that ignores their sizes


class Timetable:
    """One round's times under its first leader, in seconds from its start.

    Attributes:
        training: The deadline of each server's training.
        awaited: Whether each server could, alone, deliver its update in time.
        ready: When the typical server's update reaches the leader.
        cutoff: When the leader stops waiting for updates.
    """

    def __init__(self, timing: Timing, round_: Round, leader: int) -> None:
        self._travel = timing.travel(leader)
        self.timing, self._round, bcfl = timing, round_, timing.bcfl
        local, agreement = timing.least(LOCAL), timing.least(timing.agreement)
        span = bcfl.deadline * (1 if local + agreement < bcfl.deadline else PATIENCE)
        slack = max(span - local - agreement, 0.0)
        crowding = timing.crowding("update") + timing.crowding("propose")
        wanted = max(self._retry(), crowding, _LEAST_RESERVE * bcfl.deadline)
        self._reserve = min(wanted, _MOST_RESERVE * slack)
        lag = _FOR_STRAGGLERS * self._reserve
        spare = slack - self._reserve
        stretch = self._cheapest_stretch(spare)
        if bcfl.cutoff is None:
            stretch = self._within_period(stretch)
            self.ready = local + spare - stretch
            self._plan_training(max(span - agreement - min(agreement, lag / 2), self.ready), lag)
        else:
            after = span - bcfl.cutoff - agreement
            stretch = self._within_period(max(after - self._reserve, min(stretch, after / 3)))
            self.ready = bcfl.cutoff - min(lag, max(bcfl.cutoff - local, 0.0) / 20)
            self._plan_training(bcfl.cutoff, lag)
            self.cutoff = bcfl.cutoff
        self._aggregation = timing.work("aggregate") + stretch

    def can_lead(self, server: int) -> bool:
        """Whether this leader would leave half of the reserve, and of the period's free time."""
        typical = self.timing.least(self.timing.agreement)
        extra = self.timing.least(self.timing.agreement, server) - typical
        extra += self.timing.crowding("propose", server) - self.timing.crowding("propose")
        return extra <= self._within_period(self._reserve / 2)

    def for_update(self, server: int, to_cutoff: float, delay: float) -> float:
        """The deadline of an update that leaves now; `delay` is infinite if the leader is gone."""
        like = server if self.awaited[server] else TYPICAL
        travel = delay if math.isfinite(delay) else self._travel[like]
        least = self.timing.alone["update"][like] + self.timing.epoch
        if self.timing.bcfl.wait_for and to_cutoff - travel < least:  # it is for a later block
            return max(self._round.deadline, float(STRAGGLING * least))
        return self._bounded(max(to_cutoff - travel, least))

    def for_catching_up(self) -> float:
        """The deadline of a transfer of as many blocks as a proposal has copies."""
        return self._bounded(self.timing.least(self.timing.agreement) + self._reserve)

    def budgets(self, phases: Sequence[str], leader: int, now: float, stalls: int) -> Budgets:
        """Share the time left among the phases that remain under this leader.

        `stalls` counts the views that ran out of time although their leaders were within reach.
        """
        timing, elapsed = self.timing, now - self._round.start
        work = {phase: timing.work(phase, leader) for phase in phases}
        crowding = sum(timing.crowding(phase, leader) for phase in phases)
        slack = self._slack(timing.least(phases, leader), crowding, elapsed, stalls)
        total, even = sum(work.values()), 1 / len(phases)
        budgets = {}
        for phase, seconds in work.items():
            part = _EVENLY * even + (1 - _EVENLY) * (seconds / total if total else even)
            budget = seconds + slack * part
            if phase == "aggregate":  # it will take all that it is given
                budget = budget if stalls else min(budget, max(self._aggregation, 2 * seconds))
                budget = max(budget, self.ready + self._aggregation - elapsed)
            elif phase in timing.election and stalls < STUBBORN:  # early on, much time is left
                budget = min(budget, 2 * seconds + timing.timeout)
            budgets[phase] = self._bounded(budget + timing.epoch)
        return budgets

    def _slack(self, least: float, crowding: float, elapsed: float, stalls: int) -> float:
        """Beyond `least`; less the time for another leader, if this one is left enough."""
        left = self._round.deadline - elapsed
        if stalls >= STUBBORN or left <= least:  # a late block is better than none
            left += (PATIENCE - 1) * self._round.deadline
        kept = max(self._retry(), _MOST_RESERVE * left)
        affordable = stalls < STUBBORN and left - kept >= 2 * least + crowding
        return max(left - kept * affordable - least, 0.0)

    def _retry(self) -> float:
        return self.timing.timeout + _MARGIN * self.timing.least(self.timing.takeover)

    def _cheapest_stretch(self, spare: float) -> float:
        """Aggregation's part of `spare`, for the least `n C^3 / train^2 + A^3 / aggregate^2`."""
        train, aggregate = self.timing.work("train"), self.timing.work("aggregate")
        part = aggregate and aggregate / (aggregate + train * self.timing.size ** (1 / 3))
        return float(part * (spare + train + aggregate) - aggregate)

    def _within_period(self, stretch: float) -> float:
        """Rounds agree one at a time, so an agreement longer than the period builds a queue."""
        room = self.timing.bcfl.spacing - self.timing.least(self.timing.agreement)
        return max(min(stretch, room / 2), 0.0)

    def _plan_training(self, latest: float, lag: float) -> None:
        """A server too slow for the common plan gets until `latest`, at the reserve's expense."""
        timing = self.timing
        train = timing.alone["train"]
        sending = timing.alone["update"] + timing.epoch + self._travel
        needed = train + timing.epoch + sending
        keeps_up = train <= max(timing.bcfl.spacing, train[TYPICAL])
        awaited = (needed <= latest * (1 + GRACE)) & keeps_up
        arrival = np.where(awaited, np.minimum(_MARGIN * needed, latest), 0.0).clip(min=self.ready)
        typical = max(self.ready - sending[TYPICAL], train[TYPICAL] + timing.epoch)
        training = np.where(awaited, arrival - sending, typical)
        self.training = [self._bounded(seconds) for seconds in training[:TYPICAL]]
        for server in np.flatnonzero(~awaited[:TYPICAL]) if timing.bcfl.wait_for else ():
            self.training[server] = max(self.training[server], float(STRAGGLING * train[server]))
        self.awaited, self.cutoff = awaited[:TYPICAL], min(float(arrival.max()) + lag, latest)

    def _bounded(self, seconds: float) -> float:
        deadline = self._round.deadline
        return min(max(float(seconds), 1e-6 * deadline), PATIENCE * deadline)
