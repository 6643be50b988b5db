"""Tables of the BCFL rounds: how they ended, what held them up, and what they learnt."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from edgesim.report.page import Cell, Table
from edgesim.report.pooled_runs import Evidence
from edgesim.report.task_tables import Row, name_cells
from edgesim.report.wording import MISSING, counted, listed, number, percent, quantity, shortened

_OPEN_ROWS = 12
_MOST_ROWS = 500
# The values of held_by_phase that name no phase of the protocol, or read badly as one.
_HOLD_UPS = {
    "train": "training",
    "fault": "a leader that was down or cut off",
    "quorum": "the lack of a quorum",
    "queue": "waiting for an earlier round",
    "deadline": "a deadline too short even for idle servers",
}


def outcome_sentence(evidence: Evidence, labels: Mapping[str, str]) -> str | None:
    rounds, troubled = len(evidence.rounds), _troubled(evidence)
    if not rounds:
        return None
    if troubled.empty:
        every = "The one BCFL round" if rounds == 1 else f"All {rounds:,} BCFL rounds"
        return f"{every} committed on time.{_thin_blocks(evidence)}"
    ended = Counter(troubled["outcome"])
    counts = {
        "committed on time": rounds - len(troubled),
        "committed late": ended["late"],
        "failed": ended["failed"],
    }
    parts = [f"{count:,} {how}" for how, count in counts.items() if count]
    sentence = f"Of {counted(rounds, 'BCFL round')}, {listed(parts)}."
    if hold_up := _main_hold_up(troubled, labels):
        sentence += f" The main hold-up was {hold_up.text}: {hold_up.note}."
    return sentence + _thin_blocks(evidence)


def losses_sentence(pool: Sequence[Evidence]) -> str:
    """Starving BCFL is one way to miss fewer deadlines, so a comparison's finding says who did."""
    if all(evidence.rounds.empty for evidence in pool):
        return ""
    troubled = [
        f"{shortened(e.allocator)} ({len(_troubled(e)):,} of {len(e.rounds):,})"
        for e in pool
        if len(_troubled(e))
    ]
    thin = [f"{_held(e)} under {shortened(e.allocator)}" for e in pool if _held(e)]
    sentence = "Every BCFL round committed on time."
    if troubled:
        sentence = f"BCFL rounds were late or failed under {listed(troubled, most=9)}."
    return sentence + f" The blocks held only {listed(thin, most=9)}." * bool(thin)


def _thin_blocks(evidence: Evidence) -> str:
    return f" The blocks held only {held}." if (held := _held(evidence)) else ""


def _held(evidence: Evidence) -> str:
    """Empty if every block was full. A round can commit without some servers' updates."""
    updates = _committed(evidence)["updates"]
    held, room = updates.sum(), len(updates) * evidence.servers
    return f"{held:,.0f} of {room:,} updates" * bool(held < room)


def outcomes(pool: Sequence[Evidence], labels: Mapping[str, str]) -> Table | None:
    """For several allocators; one has a sentence instead."""
    if len(pool) == 1 or not any(len(evidence.rounds) for evidence in pool):
        return None
    names = name_cells(pool)
    rows: list[Row] = []
    for evidence in pool:
        ended = Counter(evidence.rounds.get("outcome", []))
        counts = [f"{ended[outcome]:,}" for outcome in ("on_time", "late", "failed")]
        hold_up = _main_hold_up(_troubled(evidence), labels) or MISSING
        blocks = _committed(evidence)
        lasted = quantity((blocks["finish"] - blocks["start"]).mean(), "s")
        held = number(blocks["updates"].mean())
        rows.append([names[evidence.allocator], *counts, hold_up, lasted, held])
    header = [
        "On time",
        "Late",
        "Failed",
        "Most frequent hold-up",
        "Time to commit",
        "Updates a block",
    ]
    note = "The last two are means over the rounds that committed."
    return Table(["Allocator", *header], rows, note=note, text_columns=(0, 4))


def troubled_rounds(pool: Sequence[Evidence], labels: Mapping[str, str]) -> Table | None:
    replicated = any(len(e.runs) > 1 or e.runs[0].replication for e in pool)
    several = len(pool) > 1
    names = name_cells(pool)
    each = max(1, _MOST_ROWS // len(pool))
    rows: list[Row] = [
        [
            *[names[evidence.allocator]] * several,
            Cell(f"{row['round']:.0f}", f"replication {row['replication']}" * replicated),
            row["outcome"],
            _phase(row["held_by_phase"]),
            server_name(row["held_by_server"], labels),
            server_name(row["leader"], labels),
            quantity(row["start"], "s"),
            quantity(row["finish"] - row["start"], "s"),
        ]
        for evidence in pool
        for row in _troubled(evidence).head(each).to_dict("records")
    ]
    if not rows:
        return None
    total = sum(len(_troubled(evidence)) for evidence in pool)
    header = ["Round", "Outcome", "Held up by", "At server", "Leader", "Start", "Lasted"]
    return Table(
        ["Allocator"] * several + header,
        rows,
        f"Late and failed rounds ({total:,})",
        f"Only the first {each}{' of each allocator' * several}; rounds.csv has them all."
        * (len(rows) < total),
        text_columns=[*[0] * several, *range(1 + several, 5 + several)],
        folded=len(rows) > _OPEN_ROWS,
    )


def learning(pool: Sequence[Evidence]) -> Table | None:
    names = name_cells(pool)
    rows: list[Row] = []
    target = None
    for evidence in pool:
        counts = [run.summary.bcfl for run in evidence.runs]
        runs = [own.learning for own in counts if own and own.learning]
        if not runs:
            continue
        target = runs[0].target_accuracy
        accuracy = _mean_cell([run.accuracy for run in runs], percent, "no model")
        rows.append([names[evidence.allocator], accuracy, percent(evidence.rate)])
        if target is not None:
            times, joules = [r.time_to_target for r in runs], [r.energy_to_target for r in runs]
            rows[-1].append(_mean_cell(times, partial(quantity, unit="s"), "not reached"))
            rows[-1].append(_mean_cell(joules, partial(quantity, unit="J"), MISSING))
    header = ["Allocator", "Final accuracy", "Task violations"]
    header += [f"Time to {percent(target)}", "BCFL energy by then"] * (target is not None)
    return Table(header, rows, "Learning") if rows else None


def _mean_cell(values: Sequence[float | None], show: Callable[[float], str], lack: str) -> Cell:
    """No mean unless every run has a value: those without are the worst."""
    known = [value for value in values if value is not None]
    if len(known) == len(values):
        return Cell(show(float(np.mean(known))))
    some = bool(known) and lack != MISSING
    return Cell(lack, f"in {len(values) - len(known)} of {len(values)} runs" * some)


def _committed(evidence: Evidence) -> pd.DataFrame:
    return evidence.rounds[evidence.rounds["outcome"] != "failed"]


def _troubled(evidence: Evidence) -> pd.DataFrame:
    rounds = evidence.rounds
    return rounds if rounds.empty else rounds[rounds["outcome"] != "on_time"]


def _main_hold_up(troubled: pd.DataFrame, labels: Mapping[str, str]) -> Cell | None:
    """The most frequent phase, and the server that held up most of its rounds."""
    phases = Counter(filter(None, troubled.get("held_by_phase", [])))
    if not phases:
        return None
    [(phase, count)] = phases.most_common(1)
    servers = troubled.loc[troubled["held_by_phase"] == phase, "held_by_server"]
    note = counted(count, "round")
    for server, own in Counter(filter(None, servers)).most_common(1):
        note += f"{f', {own:,} of them' * (own < count)} at server {server_name(server, labels)}"
    return Cell(_phase(phase), note)


def _phase(name: str) -> str:
    return _HOLD_UPS.get(name, f"the {shortened(name)} phase") if name else MISSING


def server_name(name: str, labels: Mapping[str, str]) -> str:
    label = labels.get(name, name)
    return shortened(name if label == name else f"{name} ({label})", 40) or MISSING
