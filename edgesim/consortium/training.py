"""Who trains in a round, from which model and at what cost; and which updates a block gets."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from edgesim.consortium.chain import Block, Contribution, Model, Replica
from edgesim.consortium.learning.base import Candidate, Selector
from edgesim.consortium.learning.contract import as_selection, blaming
from edgesim.consortium.learning.federation import Federation
from edgesim.consortium.rounds import Round
from edgesim.scenario import Scenario
from edgesim.scenario.keys.bcfl import Bcfl
from edgesim.scenario.keys.roles import SELECTORS
from edgesim.scenario.streams import stream
from edgesim.simulation.clock import Clock
from edgesim.simulation.server import Server

_RECENT = 3  # blocks whose models are kept although no server has them as its newest


class Training:
    """It is the same under every protocol, which only carries updates and blocks about."""

    def __init__(
        self, scenario: Scenario, bcfl: Bcfl, clock: Clock, servers: Sequence[Server], leeway: float
    ) -> None:
        self._bcfl, self._clock, self._servers, self._leeway = bcfl, clock, servers, leeway
        index = {server.name: at for at, server in enumerate(servers)}
        liars = [(index[name], own) for own in scenario.settings.attacks for name in own.servers]
        self.forgers = {server: own for server, own in liars if own.kind == "forge"}
        attacks = {server: own for server, own in liars if own.kind != "forge"}
        self._lazy = {server for server, own in attacks.items() if own.kind == "lazy"}
        self.federation = Federation(scenario, bcfl.learning, attacks) if bcfl.learning else None
        self.model_bits = scenario.round_work[1]
        if self.federation and bcfl.update == "model":
            self.model_bits = self.federation.bits
        self._selection = (
            _Selection(scenario, bcfl.participants, servers) if bcfl.participants else None
        )
        self._late: list[Contribution] = []  # of rounds that have ended
        self._newest: Round | None = None  # the last to commit
        self._modelled: list[Block] = []

    def enter(self, round_: Round, chain_of: Callable[[int], Replica]) -> list[Contribution]:
        """The training that starts now, on each participant, from the newest block of its chain."""
        self._late = [work for work in self._late if not work.is_over]
        busy = {work.server for work in self._late if work.arrival > self._clock.now}
        able = [at for at, server in enumerate(self._servers) if server.up and at not in busy]
        if self._selection:
            able = self._selection.pick(round_, able, self.federation)
            round_.selected = tuple(self._servers[at].name for at in able)
        works = [Contribution(round_.number, server) for server in able]

        def settle(_: object = None) -> None:
            for work in works:
                self.settle_base(round_, work, chain_of(work.server))

        if self._bcfl.follows_learning or self._bcfl.period == "on-commit":
            settle()
        elif self.federation:
            self._clock.at(round_.start + self._leeway).callbacks.append(settle)
        for work in works:
            work.cycles, work.bits = self._cost(work)
        return works

    def settle_base(self, round_: Round, work: Contribution, replica: Replica) -> None:
        """Fix the model that it trains from, which one that comes within the leeway replaces.

        Where that cannot be waited for, a server one block behind has that block as a proposal.
        """
        if not self.federation or work.base or work.is_over:
            return
        block, newest = replica.head_at(round_.start + self._leeway), self._newest
        if self._clock.now == round_.start and newest and newest.block:
            is_fresh = newest.finish >= round_.start - self._leeway
            block = newest.block if is_fresh and replica.can_append(newest.block) else block
        work.base = self._model_of(block)

    def make_block(
        self, round_: Round, replica: Replica, leader: int | None, own: Sequence[Contribution]
    ) -> Block:
        """Of the round's `own` updates, and of the late ones of earlier rounds that have come."""
        late = (work for work in self._late if work.arrival <= self._clock.now and not work.is_over)
        works = sorted([*late, *own], key=lambda work: (work.server, work.round))
        names = [self._servers[work.server].name for work in works]
        block = replica.next_block(
            round_.number, "" if leader is None else self._servers[leader].name, names
        )
        block.works, block.forged = tuple(works), leader in self.forgers
        block.bits = self.model_bits + (bits_in(works) if self._bcfl.verify else 0.0)
        if federation := self.federation:
            newest = self._model_of(replica.head)
            if leader is not None and block.forged:
                model = federation.forged(round_.number, newest, leader, self.forgers[leader])
            else:
                model = federation.combined(round_.number, newest, works)
            block.model, block.model_hash = model, model.hash
        return block

    def note_commit(self, round_: Round, block: Block, heads: Sequence[Block | None]) -> None:
        """Measure its model, and drop those that no server can train from any more."""
        self._newest = round_
        for work in block.works:
            work.end()
        if self.federation and block.model:
            round_.accuracy = self.federation.accuracy(round_.number, block.model)
            needed = {*heads, *self._modelled[-_RECENT:]}
            for old in self._modelled:
                old.model = old.model if old in needed else None
            self._modelled = [*(old for old in self._modelled if old.model), block]

    def leave(self, works: Sequence[Contribution]) -> None:
        """Their round has ended. Under `wait_for`, those in no block may join a later one."""
        for work in works:
            if self._bcfl.wait_for and not work.is_over:
                self._late.append(work)
            else:
                work.end()

    def _model_of(self, block: Block | None) -> Model:
        """A server that is half way through catching up gets the next model that is still kept."""
        assert self.federation
        if block is None:
            return self.federation.first
        later = (own.model for own in self._modelled if own.height > block.height)
        model = block.model or next(later)
        assert model
        return model

    def _cost(self, work: Contribution) -> tuple[float, float]:
        """Its cycles and its bits."""
        bcfl = self._bcfl
        if work.server in self._lazy:
            return 0.0, self.model_bits
        if not (self.federation and bcfl.follows_learning):
            return bcfl.cycles, self.model_bits
        update = self.federation.keep(work)
        cycles = bcfl.cycles + (bcfl.cycles_per_example or 0.0) * (update.processed or 0.0)
        return cycles, update.bits or 0.0 if bcfl.update == "model" else self.model_bits


def bits_in(works: Sequence[Contribution]) -> float:
    return math.fsum(work.bits for work in works)


class _Selection:
    """A run's selector, and what it may know."""

    def __init__(self, scenario: Scenario, count: int, servers: Sequence[Server]) -> None:
        choice = scenario.choice_of(SELECTORS)
        self._selector: Selector = choice.create()
        self._title, self._seed = f"selector {choice.name!r}", scenario.seed
        self._count, self._servers = count, servers
        self._since, self._used = 0.0, [0.0] * len(servers)  # as the last round started
        self._rounds, self._last = Counter[int](), dict[int, int]()

    def pick(self, round_: Round, able: list[int], federation: Federation | None) -> list[int]:
        used, left = zip(*(server.task_work() for server in self._servers), strict=True)
        seconds = round_.start - self._since or math.inf
        candidates = [
            Candidate(
                server=at,
                name=self._servers[at].name,
                cpu=self._servers[at].spec.cpu,
                load=max(used[at] - self._used[at], 0.0) / seconds,
                backlog=left[at],
                examples=federation.examples_of(at) if federation else None,
                rounds=self._rounds[at],
                last_round=self._last.get(at),
            )
            for at in able
        ]
        self._since, self._used = round_.start, list(used)
        if not (count := min(self._count, len(able))):
            return []
        with blaming(f"{self._title}, in round {round_.number},"):
            rng = stream(self._seed, "selector", str(round_.number))
            picked = self._selector.select(list(candidates), count, rng)
            chosen = as_selection(picked, candidates, count)
        self._rounds.update(chosen)
        self._last |= dict.fromkeys(chosen, round_.number)
        return chosen
