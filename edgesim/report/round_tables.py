"""Tables of the BCFL rounds: how they ended, what held them up, and what they learnt."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from edgesim.report.evidence import Evidence
from edgesim.report.page import Cell, Table
from edgesim.report.task_tables import Row, allocator_cells
from edgesim.report.wording import MISSING, counted, listed, percent, quantity, shortened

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
        return f"{every} committed on time."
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
    return sentence


def outcomes(pool: Sequence[Evidence], labels: Mapping[str, str]) -> Table | None:
    """For several allocators; one has a sentence instead."""
    if len(pool) == 1 or not any(len(evidence.rounds) for evidence in pool):
        return None
    names = allocator_cells([evidence.allocator for evidence in pool])
    rows: list[Row] = []
    for evidence in pool:
        ended = Counter(evidence.rounds.get("outcome", []))
        counts = [f"{ended[outcome]:,}" for outcome in ("on_time", "late", "failed")]
        hold_up = _main_hold_up(_troubled(evidence), labels) or MISSING
        rows.append([names[evidence.allocator], *counts, hold_up])
    header = ["Allocator", "On time", "Late", "Failed", "Most frequent hold-up"]
    return Table(header, rows, text_columns=(0, 4))


def troubled_rounds(pool: Sequence[Evidence], labels: Mapping[str, str]) -> Table | None:
    replicated = any(len(e.runs) > 1 or e.runs[0].replication for e in pool)
    several = len(pool) > 1
    names = allocator_cells([evidence.allocator for evidence in pool])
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
    names = allocator_cells([evidence.allocator for evidence in pool])
    rows: list[Row] = []
    target = None
    for evidence in pool:
        counts = [run.summary.bcfl for run in evidence.runs]
        runs = [own.learning for own in counts if own and own.learning]
        if not runs:
            continue
        target = runs[0].target_accuracy
        reached = [run for run in runs if run.time_to_target is not None]
        accuracy = percent(_mean([run.accuracy for run in runs]))
        rows.append([names[evidence.allocator], accuracy, percent(evidence.rate)])
        if target is not None:
            part = f"in {len(reached)} of {len(runs)} runs" * (0 < len(reached) < len(runs))
            time = quantity(_mean([run.time_to_target for run in reached]), "s")
            energy = quantity(_mean([run.energy_to_target for run in reached]), "J")
            rows[-1] += [Cell(time if reached else "not reached", part), energy]
    header = ["Allocator", "Final accuracy", "Task violations"]
    header += [f"Time to {percent(target)}", "BCFL energy by then"] * (target is not None)
    return Table(header, rows, "Learning") if rows else None


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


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
