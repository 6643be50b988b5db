"""Miners search for a block until each has found one or heard of one."""

from typing import TYPE_CHECKING

import numpy as np
import simpy

from edgesim.consortium.chain import Block
from edgesim.consortium.members import Member, Steps, Work, cancel, finished
from edgesim.consortium.protocols.quorum import MessageCount
from edgesim.consortium.rounds import Round
from edgesim.simulation.server import BcflJob

if TYPE_CHECKING:
    from edgesim.consortium.protocols.mining import Mining


class Race:
    """One attempt at a block. It ends once the blocks that were found have reached everyone."""

    def __init__(
        self, mining: "Mining", round_: Round, blocks: dict[Member, Block], rng: np.random.Generator
    ) -> None:
        self._mining, self._members, self._clock = mining, mining.members, mining.clock
        self._round, self._blocks = round_, blocks
        self._seeds = rng.integers(2**63, size=len(self._members.all))  # whoever starts first
        self._running: list[Work] = []
        self._searches: dict[Member, BcflJob] = {}
        self._stopped: set[Member] = set()  # they have heard of a block that they accept
        self._found: dict[Member, list[Member]] = {}  # by its finder, those that have accepted it
        self._spreading, self._is_over, self._news = 0, False, self._clock.event()

    def run(self, miners: list[Member], given_up: simpy.Event) -> Steps[dict[Member, list[Member]]]:
        """Returns the finders of the valid blocks that got out, each with its block's holders."""
        searches = [self._clock.spawn(self._search(miner)) for miner in miners]
        while not given_up.processed and any(search.is_alive for search in searches):
            if self._found and not self._spreading:
                break
            yield self._news | given_up
            self._news = self._clock.event() if self._news.triggered else self._news
        self._is_over = True
        cancel(self._running)
        live = {finder: [m for m in own if m.server.up] for finder, own in self._found.items()}
        return {} if self._spreading else {finder: own for finder, own in live.items() if own}

    def _search(self, miner: Member) -> Steps[None]:
        """A forger whose blocks are ignored goes on to find others."""
        mining, block = self._mining, self._blocks[miner]
        is_valid, rng = self._is_valid(block), np.random.default_rng(self._seeds[miner.index])
        is_able = self._round.forks or (
            yield from mining.combine(self._round, miner, "aggregate", block, self._running)
        )
        while is_able and not self._is_over and miner not in self._stopped:
            pace, cycles = mining.paces[miner.index], rng.exponential(mining.difficulty)
            job = self._members.work(
                self._round, miner, "mine", mining.difficulty / pace, cycles=cycles, pace=pace
            )
            self._running.append((miner, job))
            self._searches[miner] = job
            yield job.done
            if not finished(job) or self._is_over:
                break
            if is_valid:
                self._stopped.add(miner)
            self._spreading += is_valid
            holders = yield from self._announce(miner, block)
            self._spreading -= is_valid
            if is_valid and holders:
                self._found[miner] = holders
        self._clock.at(self._clock.now).callbacks.append(self._tell)  # once this process has ended

    def _announce(self, finder: Member, block: Block) -> Steps[list[Member]]:
        """Returns those that have accepted it."""
        members, holders, checks = self._members, list[Member](), list[simpy.Process]()

        def hear(member: Member) -> Steps[None]:
            is_checked = (
                member is finder
                or not members.bcfl.verify
                or (
                    yield from self._mining.combine(
                        self._round, member, "verify", block, self._running
                    )
                )
            )
            if is_checked and self._is_valid(block):
                holders.append(member)
                self._stopped.add(member)
                if member in self._searches:
                    member.server.cancel(self._searches[member])

        def reached(index: int) -> None:
            if not self._is_over:
                checks.append(self._clock.spawn(hear(members.all[index])))

        tally = MessageCount(self._clock, len(members.all), 1, reached)
        if (
            yield from self._mining.broadcast(
                self._round, finder, "propose", block.bits, self._running, tally
            )
        ):
            yield self._clock.timeout(0)  # for the last to hear
            yield self._clock.all_of(checks)
        return holders

    def _is_valid(self, block: Block) -> bool:
        """Forgers too follow the chain of the honest miners."""
        return not (block.forged and self._members.bcfl.verify)

    def _tell(self, _: object) -> None:
        if not self._news.triggered:
            self._news.succeed()
