"""A simulation whose records stream to files or into memory as it runs."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgesim.consortium import Consortium
from edgesim.results.columns import Columns
from edgesim.results.folder import names
from edgesim.results.records import (
    TaskNames,
    allocation_columns,
    battery_columns,
    further_columns,
    link_columns,
    outage_columns,
    task_columns,
    usage_columns,
)
from edgesim.results.summary import summarise, with_batteries, with_hindsight
from edgesim.results.task_totals import TaskTotals
from edgesim.scenario import Scenario
from edgesim.simulation.engine import Engine, LogSink, Progress
from edgesim.simulation.records import TASK, Records
from edgesim.simulation.senders import Senders
from edgesim.simulation.server import Server
from edgesim.workload import Workload

Write = Callable[[str, Columns], None]  # takes a table's name, and some more of its rows

_SIMULATING = 0.02  # of the time of a run with the bound


class Extras(NamedTuple):
    """What a run records only if it is asked to."""

    log_allocations: bool = False
    bound: bool = False


class Recording:
    """Servers, the tasks that feed them and the consortium, on one clock."""

    def __init__(
        self,
        scenario: Scenario,
        write: Write,
        extras: Extras,
        log: LogSink | None = None,
        work: float = 1.0,
    ) -> None:
        """A caller's own `log` replaces the table of allocations. `work` scales tasks' cycles."""
        self._write, self.allocator = write, scenario.allocator.name
        log = log or (self._log if extras.log_allocations else None)
        workload, self._servers = Workload(scenario), list(scenario.hosts)
        self.names = TaskNames(
            self._servers, workload.groups, workload.devices, further_columns(scenario)
        )
        self.engine = Engine(scenario, self._take, log, self.names.labels)
        self._totals = TaskTotals(scenario, self.engine.meters.population, keep=extras.bound)
        self._take(np.zeros(0, TASK))  # so that a run without tasks has the table too
        self.senders = Senders(self.engine)
        self.servers = {
            name: Server(self.engine, i, name) for i, name in enumerate(scenario.servers)
        }
        self.consortium = Consortium(self.engine, self.servers)
        self.engine.feed(workload.chunks(work))

    def finish(self, progress: Progress | None = None) -> dict[str, Any]:
        """Run to the end, write the remaining tables, and return the summary."""
        kept = self._totals.kept
        self.engine.progress = _part_of(progress, 0.0, 1.0 if kept is None else _SIMULATING)
        end = self.engine.drain()
        scenario, meters = self.engine.scenario, self.engine.meters
        self._write("usage", usage_columns(meters, self._servers, end))
        if traffic := meters.traffic():
            seconds = scenario.horizon - scenario.warmup
            self._write("links", link_columns(traffic, self._servers, seconds))
        if _has_random_faults(scenario):
            self._write("outages", outage_columns(scenario))
        for stem, columns in self.consortium.tables().items():
            self._write(stem, columns)
        parts = self.engine, self.servers, self.consortium
        summary = summarise(*parts, self._totals, self.names.groups, self.allocator, end)
        if batteries := battery_columns(self.senders):
            self._write("batteries", batteries)
            summary = with_batteries(summary, batteries)
        if kept is None:
            return summary
        from edgesim.hindsight.bound import least_energies

        tasks, violations = np.concatenate(kept), summary["totals"]["violations"]
        rest = _part_of(progress, _SIMULATING, 1.0)
        curve = least_energies(scenario, tasks, violations, rest)
        self._write("hindsight", curve)
        return with_hindsight(summary, curve)

    def _take(self, records: Records) -> None:
        tasks = task_columns(records, self.engine.scenario.links is not None)
        self._totals.add(tasks)
        self._write("tasks", self.names.columns(tasks))

    def _log(self, rows: Records, works: Sequence[str]) -> None:
        self._write("allocations", allocation_columns(rows, self._servers, works))


def _part_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    return progress and (lambda done: progress(start + done * (end - start)))


def _has_random_faults(scenario: Scenario) -> bool:
    return any(fault.mtbf for fault in scenario.settings.faults)


def files_of_run(scenario: Scenario, extras: Extras) -> list[str]:
    """Those that a run saves, without its replays and its report."""
    bcfl = scenario.bcfl
    tables = {
        "links": scenario.links,
        "allocations": extras.log_allocations,
        "hindsight": extras.bound,
        "outages": _has_random_faults(scenario),
        "batteries": any(source.battery for source in scenario.settings.sources),
        "chain": bcfl,
        "blocks": bcfl,
        "learning": bcfl and bcfl.learning,
    }
    return [*names.RUN, *(f"{stem}.csv" for stem, written in tables.items() if written)]


def write_json(content: dict[str, Any], path: Path) -> None:
    """Write strict JSON, the same bytes on every system."""
    path.write_bytes(f"{json.dumps(content, indent=2, allow_nan=False)}\n".encode())
