"""An experiment's figures with their 95% intervals: all of them, or one as papers print it."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from edgesim.report.causes import CAUSES
from edgesim.report.findings.finding import found
from edgesim.report.findings.of_comparisons import bcfl_lost
from edgesim.report.grid_labels import point_values, setting_text, target_text, unit_of
from edgesim.report.key_names import key_name
from edgesim.report.tables.table import Cell, Row, Table, label
from edgesim.results.estimates import is_numeric
from edgesim.results.folder.names import stem_of
from edgesim.results.grid import Estimate, Grid, Point
from edgesim.results.measures import (
    ENERGY,
    RATE,
    SERVICE,
    TARGET_ACCURACY,
    TO_TARGET,
    Measure,
)
from edgesim.results.target import MET, UNSURE
from edgesim.wording import MISSING, counted, number, percent, shortened

MOST_ROWS = 1000
OPEN_ROWS = 40

_Cells = Callable[[Point, str], Cell]  # makes the cell of an allocator at a point


def main_table(
    grid: Grid, colours: Mapping[str, str], measures: Sequence[Measure], brief: bool = False
) -> Table:
    """A row for each setting and allocator. A `brief` one has short heads, for a terminal."""
    manifest, vary = grid.manifest, grid.manifest.vary
    cases = list(itertools.product(grid.points, manifest.allocators))
    is_named = len(manifest.allocators) > 1 or bool(manifest.failed) or not vary
    columns: list[tuple[str, _Cells]] = []
    if is_named:
        head = manifest.noun if brief else manifest.noun.capitalize()
        columns.append((head, lambda point, name: _label(grid, point, name, colours)))
    if grid.is_judged:
        head = f"{'target' if brief else 'Target of'} {target_text(grid)}"
        head = ("targets" if brief else "Targets") if grid.targets else head
        columns.append((head, lambda point, name: _standing(grid, point, name)))
    for own in measures:
        with_losses = brief and bool(vary) and own.name == ENERGY  # which no split can then part
        columns.append((own.brief if brief else own.title, figure_cells(grid, own, with_losses)))
    texts = [at for at, key in enumerate(vary) if brief or not (at and is_numeric(vary[key]))]
    texts += [len(vary)] if is_named else []
    if vary and not brief:
        texts.append(len(vary) + len(columns))
        columns.append(("Main cause", _main_cause))
    rows: list[Row] = [
        [*point_values(grid, point), *(cell(point, name) for _, cell in columns)]
        for point, name in (cases if brief else cases[:MOST_ROWS])
    ]
    header = [*(vary if brief else map(key_name, vary)), *(head for head, _ in columns)]
    title = "Every setting" if is_named else f"Every setting, under {shortened(cases[0][1])}"
    return Table(
        header,
        rows,
        title if vary and not brief else "",
        " ".join([*_key(grid, measures), cut(len(rows), len(cases))]).strip(),
        texts,
        folded=bool(vary) and len(rows) > OPEN_ROWS,
        name="settings" if vary else "allocators",
    )


def by_value(grid: Grid, figure: str, colours: Mapping[str, str]) -> Table:
    """A row for each scheme or allocator, and a column for each value of the main key."""
    manifest, measure, (key, *others) = grid.manifest, grid.measure(figure), grid.keys
    groups: dict[tuple[str, ...], list[Point]] = {}
    for point in sorted(grid.points, key=lambda p: _place(manifest.vary[key], p.values[key])):
        labels = tuple(setting_text(manifest, other, point.values[other]) for other in others)
        groups.setdefault(labels, []).append(point)
    cells = figure_cells(grid, measure)
    rows: list[Row] = [
        [
            *labels,
            label(name, colours),
            *(_marked(grid, point, name, measure, cells(point, name)) for point in points),
        ]
        for labels, points in groups.items()
        for name in manifest.allocators
    ]
    values = [setting_text(manifest, key, p.values[key]) for p in next(iter(groups.values()))]
    marks = [cell for row in rows for cell in row if isinstance(cell, Cell)]
    notes = [*_key(grid, [measure]), cut(MOST_ROWS, len(rows))]
    if any(cell.strong for cell in marks):
        notes.append("Bold is the best at that setting, with any that cannot be told from it.")
    if any(cell.text.endswith(" †") for cell in marks):
        notes.append(
            "† Served clearly fewer tasks, rounds or updates than another at that setting."
        )
    return Table(
        [*map(key_name, others), manifest.noun.capitalize(), *values],
        rows[:MOST_ROWS],
        f"{measure.title or figure}, by {manifest.noun} and {shortened(key)}",
        " ".join(filter(None, notes)),
        range(len(others) + 1),
        folded=len(rows) > OPEN_ROWS,
        name=f"sweep-{stem_of(figure)}",
        over=key_name(key),
    )


def _place(values: list[Any], value: Any) -> Any:
    return value if is_numeric(values) else values.index(value)


def _marked(grid: Grid, point: Point, name: str, measure: Measure, cell: Cell) -> Cell:
    """Only a rate of service has a winner. Any other figure can be bought by giving those up."""
    if not point.estimate(name, measure.name):
        return cell
    if measure.name not in SERVICE:
        return replace(cell, text=f"{cell.text} †") if _serves_worse(point, name) else cell
    best = point.front(point.allocators, measure.name)
    is_best = name in best and len(best) < len(point.allocators) and grid.manifest.replications > 1
    standing = grid.standing(point, name) if measure.name == RATE else ""
    notes = filter(None, [cell.note, standing and f"target {standing}"])
    return replace(cell, strong=is_best, note=", ".join(notes))


def _serves_worse(point: Point, name: str) -> bool:
    return any(name not in point.front(point.allocators, rate) for rate in SERVICE)


def scheme_table(schemes: Mapping[str, Mapping[str, object]]) -> Table | None:
    """None where the labels say it all, as those of placers do."""
    if all([*keys.values()] == name.split(" + ") for name, keys in schemes.items()):
        return None
    rows = [
        [
            shortened(name),
            "; ".join(shortened(f"{k} = {v}", 120) for k, v in keys.items()) or "nothing",
        ]
        for name, keys in schemes.items()
    ]
    return Table(["Scheme", "What it changes"], rows, text_columns=(0, 1), name="schemes")


def cut(shown: int, rows: int) -> str:
    return f"Only the first {shown:,} of {rows:,} rows are here." if shown < rows else ""


def _key(grid: Grid, measures: Sequence[Measure]) -> list[str]:
    sentences = ["Under each figure is its 95% interval."] if grid.manifest.replications > 1 else []
    sentences += dict.fromkeys(measure.meaning for measure in measures if measure.meaning)
    if grid.is_judged and grid.measure(RATE) in measures:
        sentences.append(str(found("target.meaning")))
    return sentences


def _label(grid: Grid, point: Point, name: str, colours: Mapping[str, str]) -> Cell:
    finished, planned = point.finished(name), grid.manifest.replications
    note = f"{finished} of {counted(planned, 'run')}" if finished < planned else ""
    return label(name, colours, note)


def _standing(grid: Grid, point: Point, allocator: str) -> Cell:
    word = grid.standing(point, allocator)
    return Cell(word, grid.verdict(point, allocator) if word == UNSURE else "", strong=word == MET)


def _main_cause(point: Point, allocator: str) -> Cell:
    counts = {own.title: point.estimate(allocator, f"causes_{c}").mean for c, own in CAUSES.items()}
    present = (title for title in counts if counts[title] > 0)
    return Cell(max(present, key=counts.__getitem__, default=MISSING))


def figure_cells(grid: Grid, measure: Measure, with_losses: bool = False) -> _Cells:
    size, unit = unit_of(grid, measure.name)

    def text(value: float) -> str:
        digits = percent(value) if unit == "%" else number(value / size, measure.digits)
        return digits.replace("-", "\N{MINUS SIGN}", 1) if value < 0 else digits

    def cell(point: Point, allocator: str) -> Cell:
        estimate, runs = point.estimate(allocator, measure.name), point.finished(allocator)
        if not estimate:
            lacking = f"in {runs - estimate.replications} of {counted(runs, 'run')}"
            if measure.name in TO_TARGET and point.estimate(allocator, TARGET_ACCURACY):
                return Cell("not reached", lacking)
            return Cell(MISSING, f"none {lacking}" if estimate.replications else "")
        shown = text(estimate.mean) if unit in "%" else f"{text(estimate.mean)} {unit}"
        notes = bcfl_lost(point, allocator) if with_losses else []
        if estimate.replications < runs:
            notes.append(f"from {counted(estimate.replications, 'run')}")
        if not math.isnan(estimate.upper_limit):
            return Cell(shown, ", ".join([f"at most {text(estimate.upper_limit)}", *notes]))
        return with_interval(shown, _outward(estimate) if unit == "%" else estimate, text, notes)

    return cell


def _outward(rate: Estimate) -> Estimate:
    """A limit next to 0% or 100% is rounded to it, which spares a reader 4.32e-5%."""
    low = 0.0 if rate.low < rate.mean / 100 else rate.low
    return replace(rate, low=low, high=1.0 if 1 - rate.high < (1 - rate.mean) / 100 else rate.high)


def with_interval(
    shown: str, estimate: Estimate, text: Callable[[float], str], notes: Sequence[str]
) -> Cell:
    if estimate.low == estimate.high:
        return Cell(shown, ", ".join(["no spread", *notes]))
    span = (text(estimate.low), text(estimate.high)) if estimate.has_interval else None
    return Cell(shown, ", ".join(notes), span=span)
