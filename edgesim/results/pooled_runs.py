"""All that the saved runs of one allocator say, pooled over their replications."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from allocators.core.physics import Floats
from edgesim.errors import InputError
from edgesim.results import saved
from edgesim.results.measures import RATE, ROUNDS, UPDATES
from edgesim.results.schemas import SavedTopology, Summary
from edgesim.results.task_counts import Outage, TaskCounts
from edgesim.scenario.document import read_document

USES = ("mec_band", "bcfl_band", "mec_cpu", "bcfl_cpu")
_FEWEST_PERIODS, _TASKS_A_PERIOD = 5, 50
# The most periods for violations and for usage; several allocators' crossing lines need room.
_PERIODS_ALONE, _PERIODS_TOGETHER = (40, 120), (20, 40)


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    summary: Summary
    replication: int = 0

    @cached_property
    def faults(self) -> list[Outage]:
        """By the saved scenario, if it is there, and by the list of the random ones."""
        try:
            faults = read_document(self.folder / "scenario.toml").get("faults", [])
            if any("mtbf" in fault for fault in faults):
                table = saved.read_whole(
                    self.folder / "outages.csv", ["server", "other"], ["start"], ["end"]
                )
                rows = table.fillna({"end": math.inf, "other": ""}).to_dict("records")
                faults = [
                    row | {"link": row["other"] and [row["server"], row["other"]]} for row in rows
                ]
            return sorted(
                Outage(float(f.get("start", 0)), float(f.get("end", math.inf)), _part_of(f))
                for f in faults
            )
        except (InputError, AttributeError, LookupError, TypeError, ValueError):
            return []


@dataclass(frozen=True, eq=False)
class PooledRuns:
    allocator: str
    kinds: Mapping[str, str]  # by label, the allocator of all that it is compared with
    runs: list[SavedRun]
    tasks: TaskCounts
    usage_edges: Floats  # seconds
    usage: Floats  # fractions in use, by server, period and USES
    rounds: pd.DataFrame  # those after the warm-up, with a column `replication`
    learning: list[pd.DataFrame]  # one for each run that has it
    noun: str  # what its label stands for

    @property
    def committed(self) -> pd.DataFrame:
        return self.rounds[self.rounds["outcome"] != "failed"]

    @property
    def troubled(self) -> pd.DataFrame:
        """The rounds that were late or failed."""
        return self.rounds[self.rounds["outcome"] != "on_time"]

    @cached_property
    def topology(self) -> SavedTopology | None:
        """None for a single server."""
        if self.servers == 1:
            return None
        run = self.runs[0]
        topology = saved.read_record(path := run.folder / "topology.json", SavedTopology)
        ends = {end for link in topology.links for end in (link.source, link.target)}
        if not ends <= {node.id for node in topology.nodes} == set(run.summary.servers):
            raise saved.damaged(path, "its servers are not those of summary.json")
        return topology

    @cached_property
    def labels(self) -> dict[str, str]:
        """What a network file calls each server, beside its id."""
        nodes = self.topology.nodes if self.topology else []
        return {node.id: node.label for node in nodes if node.label}

    @property
    def has_energy(self) -> bool:
        return any(run.summary.has_energy for run in self.runs)

    @property
    def rate(self) -> float | None:
        return self.tasks.violations / self.tasks.count if self.tasks.count else None

    @property
    def service(self) -> dict[str, float]:
        """The rates that are read beside energy; NaN without tasks or rounds."""
        rates = {RATE: math.nan if self.rate is None else self.rate}
        if self.rounds.empty:
            return rates | {ROUNDS: math.nan, UPDATES: math.nan}
        on_time = int((self.rounds["outcome"] == "on_time").sum())
        updates, possible = int(self.rounds["updates"].sum()), len(self.rounds) * self.trainers
        return rates | {ROUNDS: on_time / len(self.rounds), UPDATES: updates / possible}

    @property
    def outages(self) -> list[tuple[float, float]]:
        """The spans in which a server or a link was down, in every run alike."""
        common = set(self.runs[0].faults).intersection(*(run.faults for run in self.runs))
        spans = [(fault.start, fault.end) for fault in sorted(common)]
        merged = spans[:1]
        for start, end in spans[1:]:
            if start <= merged[-1][1]:
                start, end = merged[-1][0], max(merged.pop()[1], end)
            merged.append((start, end))
        return merged

    @property
    def trainers(self) -> int:
        """The servers that are to train in a round."""
        bcfl = self.runs[0].summary.bcfl
        return (bcfl and bcfl.participants) or self.servers

    @property
    def servers(self) -> int:
        return len(self.runs[0].summary.servers)


def _part_of(fault: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(map(str, fault.get("link") or [fault["server"]]))


def open_run(folder: Path, replication: int = 0) -> SavedRun:
    path = folder / "summary.json"
    summary = saved.read_record(path, Summary)
    violations = summary.late + summary.dropped + summary.rejected
    implied = round((summary.violation_rate or 0) * summary.tasks)
    if not violations == summary.tasks - summary.on_time == implied:
        raise saved.damaged(path, "its tasks, outcomes and violation rate do not add up")
    return SavedRun(folder, summary, replication)


def gather(
    runs: Mapping[str, list[SavedRun]],
    kinds: Mapping[str, str] | None = None,
    noun: str = "allocator",
) -> list[PooledRuns]:
    """Each allocator's runs, pooled, on one time axis so that they can be compared."""
    kinds = kinds or {name: name for name in runs}
    summaries = [run.summary for own in runs.values() for run in own]
    start = min(summary.warmup for summary in summaries)
    fewest = min(sum(run.summary.tasks for run in own) for own in runs.values())
    most, usage_periods = _PERIODS_ALONE if len(runs) == 1 else _PERIODS_TOGETHER
    periods = min(max(fewest // _TASKS_A_PERIOD, _FEWEST_PERIODS), most)
    arrivals = _edges(start, max(summary.horizon for summary in summaries), periods)
    usage = _edges(start, max(summary.end for summary in summaries), usage_periods)
    return [_pool(name, kinds, own, arrivals, usage, noun) for name, own in runs.items()]


def _edges(start: float, end: float, periods: int) -> Floats:
    return np.linspace(start, end, periods + 1) if end > start else np.array([start, start + 1])


def _pool(
    allocator: str,
    kinds: Mapping[str, str],
    runs: list[SavedRun],
    arrivals: Floats,
    usage_edges: Floats,
    noun: str,
) -> PooledRuns:
    tasks = TaskCounts(arrivals)
    for run in runs:
        tasks.read(run.folder / "tasks.csv", run.summary, run.replication, run.faults)
    if any(list(run.summary.servers) != list(runs[0].summary.servers) for run in runs):
        raise saved.damaged(runs[0].folder / "summary.json", "other replications' servers differ")
    usage = np.mean([_usage(run, usage_edges) for run in runs], axis=0)
    tables = [read_rounds(run) for run in runs]
    rounds = pd.concat([own for own in tables if len(own)] or tables[:1], ignore_index=True)
    learning = [
        saved.read_whole(run.folder / "learning.csv", [], ["time", "energy", "accuracy"])
        for run in runs
        if run.summary.bcfl and run.summary.bcfl.learning
    ]
    return PooledRuns(allocator, kinds, runs, tasks, usage_edges, usage, rounds, learning, noun)


def _usage(run: SavedRun, edges: Floats) -> Floats:
    """Each server's use, averaged over these periods in place of those in the file."""
    path = run.folder / "usage.csv"
    table = saved.read_whole(path, ["server"], ["start", "end", *USES])
    rows = table.groupby("server").indices
    spans, uses = table[["start", "end"]].to_numpy(float), table[list(USES)].to_numpy(float)
    usage = np.zeros((len(run.summary.servers), edges.size - 1, len(USES)))
    for place, server in enumerate(run.summary.servers):
        own = rows.get(server, [])  # none if the run took no time
        start, end = spans[own].T
        if end.max(initial=0) < run.summary.end * (1 - 1e-9):
            raise saved.damaged(
                path, f"its rows for the server {server!r} stop before the run does"
            )
        integral = np.cumsum(uses[own] * (end - start)[:, None], axis=0)
        for use in range(len(USES)):
            at_edges = np.interp(edges, np.r_[0, end], np.r_[0, integral[:, use]])
            usage[place, :, use] = np.diff(at_edges) / np.diff(edges)
    return usage


def read_rounds(run: SavedRun) -> pd.DataFrame:
    """Those after the warm-up."""
    path, counts = run.folder / "rounds.csv", run.summary.bcfl
    text = ["outcome", "leader", "held_by_phase", "held_by_server"]
    numbers = ["round", "start", "updates"]
    if not counts or not counts.rounds:
        return pd.DataFrame(columns=[*text, *numbers, "finish"])
    rounds = saved.read_whole(path, text, numbers, optional=["finish"])
    # A round that is due as the warm-up ends counts, though its start may round to a hair before.
    rounds = rounds[rounds["start"] >= run.summary.warmup * (1 - 1e-12)]
    found = [int((rounds["outcome"] == name).sum()) for name in ("on_time", "late", "failed")]
    expected = [counts.on_time, counts.committed - counts.on_time, counts.rounds - counts.committed]
    if found != expected:
        trouble = f"its on-time, late and failed rounds are {found}, not summary.json's {expected}"
        raise saved.damaged(path, trouble)
    return rounds.assign(replication=run.replication)
