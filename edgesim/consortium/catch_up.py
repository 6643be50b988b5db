"""Servers that have missed blocks copy them from the nearest server that has them."""

import math

import numpy as np

from allocators.core.physics import Floats
from edgesim.consortium.members import Member, Members, Steps, finished
from edgesim.network.routes import Routes


class CatchUp:
    """The server that is behind pays for the transfer, as a job of its own."""

    def __init__(self, members: Members, routes: Routes) -> None:
        self._members, self._routes = members, routes
        self._fetching: set[int] = set()
        self._settled = 0  # blocks above this height may still come by consensus
        self._seconds = members.bcfl.deadline

    def settle(self, height: int, seconds: float) -> None:
        """A block's messages have all arrived, so a server that lacks it now has missed it.

        `seconds` is the deadline of a job, which fetches at most the bits of a proposal.
        """
        self._settled = max(self._settled, height)
        self._seconds = seconds
        self.start()

    def start(self) -> None:
        """Start a transfer for each live server that is behind and has none running."""
        for member in self._members.live():
            if member.replica.height < self._settled and member.index not in self._fetching:
                self._fetching.add(member.index)
                self._members.clock.spawn(self._fetch(member))

    def _fetch(self, member: Member) -> Steps[None]:
        members, clock, replica = self._members, self._members.clock, member.replica
        while source := self._nearest_ahead(member):
            missing = source.replica.chain[replica.height : self._settled][: len(members.all) - 1]
            asked = clock.now + float(self._routes.paths.delays[member.index, source.index])
            yield clock.at(members.deferred(asked))
            bits = math.fsum(committed.block.bits for committed in missing)
            job = members.work(members.rounds[-1], member, "catch-up", self._seconds, bits=bits)
            yield job.done
            if not finished(job):
                break  # until the next view ends or the network changes
            posted: list[Floats] = []
            if crossing := self._routes.send(source.index, member.index, bits, posted.append):
                yield clock.all_of(crossing)
            if posted and (arrival := posted[0][member.index]) < math.inf:
                yield clock.at(arrival)
                before = replica.height
                for committed in missing:
                    replica.append(committed, float(clock.now))
                member.fetched += replica.height - before
                if replica.height < missing[-1].block.height:
                    break  # they do not link to this chain, so fetching again would not help
        self._fetching.remove(member.index)

    def _nearest_ahead(self, member: Member) -> Member | None:
        if member.replica.height >= self._settled:
            return None
        ahead = [other.replica.height > member.replica.height for other in self._members.all]
        delays = np.where(ahead, self._routes.paths.delays[member.index], math.inf)
        return self._members.all[int(delays.argmin())] if delays.min() < math.inf else None
