"""Tables of an experiment's figures, intervals and paired differences."""

import itertools
import math
from collections.abc import Callable

from edgesim.report import caveats
from edgesim.report.causes import CAUSES
from edgesim.report.experiment import MEASURES, SavedExperiment, setting_text
from edgesim.report.page import Cell, Table
from edgesim.report.point import ENERGY, Estimate, Point
from edgesim.report.task_tables import Row, allocator_cells
from edgesim.report.wording import MISSING, counted, listed, number, percent, shortened
from edgesim.results.estimates import SERVICE
from edgesim.results.ratios import RATE, ROUNDS

_MOST_ROWS = 1000
_OPEN_POINTS = 24
_INTERVALS = (
    "Ratios are pooled over the replications, and the other figures are means a run. Their 95% "
    "intervals are beneath. Latency is over finished tasks."
)


def overview(experiment: SavedExperiment, point: Point) -> Table:
    """Every allocator at one point, as they were listed."""
    figures = [name for name in MEASURES if name == RATE or _is_headline(experiment, name)]
    cells = [_cells(experiment, figure) for figure in figures]
    names = allocator_cells(experiment.looks)
    rows: list[Row] = []
    for allocator in names:
        finished, planned = len(point.folders.get(allocator, {})), experiment.manifest.replications
        note = f"{finished} of {counted(planned, 'run')}" * (finished < planned)
        name = Cell(names[allocator].text, note, colour=names[allocator].colour)
        rows.append([name, *(cell(point, allocator) for cell in cells)])
    note = _INTERVALS if experiment.manifest.replications > 1 else "Latency is over finished tasks."
    return Table(["Allocator", *(MEASURES[name].title for name in figures)], rows, note=note)


def _is_headline(experiment: SavedExperiment, figure: str) -> bool:
    return experiment.has(figure) and figure not in ("latency_p50", "latency_p99")


def _main_cause(point: Point, allocator: str) -> str:
    counts = {
        cause.title: point.estimate(allocator, f"causes_{name}").mean
        for name, cause in CAUSES.items()
    }
    return max(
        (title for title in counts if counts[title] > 0), key=counts.__getitem__, default=MISSING
    )


def _cells(experiment: SavedExperiment, figure: str) -> Callable[[Point, str], Cell]:
    """What makes the figure's cell for an allocator at a point."""
    size, unit = experiment.unit(figure)

    def text(value: float) -> str:
        return percent(value) if unit == "%" else number(value / size)

    def cell(point: Point, allocator: str) -> Cell:
        estimate, runs = point.estimate(allocator, figure), len(point.folders.get(allocator, {}))
        if not estimate:
            lacking = f"none in {runs - estimate.replications} of {runs} runs"
            return Cell(MISSING, lacking * bool(estimate.replications))
        notes = [_span(estimate, text)] * estimate.has_interval
        if not math.isnan(estimate.upper_limit):
            notes = [f"at most {text(estimate.upper_limit)}"]
        if estimate.replications < runs:
            notes.append(f"from {counted(estimate.replications, 'run')}")
        return Cell(text(estimate.mean) + f" {unit}" * (unit not in "%"), ", ".join(notes))

    return cell


def _span(estimate: Estimate, text: Callable[[float], str]) -> str:
    low, high = text(estimate.low), text(estimate.high)
    return "no spread" if estimate.low == estimate.high else f"{low} to {high}"


def differences(experiment: SavedExperiment, point: Point) -> list[Table]:
    """Each allocator against the first; other pairs folded away."""
    size, unit = experiment.unit(ENERGY)
    names = allocator_cells(experiment.looks)
    rates = [RATE, *[ROUNDS] * experiment.has(ROUNDS)]

    def compared(name: str, baseline: str) -> Row:
        gaps = [_difference(point.difference(name, baseline, rate), 0.01) for rate in rates]
        energy, lost = point.difference(name, baseline, ENERGY), _given_up(point, name, baseline)
        return [*itertools.chain(*gaps), *_difference(energy, size, lost)]

    rows: list[Row] = [
        [names[name], names[baseline], *compared(name, baseline)]
        for baseline, name in itertools.combinations(point.allocators, 2)
    ]
    if not rows:
        return []
    titles = [*(f"{MEASURES[rate].title} (points)" for rate in rates), f"Total energy ({unit})"]
    header = [cell for title in titles for cell in (title, "Verdict")]
    note = (
        "Differences are paired: both allocators get the same tasks in a replication. One is "
        "within noise if its 95% interval includes zero. Rates differ by percentage points."
    )
    first, text = len(point.allocators) - 1, range(0, len(header) + 1, 2)
    against = [[row[0], *row[2:]] for row in rows[:first]]
    title = f"Difference from {shortened(point.allocators[0])}"
    tables = [Table(["Allocator", *header], against, title, note, text)]
    if rest := rows[first:][:_MOST_ROWS]:
        header, shifted = ["Allocator", "Minus", *header], [0, *(place + 1 for place in text)]
        tables.append(Table(header, rest, "The other pairs", "", shifted, folded=True))
    return tables


def _given_up(point: Point, one: str, other: str) -> str:
    thrifty, rival = caveats.thriftier_first(point, one, other)
    lost = [SERVICE[rate][0] for rate in caveats.losses(point, thrifty, rival)]
    if not (lost and point.difference(one, other, ENERGY).mean):
        return ""
    return f"{shortened(thrifty, 24)} lost more {listed(lost)}"


def _difference(estimate: Estimate, size: float, caveat: str = "") -> Row:
    def text(value: float) -> str:
        return "+" * (value > 0) + number(value / size).replace("-", "\N{MINUS SIGN}")

    if not estimate:
        return [MISSING, "no pairs"]
    span = _span(estimate, text) * estimate.has_interval
    return [Cell(text(estimate.mean), span), Cell(estimate.verdict, caveat)]


def _settings(experiment: SavedExperiment, point: Point) -> list[str]:
    return [setting_text(experiment.manifest, key, value) for key, value in point.values.items()]


def sweep_overview(experiment: SavedExperiment) -> Table:
    manifest = experiment.manifest
    rows: list[Row] = []
    rate, energy = _cells(experiment, RATE), _cells(experiment, ENERGY)
    for point in experiment.points[:_OPEN_POINTS]:
        rows.append([*_settings(experiment, point)])
        for name in manifest.allocators:
            beneath = [energy(point, name).text, *caveats.service(point, name)[1:]]
            both = Cell(rate(point, name).text, ", ".join(beneath))
            rows[-1].append(both if name in point.folders else "failed")
    note = (
        "The violation rate, and beneath it the total energy a run, with the rounds and updates "
        "if any were lost. Intervals are further down."
    )
    if len(rows) < len(experiment.points):
        note += f" These are the first {len(rows)} of {len(experiment.points):,} settings."
    header = [shortened(name, 32) for name in [*manifest.vary, *manifest.allocators]]
    return Table(header, rows, note=note, text_columns=range(len(manifest.vary)))


def sweep_intervals(experiment: SavedExperiment) -> Table:
    figures = [name for name in MEASURES if experiment.has(name)]
    cells = [_cells(experiment, figure) for figure in figures]
    names = allocator_cells(experiment.looks)
    cases = [(point, allocator) for point in experiment.points for allocator in point.folders]
    rows: list[Row] = [
        [
            *_settings(experiment, p),
            names[allocator],
            _main_cause(p, allocator),
            *(cell(p, allocator) for cell in cells),
        ]
        for p, allocator in cases[:_MOST_ROWS]
    ]
    keys = [shortened(key, 32) for key in experiment.manifest.vary]
    cut = f" Only the first {len(rows):,} rows; intervals.csv has all." * (len(rows) < len(cases))
    return Table(
        [*keys, "Allocator", "Main cause", *(MEASURES[name].title for name in figures)],
        rows,
        "Every setting, with intervals and main causes",
        _INTERVALS + cut,
        range(len(keys) + 2),
        folded=True,
    )


def failures(experiment: SavedExperiment) -> Table | None:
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
