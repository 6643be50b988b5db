"""A learner whose model is one number, which its accuracy gives away."""

import numpy as np

import edgesim
from tests.support.consortium import play

ZERO, SCALE = 0.5, 1e-4  # the accuracy of the first model, and what each unit adds


class Adder(edgesim.Learner):
    """Server `k` adds `steps[k]` to the model, and has `shards[k]` examples."""

    def __init__(self, steps=(1, 2, 3, 4), shards=(1, 1, 1, 1), passes=1, bits=None):
        self.steps, self.shards, self.passes, self.bits = steps, shards, passes, bits

    def start(self, servers, rng):
        return [np.zeros(1)]

    def train(self, server, weights, rng):
        weights[0] += self.steps[server % len(self.steps)]
        examples = self.shards[server % len(self.shards)]
        bits = self.bits and self.bits[server]
        return edgesim.Update(weights, examples, self.passes * examples, bits)

    def evaluate(self, weights):
        return float(np.clip(ZERO + SCALE * weights[0][0], 0, 1))


def learn(*args, learner=None, attacks=(), learning=(), overrides=(), **keys):
    """The hand-sized consortium, with this learner."""
    changes = {"bcfl.learning.learner": learner or Adder(), "attacks": list(attacks)}
    return play(*args, learning=dict(learning), overrides=changes | dict(overrides), **keys)


def models(result):
    """The `Adder`'s number after each block."""
    return ((result.learning.accuracy - ZERO) / SCALE).round(6).tolist()


def attack(kind, *servers, **keys):
    return {"kind": kind, "servers": [str(server) for server in servers], **keys}
