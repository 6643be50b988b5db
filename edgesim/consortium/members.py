"""The servers as members of the consortium: their chains, and the work that they are given."""

from bisect import bisect_right
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import simpy

from edgesim.consortium.chain import Block, Contribution, Proposal, Replica
from edgesim.consortium.rounds import Hold, Round
from edgesim.consortium.training import Training
from edgesim.scenario import Scenario
from edgesim.scenario.keys.bcfl import Bcfl
from edgesim.simulation.clock import Clock
from edgesim.simulation.server import BcflJob, Server

# Of the period or the deadline. Some instant must part "before" from "after", and users' round
# numbers should not fall on it.
_LEEWAY = 1 / 256
STRAGGLING = 1.5  # times its time alone: the deadline of training that only a later block can take

Result = TypeVar("Result")
Steps: TypeAlias = Generator[simpy.Event, Any, Result]  # a SimPy process, or part of one


@dataclass(eq=False)
class Member:
    """One server's part in the consortium."""

    index: int
    server: Server
    snr: float
    replica: Replica
    updates: int = 0  # of its updates, those in committed blocks of counted rounds
    led: int = 0  # counted rounds that committed under it
    fetched: int = 0  # blocks copied from others, to catch up

    @property
    def name(self) -> str:
        """The server's name."""
        return self.server.name


Work = tuple[Member, BcflJob]


class Members:
    """All the servers, and the rounds that they have begun.

    Attributes:
        leeway: The seconds within which two events of the rounds count as simultaneous.
    """

    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        bcfl: Bcfl,
        servers: Sequence[Server],
        ends: Iterable[float],
    ) -> None:
        """`ends` are the times at which the warm-up and the outages end."""
        self.clock, self.bcfl = clock, bcfl
        self.all = [
            Member(i, server, server.spec.snr_of(bcfl.power, bcfl.gain), Replica())
            for i, server in enumerate(servers)
        ]
        self.by_name = {member.name: member for member in self.all}
        self.rounds: list[Round] = []
        self.leeway = _LEEWAY * min(bcfl.spacing, bcfl.deadline)
        self.training = Training(scenario, bcfl, clock, servers, self.leeway)
        self._ends = sorted([0.0, *ends])

    def deferred(self, time: float) -> float:
        """This time, or the end of an outage or of the warm-up if that comes just after it."""
        return max(time, self._ends[bisect_right(self._ends, time + self.leeway) - 1])

    def live(self) -> list[Member]:
        """Those that are up."""
        return [member for member in self.all if member.server.up]

    def work(
        self,
        round_: Round,
        member: Member,
        phase: str,
        seconds: float,
        then: Callable[[], None] | None = None,
        *,
        bits: float = 0.0,
        cycles: float = 0.0,
        stored: float = 0.0,
        pace: float = 0.0,
    ) -> BcflJob:
        """Give a server one job, at the round's expense; `then` is called if the job finishes."""
        due = self.clock.now + seconds
        job = member.server.submit(
            f"bcfl-{round_.number}-{phase}",
            bits=bits,
            cycles=cycles,
            deadline=seconds,
            power=self.bcfl.power or 0.0,
            snr=member.snr,
            stored=stored,
            counted=round_.counted,
            pace=pace,
        )

        def settle(_: simpy.Event) -> None:
            round_.energy += job.comm_energy + job.comp_energy
            if finished(job) and phase not in ("catch-up", "mine") and round_.block is None:
                round_.note_overrun(Hold(phase, member.name), job.finish - due)
            if finished(job) and then and member.server.up:
                then()

        job.done.callbacks.append(settle)
        return job

    def enter(self, round_: Round) -> list[Contribution]:
        """The training that starts now, each from its own server's chain."""
        return self.training.enter(round_, lambda index: self.all[index].replica)

    def accepts(self, member: Member, block: Block) -> bool:
        """Whether it finds nothing wrong with a block. Forgers stick together."""
        return not (block.forged and self.bcfl.verify) or member.index in self.training.forgers

    def commit(self, member: Member, proposal: Proposal, leader: Member | None) -> None:
        """Add a block to one server's chain. The first server to do so commits its round."""
        now = float(self.clock.now)
        member.replica.append(proposal, now)
        round_ = self.rounds[proposal.block.round]
        if round_.block is not None:
            return
        round_.block, round_.finish = proposal.block, now
        self.training.note_commit(round_, proposal.block, [each.replica.head for each in self.all])
        if self.training.federation:
            round_.spent_by_commit = sum(each.server.bcfl_energy_so_far() for each in self.all)
        if leader:
            round_.leader = leader.name
            leader.led += round_.counted
        for name in proposal.block.updates:
            self.by_name[name].updates += round_.counted


def finished(job: BcflJob) -> bool:
    """Whether all of the job's work was done."""
    return job.outcome in ("on_time", "late")


def cancel(works: Sequence[Work]) -> None:
    """Stop those of the jobs that are still running."""
    for member, job in works:
        member.server.cancel(job)
