"""Tables of the violations: by cause, by group, by server, and the worst tasks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from edgesim.report.causes import CAUSES
from edgesim.report.plots.looks import look_of
from edgesim.report.tables.table import Cell, Record, Row, Table
from edgesim.results.pooled_runs import PooledRuns
from edgesim.results.task_counts import WORST, Counts, TaskCounts
from edgesim.wording import MISSING, counted, number, percent, quantity, shortened

OPEN_ROWS = 12
_MOST_CELLS = 5000  # of a folded table, so that the page stays small


def named(pooled: PooledRuns) -> dict[str, str | Cell]:
    """The first cell of its row."""
    return {
        pooled.noun.capitalize(): Cell(shortened(pooled.allocator), colour=look_of(pooled).color)
    }


def replication_of(row: Mapping[Any, Any], pool: Sequence[PooledRuns]) -> str:
    """If a task or a round needs that to be found."""
    needed = any(len(p.runs) > 1 or p.runs[0].replication for p in pool)
    return f"replication {row['replication']}" if needed else ""


def percentiles(pool: Sequence[PooledRuns]) -> Table | None:
    """Of all replications' tasks together, which weigh a busy run more than a mean of runs does."""
    if all(len(pooled.runs) == 1 for pooled in pool):
        return None
    rows, shares = [], {"Median": 0.5, "95th percentile": 0.95, "99th percentile": 0.99}
    for pooled in pool:
        edges, counts = pooled.tasks.latency.curve()
        if counts.size:
            found = {
                head: quantity(edges[np.searchsorted(counts, counts[-1] * share)], "s")
                for head, share in shares.items()
            }
            rows.append({**named(pooled), "Finished tasks": f"{counts[-1]:,}", **found})
    note = "Rounded up by at most 0.5%. Elsewhere, a percentile is the mean of the runs' own."
    return Table.of(rows, "Latency of all replications together", note)


def by_cause(pool: Sequence[PooledRuns], with_bcfl: bool) -> Table | None:
    if not (present := [name for name in CAUSES if any(name in p.tasks.causes for p in pool)]):
        return None
    if len(pool) == 1:
        rows = _causes_of_one(pool[0].tasks, present, with_bcfl)
    else:
        rows = [named(pooled) | _causes(pooled.tasks, present, with_bcfl) for pooled in pool]
    note = (
        "“BCFL held” is the share of the scarce resource that BCFL had while these tasks were in "
        "the system, as a mean over the tasks."
    )
    return Table.of(rows, note=note if with_bcfl else "", name="causes")


def _causes(tasks: TaskCounts, present: list[str], with_bcfl: bool) -> dict[str, str | Cell]:
    cells: dict[str, str | Cell] = {"Tasks": f"{tasks.count:,}"}
    cells["Violations"] = f"{tasks.violations:,}"
    for cause in present:
        share = tasks.bcfl_share(cause) if with_bcfl else None
        held = "" if share is None else f"BCFL held {percent(share)}"
        cells[CAUSES[cause].title] = Cell(f"{tasks.causes[cause]:,}", held)
    return cells


def _causes_of_one(tasks: TaskCounts, present: list[str], with_bcfl: bool) -> list[Record]:
    return [
        {
            "Cause": Cell(CAUSES[name].title, colour=CAUSES[name].colour),
            "Tasks": f"{tasks.causes[name]:,}",
            "Of violations": _with_bar(tasks.causes[name] / tasks.violations),
            "BCFL held": percent(tasks.bcfl_share(name)) if with_bcfl else None,
        }
        for name in sorted(present, key=lambda name: -tasks.causes[name])
    ]


def _with_bar(share: float) -> Cell:
    return Cell(percent(share), bar=share)


def by_name(pool: Sequence[PooledRuns], what: str, labels: Mapping[str, str]) -> list[Table]:
    """Violations by "group" or "server", the most first, and a long list's tail folded away."""
    counts: list[dict[str, Counts]] = [getattr(p.tasks, f"by_{what}") for p in pool]
    names = list(dict.fromkeys(name for own in counts for name in own))
    if not any(pooled.tasks.violations for pooled in pool):
        return []
    names.sort(key=lambda name: -sum(int(own[name][1:].sum()) for own in counts if name in own))
    if len(pool) == 1:
        header = ["Tasks", "Violations", "Rate", "Main cause"]
    else:
        header = [shortened(pooled.allocator, 24) for pooled in pool]
    rows: list[Row] = []
    for name in names[: _MOST_CELLS // len(header)]:
        label = labels.get(name, name)
        rows.append([Cell(shortened(name), shortened(label) if label != name else "")])
        rows[-1] += _alone(counts[0][name]) if len(pool) == 1 else _across(counts, name)
    header = [what.capitalize(), *header]
    text = (0, 4) if len(pool) == 1 else (0,)
    moved = any(pooled.runs[0].summary.handovers for pooled in pool)
    title = f"{'Violations' if len(pool) == 1 else 'Violation rate'} by {what}"
    title = title.replace("server", "home server") if moved else title
    if len(names) <= OPEN_ROWS + 3:
        return [Table(header, rows, title, text_columns=text)]
    title += f": the {OPEN_ROWS} of {len(names):,} with the most violations"
    rest = f"The {'other' if len(rows) == len(names) else 'next'} "
    rest += counted(len(rows) - OPEN_ROWS, what)
    return [
        Table(header, rows[:OPEN_ROWS], title, text_columns=text),
        Table(header, rows[OPEN_ROWS:], rest, text_columns=text, folded=True),
    ]


def _alone(counts: Counts) -> Row:
    tasks, violations = int(counts.sum()), int(counts[1:].sum())
    main = list(CAUSES.values())[np.argmax(counts[1:])].title if violations else MISSING
    return [f"{tasks:,}", f"{violations:,}", _with_bar(violations / tasks), main]


def _across(counts: Sequence[Mapping[str, Counts]], name: str) -> Row:
    return [
        percent(own[name][1:].sum() / own[name].sum()) if name in own else MISSING for own in counts
    ]


def worst_tasks(pool: Sequence[PooledRuns]) -> list[Table]:
    """Late tasks by how late; unfinished ones, which have no lateness, by the energy lost."""
    each = max(1, min(WORST, 2 * WORST // len(pool)))
    scope = f", up to {each} for each {pool[0].noun}" if len(pool) > 1 else ""
    latest = _listing(
        pool,
        [pooled.tasks.latest.head(each) for pooled in pool],
        f"The latest tasks{scope}",
        "Ranked by latency over deadline.",
    )
    in_vain = "the energy spent on them in vain, then by " if _has_energy(pool) else ""
    costliest = _listing(
        pool,
        [pooled.tasks.costliest.head(each) for pooled in pool],
        f"The costliest unfinished tasks{scope}",
        f"Ranked by {in_vain}their cycles.",
    )
    return [latest, costliest]


def _has_energy(pool: Sequence[PooledRuns]) -> bool:
    return any(pooled.has_energy for pooled in pool)


def _listing(
    pool: Sequence[PooledRuns], frames: Sequence[pd.DataFrame], title: str, note: str
) -> Table:
    rows = [
        (named(pooled) if len(pool) > 1 else {}) | _described(task, pool)
        for pooled, frame in zip(pool, frames, strict=True)
        for task in frame.to_dict("records")
    ]
    note, texts = f"{note} “Task” is the id in tasks.csv.", [*named(pool[0]), "Group", "Cause"]
    return Table.of(rows, title, note, texts=texts, folded=len(pool) > 1)


def _described(task: Mapping[Any, Any], pool: Sequence[PooledRuns]) -> dict[str, str | Cell]:
    late = task["outcome"] == "late"
    record: dict[str, str | Cell] = {"Task": Cell(f"{task['id']:.0f}", replication_of(task, pool))}
    if late:
        ratio = task["lateness"]
        over = f"{number(ratio)} deadlines" if ratio > 1.01 else "just over"
        record["Latency"] = Cell(quantity(task["latency"], "s"), over)
    else:
        lost = Cell(quantity(task["energy"], "J"), task["outcome"])
        record |= {"Energy lost": lost} if _has_energy(pool) else {"Outcome": task["outcome"]}
    record["Deadline"] = quantity(task["deadline"], "s") if task["deadline"] < np.inf else "none"
    held = f"BCFL held {percent(task['bcfl_share'])}" if task["bcfl_share"] > 0 else ""
    record["Cause"] = Cell(CAUSES[task["cause"]].title, held)
    where = [f"server {shortened(task['server'], 24)}"] if pool[0].servers > 1 else []
    if task.get("ran_on") not in (None, "", task["server"]):
        where.append(f"placed on {shortened(task['ran_on'], 24)}")
    record["Group"] = Cell(shortened(task["group"], 30), ", ".join(where))
    record["Arrival"] = quantity(task["arrival"], "s", digits=4)
    record["Size"] = Cell(quantity(task["bits"], "bit"), quantity(task["cycles"], "cycles"))
    return record
