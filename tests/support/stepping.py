"""Processes and an allocator for the tests of `Simulation`."""

import numpy as np

from allocators import Allocation, Allocator


def start(sim, steps):
    """Start a process; `steps` takes the environment."""
    return sim.env.process(steps(sim.env))


def ticking(env):
    while True:
        yield env.timeout(1)


class Throttled(Allocator):
    speed = 10

    def allocate(self, problem):
        return Allocation(np.ones(1), np.full(1, self.speed))
