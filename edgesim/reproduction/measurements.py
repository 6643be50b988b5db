"""The runs behind every figure and verdict."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from allocators import registry
from allocators.base import Setting
from allocators.physics import Floats
from allocators.problem import Allocation, Problem
from allocators.solving import Solution, solve
from edgesim.errors import EdgesimError
from edgesim.reproduction import settings
from edgesim.reproduction.settings import BETA, RHO, Case, Study

SETTLED = 1e-4  # relative: an iterate this near the optimum and the constraints has converged
MOST_ITERATIONS = 100_000
OWNERS = ("mec", "bcfl")

_TOLERANCE = 1e-8  # some decisions move by only 1e-5 from one data size to the next
_PINNED_SHARES = np.geomspace(1e-4, 0.5, 75)


@dataclass(frozen=True)
class Curve:
    """Energy and the worst relative excess over a constraint, iteration by iteration."""

    label: str
    energy: Floats
    violation: Floats
    optimum: float

    @property
    def error(self) -> Floats:
        """How far each iterate is from the optimum or from feasibility, whichever is farther."""
        return np.maximum(np.abs(self.energy / self.optimum - 1), self.violation)

    @property
    def settled(self) -> float:
        """The iteration from which the error stays within SETTLED; inf if there is none."""
        outside = np.flatnonzero(~(self.error <= SETTLED))
        first = int(outside[-1]) + 2 if outside.size else 1
        return first if first <= len(self.energy) else np.inf


@dataclass(frozen=True)
class Measurements:
    """Every experiment of one study."""

    study: Study
    algorithm: Curve
    pinned: Curve
    best_pinned: Curve
    fixed: Curve
    random: list[Curve]  # one for each repeat
    varied: dict[str, list[Curve]]  # by "rho", "beta" and "devices"
    sweeps: dict[str, pd.DataFrame]  # by whose data changes


def measure(study: Study) -> Measurements:
    """Run all that the paper plots for one algorithm."""
    problem, pinned = study.case.problem(), study.baseline
    share = registry.defaults(pinned)["bcfl_share"]
    best = _best_share(problem, pinned)
    counts = [replace(study.case, devices=count) for count in settings.DEVICE_COUNTS]
    return Measurements(
        study,
        converge(study, study.allocator),
        converge(study, f"{pinned}, share {share:g}", allocator=pinned),
        converge(study, f"{pinned}, best share {best:.2g}", allocator=pinned, bcfl_share=best),
        _draws(problem, "fixed", seed=0, slots=study.case.devices),
        [_draws(problem, "random", seed) for seed in range(settings.REPEATS)],
        {
            "rho": [converge(study, f"{RHO} = {rho:g}", rho=rho) for rho in study.rhos],
            "beta": [converge(study, f"{BETA} = {beta:g}", beta=beta) for beta in settings.BETAS],
            "devices": [converge(replace(study, case=c), f"N = {c.devices}") for c in counts],
        },
        {owner: sweep(study, study.sweep_case, owner) for owner in OWNERS},
    )


def converge(study: Study, label: str, **changes: Any) -> Curve:
    """The iterates of the study's algorithm, with some of its options changed."""
    problem = study.case.problem()
    history = _solve(study, problem, history=True, **changes).history or {}
    return Curve(label, history["energy"], history["violation"], _certified(problem).energy)


def sweep(study: Study, case: Case, owner: str) -> pd.DataFrame:
    """A row per job and change in the owner's data: its decisions, and the certified ones."""
    frames = []
    for change in settings.CHANGES:
        problem = case.with_data(owner, change).problem()
        found, best = _solve(study, problem), _certified(problem)
        if found.status != "optimal":
            raise EdgesimError(f"{study.allocator} ended {found.status} on the paper's {case}")
        columns = {
            "change": change,
            "job": [*(f"task {number + 1}" for number in range(case.devices)), "bcfl"],
            "data": problem.cycles / settings.CYCLES_PER_BIT,
            "deadline": problem.deadline,
        }
        for name in ("alpha", "f", "latency"):
            columns |= {name: getattr(found, name), f"{name}_optimum": getattr(best, name)}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def mean_by_change(table: pd.DataFrame, owner: str, column: str) -> list[float]:
    """A sweep's column for BCFL, or its mean over the MEC tasks, as the data grows."""
    rows = table[(table["job"] == "bcfl") == (owner == "bcfl")]
    return [float(mean) for mean in rows.groupby("change")[column].mean()]


def _solve(study: Study, problem: Problem, **changes: Any) -> Solution:
    usual: dict[str, Any] = {"allocator": study.allocator, "rho": study.rho, "beta": study.beta}
    return solve(problem, **usual | changes, tolerance=_TOLERANCE, max_iterations=MOST_ITERATIONS)


def _certified(problem: Problem) -> Solution:
    """P1's optimum. Where all tasks are alike it has equal shares, so it is P2's too."""
    best = solve(problem, "exact")
    if best.status != "optimal":
        raise EdgesimError(f"no certified optimum for the paper's {problem}: {best.status}")
    return best


def _best_share(problem: Problem, pinned: str) -> float:
    """The paper does not say where BCFL is pinned, so the baseline also gets its best chance."""
    tried = {float(share): solve(problem, pinned, bcfl_share=share) for share in _PINNED_SHARES}
    return min(tried, key=lambda share: (not tried[share].on_time.all(), tried[share].energy))


def _draws(problem: Problem, name: str, seed: int, **options: Any) -> Curve:
    """A rule that does not iterate, asked afresh in each of the paper's rounds."""
    rule = registry.create(name, options)
    rule.start(Setting(rng=np.random.default_rng(seed), has_bcfl=True))
    draws = [rule.allocate(problem) for _ in range(settings.ROUNDS)]
    energy = np.array([problem.energy(draw) for draw in draws])
    violation = np.array([_violation(problem, draw) for draw in draws])
    return Curve(name, energy, violation, _certified(problem).energy)


def _violation(problem: Problem, shares: Allocation) -> float:
    lateness = np.max(problem.latency(shares) / problem.deadline)
    return float(max(1.0, lateness, shares.alpha.sum(), shares.f.sum() / problem.cpu) - 1.0)
