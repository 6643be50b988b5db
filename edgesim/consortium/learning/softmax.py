"""The built-in learner: a softmax classifier, trained by gradient descent."""

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import Floats
from edgesim.consortium.learning.base import Learner, Update, Weights
from edgesim.scenario.inputs.learning_data import LearningData
from edgesim.scenario.keys.learning import LearningSpec

Rows = NDArray[np.intp]


class Softmax(Learner):
    """A softmax classifier, on the digits or on a table of your own."""

    def load(self, settings: LearningSpec, data: LearningData) -> None:
        """Before `start`."""
        self._settings, self._data, self._labels = settings, data, data.labels.copy()

    def start(self, servers: int, rng: np.random.Generator) -> Weights:
        settings, order = self._settings, rng.permutation(len(self._labels))
        held = min(max(round(settings.held_out * len(order)), 1), len(order) - 1)
        self.held_out, training = order[:held], order[held:]
        self._inputs = _standardised(self._data.features, training)
        self.shards = (
            np.array_split(training, servers)
            if settings.dirichlet is None
            else _skewed(training, self._labels, servers, settings.dirichlet, rng)
        )
        return [np.zeros((self._inputs.shape[1], len(self._data.classes)))]

    def train(self, server: int, weights: Weights, rng: np.random.Generator) -> Update:
        [model], settings, shard = weights, self._settings, self.shards[server]
        for _ in range(settings.passes):
            rows = rng.permutation(shard)
            for first in range(0, len(rows), settings.batch):
                model -= settings.step * self._gradient(model, rows[first : first + settings.batch])
        return Update([model], len(shard), settings.passes * len(shard))

    def evaluate(self, weights: Weights) -> float:
        guesses = (self._inputs[self.held_out] @ weights[0]).argmax(axis=1)
        return float(np.mean(guesses == self._labels[self.held_out]))

    def flip_labels(self, server: int) -> None:
        """The first class becomes the last, and so on."""
        shard = self.shards[server]
        self._labels[shard] = len(self._data.classes) - 1 - self._labels[shard]

    def _gradient(self, weights: Floats, rows: Rows) -> Floats:
        inputs = self._inputs[rows]
        scores = inputs @ weights
        errors = np.exp(scores - scores.max(axis=1, keepdims=True))
        errors /= errors.sum(axis=1, keepdims=True)
        errors[np.arange(len(rows)), self._labels[rows]] -= 1.0
        gradient: Floats = inputs.T @ errors / len(rows)
        return gradient


def _standardised(features: Floats, training: Rows) -> Floats:
    """Scaled by the training examples alone, with a column of ones for the bias."""
    features = features / np.abs(features).max(axis=0).clip(min=1e-300)  # squares cannot overflow
    mean, spread = features[training].mean(axis=0), features[training].std(axis=0)
    scaled = (features - mean) / np.where(spread > 1e-12, spread, np.inf)
    return np.column_stack([scaled, np.ones(len(features))])


def _skewed(
    training: Rows, labels: Rows, servers: int, concentration: float, rng: np.random.Generator
) -> list[Rows]:
    """Deal out each class in proportions drawn from a symmetric Dirichlet distribution."""
    owners = np.empty(len(training), dtype=np.intp)
    for label in np.unique(labels[training]):
        of_class = labels[training] == label
        shares = rng.dirichlet(np.full(servers, concentration))
        owners[of_class] = rng.choice(servers, size=of_class.sum(), p=shares)
    return [training[owners == server] for server in range(servers)]
