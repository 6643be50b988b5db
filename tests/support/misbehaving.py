"""An allocator that gives any answer, and answers that break the contract."""

import numpy as np

from allocators import Allocation, Allocator


class Answers(Allocator):
    def __init__(self, answer):
        self.answer = answer

    def allocate(self, problem):
        return self.answer(problem)


def even(problem):
    share = np.full(len(problem), 1 / len(problem))
    return Allocation(share, share * problem.cpu)


def inflate(problem):
    problem.cpu *= 2
    return even(problem)


MISDEEDS = {
    "raised ZeroDivisionError": lambda p: 1 / 0,
    "alpha = NaN for job 0": lambda p: Allocation(p.bits * np.nan, p.bits * 0),
    "f = inf for job 0": lambda p: Allocation(p.bits * 0, p.bits * np.inf),
    "f = -1 for job 0": lambda p: Allocation([1], [-1]),
    "exceeded capacity: alpha": lambda p: Allocation([1.001], [1]),
    "exceeded capacity: f": inflate,
    "alpha of shape (2,)": lambda p: Allocation([0.5, 0.5], [1]),
    "alpha of shape ()": lambda p: Allocation(1, 1),
    "not a sequence of numbers": lambda p: Allocation(["all"], [1]),
    "f that is not a sequence": lambda p: Allocation([1], [10**400]),
    "the status 'Infeasible'": lambda p: Allocation([1], [1], "Infeasible"),
    "inf as iterations": lambda p: Allocation([1], [1], None, np.inf),
    "2.5 as iterations": lambda p: Allocation([1], [1], None, 2.5),
    "returned NoneType": lambda p: None,
    "returned tuple": lambda p: ([1], [1]),
}
