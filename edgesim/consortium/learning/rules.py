"""The built-in rules. The robust ones count every update once, whatever examples it claims."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.consortium.learning.base import Rule, Update, Weights

_CELLS = 2**16  # of the updates' weights that are looked at together, so that they stay in a cache


class FedAvg(Rule):
    """The mean of the updates, weighted by their numbers of examples."""

    def combine(self, weights: Weights, updates: Iterable[Update]) -> Weights:
        """It needs each update only until it asks for the next. Without any, the model stays."""
        sums, examples = [np.zeros(layer.size, layer.dtype) for layer in weights], 0.0
        for update in updates:
            examples += update.examples
            for total, layer in zip(sums, update.weights, strict=True):
                flat = layer.reshape(-1)
                for first in range(0, len(flat), _CELLS):
                    total[first : first + _CELLS] += flat[first : first + _CELLS] * update.examples
        means = (
            total.reshape(own.shape) / examples for total, own in zip(sums, weights, strict=True)
        )
        return list(means) if examples else weights


class Median(Rule):
    """Each weight's median over the updates (Yin, Chen, Ramchandran and Bartlett)."""

    def combine(self, weights: Weights, updates: Sequence[Update]) -> Weights:
        return _trimmed(weights, updates, len(updates))


class TrimmedMean(Rule):
    """Each weight's mean without its `tolerate` highest and lowest values (Yin and others)."""

    def combine(self, weights: Weights, updates: Sequence[Update]) -> Weights:
        return _trimmed(weights, updates, self.tolerate)


class Krum(Rule):
    """The update nearest to its `n - tolerate - 2` neighbours (Blanchard and others)."""

    def combine(self, weights: Weights, updates: Sequence[Update]) -> Weights:
        count = len(updates)
        products = np.zeros((count, count))
        for place, layer in enumerate(weights):
            for part, values in _columns(updates, place):
                changes = values.astype(float) - layer.reshape(-1)[part]  # small, so precise
                products += changes @ changes.T
        squares = products.diagonal()
        distances = np.nan_to_num(
            squares + squares[:, None] - 2 * products, nan=np.inf, posinf=np.inf
        )
        np.fill_diagonal(distances, np.inf)
        neighbours = max(count - min(self.tolerate, max(count - 3, 0) // 2) - 2, 1)
        return updates[int(np.sort(distances)[:, :neighbours].sum(axis=1).argmin())].weights


def _trimmed(weights: Weights, updates: Sequence[Update], trim: int) -> Weights:
    """A block with too few updates keeps its middle one or two. NaN sorts as the highest."""
    trim = min(trim, (len(updates) - 1) // 2)
    combined = [np.empty(layer.shape, layer.dtype) for layer in weights]
    for place, layer in enumerate(combined):
        for part, values in _columns(updates, place):
            rows = np.ascontiguousarray(values.T)  # which sort several times faster than columns
            rows.sort()
            layer.reshape(-1)[part] = rows[:, trim : len(updates) - trim].mean(axis=1)
    return combined


def _columns(updates: Sequence[Update], place: int) -> Iterator[tuple[slice, NDArray[Any]]]:
    """One layer, a part at a time, with a row for each update."""
    layers, step = [u.weights[place].reshape(-1) for u in updates], max(_CELLS // len(updates), 1)
    for first in range(0, len(layers[0]), step):
        yield slice(first, first + step), np.stack([own[first : first + step] for own in layers])
