"""The three small classes that a researcher extends, and what passes between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Weights: TypeAlias = list[NDArray[Any]]


@dataclass(frozen=True)
class Update:
    """What one server's training in a round gives.

    Attributes:
        weights: The whole model after training, as arrays of the shapes that `start` gave.
        examples: The number of examples that the server has. FedAvg weights it by this, and an
            update with none is left out of every rule.
        processed: The examples that it went through, in all passes; by default `examples`. With
            `bcfl.cycles_per_example`, the work of training follows from this.
        bits: Its size on the way, if it is compressed; by default 32 bits for each weight. That is
            what is sent under `bcfl.update = "model"`.
    """

    weights: Weights
    examples: float
    processed: float | None = None
    bits: float | None = None


class Learner(ABC):
    """A model and its data, as the servers of a consortium train it.

    To write your own, extend this class and define `start`, `train` and `evaluate`. Its options are
    the keyword arguments of its constructor. Each run has one instance for all its servers. The
    weights that it is given are copies, which it may change.
    """

    @abstractmethod
    def start(self, servers: int, rng: np.random.Generator) -> Weights:
        """Deal the data out, and make the first model. This is called once, before the first round.

        Args:
            servers: The number of servers.
            rng: The generator to draw from, so that a seed repeats a run.

        Returns:
            The first weights, as a list of arrays.
        """

    @abstractmethod
    def train(self, server: int, weights: Weights, rng: np.random.Generator) -> Update:
        """Train on one server's data for one round.

        Args:
            server: Its number, from 0, in the order of the network.
            weights: The model to start from.
            rng: A generator for this server and this round, the same under every scheme.

        Returns:
            The new weights, and how much went into them.
        """

    @abstractmethod
    def evaluate(self, weights: Weights) -> float:
        """Measure a model that has been committed. This takes no simulated time.

        Args:
            weights: The model.

        Returns:
            Its accuracy, from 0 to 1.
        """

    def flip_labels(self, server: int) -> None:
        """Give one server wrong labels from now on. Define it to allow the attack "label-flip".

        Args:
            server: The attacker's number. It is called for each of them, after `start`.
        """
        raise NotImplementedError

    @staticmethod
    def from_flower(
        client_fn: Callable[[Any], Any],
        evaluate: Callable[..., Any],
        config: Mapping[str, Any] | None = None,
    ) -> "Learner":
        """Make a learner of clients with the methods of Flower's `NumPyClient`.

        Flower itself is not imported. The first weights are those of client 0's `get_parameters`.
        If the metrics of `fit` have "processed" or "bits", those go into the `Update`.

        Args:
            client_fn: Makes a server's client, once for each run. It is given the server's number,
                which also has the `node_config` of a `Context`, with "partition-id" and
                "num-partitions". It may return the client or its `to_client()`.
            evaluate: Takes the weights and returns the accuracy. Or it is a strategy's
                `evaluate_fn(server_round, parameters, config)`, whose metrics have "accuracy".
            config: What each call of `fit` is given, beside "server_round", which counts that
                client's calls from 1.

        Returns:
            An object for the key "bcfl.learning.learner".
        """
        from edgesim.consortium.learning.flower import Flower

        return Flower(client_fn, evaluate, config)


class Rule(ABC):
    """Combines the updates of a block into the next model.

    To write your own, extend this class and define `combine`. Each run has one instance.

    Attributes:
        tolerate: The bad updates to allow for, as `bcfl.learning.tolerate` says.
    """

    tolerate: int = 1

    @abstractmethod
    def combine(self, weights: Weights, updates: Sequence[Update]) -> Weights:
        """Work out a block's model.

        Args:
            weights: The model of the newest block. Do not change it.
            updates: At least one. Each one's `weights` are that model plus the change that its
                training made, scaled down if it comes late. An attacker's may not be finite.

        Returns:
            The new weights, in the same shapes.
        """


@dataclass(frozen=True)
class Candidate:
    """A server that could train in the round that is starting, as far as that can be known now.

    Attributes:
        server: Its number, from 0, as a learner knows it.
        name: Its name.
        cpu: The cycles per second of all its cores.
        load: The part of that CPU which its tasks have used since the last round started.
        backlog: The seconds of the whole CPU that its present tasks still need.
        examples: The examples that it has, or None until a learner has told.
        rounds: The number of earlier rounds for which it was selected.
        last_round: The number of the last of them, or None.
    """

    server: int
    name: str
    cpu: float
    load: float
    backlog: float
    examples: float | None
    rounds: int
    last_round: int | None


class Selector(ABC):
    """Picks the servers that train in a round.

    To write your own, extend this class and define `select`. Each run has one instance.
    """

    @abstractmethod
    def select(
        self, candidates: Sequence[Candidate], count: int, rng: np.random.Generator
    ) -> Sequence[Candidate]:
        """Pick a round's participants.

        Args:
            candidates: The servers that are up, and not still busy with a late update.
            count: `bcfl.participants`, or the number of candidates if that is less.
            rng: A generator for this round.

        Returns:
            Up to `count` of the candidates.
        """
