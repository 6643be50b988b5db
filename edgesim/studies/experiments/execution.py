"""Carries out a plan: makes the runs that are missing, then draws the conclusions."""

import math
import warnings
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from allocators.core.base import require_count
from edgesim.advice.gathering import give
from edgesim.errors import EdgesimError, InputError
from edgesim.results import Result
from edgesim.results.estimates import Figures, figures_of
from edgesim.results.folder import WriteError
from edgesim.results.schemas import FORMAT
from edgesim.simulation.engine import Progress
from edgesim.studies import showing
from edgesim.studies.experiments import cluster, folder, frames, local
from edgesim.studies.experiments.cautions import cautions
from edgesim.studies.experiments.experiment import Experiment
from edgesim.studies.experiments.metrics import measured
from edgesim.studies.experiments.outcome import Outcome
from edgesim.studies.experiments.plan import FEW_SEEDS, Plan, Run
from edgesim.workload.steady_load import steady_for, worst_overload


def _ignore(_: object) -> None:
    pass


def execute(
    plan: Plan,
    out: str | Path | None,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    report: bool,
    progress: Progress | None = None,
    tell: Callable[[str], None] = _ignore,
) -> Experiment:
    """The experiment's results; raises only if it cannot start or no run succeeds."""
    out = None if out is None else Path(out)
    if jobs is not None:
        jobs = require_count("jobs", jobs, math.inf, InputError)
        if scheduler is not None:
            raise InputError("--jobs counts local processes, so leave it out with --scheduler")
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        place = stack.enter_context(folder.opened(out, plan, overwrite, report)) if out else None
        plan, home = (place.plan, place.folder.path) if place else (plan, None)
        give(plan.advice)
        ended = _EndedRuns(plan, place, dict(place.finished) if place else {}, progress or _ignore)
        if count := len(ended.summaries):
            tell(f"{out} already has {count:,} of the {ended.total:,} runs; keeping them.")
        try:
            ended.measure_those_kept()
            if runs := ended.missing():
                if client:
                    ended.take(cluster.on_cluster(plan, runs, home, client, tell))
                else:
                    ended.take(local.here(plan, runs, home, ended.show, jobs))
            return _conclude(ended)
        except (KeyboardInterrupt, EdgesimError, OSError) as error:
            if out and ended.summaries:
                again = "The same command without --overwrite" if overwrite else "The same command"
                error.add_note(f"The finished runs are kept in {out}. {again} resumes.")
            if out and home != out.resolve():
                error.add_note("The earlier results there stay until these are complete.")
            raise


@dataclass
class _EndedRuns:
    """Those that have finished or failed so far."""

    plan: Plan
    place: folder.Workplace | None
    summaries: folder.Summaries
    progress: Progress
    failures: dict[Run, Outcome] = field(default_factory=dict)
    metrics: dict[Run, dict[str, float]] = field(default_factory=dict)
    shown: float = 0.0

    @cached_property
    def total(self) -> int:
        return len(self.plan.runs())

    def missing(self) -> list[Run]:
        """Replication by replication, so that an allocator that fails does so early."""
        runs = (run for run in self.plan.runs() if run not in self.summaries)
        return sorted(runs, key=lambda run: run.replication)

    def measure_those_kept(self) -> None:
        """So that a metric can be added or changed without a run being made again."""
        if self.place and self.plan.metrics:
            for run in self.summaries:
                self.metrics[run] = measured(self.plan.metrics, Result(self.place.find(run)))

    def show(self, under_way: float = 0.0) -> None:
        count = len(self.summaries) + len(self.failures)
        self.shown = max(self.shown, (count + under_way) / self.total)
        self.progress(self.shown)

    def take(self, outcomes: Generator[Outcome, None, None]) -> None:
        warned: set[str] = set()
        with closing(outcomes):
            for outcome in outcomes:
                if self.place and outcome.unsaved:  # or a part could replace whole results
                    raise WriteError(f"cannot write a run to {self.place.out}: {outcome.unsaved}")
                if self.place:
                    self.place.take(outcome)
                if outcome.summary is None:
                    self.failures[outcome.run] = outcome
                else:
                    self.summaries[outcome.run] = outcome.summary
                    self.metrics[outcome.run] = outcome.metrics
                    if outcome.error:
                        label, number = outcome.run[1:]
                        raise InputError(f"{label}, replication {number}: {outcome.error}")
                for text in outcome.warnings:
                    if text not in warned:
                        warned.add(text)
                        warnings.warn(text, stacklevel=4)
                self.show()


def _conclude(ended: _EndedRuns) -> Experiment:
    plan, place = ended.plan, ended.place
    failures = [ended.failures[run] for run in plan.runs() if run in ended.failures]
    if not ended.summaries:
        kind = InputError if failures[0].bad_input else EdgesimError
        raise kind(f"every run failed, the first like this: {failures[0].error}")
    finished: dict[Run, Figures] = {
        run: {**figures_of(summary), **ended.metrics.get(run, {})}
        for run, summary in ended.summaries.items()
    }
    told = place.as_finished if place else str
    failed = [{**outcome.run._asdict(), "error": told(outcome.error)} for outcome in failures]
    experiment = Experiment(
        runs=frames.runs_table(plan, finished, saved=place is not None),
        intervals=frames.intervals_table(plan, finished),
        differences=frames.differences_table(plan, finished),
        point_differences=frames.point_differences_table(plan, finished),
        failed=failed,
        directory=place.out if place else None,
        manifest=_manifest(plan, failed) | {"cautions": cautions(plan, finished)},
    )
    for key in frames.flat_keys(plan, finished):
        warnings.warn(f"every figure is the same at every value of {key}", stacklevel=4)
    for warning in showing.warnings_of(experiment.grid):
        warnings.warn(warning, stacklevel=4)
    if place:
        place.conclude(experiment)
    return experiment


def _manifest(plan: Plan, failed: list[dict[str, Any]]) -> dict[str, Any]:
    """The contents of experiment.json."""
    return {
        "format": FORMAT,
        "kind": plan.kind,
        "scenario": plan.name,
        "allocators": plan.allocators,
        "replications": plan.replications,
        "vary": plan.vary,
        "units": plan.units,
        "failed": failed,
        "complete": not failed,
        "pooled": True,
        "max_violation_rate": plan.max_violation_rate,
        "overloads": _overloads(plan, plan.allocators[0]),
        "steady_for": [steady_for(point.scenario) for point in plan.points],
        "metrics": list(plan.metrics),
        "schemes": plan.schemes,
        "scheme_overloads": {label: _overloads(plan, label) for label in list(plan.schemes)[1:]},
        "unmodelled": sorted({name for own in plan.scenarios for name in own.unmodelled}),
    }


def _overloads(plan: Plan, label: str) -> list[dict[str, Any] | None]:
    """For each point, if there is a target to judge. They do not depend on the allocator."""
    is_judged = plan.max_violation_rate is not None or any(s.targets for s in plan.scenarios)
    points = range(len(plan.points) if is_judged else 0)
    seeds = range(min(plan.replications, FEW_SEEDS))
    found = [worst_overload(plan.scenario(Run(at, label, r)) for r in seeds) for at in points]
    return [asdict(overload) if overload else None for overload in found]
