"""One round's training, and the way of its updates to whoever leads."""

import math
from functools import partial

import numpy as np

from edgesim.simulation.consortium.chain import Block
from edgesim.simulation.consortium.members import Member, Members, Steps, Work, cancel
from edgesim.simulation.consortium.rounds import Round
from edgesim.simulation.consortium.routes import Routes


class Updates:
    """Starts every live server's training. An update goes to the leader of the moment it leaves."""

    def __init__(
        self, members: Members, routes: Routes, round_: Round, leader: Member, seconds: float
    ) -> None:
        self._members, self._routes, self._round, self._leader = members, routes, round_, leader
        self._clock, bcfl = members.clock, members.bcfl
        self._sent_by = round_.start + seconds  # when the jobs that carry updates are due
        self._trained: dict[int, Block | None] = {}  # server -> the block that it trained from
        self._arrivals = np.full(len(members.all), math.inf)  # at the present leader
        self._news = self._clock.event()  # an update has left, or a job has ended without one
        self._resend_seconds: float | None = None  # set once a new leader has asked
        self._training: list[Work] = []
        self._resending: list[Work] = []
        for member in members.live():
            bits = 0.0 if member is leader else bcfl.update
            then = partial(self._finish_training, member, member.replica.head, member is not leader)
            job = members.work(
                round_,
                member,
                "train",
                seconds,
                then,
                bits=bits,
                cycles=bcfl.cycles,
                stored=bcfl.data + bcfl.update,
            )
            job.done.callbacks.append(lambda _: self._announce())
            self._training.append((member, job))

    @property
    def exhausted(self) -> bool:
        """Whether no server has an update, and none is still training."""
        return not self._trained and all(job.done.processed for _, job in self._training)

    def first_missing(self) -> str:
        """The name of a server whose update the leader lacks: one that tried, if any did."""
        tried = (m for m, _ in self._training if self._arrivals[m.index] > self._clock.now)
        return next(tried, self._leader).name

    def turn_to(self, leader: Member) -> None:
        """Address updates to another server from now on."""
        if leader is not self._leader:
            cancel(self._resending)
            self._leader, self._resending, self._resend_seconds = leader, [], None
            self._arrivals = np.full(len(self._arrivals), math.inf)

    def ask_again(self, seconds: float) -> None:
        """Have the updates that went to earlier leaders, or were lost, sent to the present one."""
        cancel(self._resending)
        self._resend_seconds = seconds
        for index in sorted(self._trained):
            if self._arrivals[index] == math.inf and self._resend(self._members.all[index]):
                self._sent_by = max(self._sent_by, self._clock.now + seconds)

    def gather(self) -> Steps[dict[int, Block | None]]:
        """Wait for all updates or the cut-off, then for at least one if any may still come."""
        clock = self._clock
        while (enough := self._enough_at()) > clock.now:
            yield clock.any_of([self._news, *([clock.at(enough)] if enough < math.inf else [])])
        arrived = np.flatnonzero(self._arrivals <= clock.now).tolist()
        return {index: self._trained[index] for index in arrived}

    def abandon(self) -> None:
        """Stop the training and sending that can no longer reach a block."""
        cancel(self._training + self._resending)

    def _enough_at(self) -> float:
        cutoff = self._sent_by + self._routes.paths.diameter + self._round.rounding
        first, last = float(self._arrivals.min()), float(self._arrivals.max())
        if first < math.inf:
            return min(last, max(cutoff, first))
        if any(not job.done.processed for _, job in self._training + self._resending):
            return math.inf
        return 0.0 if self.exhausted else cutoff

    def _finish_training(self, member: Member, base: Block | None, sent: bool) -> None:
        self._trained[member.index] = base
        if sent or member is self._leader:
            self._deliver(member)
        else:  # it was the leader when it began, and so had nothing to send
            self._resend(member)

    def _resend(self, member: Member) -> bool:
        """Whether a job was started; the leader needs none, and others may be out of reach."""
        reachable = self._routes.paths.delays[self._leader.index, member.index] < math.inf
        if member is self._leader:
            self._deliver(member)
        elif reachable and self._resend_seconds is not None:
            then, bits = partial(self._deliver, member), self._members.bcfl.update
            seconds = self._resend_seconds
            job = self._members.work(self._round, member, "resend", seconds, then, bits=bits)
            job.done.callbacks.append(lambda _: self._announce())
            self._resending.append((member, job))
            return True
        return False

    def _deliver(self, member: Member) -> None:
        arrival = self._routes.arrivals(member.index)[self._leader.index]
        self._arrivals[member.index] = min(self._arrivals[member.index], arrival)

    def _announce(self) -> None:
        news, self._news = self._news, self._clock.event()
        news.succeed()
