"""The replays of a run's tasks, each with one change: the rows of what_if.csv."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from edgesim.results import saved
from edgesim.results.folder import belongs
from edgesim.results.schemas import Summary

CHANGES = """
    none cpu cores bandwidth downlink storage queue links latency cloud device uplink battery epoch
    bcfl
""".split()
WORK_MARGIN = 0.05  # less and more work, for the range beside a figure that was measured
_HANDFUL, _RARE = 10, 0.1  # under so many violations, and under this part of the tasks


class Replay(NamedTuple):
    """A row of what_if.csv."""

    change: str
    violations: int
    saved: int
    newly_missed: int
    mec_energy: float
    energy: float
    rounds_on_time: int
    of_a_handful: bool = False  # whether the run itself had only a few unlucky tasks

    @property
    def is_reshuffle(self) -> bool:
        """Whether other tasks missed, but no more or fewer than chance explains: a sign test.

        Any change moves every later decision a little, and so changes which tasks are unlucky. It
        can save all of a handful in that way, so their test is corrected for continuity.
        """
        saved, missed = self.saved, self.newly_missed
        if self.of_a_handful and saved + missed:
            return abs(saved - missed) - 1 < 2 * math.sqrt(saved + missed)
        return min(saved, missed) > 0 and abs(saved - missed) < 2 * math.sqrt(saved + missed)


COLUMNS = Replay._fields[:-1]


def replays_in(table: Any, tasks: int) -> list[Replay]:
    """Of a run with so many tasks, which itself comes first."""
    rows = [Replay(*row) for row in table[list(COLUMNS)].itertuples(index=False)]
    handful = bool(rows) and 0 < rows[0].violations < min(_HANDFUL, _RARE * tasks)
    return [row._replace(of_a_handful=handful) for row in rows]


def are_noise(replays: list[Replay]) -> bool:
    """Whether the run had a handful of violations, and no replay tells more than their luck."""
    run, *others = replays
    return run.of_a_handful and all(r.is_reshuffle or r.saved <= r.newly_missed for r in others)


def read_replays(folder: Path, summary: Summary) -> list[Replay]:
    """None if the run was not replayed."""
    if not belongs(path := folder / "what_if.csv"):
        return []
    table = saved.read_whole(path, ["change"], COLUMNS[1:])
    saved.refuse_rows(path, ~table["change"].isin(CHANGES), "its change is unknown")
    replays, violations = replays_in(table, summary.tasks), summary.tasks - summary.on_time
    needed = {"none", "cpu"} if violations else {"none"}
    if not needed <= {r.change for r in replays} or replays[0][:2] != ("none", violations):
        raise saved.damaged(path, "its rows are not those of summary.json's run")
    return replays
