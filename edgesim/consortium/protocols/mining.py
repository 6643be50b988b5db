"""Proof of work, as in BlockFL (Kim, Park, Bennis and Kim): after a fork, all mine again."""

import math
from dataclasses import replace

import numpy as np
import simpy

from allocators.core.physics import Floats, full_rate
from edgesim.consortium.catch_up import CatchUp
from edgesim.consortium.chain import Block, Contribution, Proposal
from edgesim.consortium.members import STRAGGLING, Member, Members, Steps, Work, cancel, finished
from edgesim.consortium.plan import PATIENCE
from edgesim.consortium.protocols.quorum import MessageCount
from edgesim.consortium.protocols.race import Race
from edgesim.consortium.rounds import Hold, Round
from edgesim.consortium.training import bits_in
from edgesim.network.outages import Part
from edgesim.network.routes import Routes
from edgesim.scenario import Scenario
from edgesim.scenario.streams import stream

_LUCK = 3.0  # mean times to find a block that the plan leaves, which do in 95% of rounds
# Parts of the deadline: for whatever runs late, for training at the least, and for combining.
_RESERVE, _LEAST_TRAINING, _COMBINING = 0.15, 1 / 3, 0.01
_CROWDING = 4.0  # times its time alone, that a job after training is given at the least


class Mining:
    """Updates go to every miner. Only the largest part of a divided network mines."""

    def __init__(self, members: Members, routes: Routes, scenario: Scenario) -> None:
        self.members, self.routes, self.clock, bcfl = members, routes, members.clock, members.bcfl
        self._seed, self._horizon = scenario.seed, scenario.horizon
        self._epoch, self.difficulty = scenario.policy.epoch or 0.0, bcfl.difficulty or 0.0
        specs = [member.server.spec for member in members.all]
        self.paces = [min(bcfl.hash_rate or math.inf, spec.max_speed) for spec in specs]
        self._catch_up, self._floor = CatchUp(members, routes), simpy.Resource(self.clock)
        self._height = 0  # of the chain

    def play(self, round_: Round) -> Steps[None]:
        """Run one round."""
        members, clock = self.members, self.clock
        given_up = clock.at(members.deferred(round_.start + PATIENCE * round_.deadline))
        works, running = members.enter(round_), list[Work]()
        sharing = [clock.spawn(self._share(round_, work, running)) for work in works]
        self._catch_up.start()
        with self._floor.request() as turn:  # rounds may train at once, but mine in turn
            yield turn
            yield from self._gather(round_, works, sharing, given_up)
            if arrived := [work for work in works if work.arrival <= clock.now]:
                yield from self._mine(round_, arrived, given_up)
            else:
                round_.setback = Hold("train", members.all[works[0].server if works else 0].name)
        members.training.leave(works)
        if not members.bcfl.wait_for:
            cancel(running)
        if round_.block is None:
            round_.finish = float(clock.now)

    def note_faults(self, down: set[Part]) -> None:
        """Take note of the parts that are down from now on."""
        self.routes.reroute(down)
        if self.clock.now <= self._horizon + self.members.leeway or self._floor.count:
            self._catch_up.start()

    def broadcast(
        self,
        round_: Round,
        member: Member,
        phase: str,
        bits: float,
        running: list[Work],
        tally: MessageCount | None = None,
    ) -> Steps[bool]:
        """Send each other server a copy, and wait until the last has it. False if none left."""
        others, latest = len(self.members.all) - 1, [float(self.clock.now)]
        seconds = max(_RESERVE * round_.deadline, _CROWDING * self._airtime(member, bits))
        job = self.members.work(round_, member, phase, seconds + self._epoch, bits=others * bits)
        running.append((member, job))
        yield job.done
        if not (finished(job) and member.server.up):
            return False

        def post(arrivals: Floats) -> None:
            latest.append(float(arrivals.max(initial=0.0, where=np.isfinite(arrivals))))
            if tally:
                tally.post(member.index, arrivals)

        round_.messages += others if tally else 0
        yield self.clock.all_of(self.routes.send(member.index, None, bits, post))
        yield self.clock.at(max(latest))
        return True

    def combine(
        self, round_: Round, member: Member, phase: str, block: Block, running: list[Work]
    ) -> Steps[bool]:
        """One server works out a block's model, or checks it. False if it could not."""
        cycles = bits_in(block.works) * self.members.bcfl.aggregation
        seconds = max(
            _COMBINING * round_.deadline, _CROWDING * cycles / member.server.spec.max_speed
        )
        seconds = seconds * 2 ** min(round_.views - round_.forks - 1, 10) + self._epoch
        job = self.members.work(round_, member, phase, seconds, cycles=cycles)
        running.append((member, job))
        yield job.done
        return finished(job) and member.server.up

    def _airtime(self, member: Member, bits: float) -> float:
        rate = full_rate(member.server.spec.bandwidth, member.snr)
        return float((len(self.members.all) - 1) * bits / rate)

    def _share(self, round_: Round, work: Contribution, running: list[Work]) -> Steps[None]:
        members, member = self.members, self.members.all[work.server]
        after = _LUCK * self.difficulty / sum(self.paces) + 2 * self._airtime(member, work.bits)
        after += 2 * self.routes.paths.diameter + 4 * self._epoch
        seconds = max((1 - _RESERVE) * round_.deadline - after, _LEAST_TRAINING * round_.deadline)
        seconds = max(
            seconds, STRAGGLING * work.cycles / member.server.spec.max_speed + self._epoch
        )
        size = {"cycles": work.cycles, "stored": members.bcfl.data + work.bits}
        running.append(
            (member, job := members.work(round_, member, "train", seconds, None, **size))
        )
        yield job.done
        members.training.settle_base(round_, work, member.replica)
        is_ready = finished(job) and not work.is_over
        is_sent = is_ready and (
            yield from self.broadcast(round_, member, "update", work.bits, running)
        )
        if is_sent and self.routes.paths.largest_side[work.server]:
            work.arrival = float(self.clock.now)
        else:
            work.end()

    def _gather(
        self,
        round_: Round,
        works: list[Contribution],
        sharing: list[simpy.Process],
        given_up: simpy.Event,
    ) -> Steps[None]:
        """Until the miners have the updates. After the cut-off, one will do."""
        bcfl, clock = self.members.bcfl, self.clock
        cutoff = clock.at(round_.start + (bcfl.cutoff or bcfl.deadline) + round_.rounding)
        while not given_up.processed and (alive := [own for own in sharing if own.is_alive]):
            arrived = sum(work.arrival <= clock.now for work in works)
            if arrived >= (bcfl.wait_for or len(works)) or (arrived and cutoff.processed):
                return
            yield clock.any_of([*alive, given_up if cutoff.processed else cutoff])

    def _mine(self, round_: Round, works: list[Contribution], given_up: simpy.Event) -> Steps[None]:
        members, blocks = self.members, dict[Member, Block]()
        while not given_up.processed:
            side = self.routes.paths.largest_side
            miners = [
                m for m in members.live() if side[m.index] and m.replica.height == self._height
            ]
            round_.views += bool(miners)
            self._prepare(round_, miners, works, blocks)
            race = Race(
                self,
                round_,
                blocks,
                stream(self._seed, "mining", str(round_.number), str(round_.views)),
            )
            started = self.clock.now
            found = yield from race.run(miners, given_up)
            if len(found) == 1:
                self._commit(round_, *found.popitem(), blocks)
                return
            round_.forks += bool(found)
            round_.setback = Hold("fault" if not miners else "fork" if round_.forks else "mine")
            if not found and self.clock.now == started:  # nobody can mine until something changes
                yield self.routes.changed | given_up | self.clock.timeout(members.leeway)

    def _prepare(
        self,
        round_: Round,
        miners: list[Member],
        works: list[Contribution],
        blocks: dict[Member, Block],
    ) -> None:
        """Honest miners all make the same model."""
        training = self.members.training
        for miner in (miner for miner in miners if miner not in blocks):
            honest = next((block for block in blocks.values() if not block.forged), None)
            if honest and miner.index not in training.forgers:
                blocks[miner] = replace(honest, leader=miner.name)
            else:
                blocks[miner] = training.make_block(round_, miner.replica, miner.index, works)

    def _commit(
        self, round_: Round, finder: Member, holders: list[Member], blocks: dict[Member, Block]
    ) -> None:
        self._height, proposal = self._height + 1, Proposal(round_.number, blocks[finder])
        for member in holders:
            self.members.commit(member, proposal, finder)
        round_.setback = round_.setback or (None if round_.overrun else Hold("mine"))
        self._catch_up.settle(self._height, round_.deadline)
