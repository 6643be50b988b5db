"""The paper's round: one job on each server stands for training, sharing and agreement."""

import math

from allocators.core.physics import full_rate
from edgesim.consortium.chain import Contribution, Proposal, Replica
from edgesim.consortium.members import STRAGGLING, Member, Members, Steps, finished
from edgesim.consortium.rounds import Hold, Round
from edgesim.simulation.server import BcflJob


class Lumped:
    """Commits a round when every server that stays up has finished its job."""

    def __init__(self, members: Members, horizon: float) -> None:
        self._members, self._horizon = members, horizon
        self._ledger = Replica()  # no message is modelled, so there is one chain to copy from

    def play(self, round_: Round) -> Steps[None]:
        """Run one round."""
        members, training = self._members, self._members.training
        works = training.enter(round_, lambda _: self._ledger)
        jobs = {work: self._train(round_, work) for work in works}
        yield from self._until_enough(list(jobs.values()))
        round_.finish = float(members.clock.now)
        delivered = [work for work, job in jobs.items() if self._delivered(job)]
        short = [members.all[w.server] for w, job in jobs.items() if not self._delivered(job)]
        starved = [member for member in short if member.server.crashed_at <= round_.start]
        if starved and len(delivered) < (members.bcfl.wait_for or math.inf):
            round_.setback = Hold("train", starved[0].name)
        elif not (delivered and self._present()):
            round_.setback = Hold("fault", next(iter(short), members.all[0]).name)
        else:
            for work in delivered:
                training.settle_base(round_, work, self._ledger)
            block = training.make_block(round_, self._ledger, None, delivered)
            self._ledger.append(Proposal(round_.number, block), round_.finish)
            self._share()
        training.leave(works)

    def _until_enough(self, jobs: list[BcflJob]) -> Steps[None]:
        clock, enough = self._members.clock, self._members.bcfl.wait_for
        if enough is None:
            yield clock.all_of([job.done for job in jobs])
            return
        while running := [job.done for job in jobs if not job.done.processed]:
            if sum(self._delivered(job) for job in jobs if job.done.processed) >= enough:
                return
            yield clock.any_of(running)

    def note_faults(self, down: set[tuple[int, ...]]) -> None:
        """Take note of the parts that are down from now on."""
        members = self._members
        playing = (math.isnan(round_.finish) for round_ in members.rounds)
        if members.clock.now <= self._horizon + members.leeway or any(playing):  # else it is over
            self._share()

    def _train(self, round_: Round, work: Contribution) -> BcflJob:
        members, member = self._members, self._members.all[work.server]

        def ended(_: object) -> None:
            if self._delivered(job):
                work.arrival = float(members.clock.now)
            else:
                work.end()

        size = {"bits": work.bits, "cycles": work.cycles, "stored": members.bcfl.data + work.bits}
        job = members.work(round_, member, "train", self._deadline(round_, work), None, **size)
        job.done.callbacks.append(ended)
        return job

    def _deadline(self, round_: Round, work: Contribution) -> float:
        """The round's, or the start of a later round if that comes just before and is enough.

        At its end a job may need the whole band, so the least overlap would overload the server.
        """
        bcfl, member = self._members.bcfl, self._members.all[work.server]
        spec = member.server.spec
        bare = work.cycles / spec.max_speed + work.bits / full_rate(spec.bandwidth, member.snr)
        if bcfl.wait_for and bare > bcfl.deadline:
            return float(STRAGGLING * bare)
        if bcfl.period == "on-commit":
            return bcfl.deadline
        periods = math.floor((round_.start + bcfl.deadline) / bcfl.period)
        later = periods * bcfl.period - round_.start
        just_before = max(bcfl.deadline - self._members.leeway, bare) <= later < bcfl.deadline
        return later if just_before else bcfl.deadline

    def _delivered(self, job: BcflJob) -> bool:
        """A crash at a job's very end comes too late to undo it."""
        return finished(job) or job.short_by <= self._members.leeway

    def _present(self) -> list[Member]:
        """The servers that are up, or were just now."""
        lately = self._members.clock.now - self._members.leeway
        return [m for m in self._members.all if m.server.up or m.server.crashed_at >= lately]

    def _share(self) -> None:
        for member in self._present():
            for committed in self._ledger.chain[member.replica.height :]:
                self._members.commit(member, committed, None)
