"""Practical Byzantine Fault Tolerance (Castro and Liskov), among servers that crash or forge."""

from functools import partial
from typing import ClassVar

from allocators.core.physics import Floats
from edgesim.consortium.chain import Proposal
from edgesim.consortium.members import Member
from edgesim.consortium.protocols.view import View
from edgesim.consortium.rounds import Hold
from edgesim.consortium.timing import Message, Phases


class Pbft(View):
    """Pre-prepare, prepare and commit; a view change hands a prepared block on."""

    ELECTION: ClassVar[Phases] = {
        "view-change": Message(to_all=True, with_block=True),
        "new-view": Message(by_leader=True, to_all=True),
    }
    VOTES: ClassVar[Phases] = {"prepare": Message(to_all=True), "commit": Message(to_all=True)}

    @staticmethod
    def quorum_of(servers: int) -> int:
        """ceil((n + f + 1) / 2), with f = floor((n - 1) / 3)."""
        return (servers + (servers - 1) // 3 + 2) // 2

    def start_election(self) -> None:
        """Every live server reports how far it is, and sends the leader its prepared block."""
        self._reports: list[tuple[float, tuple[int, int], Proposal | None]] = []
        self._view_changes = self.tally(self.quorum, self._announce_view)
        for member in self.members.live():
            lock = member.replica.lock
            extra = lock.block.bits if lock and member is not self.leader else 0.0
            report = partial(self._report, member, extra)
            self.send(member, "view-change", report, copies=self.size - 1, extra_bits=extra)

    def _report(self, member: Member, extra_bits: float) -> None:
        progress, lock = member.replica.progress, member.replica.lock

        def post(sender: int, arrivals: Floats) -> None:
            self._reports.append((arrivals[self.leader.index], progress, lock))
            self._view_changes.post(sender, arrivals)

        self.to_leader(member, post, extra_bits)

    def _announce_view(self, leader: Member) -> None:
        heard = [report[1:] for report in self._reports if report[0] <= self.clock.now]
        heard.append((leader.replica.progress, leader.replica.lock))
        (height, _), lock = max(heard, key=lambda report: report[0])
        if height == leader.replica.height:  # a leader that lacks blocks cannot extend the chain
            self.send(leader, "new-view", partial(self.win, lock), copies=self.size - 1)

    def spread(self, proposal: Proposal) -> None:
        """The pre-prepare counts as the leader's prepare."""
        self.needs_leader = False
        self._accepted, self._prepared, self._committed = set[int](), set[int](), set[int]()
        advance = partial(self._advance, proposal)
        self._prepares = self.tally(self.quorum, advance)
        self._commits = self.tally(self.quorum, advance)
        proposals = self.tally(1, partial(self._receive, proposal))
        self.to_all(self.leader, proposals, self._prepares, bits=proposal.block.bits)

    def _receive(self, proposal: Proposal, member: Member) -> None:
        self.check(member, proposal.block, partial(self._accept, proposal, member))

    def _accept(self, proposal: Proposal, member: Member) -> None:
        if not self.members.accepts(member, proposal.block):
            self.refuse()
        elif member.replica.can_append(proposal.block) or member.replica.holds(proposal.block):
            self._accepted.add(member.index)
            if member is not self.leader:
                prepare = partial(self.to_all, member, self._prepares)
                self.send(member, "prepare", prepare, copies=self.size - 1)
            self._advance(proposal, member)

    def _advance(self, proposal: Proposal, member: Member) -> None:
        """Take whichever steps the messages so far allow; they may come in any order."""
        i = member.index
        if i in self._accepted and self._prepares.reached[i] and i not in self._prepared:
            self._prepared.add(i)
            member.replica.lock_on(proposal)
            commit = partial(self.to_all, member, self._commits)
            self.send(member, "commit", commit, copies=self.size - 1)
        if i in self._prepared and self._commits.reached[i] and i not in self._committed:
            self._committed.add(i)
            self.commit(member, proposal)

    def awaited(self) -> Hold:
        """Prepare, unless a quorum got past it."""
        if len(self._prepared) < self.quorum:
            return self.silent("prepare", self._prepares)
        return self.silent("commit", self._commits)
