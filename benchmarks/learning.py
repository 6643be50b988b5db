"""What the simulator adds to the time of a large learner."""

import json
import subprocess
import sys
import time

import numpy as np

import edgesim
from benchmarks.footprint import peak_megabytes

_INPUTS, _CLASSES, _BATCH = 1000, 1000, 32


class Linear(edgesim.Learner):
    """A million weights, and four steps of gradient descent on 32 examples in each round."""

    seconds = 0.0  # of all instances, as each run has a copy

    def start(self, servers: int, rng: np.random.Generator) -> list[np.ndarray]:
        """The examples are noise: only the time matters."""
        began = time.perf_counter()
        self.inputs = rng.standard_normal((servers, 4, _BATCH, _INPUTS), np.float32)
        self.labels = rng.integers(_CLASSES, size=(servers, 4, _BATCH))
        Linear.seconds += time.perf_counter() - began
        return [np.zeros((_INPUTS, _CLASSES), np.float32)]

    def train(
        self, server: int, weights: list[np.ndarray], rng: np.random.Generator
    ) -> edgesim.Update:
        """One pass over the server's 128 examples."""
        began, [model] = time.perf_counter(), weights
        for inputs, labels in zip(self.inputs[server], self.labels[server], strict=True):
            errors = np.exp(inputs @ model)
            errors /= errors.sum(axis=1, keepdims=True)
            errors[np.arange(_BATCH), labels] -= 1
            model -= inputs.T @ (0.01 / _BATCH * errors)
        Linear.seconds += time.perf_counter() - began
        return edgesim.Update([model], 4 * _BATCH)

    def evaluate(self, weights: list[np.ndarray]) -> float:
        """On one batch."""
        return float(np.mean((self.inputs[0, 0] @ weights[0]).argmax(axis=1) == self.labels[0, 0]))


def measure(rounds: int) -> list[float]:
    """The learner's seconds, the other seconds and the peak in MB, in a process of its own."""
    command = [sys.executable, "-m", "benchmarks.learning", str(rounds)]
    return list(json.loads(subprocess.check_output(command)))


def _run(rounds: int) -> None:
    bcfl = {"cycles_per_example": 1e8, "update": "model"}
    scenario = {
        "duration": 60 * rounds,
        "server": {"uplink": "1 Gbit/s", "cpu": "20 GHz"},
        "network": {"topology": {"kind": "complete", "servers": 100, "latency": "5 ms"}},
        "policy": {"allocator": "equal"},
        "bcfl": {"consensus": "pbft", "period": 60, "deadline": 60, "learning": {}, **bcfl},
    }
    edgesim.run(scenario, overrides={"bcfl.learning.learner": Linear, "duration": 1})
    Linear.seconds, began = 0.0, time.perf_counter()
    edgesim.run(scenario, overrides={"bcfl.learning.learner": Linear})
    others = time.perf_counter() - began - Linear.seconds
    print(json.dumps([Linear.seconds, others, peak_megabytes()]))


if __name__ == "__main__":
    _run(int(sys.argv[1]))
