"""A small PyTorch network as the learner of a consortium.

edgesim run attacks --learner examples/torch_learner.py:Network --set bcfl.update=model
"""

import numpy as np
import torch
from sklearn.datasets import load_digits

import edgesim


class Network(edgesim.Learner):
    """One hidden layer, on scikit-learn's digits."""

    def __init__(self, hidden: int = 64, passes: int = 2, step: float = 0.1) -> None:
        self.hidden, self.passes, self.step = hidden, passes, step

    def start(self, servers: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Hold 360 digits out, and deal the rest evenly."""
        images, labels = load_digits(return_X_y=True)
        self.images, self.labels = torch.tensor(images / 16).float(), torch.tensor(labels)
        self.held_out, rest = np.split(rng.permutation(len(labels)), [360])
        self.shards = np.array_split(rest, servers)
        torch.manual_seed(int(rng.integers(2**63)))
        self.network = torch.nn.Sequential(
            torch.nn.Linear(64, self.hidden), torch.nn.ReLU(), torch.nn.Linear(self.hidden, 10)
        )
        return self._weights()

    def train(
        self, server: int, weights: list[np.ndarray], rng: np.random.Generator
    ) -> edgesim.Update:
        """Gradient descent in batches of about 16."""
        self._load(weights)
        shard, descent = self.shards[server], torch.optim.SGD(self.network.parameters(), self.step)
        for _ in range(self.passes):
            for rows in np.array_split(rng.permutation(shard), max(len(shard) // 16, 1)):
                descent.zero_grad()
                scores = self.network(self.images[rows])
                torch.nn.functional.cross_entropy(scores, self.labels[rows]).backward()
                descent.step()
        return edgesim.Update(self._weights(), len(shard), self.passes * len(shard))

    def evaluate(self, weights: list[np.ndarray]) -> float:
        """On the digits that were held out."""
        self._load(weights)
        guesses = self.network(self.images[self.held_out]).argmax(dim=1)
        return (guesses == self.labels[self.held_out]).float().mean().item()

    def _weights(self) -> list[np.ndarray]:
        return [layer.numpy() for layer in self.network.state_dict().values()]

    def _load(self, weights: list[np.ndarray]) -> None:
        layers = zip(self.network.state_dict(), map(torch.from_numpy, weights), strict=True)
        self.network.load_state_dict(dict(layers))
