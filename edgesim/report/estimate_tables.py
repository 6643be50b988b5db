"""Tables of an experiment's means, intervals and paired differences."""

import itertools
import math
from collections.abc import Callable

from edgesim.report.experiment import (
    ENERGY,
    MEASURES,
    RATE,
    Estimate,
    Experiment,
    Point,
    setting_text,
)
from edgesim.report.page import Cell, Table
from edgesim.report.task_tables import Row, allocator_cells
from edgesim.report.wording import MISSING, counted, number, quantity, shortened

_MOST_ROWS = 1000
_OPEN_POINTS = 24
_INTERVALS = "Means a run, with their 95% intervals beneath. Latency is over finished tasks."


def overview(experiment: Experiment, point: Point) -> Table:
    """Every allocator at one point, the lowest violation rate first."""
    figures = [name for name in MEASURES if experiment.has(name) or name == RATE]
    names = allocator_cells(experiment.manifest.allocators)
    rows: list[Row] = []
    for allocator in dict.fromkeys([*point.ranking(), *names]):
        finished, planned = len(point.folders.get(allocator, {})), experiment.manifest.replications
        note = f"{finished} of {counted(planned, 'run')}" * (finished < planned)
        name = Cell(names[allocator].text, note, colour=names[allocator].colour)
        rows.append([name, *(_cell(point, allocator, figure) for figure in figures)])
    note = _INTERVALS if experiment.manifest.replications > 1 else "Latency is over finished tasks."
    return Table(["Allocator", *(MEASURES[name].title for name in figures)], rows, note=note)


def _cell(point: Point, allocator: str, figure: str) -> Cell:
    estimate, text = point.estimate(allocator, figure), MEASURES[figure].text
    if not math.isnan(estimate.upper_limit):
        return Cell(text(estimate.mean), f"at most {text(estimate.upper_limit)}")
    notes = [_span(estimate, text)] * estimate.has_interval
    if estimate and estimate.replications < len(point.folders[allocator]):
        notes.append(f"from {counted(estimate.replications, 'run')}")
    if figure == "bcfl_on_time" and estimate:
        rounds = point.estimate(allocator, "bcfl_rounds").mean
        return Cell(f"{round(estimate.mean, 2):,g} of {rounds:,g}", ", ".join(notes))
    return Cell(text(estimate.mean), ", ".join(notes))


def _span(estimate: Estimate, text: Callable[[float], str]) -> str:
    if estimate.low == estimate.high:
        return "no spread"
    return f"{text(estimate.low)} to {text(estimate.high)}"


def differences(experiment: Experiment, point: Point) -> list[Table]:
    """Each allocator against the one with the lowest violation rate; other pairs folded away."""
    ranking = point.ranking()
    names = allocator_cells(experiment.manifest.allocators)
    rows: list[Row] = [
        [
            names[allocator],
            names[baseline],
            *_difference(point.difference(allocator, baseline, RATE), _points),
            *_difference(point.difference(allocator, baseline, ENERGY), _joules),
        ]
        for baseline, allocator in itertools.combinations(ranking, 2)
    ]
    if not rows:
        return []
    header = ["Violation rate (percentage points)", "", "Total energy", ""]
    note = (
        "Both allocators get the same tasks in a replication, so a difference is known better "
        "than the two means are. It is within noise if its 95% interval includes zero."
    )
    first = len(ranking) - 1
    against = [[row[0], *row[2:]] for row in rows[:first]]
    title = f"Difference from {shortened(ranking[0])}"
    tables = [Table(["Allocator", *header], against, title, note, (0, 2, 4))]
    if rest := rows[first:][:_MOST_ROWS]:
        header = ["Allocator", "Minus", *header]
        tables.append(Table(header, rest, "The other pairs", "", (0, 1, 3, 5), folded=True))
    return tables


def _points(value: float) -> str:
    return "+" * (value > 0) + number(100 * value).replace("-", "\N{MINUS SIGN}")


def _joules(value: float) -> str:
    return "+" * (value > 0) + quantity(value, "J").replace("-", "\N{MINUS SIGN}")


def _difference(estimate: Estimate, text: Callable[[float], str]) -> Row:
    if not estimate:
        return [MISSING, "no pairs"]
    return [
        Cell(text(estimate.mean), _span(estimate, text) * estimate.has_interval),
        estimate.verdict,
    ]


def settings(experiment: Experiment, point: Point) -> list[str]:
    return [setting_text(experiment.manifest, key, value) for key, value in point.values.items()]


def sweep_overview(experiment: Experiment) -> Table:
    manifest = experiment.manifest
    rows: list[Row] = []
    for point in experiment.points[:_OPEN_POINTS]:
        rows.append([*settings(experiment, point)])
        for allocator in manifest.allocators:
            rate, energy = (point.estimate(allocator, figure).mean for figure in (RATE, ENERGY))
            ran = allocator in point.folders
            rows[-1].append(
                Cell(MEASURES[RATE].text(rate), quantity(energy, "J")) if ran else "no runs"
            )
    note = "The violation rate, with the total energy a run beneath it. Intervals are further down."
    if len(rows) < len(experiment.points):
        note += f" These are the first {len(rows)} of {len(experiment.points):,} settings."
    header = [shortened(name, 32) for name in [*manifest.vary, *manifest.allocators]]
    return Table(header, rows, note=note, text_columns=range(len(manifest.vary)))


def sweep_intervals(experiment: Experiment) -> Table:
    figures = [name for name in MEASURES if experiment.has(name)]
    names = allocator_cells(experiment.manifest.allocators)
    cases = [(point, allocator) for point in experiment.points for allocator in point.folders]
    rows: list[Row] = [
        [*settings(experiment, p), names[allocator], *(_cell(p, allocator, f) for f in figures)]
        for p, allocator in cases[:_MOST_ROWS]
    ]
    keys = [shortened(key, 32) for key in experiment.manifest.vary]
    cut = f" Only the first {len(rows):,} rows; intervals.csv has all." * (len(rows) < len(cases))
    return Table(
        [*keys, "Allocator", *(MEASURES[name].title for name in figures)],
        rows,
        "Every setting, with intervals",
        _INTERVALS + cut,
        range(len(keys) + 1),
        folded=True,
    )


def failures(experiment: Experiment) -> Table | None:
    failed, swept = experiment.manifest.failed, bool(experiment.manifest.vary)
    names = {index: point.name for index, point in enumerate(experiment.points)}
    rows: list[Row] = [
        [
            Cell(shortened(failure.allocator), f"replication {failure.replication}"),
            *[names.get(failure.point, MISSING)] * swept,
            shortened(" ".join(failure.error.split()), 400),
        ]
        for failure in failed[:100]
    ]
    cut = "Only the first 100; experiment.json has all." * (len(rows) < len(failed))
    header = ["Run", *["Setting"] * swept, "Error"]
    title = counted(len(failed), "failed run").capitalize()
    return Table(header, rows, title, cut, (0, 1, 2), len(rows) > 10) if rows else None
