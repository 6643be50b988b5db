"""An experiment's three tables: runs, intervals and differences between allocators."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from edgesim.experiments import statistics
from edgesim.experiments.plan import Plan, Run
from edgesim.experiments.statistics import Interval, Sample
from edgesim.results.summary import flatten

RATE = "violation_rate"
Figures = Mapping[str, Any]
_Replications = Mapping[int, Figures]


def figures_of(summary: Mapping[str, Any], plan: Plan) -> Figures:
    """A run's numeric figures, NaN where undefined, without any named like a varied key."""
    taken = plan.points[0].values
    return {
        name: math.nan if value is None else value
        for name, value in flatten(summary).items()
        if name not in taken and (value is None or isinstance(value, int | float))
    }


def runs_table(plan: Plan, finished: Mapping[Run, Figures], saved: bool) -> pd.DataFrame:
    """A row for each finished run."""
    runs = [run for run in plan.runs() if run in finished]
    table = pd.DataFrame(
        {
            "allocator": run.allocator,
            "replication": run.replication,
            "seed": plan.seed(run),
            "point": run.point,
            **plan.points[run.point].values,
            **finished[run],
        }
        for run in runs
    )
    return table.assign(folder=[plan.folder(run) for run in runs]) if saved else table


def intervals_table(plan: Plan, finished: Mapping[Run, Figures]) -> pd.DataFrame:
    """A row for each point, allocator and figure."""
    names = _figure_names(plan, finished)
    rows = [
        (*place, allocator, figure, *_interval(runs, figure), _upper_limit(runs, figure))
        for place, by_allocator in _points(plan, finished)
        for allocator, runs in by_allocator.items()
        for figure in names
    ]
    columns = ["allocator", "figure", *Interval._fields, "upper_limit"]
    return pd.DataFrame(rows, columns=["point", *plan.vary, *columns])


def differences_table(plan: Plan, finished: Mapping[Run, Figures]) -> pd.DataFrame:
    """A row for each point, figure and pair of allocators: the later listed minus the earlier."""
    names, rows = _figure_names(plan, finished), []
    for place, by_allocator in _points(plan, finished):
        for baseline, allocator in itertools.combinations(by_allocator, 2):
            for figure in names:
                found = _difference(by_allocator[allocator], by_allocator[baseline], figure)
                rows.append(
                    (*place, allocator, baseline, figure, *found, statistics.verdict(found))
                )
    columns = ["allocator", "baseline", "figure", *Interval._fields, "verdict"]
    return pd.DataFrame(rows, columns=["point", *plan.vary, *columns])


def _figure_names(plan: Plan, finished: Mapping[Run, Figures]) -> list[str]:
    """In the plan's order, not the order in which the runs happened to finish."""
    return list(dict.fromkeys(name for run in plan.runs() for name in finished.get(run, ())))


def _points(
    plan: Plan, finished: Mapping[Run, Figures]
) -> Iterator[tuple[tuple[Any, ...], dict[str, _Replications]]]:
    """Each point's index and values, with the replications of each allocator that has any."""
    for index, point in enumerate(plan.points):
        by_allocator: dict[str, _Replications] = {}
        for allocator in plan.allocators:
            runs = (Run(index, allocator, number) for number in range(plan.replications))
            if found := {run.replication: finished[run] for run in runs if run in finished}:
                by_allocator[allocator] = found
        yield (index, *point.values.values()), by_allocator


def _interval(runs: _Replications, figure: str) -> Interval:
    sample = _sample(runs, figure, _defined(runs, figure))
    if figure == RATE and not (_is_replay(runs) and sample.any()):
        return statistics.rate_interval(sample, _distinct_tasks(runs))
    return statistics.mean_interval(sample).within(*_possible(runs, figure))


def _possible(runs: _Replications, figure: str) -> tuple[float, float]:
    if figure in ("bcfl_committed", "bcfl_on_time"):
        return 0, max(run["bcfl_rounds"] for run in runs.values())
    if figure.endswith("accuracy"):
        return 0, 1
    return 1 if figure == "energy_over_bound" else 0, math.inf


def _upper_limit(runs: _Replications, figure: str) -> float:
    if figure != RATE or _sample(runs, figure, _defined(runs, figure)).any():
        return math.nan
    return statistics.upper_limit(_distinct_tasks(runs))


def _difference(runs: _Replications, baseline: _Replications, figure: str) -> Interval:
    paired = sorted({*_defined(runs, figure)} & {*_defined(baseline, figure)})
    trials = math.inf
    if figure == RATE and not (_is_replay(runs) and _is_replay(baseline)):
        trials = sum(runs[number]["tasks"] for number in paired)
    samples = (_sample(side, figure, paired) for side in (runs, baseline))
    return statistics.paired_interval(next(samples), next(samples), trials)


def _defined(runs: _Replications, figure: str) -> list[int]:
    return [number for number, run in runs.items() if math.isfinite(run.get(figure, math.nan))]


def _sample(runs: _Replications, figure: str, numbers: list[int]) -> Sample:
    return np.array([runs[number][figure] for number in numbers], dtype=float)


def _distinct(runs: _Replications) -> list[Figures]:
    """Runs that agree in every figure replayed the same tasks, and are evidence only once."""
    return list({repr(run): run for run in runs.values()}.values())


def _is_replay(runs: _Replications) -> bool:
    return len(_distinct(runs)) == 1


def _distinct_tasks(runs: _Replications) -> int:
    return sum(run["tasks"] for run in _distinct(runs))
