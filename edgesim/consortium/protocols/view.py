"""One leader's turn: what PBFT and Raft have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, NamedTuple

import simpy

from allocators.core.physics import Floats
from edgesim.consortium.chain import Block, Proposal
from edgesim.consortium.members import Member, Members, Steps, Work, cancel
from edgesim.consortium.plan import Budgets, Timetable
from edgesim.consortium.protocols.quorum import MessageCount
from edgesim.consortium.rounds import Hold, Round
from edgesim.consortium.timing import Phases
from edgesim.consortium.training import bits_in
from edgesim.consortium.updates import Updates
from edgesim.network.routes import Routes

# With more servers, a transfer for each copy of each vote would take minutes a round to simulate.
_MOST_VOTERS_APART = 32

Post = Callable[[int, Floats], None]  # takes a message's sender, and when it reaches each server


class Agreed(NamedTuple):
    """A block that one server has committed. By the `known` times, each other one can too.

    The messages that sufficed for the first have all been sent, and no path is longer than the
    way round by that server. Only a link's capacity can hold them up further.
    """

    block: Block
    known: Floats


@dataclass(eq=False)
class View(ABC):
    """A leader is elected if need be, gathers updates, and seeks agreement on one block.

    A server acts only on the messages that have reached it. Messages of a closed view are ignored.
    """

    ELECTION: ClassVar[Phases]  # the phases that install a leader
    VOTES: ClassVar[Phases]  # the phases after the proposal
    CRASH_ENDS_TERM: ClassVar[bool] = False  # else a leader that is back in time carries on

    members: Members
    routes: Routes
    round: Round
    number: int
    leader: Member
    plan: Timetable
    stalls: int  # earlier views of this round that ran out of time under a live leader
    vacated: float = math.inf  # when a crash ended the leader's term; it does nothing from then on
    decision: Agreed | None = None
    needs_leader: bool = True  # the view cannot succeed without it
    hold: Hold = Hold("")  # noqa: RUF009 - what the view is waiting for
    closed: bool = False
    transfers: list[simpy.Event] = field(default_factory=list)  # of its messages, over links
    _refusals: int = 0
    _works: list[Work] = field(default_factory=list)
    _tallies: list[MessageCount] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.clock, self.size = self.members.clock, len(self.members.all)
        self.quorum, self._budgets = self.routes.quorum, Budgets()
        self.elected, self._proposed, self._decided = (self.clock.event() for _ in range(3))

    @staticmethod
    @abstractmethod
    def quorum_of(servers: int) -> int:
        """How many servers must agree. Any two quorums share a server."""

    @abstractmethod
    def start_election(self) -> None:
        """Begin to install the leader. On success, call `win` with the block to propose again."""

    @abstractmethod
    def spread(self, proposal: Proposal) -> None:
        """The proposal has just left the leader: carry the agreement on from there."""

    @abstractmethod
    def awaited(self) -> Hold:
        """The phase that lacks a quorum, and a server that has not answered in it."""

    def play(self, updates: Updates) -> Steps[None]:
        """Return when a server has committed, or a phase has timed out."""
        carried: Proposal | None = None
        updates.turn_to(self.leader)
        if not self._follows_on():
            self.hold = Hold("election", self.leader.name)
            self._share_time(*self.plan.timing.takeover)
            self.start_election()
            if not (yield from self._within(self.elected, *self.ELECTION)):
                return
            carried = self.elected.value
        if carried:
            block, cycles = carried.block, 0.0
        else:
            self._share_time("update", *self.plan.timing.agreement)
            updates.ask_again(self._budgets["update"])
            self.hold = updates.missing()
            if not (works := (yield from updates.gather())):
                self.hold = updates.missing()
                return
            leader = self.leader
            block = self.members.training.make_block(
                self.round, leader.replica, leader.index, works
            )
            cycles = self._combining(block)
        yield from self._agree(Proposal(self.number, block), cycles)

    def close(self) -> None:
        """End the view. After a success the last votes still go out, unheeded."""
        self.closed = True
        for tally in self._tallies:
            tally.close()
        if not self.decision:
            cancel(self._works)

    def win(self, carried: Proposal | None) -> None:
        """The leader is installed."""
        self.elected.succeed(carried)

    def send(
        self,
        member: Member,
        phase: str,
        then: Callable[[], None],
        *,
        copies: int,
        extra_bits: float = 0.0,
    ) -> None:
        """One job that sends `copies` small messages; `then` is called as they leave."""
        self._submit(member, phase, then, copies, copies * self.members.bcfl.vote + extra_bits)

    def check(self, member: Member, block: Block, then: Callable[[], None]) -> None:
        """Under `verify`, a follower first combines the block's updates again."""
        if self.members.bcfl.verify and member is not self.leader:
            self._submit(member, "verify", then, cycles=self._combining(block))
        else:
            then()

    def refuse(self) -> None:
        """One voter has found the block forged. The view ends once no quorum can be left."""
        self._refusals += 1
        if self._refusals == self.size - self.quorum + 1 and not self._decided.triggered:
            self._decided.succeed()

    def _combining(self, block: Block) -> float:
        return bits_in(block.works) * self.members.bcfl.aggregation

    def tally(self, needed: int, then: Callable[[Member], None]) -> MessageCount:
        """A count of messages that lasts as long as this view."""

        def reached(index: int) -> None:
            if self._takes_part(member := self.members.all[index]):
                then(member)

        self._tallies.append(MessageCount(self.clock, self.size, needed, reached))
        return self._tallies[-1]

    def to_all(self, sender: Member, *tallies: MessageCount, bits: float | None = None) -> None:
        """Put a message, by default a vote, on its way to all. The sender has its own at once."""

        def post(arrivals: Floats) -> None:
            for tally in tallies:
                tally.post(sender.index, arrivals)

        size = self.members.bcfl.vote if bits is None else bits
        in_step = bits is None and self.size > _MOST_VOTERS_APART
        self.transfers += self.routes.send(sender.index, None, size, post, in_step)

    def to_leader(self, sender: Member, post: Post, extra_bits: float = 0.0) -> None:
        """Put a vote to the leader on its way."""
        bits, told = self.members.bcfl.vote + extra_bits, partial(post, sender.index)
        self.transfers += self.routes.send(sender.index, self.leader.index, bits, told)

    def commit(self, member: Member, proposal: Proposal) -> None:
        """One server commits the proposal."""
        self.members.commit(member, proposal, self.leader)
        if not self.decision:
            known = self.clock.now + self.routes.paths.delays[member.index] + self.round.rounding
            self.decision = Agreed(proposal.block, known)
            if not self._decided.triggered:
                self._decided.succeed()

    def silent(self, phase: str, tally: MessageCount) -> Hold:
        """Blame a server that has not sent its message: one that is up, if there is any."""
        silent = [member for member in self.members.all if member.index not in tally.senders]
        tried = {member.index for member, job in self._works if job.name.endswith(phase)}
        silent.sort(key=lambda member: (member.index not in tried, not member.server.up))
        return Hold(phase, (silent or [self.leader])[0].name)

    def _takes_part(self, member: Member) -> bool:
        return member is not self.leader or self.vacated == math.inf

    def _follows_on(self) -> bool:
        """A leader that holds the block of the view just before needs no election.

        No view lies between the two, so nothing can have been proposed for the next height.
        """
        chain = self.leader.replica.chain
        return self.number == (chain[-1].view + 1 if chain else 0)

    def _share_time(self, *phases: str) -> None:
        now = float(self.clock.now)
        self._budgets |= self.plan.budgets(phases, self.leader.index, now, self.stalls)

    def _agree(self, proposal: Proposal, cycles: float) -> Steps[None]:
        aggregated, others = self.clock.event(), self.size - 1
        votes = *self.plan.timing.checks, *self.VOTES

        def leave() -> None:
            self._proposed.succeed()
            self._share_time(*votes)
            self.spread(proposal)

        self.hold = Hold("aggregate", self.leader.name)
        self._share_time(*self.plan.timing.agreement)
        self._submit(self.leader, "aggregate", aggregated.succeed, cycles=cycles)
        if not (yield from self._within(aggregated, "aggregate")):
            return
        self.hold = Hold("propose", self.leader.name)
        self._share_time("propose", *votes)
        self._submit(self.leader, "propose", leave, others, others * proposal.block.bits)
        if (yield from self._within(self._proposed, "propose")):
            self.hold = Hold(next(iter(self.VOTES)))
            on_links = self.plan.timing.crossing("propose", self.leader.index)
            yield from self._within(self._decided, *votes, first=on_links)
            self.hold = Hold("forgery", self.leader.name) if self._refusals else self.awaited()

    def _submit(
        self,
        member: Member,
        phase: str,
        then: Callable[[], object],
        copies: int = 0,
        bits: float = 0.0,
        cycles: float = 0.0,
    ) -> None:
        def leave() -> None:
            self.round.messages += copies
            if not self.closed:
                then()

        if not self._takes_part(member):
            return
        seconds = self._budgets[phase]
        job = self.members.work(self.round, member, phase, seconds, leave, bits=bits, cycles=cycles)
        self._works.append((member, job))

    def _within(self, event: simpy.Event, *phases: str, first: float = 0.0) -> Steps[bool]:
        """Wait for an event until the phases, their propagation and the time-out have passed.

        The phases can start only after `first` seconds.
        """
        timing = self.plan.timing
        planned = sum(self._budgets[p] + timing.crossing(p, self.leader.index) for p in phases)
        yield event | self.clock.timeout(first + planned + timing.timeout + self.round.rounding)
        if not event.triggered:  # by the paths as they are now, which faults may have lengthened
            yield event | self.clock.timeout((len(phases) + 1) * timing.hops[self.leader.index])
        return event.triggered
