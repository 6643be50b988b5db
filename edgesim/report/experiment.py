"""A saved comparison or sweep. Its intervals are read, never computed again."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edgesim.report import saved
from edgesim.report.evidence import Run, open_run
from edgesim.report.wording import shortened, unit_for

RATE, ENERGY = "violation_rate", "energy_total"
_OPPOSITE = {"lower": "higher", "higher": "lower"}
_VERDICTS = ["lower", "higher", "within noise", "identical", "no interval"]


@dataclass(frozen=True)
class Measure:
    """How one of the summary's figures is shown."""

    title: str
    unit: str


MEASURES = {
    RATE: Measure("Violation rate", "%"),
    ENERGY: Measure("Total energy", "J"),
    "energy_over_bound": Measure("Energy over bound", ""),
    "latency_mean": Measure("Mean latency", "s"),
    "latency_p50": Measure("Median latency", "s"),
    "latency_p95": Measure("95th percentile latency", "s"),
    "latency_p99": Measure("99th percentile latency", "s"),
    "bcfl_on_time": Measure("BCFL rounds on time", ""),
    "bcfl_learning_accuracy": Measure("Final accuracy", "%"),
}


@dataclass(frozen=True)
class Estimate:
    """A mean over replications with its 95% interval; what is unknown is NaN."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    replications: int = 0
    upper_limit: float = math.nan  # of a violation rate of zero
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
    name: str
    folders: dict[str, dict[int, Path]] = field(default_factory=dict)  # allocator, replication
    estimates: dict[tuple[str, str], Estimate] = field(default_factory=dict)
    differences: dict[tuple[str, str, str], Estimate] = field(default_factory=dict)

    def estimate(self, allocator: str, figure: str) -> Estimate:
        return self.estimates.get((allocator, figure), Estimate())

    def difference(self, allocator: str, baseline: str, figure: str) -> Estimate:
        """The paired difference, allocator minus baseline."""
        if (allocator, baseline, figure) in self.differences:
            return self.differences[allocator, baseline, figure]
        back = self.differences.get((baseline, allocator, figure), Estimate())
        verdict = _OPPOSITE.get(back.verdict, back.verdict)
        return Estimate(-back.mean, -back.high, -back.low, back.replications, verdict=verdict)

    def ranking(self) -> list[str]:
        """The allocators that have a violation rate: the lowest first, then by energy."""
        rated = [name for name in self.folders if self.estimate(name, RATE)]
        return sorted(rated, key=lambda n: [self.estimate(n, f).mean for f in (RATE, ENERGY)])

    def runs(self) -> dict[str, list[Run]]:
        return {
            allocator: [
                open_run(folder, replication) for replication, folder in sorted(own.items())
            ]
            for allocator, own in self.folders.items()
        }


@dataclass(frozen=True)
class Experiment:
    manifest: saved.Manifest
    points: list[Point]

    @property
    def planned(self) -> int:
        """The number of runs, failed ones included."""
        return len(self.points) * len(self.manifest.allocators) * self.manifest.replications

    def unit(self, figure: str) -> tuple[float, str]:
        """The size and name of one unit for all of a figure's values, so that they compare."""
        if (unit := MEASURES[figure].unit) == "%":
            return 0.01, unit
        means = [p.estimate(name, figure).mean for p in self.points for name in p.folders]
        means = [mean for mean in means if mean > 0] or [0]
        return unit_for(max(min(means), max(means) / 100), unit)

    def has(self, figure: str) -> bool:
        """Whether the figure says anything: rounds on time do not where there are no rounds."""
        telling = "bcfl_rounds" if figure == "bcfl_on_time" else figure
        found = [p.estimate(name, telling) for p in self.points for name in p.folders]
        return any(estimate and (telling == figure or estimate.mean) for estimate in found)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def setting_text(manifest: saved.Manifest, key: str, value: Any) -> str:
    """A varied key's value, with every digit that could tell it from its neighbours."""
    if not is_number(value):
        return shortened(value, 40)
    size, unit = unit_for(value, manifest.units.get(key) or "")
    return f"{value / size:,.10g}\N{NO-BREAK SPACE}{unit}".strip()


def settings_text(manifest: saved.Manifest, values: dict[str, Any]) -> str:
    return ", ".join(f"{shortened(k)} = {setting_text(manifest, k, v)}" for k, v in values.items())


def open_experiment(folder: Path) -> Experiment:
    manifest = saved.read_record(folder / "experiment.json", saved.Manifest)
    grid = itertools.product(*manifest.vary.values())
    settings = [dict(zip(manifest.vary, values, strict=True)) for values in grid]
    experiment = Experiment(manifest, [Point(s, settings_text(manifest, s)) for s in settings])
    _read_runs(experiment, folder)
    _read_intervals(experiment, folder / "intervals.csv")
    _read_differences(experiment, folder / "differences.csv")
    return experiment


def _rows(
    experiment: Experiment, path: Path, text: list[str], numbers: list[str], optional: list[str]
) -> Iterator[tuple[Point, dict[Any, Any]]]:
    for chunk in saved.read_chunks(path, ["allocator", *text], ["point", *numbers], optional):
        known = chunk["point"].isin(range(len(experiment.points)))
        known &= chunk["allocator"].isin(experiment.manifest.allocators)
        saved.refuse_rows(path, ~known, "experiment.json has no such point or allocator")
        if "verdict" in text:
            saved.refuse_rows(path, ~chunk["verdict"].isin(_VERDICTS), "its verdict is unknown")
        for row in chunk.to_dict("records"):
            yield experiment.points[int(row["point"])], row


def _read_runs(experiment: Experiment, folder: Path) -> None:
    path, manifest = folder / "runs.csv", experiment.manifest
    rows = list(_rows(experiment, path, ["folder"], ["replication"], []))
    rows.sort(key=lambda item: manifest.allocators.index(item[1]["allocator"]))
    for point, row in rows:
        inner = Path(row["folder"])
        if inner.anchor or ".." in inner.parts:
            raise saved.damaged(path, f"the folder {row['folder']!r} is outside the results")
        point.folders.setdefault(row["allocator"], {})[int(row["replication"])] = folder / inner
    found = sum(len(own) for point in experiment.points for own in point.folders.values())
    expected = experiment.planned - len(manifest.failed)
    if found != expected or not found:
        raise saved.damaged(path, f"it has {found} runs where experiment.json has {expected}")


def _estimate(row: dict[Any, Any], **more: Any) -> Estimate:
    return Estimate(row["mean"], row["low"], row["high"], int(row["replications"]), **more)


def _read_intervals(experiment: Experiment, path: Path) -> None:
    optional = ["mean", "low", "high", "upper_limit"]
    for point, row in _rows(experiment, path, ["figure"], ["replications"], optional):
        estimate = _estimate(row, upper_limit=row["upper_limit"])
        point.estimates[row["allocator"], row["figure"]] = estimate
    for point in experiment.points:
        for allocator, own in point.folders.items():
            if point.estimate(allocator, ENERGY).replications != len(own):
                raise saved.damaged(path, f"it does not cover the runs of {allocator!r}")


def _read_differences(experiment: Experiment, path: Path) -> None:
    text, optional = ["baseline", "figure", "verdict"], ["mean", "low", "high"]
    for point, row in _rows(experiment, path, text, ["replications"], optional):
        key = row["allocator"], row["baseline"], row["figure"]
        point.differences[key] = _estimate(row, verdict=row["verdict"])
    for point in experiment.points:
        for (one, own), (other, others) in itertools.combinations(point.folders.items(), 2):
            if point.difference(one, other, ENERGY).replications != len(own.keys() & others):
                raise saved.damaged(path, f"it does not compare {one!r} with {other!r}")
