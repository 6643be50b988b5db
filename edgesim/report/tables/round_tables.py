"""Tables of the BCFL rounds: how they ended, what held them up, and what they learnt."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from allocators.loading.registry import THRIFTY
from edgesim.advice.comparability import ROUNDS_FILL_THEIR_TIME
from edgesim.report.findings.of_runs import hold_up, phase_name, server_name
from edgesim.report.tables.table import Cell, Record, Table
from edgesim.report.tables.task_tables import OPEN_ROWS, named, replication_of
from edgesim.results.pooled_runs import PooledRuns
from edgesim.wording import MISSING, number, percent, quantity

_MOST_ROWS = 500


def outcomes(pool: Sequence[PooledRuns]) -> Table:
    rows = [named(pooled) | _outcomes(pooled) for pooled in pool if len(pooled.rounds)]
    note = "The last two are means over the rounds that committed."
    if any(run.summary.allocator in THRIFTY for pooled in pool for run in pooled.runs):
        note += f" {ROUNDS_FILL_THEIR_TIME}"
    return Table.of(rows, note=note, texts=[*named(pool[0]), "Most frequent hold-up"])


def _outcomes(pooled: PooledRuns) -> dict[str, str | Cell]:
    ended, main, blocks = Counter(pooled.rounds["outcome"]), hold_up(pooled), pooled.committed
    return {
        "On time": f"{ended['on_time']:,}",
        "Late": f"{ended['late']:,}",
        "Failed": f"{ended['failed']:,}",
        "Most frequent hold-up": Cell(main[0], str(main[1])) if main else MISSING,
        "Time to commit": quantity((blocks["finish"] - blocks["start"]).mean(), "s"),
        "Updates a block": number(blocks["updates"].mean()),
    }


def troubled_rounds(pool: Sequence[PooledRuns]) -> Table:
    each, total = max(1, _MOST_ROWS // len(pool)), sum(len(pooled.troubled) for pooled in pool)
    rows = [
        {
            **(named(pooled) if len(pool) > 1 else {}),
            "Round": Cell(f"{row['round']:.0f}", replication_of(row, pool)),
            "Outcome": row["outcome"],
            "Held up by": phase_name(row["held_by_phase"]),
            "At server": server_name(row["held_by_server"], pooled.labels),
            "Leader": server_name(row["leader"], pooled.labels),
            "Start": quantity(row["start"], "s"),
            "Lasted": quantity(row["finish"] - row["start"], "s"),
        }
        for pooled in pool
        for row in pooled.troubled.head(each).to_dict("records")
    ]
    shown = f"{each} of each {pool[0].noun}" if len(pool) > 1 else each
    return Table.of(
        rows,
        f"Late and failed rounds ({total:,})",
        f"Only the first {shown}; rounds.csv has them all." if len(rows) < total else "",
        texts=[*named(pool[0]), "Outcome", "Held up by", "At server", "Leader"],
        folded=len(rows) > OPEN_ROWS,
    )


def learning(pool: Sequence[PooledRuns]) -> Table:
    learners = {
        pooled: runs
        for pooled in pool
        if (runs := [own.learning for r in pooled.runs if (own := r.summary.bcfl) and own.learning])
    }
    targets = {runs[0].target_accuracy for runs in learners.values()} - {None}
    goal = percent(next(iter(targets))) if len(targets) == 1 else "its target"
    rows: list[Record] = []
    for pooled, runs in learners.items():
        has_target = runs[0].target_accuracy is not None
        time = _mean([r.time_to_target for r in runs], partial(quantity, unit="s"), "not reached")
        joules = _mean([r.energy_to_target for r in runs], partial(quantity, unit="J"), MISSING)
        figures: Record = {
            "Final accuracy": _mean([run.accuracy for run in runs], percent, "no model"),
            "Task violations": percent(pooled.rate),
            f"Time to {goal}": time if has_target else None,
            "BCFL energy by then": joules if has_target and pooled.has_energy else None,
        }
        rows.append({**named(pooled), **figures})
    return Table.of(rows, "Learning")


def _mean(values: Sequence[float | None], show: Callable[[float], str], lack: str) -> Cell:
    """No mean unless every run has a value: those without are the worst."""
    known = [value for value in values if value is not None]
    if len(known) == len(values):
        return Cell(show(float(np.mean(known))))
    some = bool(known) and lack != MISSING
    return Cell(lack, f"in {len(values) - len(known)} of {len(values)} runs" if some else "")
