"""Experiments saved by earlier releases. The tables of 0.1.0 hold means of the runs' ratios."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from edgesim.results import estimates, saved
from edgesim.results.grid import Grid
from edgesim.results.measures import DIGEST, RATE, named
from edgesim.results.pooled_runs import SavedRun, read_rounds
from edgesim.results.schemas import Rounds
from edgesim.results.statistics import trials_with_limit
from edgesim.results.summary import with_totals
from edgesim.results.task_totals import OFFERED


def with_fair_idle(run: SavedRun) -> SavedRun:
    """Idle energy was counted until the last job ended, which the allocator decides."""
    summary, energy = run.summary, run.summary.energy
    if not energy.idle or summary.end <= summary.warmup:
        return run
    power = energy.idle / (summary.end - summary.warmup)
    idle = power * max(summary.horizon - summary.warmup, 0.0)
    total = energy.mec_comm + energy.mec_comp + energy.bcfl_comm + energy.bcfl_comp + idle
    energy = energy.model_copy(update={"idle": idle, "total": total})
    return replace(run, summary=summary.model_copy(update={"energy": energy}))


def estimate_again(grid: Grid, runs: Iterable[Mapping[str, list[SavedRun]]]) -> None:
    """Give the points the intervals and differences that their `runs` would get today."""
    points = [_replications(own) for own in runs]
    every = (run for point in points for own in point.values() for run in own.values())
    flat = list(dict.fromkeys(name for run in every for name in run if name != DIGEST))
    names = named(flat)
    for point, figures in zip(grid.points, points, strict=True):
        point.add_intervals(estimates.interval_rows(figures, names))
        point.add_differences(estimates.difference_rows(figures, names, {}))
    grid.fill((), (), estimates.step_rows(grid.manifest.vary, points, names, [{}] * len(points)))


def with_trials(intervals: pd.DataFrame) -> pd.DataFrame:
    """0.2.0 did not save how many tasks a violation rate rests on, but its limits tell."""
    if "trials" in intervals:
        return intervals
    rows = intervals.to_dict("records")
    tasks = {(row["point"], row["allocator"]): row for row in rows if row["figure"] == "tasks"}

    def trials(rate: Mapping[Any, Any]) -> float:
        if rate["figure"] != RATE or not (each := tasks.get((rate["point"], rate["allocator"]))):
            return math.nan
        if 0 < rate["upper_limit"] < 1:
            return round(trials_with_limit(rate["upper_limit"]))
        replayed = rate["low"] == rate["high"]  # only a replay has an interval of no width
        return float(np.round(each["mean"] * (1 if replayed else each["replications"])))

    return intervals.assign(trials=[trials(row) for row in rows])


def _replications(runs: Mapping[str, list[SavedRun]]) -> dict[str, estimates.Replications]:
    any_run = {run.replication: run for own in runs.values() for run in own}
    digests = {replication: _digest(run) for replication, run in any_run.items()}
    return {
        allocator: {run.replication: _figures(run, digests[run.replication]) for run in own}
        for allocator, own in runs.items()
    }


def _figures(run: SavedRun, digest: str) -> estimates.Figures:
    summary = run.summary.model_dump(exclude={"hindsight", "handovers", "batteries"})
    summary["bcfl"] = (run.summary.bcfl or Rounds()).model_dump(
        exclude={"participants", "forged", "forks"}
    )
    return estimates.figures_of(with_totals(summary, read_rounds(run), digest))


def _digest(run: SavedRun) -> str:
    server, *numbers = OFFERED
    digest = hashlib.sha256()
    for chunk in saved.read_chunks(run.folder / "tasks.csv", [server], numbers):
        digest.update(pd.util.hash_pandas_object(chunk, index=False).to_numpy().tobytes())
    return digest.hexdigest()
