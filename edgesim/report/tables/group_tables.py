"""Each group's own figures, and a run's beside those that were measured."""

from collections.abc import Mapping

from edgesim.report.findings.of_measurements import span
from edgesim.report.grid_labels import point_values
from edgesim.report.key_names import key_name
from edgesim.report.tables.figure_tables import MOST_ROWS, OPEN_ROWS, cut, figure_cells
from edgesim.report.tables.table import Cell, Record, Row, Table, label
from edgesim.results.grid import Grid
from edgesim.results.measures import P95, P99, RATE, of_group
from edgesim.results.replays import WORK_MARGIN
from edgesim.results.schemas import Summary
from edgesim.results.target import is_above, judge_one, standing
from edgesim.wording import MISSING, exact_percent, percent, quantity, shortened

MOST_GROUPS = 12
_FINISHED = "Latency is that of finished tasks."


def groups_of_run(summary: Summary) -> Table | None:
    """Of many, those with a target and then those with the most violations."""
    groups = summary.groups
    if len(groups) < 2 and not any(own.target for own in groups.values()):
        return None
    ranked = sorted(
        groups, key=lambda n: (not groups[n].target, groups[n].on_time - groups[n].tasks)
    )
    rows: list[Record] = []
    for name in list(groups) if len(groups) <= MOST_GROUPS else ranked[:MOST_GROUPS]:
        own = groups[name]
        above = own.target and is_above(own.violation_rate, own.target)
        rows.append(
            {
                "group": shortened(name, 30),
                "tasks": f"{own.tasks:,}",
                "violations": Cell(percent(own.violation_rate), "above target" if above else ""),
                "target": exact_percent(own.target) if own.target else None,
                **{key: quantity(value, "s") for key, value in own.latency},
            }
        )
    note = f"{_FINISHED} {cut(len(rows), len(groups))}".strip()
    return Table.of(rows, "By group", note, name="groups")


def groups_of_experiment(grid: Grid, colours: Mapping[str, str]) -> Table | None:
    groups = list(dict.fromkeys(group for point in grid.points for group in point.groups))
    if len(groups) < 2 and not grid.targets:
        return None
    shown = sorted(groups, key=lambda group: group not in grid.targets)[:MOST_GROUPS]
    heads = {RATE: "violations", P95: "p95", P99: "p99"}
    cells = {(g, f): figure_cells(grid, grid.measure(of_group(g, f))) for g in shown for f in heads}
    labels, rows = [*map(key_name, grid.manifest.vary), "group", grid.manifest.noun], list[Record]()
    for point in grid.points:
        for group, name in ((g, n) for g in shown if g in point.groups for n in point.allocators):
            own = point.evidence(name).groups[group]
            word = own.target and standing(judge_one(own, own.target))
            texts: Row = [*point_values(grid, point), shortened(group, 30), label(name, colours)]
            row: dict[str, str | Cell | None] = dict(zip(labels, texts, strict=True))
            for figure, head in heads.items():
                known = point.estimate(name, of_group(group, figure)).replications
                row[head] = cells[group, figure](point, name) if known else None
            row["own target"] = Cell(exact_percent(own.target), str(word)) if own.target else None
            rows.append(row)
    others = (
        f"Only {len(shown)} of {len(groups):,} groups are here." if groups[len(shown) :] else ""
    )
    note = " ".join(filter(None, [_FINISHED, others, cut(MOST_ROWS, len(rows))]))
    folded = len(rows) > OPEN_ROWS
    return Table.of(rows[:MOST_ROWS], "By group", note, texts=labels, folded=folded, name="groups")


def measured_table(summary: Summary) -> Table:
    rows: list[Record] = []
    for name, own in summary.measured.items():
        show = percent if name == RATE else _seconds
        error = own.simulated / own.measured - 1 if own.simulated and own.measured else None
        limits = span(own)
        rows.append(
            {
                "figure": "violations" if name == RATE else f"{name} latency",
                "measured": show(own.measured),
                "simulated": show(own.simulated),
                "error": MISSING if error is None or name == RATE else _signed(error),
                f"with \N{PLUS-MINUS SIGN}{WORK_MARGIN:.0%} work": limits
                and " to ".join(map(show, limits)),
            }
        )
    note = (
        "Over the tasks that were measured. The simulated latency is that of those that finished."
    )
    return Table.of(rows, "Beside the real server", note, name="measured")


def _seconds(value: float | None) -> str:
    return quantity(value, "s")


def _signed(error: float) -> str:
    return f"{error:+.1%}".replace("-", "\N{MINUS SIGN}")
