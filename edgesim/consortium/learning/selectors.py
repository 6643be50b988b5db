"""The built-in selectors."""

from collections.abc import Sequence

import numpy as np

from edgesim.consortium.learning.base import Candidate, Selector


class AtRandom(Selector):
    """Any servers, with equal chances."""

    def select(
        self, candidates: Sequence[Candidate], count: int, rng: np.random.Generator
    ) -> list[Candidate]:
        return [candidates[at] for at in rng.permutation(len(candidates))[:count]]


class LeastBusy(AtRandom):
    """The servers whose tasks used the least of their CPU since the last round started."""

    def select(
        self, candidates: Sequence[Candidate], count: int, rng: np.random.Generator
    ) -> list[Candidate]:
        shuffled = super().select(candidates, len(candidates), rng)  # so that ties favour none
        return sorted(shuffled, key=lambda server: (server.load, server.backlog))[:count]
