"""The paper's round: one job on each server stands for training, sharing and agreement."""

import math

from edgesim.consortium.chain import Proposal, Replica
from edgesim.consortium.members import Members, Steps, finished
from edgesim.consortium.rounds import Hold, Round


class Lumped:
    """Commits a round when every server that stays up has finished its job."""

    def __init__(self, members: Members, horizon: float) -> None:
        self._members, self._horizon = members, horizon
        self._ledger = Replica()  # no message is modelled, so there is one chain to copy from
        self._crashes = [0] * len(members.all)

    def play(self, round_: Round) -> Steps[None]:
        """Run one round."""
        members, bcfl, crashes = self._members, self._members.bcfl, list(self._crashes)
        base, live = self._ledger.head, members.live()
        size = {"bits": bcfl.update, "cycles": bcfl.cycles, "stored": bcfl.data + bcfl.update}
        jobs = [members.work(round_, m, "train", bcfl.deadline, None, **size) for m in live]
        yield members.clock.all_of([job.done for job in jobs])
        round_.finish = float(members.clock.now)
        done = [m.index for m, job in zip(live, jobs, strict=True) if finished(job)]
        short = [m for m, job in zip(live, jobs, strict=True) if not finished(job)]
        if starved := [m for m in short if self._crashes[m.index] == crashes[m.index]]:
            round_.setback = Hold("train", starved[0].name)
        elif not done or not members.live():
            round_.setback = Hold("fault", next(iter(short), members.all[0]).name)
        else:
            block = members.make_block(round_, self._ledger, "", dict.fromkeys(done, base))
            self._ledger.append(Proposal(round_.number, block), round_.finish)
            self._share()

    def note_faults(self, down: set[tuple[int, ...]]) -> None:
        """Take note of the parts that are down from now on."""
        for member in self._members.all:
            self._crashes[member.index] += (member.index,) in down
        playing = (math.isnan(round_.finish) for round_ in self._members.rounds)
        if self._members.clock.now <= self._horizon or any(playing):  # else the run is over
            self._share()

    def _share(self) -> None:
        for member in self._members.live():
            for committed in self._ledger.chain[member.replica.height :]:
                self._members.commit(member, committed, None)
