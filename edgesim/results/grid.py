"""An experiment's estimates at all its settings, for the page, the terminal and a notebook."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from edgesim.results import measures, target
from edgesim.results.estimates import is_numeric, steps
from edgesim.results.measures import (
    ENERGY,
    OVER_BOUND,
    P99,
    RATE,
    ROUNDS,
    SERVICE,
    UPDATES,
    Measure,
    given_up,
    group_rated_by,
    loss,
    of_group,
)
from edgesim.results.schemas import Manifest
from edgesim.results.target import Evidence
from edgesim.workload.steady_load import Overload

LEVEL = ("within noise", "within tolerance", "identical")  # the verdicts that name no winner
CLEAR = ("lower", "higher")
_BRIEF = 0.04  # of the duration: tasks that take less leave no backlog worth draining
VERDICTS = (*CLEAR, "no interval", *LEVEL)
_MAIN = (RATE, ENERGY, "latency_mean", OVER_BOUND)
_OPPOSITE = {"lower": "higher", "higher": "lower"}

Rows = Iterable[Mapping[Any, Any]]


@dataclass(frozen=True)
class Estimate:
    """A figure over the replications with its 95% interval; what is unknown is NaN."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    replications: int = 0
    upper_limit: float = math.nan  # of a violation rate of zero
    dominated: bool = False  # by a few replications
    trials: float = math.nan  # the tasks or rounds that a rate rests on
    verdict: str = "no interval"  # of a difference

    def __bool__(self) -> bool:
        return not math.isnan(self.mean)

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.low + self.high)


@dataclass
class Point:
    """One setting of the varied keys; a comparison has a single one, with no values."""

    values: dict[str, Any]
    overloads: dict[str, Overload | None] = field(default_factory=dict)  # only with a target
    steady_for: float | None = None  # the runs' duration, if some load would go on after it
    folders: dict[str, dict[int, Path]] = field(default_factory=dict)  # allocator, replication
    estimates: dict[tuple[str, str], Estimate] = field(default_factory=dict)
    differences: dict[tuple[str, str, str], Estimate] = field(default_factory=dict)
    groups: dict[str, None] = field(default_factory=dict)  # of tasks, in order
    # From the point's baseline along a key, by key, allocator and figure.
    changes: dict[tuple[str, str, str], Estimate] = field(default_factory=dict)

    @property
    def allocators(self) -> list[str]:
        """Those with results, as they were listed. The first is the baseline."""
        return list(self.folders or dict.fromkeys(name for name, _ in self.estimates))

    def add_intervals(self, rows: Rows) -> None:
        for row in rows:
            more = {name: row[name] for name in ("upper_limit", "trials")}
            found = _estimate(row, dominated=bool(row["dominated"]), **more)
            self.estimates[row["allocator"], row["figure"]] = found
            if group := group_rated_by(row["figure"]):
                self.groups[group] = None

    def add_differences(self, rows: Rows) -> None:
        for row in rows:
            key = row["allocator"], row["baseline"], row["figure"]
            self.differences[key] = _estimate(row, verdict=row["verdict"])

    def finished(self, allocator: str) -> int:
        """The number of its runs that did not fail."""
        return self.estimate(allocator, ENERGY).replications

    def estimate(self, allocator: str, figure: str) -> Estimate:
        return self.estimates.get((allocator, figure), Estimate())

    def evidence(self, allocator: str) -> Evidence:
        """What a target is judged by."""
        latency, rounds = (self.estimate(allocator, name).mean for name in (P99, ROUNDS))

        def of(figure: str) -> Evidence:
            rate = self.estimate(allocator, figure)
            tasks = int(rate.trials) if rate else 0
            return Evidence(rate.mean, rate.low, rate.high, tasks, latency, rounds, None)

        groups = {
            name: of(of_group(name, RATE))._replace(target=self.target_of(allocator, name))
            for name in self.groups
        }
        return of(RATE)._replace(overload=self.overloads.get(allocator), groups=groups)

    def target_of(self, allocator: str, group: str) -> float | None:
        """The group's own."""
        target = self.estimate(allocator, of_group(group, "target"))
        return target.mean if target else None

    def may_hide_backlog(self, allocator: str) -> bool:
        """Whether tasks took so long that the end of arrivals may be what let them finish."""
        slowest = self.estimate(allocator, P99).mean
        return self.steady_for is not None and slowest > _BRIEF * self.steady_for

    def difference(self, allocator: str, baseline: str, figure: str) -> Estimate:
        """The paired difference, allocator minus baseline."""
        if (allocator, baseline, figure) in self.differences:
            return self.differences[allocator, baseline, figure]
        back = self.differences.get((baseline, allocator, figure), Estimate())
        verdict = _OPPOSITE.get(back.verdict, back.verdict)
        return Estimate(-back.mean, -back.high, -back.low, back.replications, verdict=verdict)

    def service(self, allocator: str) -> dict[str, float]:
        """The rates that are read beside energy; NaN without tasks or rounds."""
        return {rate: self.estimate(allocator, rate).mean for rate in SERVICE}

    def losses(self, allocator: str, other: str) -> list[str]:
        """The rates in which it did worse; not the updates if only their rounds were lost."""
        own, others = self.service(allocator), self.service(other)
        lost = given_up({rate: own[rate] - others[rate] for rate in SERVICE})
        if all(rates[UPDATES] == rates[ROUNDS] for rates in (own, others)):
            return [rate for rate in lost if rate != UPDATES]
        return lost

    def thriftier_first(self, one: str, other: str) -> tuple[str, str]:
        """The two in order of their energy on the same tasks."""
        return (other, one) if self.difference(one, other, ENERGY).mean > 0 else (one, other)

    def front(self, names: list[str], rate: str) -> list[str]:
        """The one that is best in this rate, and those that cannot be told from it."""
        means = {name: own.mean for name in names if (own := self.estimate(name, rate))}
        if not means:
            return names
        best = min(means, key=lambda name: loss(rate, means[name]))
        level = {name for name in means if self.difference(name, best, rate).verdict in LEVEL}
        return [name for name in means if means[name] == means[best] or name in level]

    def is_dominated(self, allocator: str) -> bool:
        """Whether a few replications carry one of the main figures."""
        return any(self.estimate(allocator, figure).dominated for figure in _MAIN)

    def ranking(self) -> list[str]:
        """The allocators that have a violation rate, the lowest first; equals as listed."""
        rated = [name for name in self.allocators if self.estimate(name, RATE)]
        return sorted(rated, key=lambda name: self.estimate(name, RATE).mean)


Case = tuple[Point, str]  # an allocator at a point


class Move(NamedTuple):
    """An allocator's move from one setting to another that differs in one key."""

    key: str
    before: Point
    after: Point
    allocator: str

    def of(self, figure: str) -> Estimate:
        return self.after.changes.get((self.key, self.allocator, figure), Estimate())


@dataclass(frozen=True)
class Grid:
    """A comparison is a grid of one point."""

    manifest: Manifest
    points: list[Point]

    @classmethod
    def empty(cls, manifest: Manifest) -> Self:
        """With every point of the manifest, and no estimates yet."""
        grid = itertools.product(*manifest.vary.values())
        points = [Point(dict(zip(manifest.vary, values, strict=True))) for values in grid]
        for name in manifest.allocators:
            own = manifest.scheme_overloads.get(name, manifest.overloads)
            for point, overload in zip(points, own, strict=False):
                point.overloads[name] = overload
        for point, seconds in zip(points, manifest.steady_for, strict=False):
            point.steady_for = seconds
        return cls(manifest, points)

    def fill(self, intervals: Rows, differences: Rows, changes: Rows) -> Self:
        """With the rows of intervals.csv, differences.csv and point_differences.csv."""
        for row in intervals:
            self.points[int(row["point"])].add_intervals([row])
        for row in differences:
            self.points[int(row["point"])].add_differences([row])
        for row in changes:
            key = row["key"], row["allocator"], row["figure"]
            self.points[int(row["point"])].changes[key] = _estimate(row, verdict=row["verdict"])
        return self

    @property
    def planned(self) -> int:
        """The number of runs, failed ones included."""
        return len(self.points) * len(self.manifest.allocators) * self.manifest.replications

    @property
    def cases(self) -> list[Case]:
        """Those with results."""
        return [(point, name) for point in self.points for name in point.allocators]

    @property
    def keys(self) -> list[str]:
        """Those that are varied, first the one that makes the best axis."""
        own = self.manifest.vary
        return sorted(own, key=lambda k: (len(own[k]) == 1, not is_numeric(own[k]), -len(own[k])))

    def moves(self, key: str) -> list[Move]:
        return [
            Move(key, self.points[step.baseline], self.points[step.point], name)
            for step in steps(self.manifest.vary)
            if step.key == key
            for name in self.points[step.point].allocators
            if name in self.points[step.baseline].allocators
        ]

    def measure(self, figure: str) -> Measure:
        return measures.measure(figure, self.manifest.metrics)

    @property
    def measures(self) -> list[Measure]:
        """All that are worth showing. The user's own follow the violations and the energy."""
        figures = dict.fromkeys(figure for point in self.points for _, figure in point.estimates)
        first: tuple[str, ...] = (RATE, ENERGY, *self.manifest.metrics)
        if self.manifest.vary:  # what was lost stands beside the energy that it saved
            first = (RATE, ENERGY, ROUNDS, UPDATES, *self.manifest.metrics)
        shown = [m for m in measures.to_show(figures, self.manifest.metrics) if self.has(m.name)]
        return sorted(shown, key=lambda measure: measure.name not in first)

    @property
    def columns(self) -> list[Measure]:
        """Those of the main table."""
        shown = dict.fromkeys([self.measure(RATE), *self.measures])  # even without tasks
        chosen = [measure for measure in shown if self.manifest.kind in measure.tables]
        return [m for m in chosen if m.name == RATE or not self.manifest.vary or self.tells(m.name)]

    def has(self, figure: str) -> bool:
        """Whether the figure says anything."""
        measure = self.measure(figure)

        if measure.is_cost and self.manifest.unmodelled:
            spent = (point.estimate(name, figure).mean for point, name in self.cases)
            if not any(joules > 0 for joules in spent):
                return False

        def is_echo(point: Point, allocator: str) -> bool:
            own, other = (point.estimate(allocator, name) for name in (figure, measure.echoes))
            return own.mean == other.mean

        return any(
            point.estimate(name, measure.needs or figure).replications and not is_echo(point, name)
            for point, name in self.cases
        )

    def tells(self, figure: str) -> bool:
        """Whether it says more than that it has its usual value everywhere."""
        if (usual := self.measure(figure).usual) is None:
            return self.has(figure)
        return any(abs(point.estimate(name, figure).mean - usual) > 0 for point, name in self.cases)

    @cached_property
    def targets(self) -> dict[str, float | None]:
        """The groups' own, by group; None for one that is not the same in every case."""
        found: dict[str, set[float | None]] = {}
        for point, name in self.cases:
            for group in point.groups:
                found.setdefault(group, set()).add(point.target_of(name, group))
        return {g: own.pop() if len(own) == 1 else None for g, own in found.items() if any(own)}

    @property
    def is_judged(self) -> bool:
        """Whether there is a target, for all tasks or for a group."""
        return self.manifest.max_violation_rate is not None or bool(self.targets)

    def verdict(self, point: Point, allocator: str) -> str:
        """Against the target, in the words of `size`; empty without a target."""
        if not self.is_judged:
            return ""
        if point.finished(allocator) < self.manifest.replications:
            return target.BROKEN  # the failed may be the hard ones
        return target.judge(point.evidence(allocator), self.manifest.max_violation_rate)

    def standing(self, point: Point, allocator: str) -> str:
        """Met, missed, overloaded or unsure; empty without a target."""
        found = self.verdict(point, allocator)
        return found and target.standing(found)


def _estimate(row: Mapping[Any, Any], **more: Any) -> Estimate:
    return Estimate(row["mean"], row["low"], row["high"], int(row["replications"]), **more)
