"""One round's training, and the way of its updates to whoever leads."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from allocators.core.physics import Floats
from edgesim.consortium.chain import Contribution
from edgesim.consortium.members import Member, Members, Steps, Work, cancel
from edgesim.consortium.plan import Timetable
from edgesim.consortium.rounds import Hold, Round
from edgesim.network.routes import Routes


class Updates:
    """Starts the participants' training. An update goes to the leader of the moment it leaves."""

    def __init__(
        self,
        members: Members,
        routes: Routes,
        round_: Round,
        leader: Member,
        plan: Timetable,
        works: Sequence[Contribution],
    ) -> None:
        self._members, self._routes, self._round, self._leader = members, routes, round_, leader
        self._clock, self._plan, bcfl = members.clock, plan, members.bcfl
        self._cutoff = round_.start + plan.cutoff
        self._works = {work.server: work for work in works}
        self._trained: set[int] = set()
        self._arrivals = np.full(len(members.all), math.inf)  # at the present leader
        self._running: dict[int, Work] = {}  # a server trains or sends, never both
        self._busy = np.zeros(len(members.all), bool)  # those same servers
        self._crossing = np.zeros(len(members.all), bool)  # on links to the present leader
        self._news = self._clock.event()  # one of those jobs or transfers has ended
        self._entrants, self._abandoned = [members.all[work.server] for work in works], False
        for member, work in zip(self._entrants, works, strict=True):
            size = {"cycles": work.cycles, "stored": bcfl.data + work.bits}
            then = partial(self._finish_training, member)
            self._start(member, "train", plan.training[member.index], then, size)

    @property
    def exhausted(self) -> bool:
        """Whether no server has an update, and none is still training."""
        return not self._trained and not self._running

    def missing(self) -> Hold:
        """Why the leader has no update, by the first server that tried to make one."""
        if self._trained:
            return Hold("update", self._members.all[min(self._trained)].name)
        return Hold("train", next(iter(self._entrants), self._leader).name)

    def turn_to(self, leader: Member) -> None:
        """Address updates to another server from now on."""
        if leader is not self._leader:
            self._leader, self._arrivals = leader, np.full(len(self._arrivals), math.inf)
            self._crossing = np.zeros_like(self._crossing)

    def ask_again(self, seconds: float) -> None:
        """Have the updates that went to earlier leaders, or were lost, sent to the present one."""
        leader, bits = self._leader.index, self._plan.timing.update
        delays = self._routes.paths.delays[leader] + bits * self._routes.fan_out(leader)
        lacking = [i for i in sorted(self._trained) if delays[i] < self._arrivals[i] == math.inf]
        for index in lacking:
            if self._plan.awaited[index]:
                self._cutoff = max(self._cutoff, self._clock.now + seconds + delays[index])
        for index in lacking:
            if not (self._busy[index] or self._crossing[index]):
                self._send(self._members.all[index])

    def gather(self) -> Steps[list[Contribution]]:
        """Wait for the updates or the cut-off, then for at least one if any may still come."""
        clock = self._clock
        while (enough := self._enough_at()) > clock.now:
            alarms = [clock.at(enough)] if enough < math.inf else []
            yield clock.any_of([self._news, self._routes.changed, *alarms])
        arrived = np.flatnonzero(self._arrivals <= clock.now).tolist()
        return [self._works[index] for index in arrived]

    def abandon(self) -> None:
        """The round has ended: stop what still runs, unless a later block can take its update."""
        self._abandoned = True
        if not self._members.bcfl.wait_for:
            cancel(list(self._running.values()))
        self._members.training.leave(list(self._works.values()))
        self._end_the_lost()

    def _end_the_lost(self) -> None:
        """Once the round has ended, nobody asks for an update again."""
        for index, work in self._works.items() if self._abandoned else ():
            if work.arrival == math.inf and not (self._busy[index] or self._crossing[index]):
                work.end()

    def _enough_at(self) -> float:
        cutoff, first = self._cutoff + self._round.rounding, float(self._arrivals.min())
        if first < math.inf:
            return max(self._enough_of_many(cutoff), first)
        if self._running or self._crossing.any():
            return math.inf
        return cutoff if self._trained else 0.0

    def _enough_of_many(self, cutoff: float) -> float:
        bcfl, usual = self._members.bcfl, min(self._last_awaited(), cutoff)
        if not bcfl.wait_for:
            return usual
        last_needed = float(np.sort(self._arrivals)[min(bcfl.wait_for, len(self._works)) - 1])
        may_come = last_needed < math.inf or self._running or self._crossing.any()
        return last_needed if may_come and not bcfl.cutoff else min(last_needed, usual)

    def _last_awaited(self) -> float:
        """A stated cut-off holds for all; else only updates that can still come are waited for."""
        if self._members.bcfl.cutoff:
            asked = (
                self._arrivals if self._round.selected is None else self._arrivals[[*self._works]]
            )
            return float(asked.max())
        reachable = self._routes.paths.delays[self._leader.index] < math.inf
        coming = (self._arrivals < math.inf) | ((self._busy | self._crossing) & reachable)
        return float(self._arrivals.max(initial=0.0, where=coming & self._plan.awaited))

    def _start(
        self,
        member: Member,
        phase: str,
        seconds: float,
        then: Callable[[], None],
        size: Mapping[str, float],
    ) -> None:
        def ended(_: object) -> None:
            if self._running[member.index][1] is job:  # unless `then` has started the next
                del self._running[member.index]
                self._busy[member.index] = False
            self._tell()

        job = self._members.work(self._round, member, phase, seconds, then, **size)
        job.done.callbacks.append(ended)
        self._running[member.index], self._busy[member.index] = (member, job), True

    def _finish_training(self, member: Member) -> None:
        self._members.training.settle_base(self._round, self._works[member.index], member.replica)
        self._trained.add(member.index)
        self._send(member)

    def _send(self, member: Member) -> None:
        if member is self._leader:
            self._deliver(member)
        elif not self._abandoned or self._members.bcfl.wait_for:
            bits, then = self._works[member.index].bits, partial(self._deliver, member)
            delay = self._routes.paths.delays[member.index, self._leader.index]
            delay += bits * self._routes.fan_out(self._leader.index)[member.index]
            seconds = self._plan.for_update(member.index, self._cutoff - self._clock.now, delay)
            self._start(member, "update", seconds, then, {"bits": bits, "stored": bits})

    def _deliver(self, member: Member) -> None:
        sender, leader, work = member.index, self._leader.index, self._works[member.index]
        arrivals, crossing = self._arrivals, self._crossing  # a later leader gets others

        def post(times: Floats) -> None:
            arrivals[sender] = min(arrivals[sender], times[leader])
            work.arrival = min(work.arrival, float(times[leader]))

        def crossed(_: object) -> None:
            crossing[sender] = False
            self._tell()

        for transfer in self._routes.send(sender, leader, work.bits, post):
            crossing[sender] = True
            transfer.callbacks.append(crossed)

    def _tell(self) -> None:
        self._end_the_lost()
        news, self._news = self._news, self._clock.event()
        news.succeed()
