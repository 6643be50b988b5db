"""What the page needs of tasks.csv, in memory that does not grow with the number of tasks."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from allocators.core.physics import Floats
from edgesim.results import saved
from edgesim.results.schemas import Summary
from edgesim.simulation import records

Counts = NDArray[np.int64]

OUTCOMES = ("on_time", "late", "dropped", "rejected")
CAUSES = records.CAUSES[1:]
WORST = 10  # tasks listed of each kind
_MOST_FAULTS = 200  # among which a lost task's is looked for
_FATES = ("", *CAUSES)  # the columns of every count: on time, then each cause
_TEXT = ("server", "group", "outcome", "cause")
_NUMBERS = ("id", "arrival", "deadline", "bits", "cycles", "finish", "comm_energy", "comp_energy")


class Outage(NamedTuple):
    start: float
    end: float
    part: tuple[str, ...]  # a server, or the two ends of a link


class Histogram:
    """Counts in bins 0.5% wide, closed above, with an edge exactly at 1."""

    _PER_DECADE, _DECADES = 500, 12

    def __init__(self) -> None:
        self._middle = self._PER_DECADE * self._DECADES
        self._counts = np.zeros(2 * self._middle + 1, dtype=np.int64)

    def add(self, values: Floats) -> None:
        exponents = np.log10(values.clip(10.0**-self._DECADES, 10.0**self._DECADES))
        bins = np.ceil(exponents * self._PER_DECADE).astype(np.int64) + self._middle
        self._counts += np.bincount(bins, minlength=self._counts.size)

    def curve(self) -> tuple[Floats, Counts]:
        """Bin edges, and how many values are at most each; the first bin's edge reads 0."""
        filled = np.flatnonzero(self._counts)
        bins = np.union1d(filled, filled[filled > 0] - 1)
        edges = np.where(bins > 0, 10.0 ** ((bins - self._middle) / self._PER_DECADE), 0.0)
        return edges, self._counts.cumsum()[bins]


class TaskCounts:
    """The tasks of one or more runs, those of the warm-up left out."""

    def __init__(self, time_edges: Floats) -> None:
        self.time_edges = time_edges
        self.outcomes = Counter[str]()
        self.by_time = np.zeros((time_edges.size - 1, len(_FATES)), dtype=np.int64)
        self.by_group: dict[str, Counts] = defaultdict(_no_tasks)
        self.by_server: dict[str, Counts] = defaultdict(_no_tasks)
        self.latency = Histogram()
        self.lateness = Histogram()  # latency over deadline
        self.measured, self.simulated = Histogram(), Histogram()  # of the tasks that have both
        self.latest = pd.DataFrame()
        self.costliest = pd.DataFrame()  # of the tasks that never finished
        self.lost_to: set[tuple[str, ...]] = set()  # the parts that failed; () if that is unclear
        self._share_sums = np.zeros(len(_FATES))
        self._share_counts = _no_tasks()

    @property
    def count(self) -> int:
        return self.outcomes.total()

    @property
    def violations(self) -> int:
        return self.count - self.outcomes["on_time"]

    @property
    def causes(self) -> Counter[str]:
        """Those that occurred, in the order of CAUSES."""
        return +Counter(dict(zip(CAUSES, self.by_time.sum(axis=0)[1:].tolist(), strict=True)))

    def bcfl_share(self, cause: str) -> float | None:
        """The mean, over the violations of this cause, of BCFL's part of the scarce resource."""
        fate = _FATES.index(cause)
        count = self._share_counts[fate]
        return float(self._share_sums[fate] / count) if count else None

    def read(
        self, path: Path, summary: Summary, replication: int, faults: Sequence[Outage]
    ) -> None:
        """Add a run's tasks, and refuse them if its summary counts otherwise."""
        before = self.outcomes + self.causes
        text = _TEXT if summary.placement == "home" else (*_TEXT, "ran_on")
        optional = ["bcfl_share", "measured"] if summary.measured else ["bcfl_share"]
        for chunk in saved.read_chunks(path, text, _NUMBERS, optional):
            tasks = _classified(path, chunk).assign(replication=replication)
            self._add(tasks := tasks[tasks["arrival"] >= summary.warmup])
            self.lost_to |= _blamed(tasks[tasks["cause"] == "fault"], faults)
        found = self.outcomes + self.causes - before
        expected = {name: getattr(summary, name) for name in OUTCOMES}
        for name, count in (expected | dict.fromkeys(CAUSES, 0) | summary.causes).items():
            if found[name] != count:
                trouble = f"it has {found[name]} {name!r} tasks where summary.json counts {count}"
                raise saved.damaged(path, trouble)
        if strangers := sorted(self.by_server.keys() - summary.servers.keys()):
            raise saved.damaged(path, f"summary.json has no server {strangers[0]!r}")

    def _add(self, tasks: pd.DataFrame) -> None:
        fates, outcomes = tasks["fate"].to_numpy(), tasks["ending"].to_numpy()
        self.outcomes.update(dict(zip(OUTCOMES, np.bincount(outcomes).tolist(), strict=False)))
        periods = np.searchsorted(self.time_edges[1:-1], tasks["arrival"], side="right")
        self.by_time += _crossed(periods, len(self.by_time), fates)
        for column, totals in (("group", self.by_group), ("server", self.by_server)):
            codes, names = pd.factorize(tasks[column])
            for name, counts in zip(names, _crossed(codes, len(names), fates), strict=True):
                totals[name] += counts
        shares = tasks["bcfl_share"].to_numpy()
        known = ~np.isnan(shares)
        self._share_sums += np.bincount(fates[known], shares[known], len(_FATES))
        self._share_counts += np.bincount(fates[known], minlength=len(_FATES))
        on_time, late = outcomes == 0, outcomes == 1
        self.latency.add(tasks["latency"].to_numpy()[on_time | late])
        if "measured" in tasks:
            known = tasks["measured"].notna().to_numpy()
            self.measured.add(tasks["measured"].to_numpy()[known])
            self.simulated.add(tasks["latency"].to_numpy()[known & (on_time | late)])
        # The outcome says on which side of 1 a task belongs; rounding here must not.
        lateness = tasks["lateness"].to_numpy()
        self.lateness.add(lateness[on_time].clip(max=1))
        self.lateness.add(lateness[late].clip(min=1 + 1e-9))
        self.latest = _worst(self.latest, tasks[late], ["lateness"])
        self.costliest = _worst(self.costliest, tasks[outcomes > 1], ["energy", "cycles"])


def _blamed(lost: pd.DataFrame, faults: Sequence[Outage]) -> set[tuple[str, ...]]:
    """For each task, its own server if that was down as it ended, or else the one part that was."""
    if lost.empty or not 0 < len(faults) <= _MOST_FAULTS:
        return set() if lost.empty else {()}
    end, servers = lost["finish"].to_numpy(), lost.filter(["server", "ran_on"])
    down = np.array([(f.start * (1 - 1e-12) <= end) & (end <= f.end) for f in faults])
    own = down & [(servers == f.part[0]).any(axis=1) & (len(f.part) == 1) for f in faults]
    blamed = np.where(own.any(axis=0), own, down)
    is_clear = blamed.sum(axis=0) == 1
    parts = {f.part for f, tasks in zip(faults, blamed, strict=True) if (tasks & is_clear).any()}
    return parts if is_clear.all() else parts | {()}


def _no_tasks() -> Counts:
    return np.zeros(len(_FATES), dtype=np.int64)


def _classified(path: Path, chunk: pd.DataFrame) -> pd.DataFrame:
    ending, fate = _codes(chunk["outcome"], OUTCOMES), _codes(chunk["cause"], _FATES)
    latency = chunk["finish"] - chunk["arrival"]
    saved.refuse_rows(path, ending < 0, f"outcome is not one of {', '.join(OUTCOMES)}")
    saved.refuse_rows(path, fate < 0, f"cause is not one of {', '.join(CAUSES)}")
    saved.refuse_rows(path, (ending == 0) != (fate == 0), "cause does not match outcome")
    saved.refuse_rows(path, (latency < 0) | (chunk["deadline"] <= 0), "its times are impossible")
    return chunk.assign(
        ending=ending,
        fate=fate,
        latency=latency,
        lateness=latency / chunk["deadline"],
        energy=chunk["comm_energy"] + chunk["comp_energy"],
    )


def _codes(column: "pd.Series[str]", known: tuple[str, ...]) -> "pd.Series[int]":
    """Each value's place in `known`, or -1."""
    codes, names = pd.factorize(column)
    places = np.array([known.index(name) if name in known else -1 for name in names], dtype=int)
    return pd.Series(places[codes], index=column.index)


def _crossed(rows: Counts, count: int, fates: Counts) -> Counts:
    cells = np.bincount(rows * len(_FATES) + fates, minlength=count * len(_FATES))
    return cells.reshape(count, len(_FATES))


def _worst(kept: pd.DataFrame, tasks: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The tasks with the largest keys; of equals, the first read."""
    if tasks.empty:
        return kept
    order = np.lexsort([-tasks[key].to_numpy() for key in reversed(keys)])
    best = tasks.iloc[order[:WORST]]
    return best if kept.empty else _worst(pd.DataFrame(), pd.concat([kept, best]), keys)
