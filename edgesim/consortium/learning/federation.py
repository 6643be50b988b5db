"""One run's learning: its learner and rule, held to their contracts, and the attacks on them."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from edgesim.consortium.chain import Contribution, Model
from edgesim.consortium.learning.base import Learner, Rule, Update, Weights
from edgesim.consortium.learning.contract import (
    as_accuracy,
    as_update,
    as_weights,
    bits_of,
    blaming,
    copy_of,
    is_finite,
)
from edgesim.consortium.learning.rules import FedAvg
from edgesim.consortium.learning.softmax import Softmax
from edgesim.scenario import Scenario
from edgesim.scenario.keys.faults import Attack
from edgesim.scenario.keys.learning import LearningSpec
from edgesim.scenario.keys.roles import LEARNERS, RULES
from edgesim.scenario.streams import stream


class Federation:
    """`attacks` has, by server, the one that it makes on its updates."""

    def __init__(
        self, scenario: Scenario, settings: LearningSpec, attacks: dict[int, Attack]
    ) -> None:
        learner, rule = scenario.choice_of(LEARNERS), scenario.choice_of(RULES)
        self.settings, self._attacks = settings, attacks
        self._seed, self._names = scenario.seed, list(scenario.servers)
        self._titles = f"learner {learner.name!r}", f"rule {rule.name!r}"
        self._learner: Learner = learner.create()
        self._rule: Rule = rule.create()
        if settings.tolerate is not None:
            self._rule.tolerate = settings.tolerate
        if isinstance(self._learner, Softmax) and scenario.learning_data:
            self._learner.load(settings, scenario.learning_data)
        with blaming(f"{self._titles[0]}, while starting,"):
            rng = stream(self._seed, "learning", "split")
            first = copy_of(as_weights(self._learner.start(len(self._names), rng)))
            for server in (s for s, attack in attacks.items() if attack.kind == "label-flip"):
                self._learner.flip_labels(server)
        self.first, self.bits = _model(first, False), bits_of(first)
        self._sizes: dict[int, Update] = {}  # of each server's last update, without its weights
        for server, shard in enumerate(
            self._learner.shards if type(self._learner) is Softmax else ()
        ):
            self._sizes[server] = Update([], len(shard), len(shard) * settings.passes, self.bits)

    def examples_of(self, server: int) -> float | None:
        return self._sizes[server].examples if server in self._sizes else None

    def keep(self, work: Contribution) -> Update:
        """Its update, in memory of its own, as a learner may use its arrays again."""
        if work.update is None:
            update = self._trained(work)
            work.update = replace(update, weights=copy_of(update.weights))
        return work.update

    def combined(self, round_: int, newest: Model, works: Sequence[Contribution]) -> Model:
        """The model of that round's block. FedAvg takes each update as it is made."""
        is_streamed = type(self._rule) is FedAvg and not any(map(self.is_lazy, works))
        updates = (u for u in self._updates(round_, newest, works, is_streamed) if u.examples)
        tainted = newest.tainted or any(work.server in self._attacks for work in works)
        with blaming(f"{self._titles[1]}, in round {round_},"):
            if isinstance(self._rule, FedAvg) and is_streamed:
                weights = self._rule.combine(newest.weights, updates)
            elif listed := list(updates):
                weights = self._rule.combine(copy_of(newest.weights), listed)
            else:
                weights = newest.weights
            return _model(copy_of(as_weights(weights, newest.weights, not tainted)), tainted)

    def forged(self, round_: int, newest: Model, forger: int, attack: Attack) -> Model:
        return _model(self._noisy(newest.weights, attack, "forge", round_, forger), True)

    def accuracy(self, round_: int, model: Model) -> float:
        """A model that has diverged gets nothing right."""
        if not model.is_finite:
            return 0.0
        with blaming(f"{self._titles[0]}, evaluating the block of round {round_},"):
            found = self._learner.evaluate(copy_of(model.weights))
            return 0.0 if model.tainted and found != found else as_accuracy(found)

    def is_lazy(self, work: Contribution) -> bool:
        return work.server in self._attacks and self._attacks[work.server].kind == "lazy"

    def _updates(
        self, round_: int, newest: Model, works: Sequence[Contribution], is_streamed: bool
    ) -> Iterator[Update]:
        """A lazy server copies one of the block's other updates, if there is any."""
        made = [work for work in works if not self.is_lazy(work)]
        for work in works:
            if self.is_lazy(work):
                if not made:
                    continue
                work = made[self._stream("lazy", round_, work.server).integers(len(made))]
            update = work.update or self._trained(work) if is_streamed else self.keep(work)
            assert work.base
            if work.base is newest and work.round == round_:
                yield update
            else:
                scale, layers = 1 / (1 + round_ - work.round), (update.weights, work.base.weights)
                moved = zip(newest.weights, *layers, strict=True)
                yield replace(
                    update, weights=[np.asarray(w + scale * (new - old)) for w, new, old in moved]
                )

    def _trained(self, work: Contribution) -> Update:
        base, server, attack = work.base, work.server, self._attacks.get(work.server)
        assert base
        if not base.is_finite:  # nothing more can be learnt, and many libraries would raise
            return replace(
                self._sizes.get(server, Update([], 0.0, 0.0, self.bits)), weights=base.weights
            )
        rng = stream(self._seed, "learning", str(work.round), str(server))
        with blaming(
            f"{self._titles[0]}, in round {work.round} on server {self._names[server]!r},"
        ):
            trained = self._learner.train(server, copy_of(base.weights), rng)
            update = as_update(trained, base.weights, not base.tainted)
            self._sizes[server] = replace(update, weights=[])
            if attack and attack.kind == "sign-flip":
                pairs, scale = zip(base.weights, update.weights, strict=True), attack.scale or 1.0
                return replace(
                    update, weights=[np.asarray(old - scale * (new - old)) for old, new in pairs]
                )
        if attack and attack.kind == "noise":
            return replace(
                update, weights=self._noisy(base.weights, attack, "noise", work.round, server)
            )
        return update

    def _noisy(
        self, weights: Weights, attack: Attack, purpose: str, round_: int, server: int
    ) -> Weights:
        rng, scale = self._stream(purpose, round_, server), attack.scale or 1.0
        with np.errstate(over="ignore"):
            return [np.asarray(w + rng.normal(0, scale, w.shape), w.dtype) for w in weights]

    def _stream(self, purpose: str, round_: int, server: int) -> np.random.Generator:
        return stream(self._seed, "attacks", purpose, str(round_), str(server))


def _model(weights: Weights, tainted: bool) -> Model:
    digest = hashlib.sha256()
    for layer in weights:
        digest.update(layer.reshape(-1).data)
    return Model(weights, digest.hexdigest(), tainted, is_finite(weights))
