"""A comparison or a sweep as the terminal shows it."""

from collections.abc import Iterable, Iterator
from typing import Any

from edgesim.cli.terminal import console, paragraph, print_table, say, spaced
from edgesim.errors import warn
from edgesim.report.findings import of_comparisons, of_sweeps, of_targets, power_models
from edgesim.report.findings.finding import Finding, told
from edgesim.report.grid_labels import point_name
from edgesim.report.tables.figure_tables import by_value, main_table, scheme_table
from edgesim.report.tables.gap_tables import differences
from edgesim.report.tables.group_tables import groups_of_experiment
from edgesim.report.tables.table import Table
from edgesim.report.tables.text import width
from edgesim.results.grid import Grid, Point
from edgesim.results.measures import P95, P99, RATE, ROUNDS
from edgesim.results.target import Evidence
from edgesim.studies.experiments import Experiment
from edgesim.studies.experiments.experiment import table_names
from edgesim.studies.experiments.plan import Plan
from edgesim.wording import counted, printable

_FAILURES_SHOWN = 5


def print_experiment(plan: Plan, experiment: Experiment, figure: str | None) -> None:
    """The figures, or of a sweep the one that was asked for, and what the differences say."""
    grid = experiment.grid
    say(printable(f"{plan.name}: {counted(plan.replications, 'replication')}"), "bold")
    paragraph(_workload(experiment))
    if figure and not grid.has(figure):
        warn(f"these runs say nothing of {figure}, so the usual figures are shown")
        figure = None
    tables: list[Table | None] = [by_value(grid, figure, {}) if figure else _figures(grid)]
    if not plan.vary:
        tables.append(groups_of_experiment(grid, {}))
    if not plan.vary and plan.replications > 1:
        tables.append(differences(grid, grid.points[0], {}, brief=True)[0])
    for table in filter(None, [scheme_table(plan.schemes), *tables]):
        say()
        print_table(table)
    kinds = [kind for scenario in plan.scenarios for kind in scenario.processors]
    names = [scenario.allocator.reference for scenario in plan.scenarios]
    # The notice of a few replications that dominate has been given as a warning.
    notices = [[own] for own in of_comparisons.notices(grid) if own.kind != "notice.dominated"]
    for findings in [
        *_findings(grid),
        *notices,
        power_models.findings(kinds, names, grid.manifest.unmodelled),
    ]:
        if text := told(findings):
            say()
            paragraph(text)


def _workload(experiment: Experiment) -> str:
    tasks, rounds = (sorted(experiment.runs[name]) for name in ("tasks", "bcfl_rounds"))
    text = f"{_counts(tasks, 'task')} per run"
    return f"{text}, and {_counts(rounds, 'round')}" if rounds[-1] else text


def _counts(ordered: list[int], noun: str) -> str:
    most = counted(ordered[-1], noun)
    return f"{ordered[0]:,} to {most}" if ordered[0] < ordered[-1] else most


def _figures(grid: Grid) -> Table:
    """Latencies go before the table is split for a narrow terminal."""
    if swept := bool(grid.manifest.vary):
        shown = [own for own in grid.columns if own.brief and own.name != ROUNDS]
    else:
        shown = [own for own in dict.fromkeys([grid.measure(RATE), *grid.measures]) if own.brief]
    for spare in [P95] if swept else ["latency_p50", P99]:
        if width(main_table(grid, {}, shown, brief=True)) > console().width:
            shown = [own for own in shown if own.name != spare]
    return main_table(grid, {}, shown, brief=True)


def _findings(grid: Grid) -> Iterator[Iterable[Finding]]:
    """A paragraph at a time."""
    summaries = "target.summary", "target.nowhere"  # which only repeat the sentences after them
    yield (own for own in of_targets.findings(grid) if own.kind not in summaries)
    if grid.manifest.vary:
        yield from (of_sweeps.effects(grid, key) for key in grid.manifest.vary)
        yield of_sweeps.leaders(grid)
        yield of_sweeps.rounds(grid)
    else:
        [point] = grid.points
        baseline, *others = point.allocators
        yield [own for name in others for own in of_comparisons.trade(point, name, baseline)]
    yield of_sweeps.learning(grid)


def document(experiment: Experiment) -> dict[str, Any]:
    """What `--json` prints: experiment.json, the folder and the tables."""
    names = table_names(experiment.manifest["kind"])
    if experiment.against_target is not None:
        names.append("against_target")
    tables = {name: getattr(experiment, name).to_dict("records") for name in names}
    return {**experiment.manifest, "directory": str(experiment.directory), **tables}


def violation_rates(experiment: Experiment) -> dict[str, Evidence]:
    """The pooled rate of each allocator at each point, with all that it is judged by."""
    grid = experiment.grid
    return {_name(grid, point, name): point.evidence(name) for point, name in grid.cases}


def failures(experiment: Experiment) -> str:
    """One message for all the runs that failed."""
    failed, grid = experiment.failed, experiment.grid
    lines = [f"{len(failed):,} of {grid.planned:,} runs failed; the others are saved."]
    for failure in failed[:_FAILURES_SHOWN]:
        name = _name(grid, grid.points[failure["point"]], failure["allocator"])
        lines.append(f"- {name}, replication {failure['replication']}: {failure['error']}")
    if len(failed) > _FAILURES_SHOWN:
        lines.append("- The rest are listed in experiment.json.")
    return "\n".join([*lines, "The same command without --overwrite tries only those again."])


def _name(grid: Grid, point: Point, allocator: str) -> str:
    return f"{allocator} at {spaced(point_name(grid, point))}" if point.values else allocator
