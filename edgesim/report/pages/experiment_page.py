"""The page for a comparison or a sweep."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgesim.report.findings import of_comparisons, of_runs, of_sweeps, of_targets, power_models
from edgesim.report.findings.finding import Finding, leading, paragraphs, told
from edgesim.report.grid_labels import extent, point_name, point_values
from edgesim.report.pages.details import detail_sections, reading_notes
from edgesim.report.pages.page import Block, Chapter, Notice, Page, Plot, opening
from edgesim.report.plots.estimate_plots import against_violations, learning_against_violations
from edgesim.report.plots.looks import colours_of
from edgesim.report.plots.sweep_gallery import gallery
from edgesim.report.tables import gap_tables, ways
from edgesim.report.tables.figure_tables import by_value, main_table, scheme_table
from edgesim.report.tables.group_tables import groups_of_experiment
from edgesim.report.tables.table import Cell, Record, Table
from edgesim.results.experiment import SavedExperiment
from edgesim.results.grid import Grid, Point
from edgesim.results.measures import ENERGY, HINDSIGHT, RATE, ROUNDS, UPDATES
from edgesim.results.pooled_runs import PooledRuns, gather, open_run
from edgesim.wording import counted, quoted, shortened

# The kinds of finding that may open the page, from the most important down.
_LEADING = """
    notice.failed notice.one_replication notice.old
    target.among target.across target.summary target.nowhere target.group target.overlooked
    rate.uncounted rate.zero rate.alike rate.lowest rate.zero_everywhere rate.flat rate.range
    rounds.lost rounds.worst energy.least energy.of_best energy.range rate.worse energy.saving
    rate.leader cause.common cause.all cause.most
""".split()
_MOST_FAILURES = 100
_INTERVALS = (
    "An interval allows for the luck of the seeds, not for errors in the model. Among many "
    "comparisons, about one true tie in twenty will look like a difference. "
    "“No spread” means that every replication gave the same value."
)
_POOLED = (
    "The violation rate counts the tasks of all replications together, and so do the other rates "
    "and the mean latency. Energy, accuracy and percentiles are worked out for each run and then "
    "averaged. For one run in full, give its folder, which runs.csv names, to edgesim report."
)


def experiment_page(experiment: SavedExperiment) -> Page:
    manifest = experiment.manifest
    point = max((point for point in experiment.points if point.folders), key=_mean_rate)
    pool = gather(experiment.runs(point), experiment.kinds, manifest.noun)
    sections, unshown = (_sweep if manifest.vary else _comparison)(experiment, point, pool)
    sections[1:1] = [
        Chapter("Schemes", [scheme_table(manifest.schemes)]),
        Chapter("Groups", [groups_of_experiment(experiment, colours_of(experiment.kinds))]),
        Chapter("Failed runs", [_failures(experiment)]),
    ]
    return Page(
        f"Latency violations in {quoted(manifest.scenario)}",
        " · ".join(["Sweep" if manifest.vary else "Comparison", *extent(experiment)]),
        [*sections, reading_notes(pool, _INTERVALS, _POOLED)],
        unshown,
    )


def _comparison(
    experiment: SavedExperiment, point: Point, pool: list[PooledRuns]
) -> tuple[list[Chapter], list[Plot | Table]]:
    findings = [*_of_all(experiment), *_of_one(point, pool), *of_sweeps.learning(experiment)]
    lead, rest = leading(findings, _LEADING)
    table = main_table(experiment, colours_of(experiment.kinds), experiment.columns)
    plots = [
        *_trade_offs(experiment, point),
        *filter(None, [learning_against_violations(experiment)]),
    ]
    details = _details(experiment, point, pool, rest, plots)
    return [Chapter("Finding", opening(lead, table, rest)), *details], []


def _sweep(
    experiment: SavedExperiment, point: Point, pool: list[PooledRuns]
) -> tuple[list[Chapter], list[Plot | Table]]:
    lead, rest = leading([*_of_all(experiment), *_across(experiment)], _LEADING)
    colours, plots = colours_of(experiment.kinds), gallery(experiment)
    tables = {own.name: by_value(experiment, own.name, colours) for own in experiment.measures}
    first = tables.pop(next(iter(tables)))
    folded = [
        replace(tables.pop(m.name), folded=True) for m in experiment.columns if m.name in tables
    ]
    across: list[Block] = [*paragraphs(rest, "rate", "energy", "rounds", "learning")]
    across.append(learning_against_violations(experiment))
    across += [*plots.further, plots.left_out, main_table(experiment, colours, experiment.columns)]
    steps: list[Block] = [
        told(of_sweeps.effects(experiment, key)) for key in experiment.manifest.vary
    ]
    steps += [gap_tables.steps_along(experiment, key, colours) for key in experiment.manifest.vary]
    trade_offs = _trade_offs(experiment, point)
    is_lone_mark = len(pool) == 1 and not experiment.has(HINDSIGHT)
    sections = [
        Chapter("Finding", [*opening(lead, first, rest), *plots.leading]),
        Chapter("Across the sweep", [*across, *folded]),
        Chapter("From one setting to the next", steps),
        Chapter("Places and stages across the sweep", _sweep_ways(experiment)),
        *_closer_look(experiment, point, pool, [] if is_lone_mark else trade_offs),
    ]
    return sections, [*plots.unshown, *(trade_offs if is_lone_mark else ()), *tables.values()]


def _closer_look(
    experiment: SavedExperiment, point: Point, pool: list[PooledRuns], plots: list[Plot]
) -> list[Chapter]:
    name = point_name(experiment, point)
    why = ", where the violation rate was highest on average" if _mean_rate(point) > 0 else ""
    lost = experiment.tells(ROUNDS) or experiment.has(UPDATES)  # else the sweep has said it all
    findings = [own for own in _of_one(point, pool) if lost or own.topic != "rounds"]
    notices = [f"The rest of this page is about one setting alone: {name}{why}."]
    notices += paragraphs(findings, "notice")
    details = _details(experiment, point, pool, findings, plots)
    return [
        Chapter("A closer look", [Notice(text) for text in notices]),
        *(replace(section, scope=f"at {name}") for section in details),
    ]


def _details(
    experiment: SavedExperiment,
    point: Point,
    pool: list[PooledRuns],
    findings: list[Finding],
    plots: list[Plot],
) -> list[Chapter]:
    gaps = gap_tables.differences(experiment, point, colours_of(experiment.kinds))
    head_to_head: list[Block] = [*paragraphs(findings, "rate", "energy"), *plots, *gaps]
    return [Chapter("Head to head", head_to_head), *detail_sections(pool, findings)]


def _of_all(experiment: SavedExperiment) -> Iterator[Finding]:
    yield from of_comparisons.notices(experiment)
    yield from of_targets.findings(experiment)
    runs = [
        open_run(own[min(own)]).summary for p in experiment.points for own in p.folders.values()
    ]
    kinds = [dict(kind) for run in runs for kind in run.processors]
    yield from power_models.findings(
        kinds, [run.allocator for run in runs], experiment.manifest.unmodelled
    )


def _of_one(point: Point, pool: list[PooledRuns]) -> Iterator[Finding]:
    yield from of_comparisons.violations(point)
    yield from of_runs.causes(pool)
    yield from of_runs.rounds_of_several(pool)
    if any(pooled.has_energy for pooled in pool):
        yield from of_comparisons.energy(point, pool[0].noun)
        yield from of_comparisons.twins(point)
    yield from of_runs.solver(pool)


def _across(grid: Grid) -> Iterator[Finding]:
    yield from of_sweeps.violations(grid)
    yield from of_sweeps.leaders(grid)
    yield from of_sweeps.energy(grid)
    yield from of_sweeps.rounds(grid)
    yield from of_sweeps.learning(grid)


def _trade_offs(experiment: SavedExperiment, point: Point) -> list[Plot]:
    figures = filter(experiment.has, [ENERGY, *experiment.manifest.metrics])
    return [plot for name in figures if (plot := against_violations(experiment, point, name))]


def _mean_rate(point: Point) -> float:
    return float(np.mean([point.estimate(name, RATE).mean for name in point.ranking()] or [-1]))


def _failures(grid: Grid) -> Table:
    failed = grid.manifest.failed
    names = {at: point_name(grid, point) for at, point in enumerate(grid.points) if point.values}
    rows: list[Record] = [
        {
            "Run": Cell(shortened(failure.allocator), f"replication {failure.replication}"),
            "Setting": names.get(failure.point),
            "Error": shortened(" ".join(failure.error.split()), 400),
        }
        for failure in failed[:_MOST_FAILURES]
    ]
    cut = f"Only the first {len(rows)}; experiment.json has all." if len(rows) < len(failed) else ""
    title = counted(len(failed), "failed run").capitalize()
    return Table.of(rows, title, cut, texts=("Run", "Setting", "Error"), folded=len(rows) > 10)


def _sweep_ways(experiment: SavedExperiment) -> list[Block]:
    manifest, cases = experiment.manifest, {}
    if len(experiment.points) * len(manifest.allocators) > ways.MOST_CASES:
        return []
    for point in experiment.points:
        values = point_values(experiment, point)
        for allocator, runs in experiment.runs(point).items():
            label = ", ".join([*values, allocator] if len(manifest.allocators) > 1 else values)
            cases[label] = [run.summary for run in runs]
    return ways.overview(cases, "Setting", "sweep-")
