"""Raft (Ongaro and Ousterhout), with one entry in flight and a term for each view."""

from functools import partial
from typing import ClassVar

from edgesim.consortium.chain import Proposal
from edgesim.consortium.members import Member
from edgesim.consortium.protocols.view import View
from edgesim.consortium.rounds import Hold
from edgesim.consortium.timing import Message, Phases


class Raft(View):
    """The leader commits what a majority has stored; only an up-to-date server is elected."""

    ELECTION: ClassVar[Phases] = {
        "request-vote": Message(by_leader=True, to_all=True),
        "vote": Message(),
    }
    VOTES: ClassVar[Phases] = {"acknowledge": Message()}
    CRASH_ENDS_TERM = True  # a server always restarts as a follower

    @staticmethod
    def quorum_of(servers: int) -> int:
        """A majority."""
        return servers // 2 + 1

    def start_election(self) -> None:
        """The candidate asks for votes. If it wins it replicates its uncommitted entry again."""
        self._votes = self.tally(self.quorum, lambda leader: self.win(leader.replica.lock))
        requests = self.tally(1, partial(self._vote, self.leader.replica.progress))
        ask = partial(self.to_all, self.leader, requests)
        self.send(self.leader, "request-vote", ask, copies=self.size - 1)

    def _vote(self, candidate: tuple[int, int], member: Member) -> None:
        if member is self.leader:
            self.to_leader(member, self._votes.post)
        elif candidate >= member.replica.progress:
            self.send(member, "vote", partial(self.to_leader, member, self._votes.post), copies=1)

    def spread(self, proposal: Proposal) -> None:
        """Followers store the entry and acknowledge it."""
        self._acknowledgements = self.tally(self.quorum, partial(self._decide, proposal))
        self._heartbeats = self.tally(1, partial(self._learn, proposal))
        entries = self.tally(1, partial(self._receive, proposal))
        self.to_all(self.leader, entries, bits=proposal.block.bits)

    def _receive(self, proposal: Proposal, member: Member) -> None:
        """Whatever a check finds, a follower trusts its leader."""
        self.check(member, proposal.block, partial(self._store, proposal, member))

    def _store(self, proposal: Proposal, member: Member) -> None:
        if member.replica.can_append(proposal.block) or member.replica.holds(proposal.block):
            member.replica.lock_on(proposal)
            acknowledge = partial(self.to_leader, member, self._acknowledgements.post)
            if member is self.leader:
                acknowledge()
            else:
                self.send(member, "acknowledge", acknowledge, copies=1)
            if self._heartbeats.reached[member.index]:  # it overtook the entry on a full link
                self._learn(proposal, member)

    def _decide(self, proposal: Proposal, leader: Member) -> None:
        """Followers hear of the commit in a heartbeat, which is neither counted nor charged."""
        self.commit(leader, proposal)
        self.to_all(leader, self._heartbeats, bits=0.0)

    def _learn(self, proposal: Proposal, member: Member) -> None:
        stored = member.replica.lock == proposal or member.replica.holds(proposal.block)
        if stored and member is not self.leader:
            self.commit(member, proposal)

    def awaited(self) -> Hold:
        """Raft has only one phase of votes."""
        return self.silent("acknowledge", self._acknowledgements)
