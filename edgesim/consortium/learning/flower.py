"""Clients with the methods of Flower's `NumPyClient`, as a learner."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from edgesim.consortium.learning.base import Learner, Update, Weights


class _Partition(int):
    """A server's number, which also passes for the `Context` that newer `client_fn`s take."""

    node_id: int
    node_config: dict[str, int]
    run_config: dict[str, Any]


class Flower(Learner):
    """See `Learner.from_flower`."""

    def __init__(
        self,
        client_fn: Callable[[Any], Any],
        evaluate: Callable[..., Any],
        config: Mapping[str, Any] | None,
    ) -> None:
        self._client_fn, self._evaluate, self._config = client_fn, evaluate, dict(config or {})

    def start(self, servers: int, rng: np.random.Generator) -> Weights:
        self._clients = [self._client(server, servers) for server in range(servers)]
        self._calls, self._blocks = Counter[int](), 0
        return list(self._clients[0].get_parameters({}))

    def train(self, server: int, weights: Weights, rng: np.random.Generator) -> Update:
        self._calls[server] += 1
        config = self._config | {"server_round": self._calls[server]}
        trained, examples, metrics = self._clients[server].fit(weights, config)
        return Update(
            trained, examples, *(dict(metrics or {}).get(k) for k in ("processed", "bits"))
        )

    def evaluate(self, weights: Weights) -> float:
        self._blocks += 1
        try:
            inspect.signature(self._evaluate).bind(weights)
        except TypeError:
            found = self._evaluate(self._blocks, weights, {})
        else:
            found = self._evaluate(weights)
        accuracy: float = found[-1]["accuracy"] if isinstance(found, tuple) else found
        return accuracy

    def _client(self, server: int, servers: int) -> Any:
        partition = _Partition(server)
        partition.node_id, partition.run_config = server, dict(self._config)
        partition.node_config = {"partition-id": server, "num-partitions": servers}
        client = self._client_fn(partition)
        return getattr(client, "numpy_client", client)
