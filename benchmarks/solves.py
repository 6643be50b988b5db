"""One cold solve of P1 by `exact` and `mc-admm`, against Clarabel's own solve time."""

import statistics
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from allocators import Allocation, Problem, Setting
from allocators.loading.registry import create
from benchmarks.problems import generate, solve_with_clarabel

_ALLOCATORS = ("exact", "mc-admm")
_LOADS = (0.5, 0.7, 0.9, 0.95, 0.99)
_SECONDS_A_TIMING = 0.03


def measure(sizes: Sequence[int] = (10, 100, 1_000, 10_000)) -> list[dict[str, Any]]:
    """A row for each size and allocator, over one generated problem at each of five loads.

    `seconds` (CPU) and `clarabel_seconds` are means; the latter leaves out the problems on which
    Clarabel gave no answer, which `clarabel_failures` counts. `error` and `clarabel_error` are
    medians of the distance from the certified optimum; for `exact` that is its duality gap.
    """
    rows = []
    for size in sizes:
        problems = [generate(size, load, seed) for seed, load in enumerate(_LOADS)]
        peer = _measure_clarabel(problems)
        for name in _ALLOCATORS:
            seconds = statistics.mean(_cold_seconds(name, problem) for problem in problems)
            error = statistics.median(_error(p, _allocate(name, p)) for p in problems)
            rows.append(
                {"size": size, "allocator": name, "seconds": seconds, "error": error, **peer}
            )
    return rows


def _measure_clarabel(problems: list[Problem]) -> dict[str, float]:
    seconds, errors = [], []
    for problem in problems:
        with warnings.catch_warnings(action="ignore"):  # its accuracy is measured here
            answers = [solve_with_clarabel(problem) for _ in range(3 if len(problem) < 1000 else 1)]
        if answers[0].allocation is not None:
            seconds.append(float(np.median([answer.seconds for answer in answers])))
            errors.append(_error(problem, answers[0].allocation))
    return {
        "clarabel_seconds": statistics.mean(seconds or [np.nan]),
        "clarabel_error": statistics.median(errors or [np.nan]),
        "clarabel_failures": len(problems) - len(seconds),
    }


def _cold_seconds(name: str, problem: Problem) -> float:
    """CPU seconds of `start` and `allocate`, once compiled."""
    allocator, setting = create(name), Setting()
    repeats = 1
    while True:
        began = time.process_time()
        for _ in range(repeats):
            allocator.start(setting)
            allocator.allocate(problem)
        spent = time.process_time() - began
        if repeats > 1 and spent >= _SECONDS_A_TIMING:
            return spent / repeats
        repeats *= 2


def _allocate(name: str, problem: Problem) -> Allocation:
    allocator = create(name)
    allocator.start(Setting())
    return allocator.allocate(problem)


def _error(problem: Problem, allocation: Allocation) -> float:
    """A bound on the relative distance from the optimal energy, or the worst broken limit."""
    optimum = _allocate("exact", problem)
    if optimum.status != "optimal" or optimum.gap is None:
        raise RuntimeError(f"no certified optimum for {problem}")
    return float(
        max(
            abs(problem.energy(allocation) / problem.energy(optimum) - 1.0) + optimum.gap,
            np.max(problem.latency(allocation) / problem.deadline) - 1.0,
            allocation.alpha.sum() - 1.0,
            allocation.f.sum() / problem.cpu - 1.0,
        )
    )
