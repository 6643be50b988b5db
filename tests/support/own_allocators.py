"""Allocators as users would write them, good and bad. Tests copy this file or import it."""

import os
from pathlib import Path

import numpy as np

from allocators import Allocation, Allocator


class Even(Allocator):
    """Splits the given part of both resources evenly."""

    def __init__(self, part=1.0):
        self.part = part

    def allocate(self, problem):
        shares = np.full(len(problem), self.part / max(len(problem), 1))
        return Allocation(shares, shares * problem.cpu)


class Talks(Even):
    def start(self, setting):
        print("thinking aloud")


class Raises(Even):
    def allocate(self, problem):
        raise ZeroDivisionError("no idea")


class Dies(Even):
    def allocate(self, problem):
        os._exit(9)


class DiesOnce(Even):
    def allocate(self, problem):
        if not Path("died").exists():
            Path("died").touch()
            os._exit(9)
        return super().allocate(problem)
