"""Running a simulation while its records stream to files or into memory."""

import contextlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd
import pyarrow as pa

from allocators.plugins import Choice
from edgesim.results.records import TASK_COLUMNS, AllocationLog, TaskNames, usage_table
from edgesim.results.result import Result
from edgesim.results.summary import Tally, summarise
from edgesim.results.tables import CsvWriter, write_csv
from edgesim.scenario import Scenario
from edgesim.simulation.engine import Progress, Simulation
from edgesim.simulation.ledger import blank_records
from edgesim.simulation.state import Records
from edgesim.workload import Workload

Sink = Callable[[pa.Table], None]
OpenSink = Callable[[str, Sequence[str]], Sink]  # takes a table's name and its columns


def record_in_memory(
    scenario: Scenario, choice: Choice, log_allocations: bool, progress: Progress | None
) -> Result:
    """Run, and keep every table."""
    pieces: dict[str, list[pa.Table]] = {}

    def open_sink(stem: str, _: Sequence[str]) -> Sink:
        return pieces.setdefault(stem, []).append

    summary, tables = _simulate(scenario, choice, open_sink, log_allocations, progress)
    streamed = {stem: pa.concat_tables(parts).to_pandas() for stem, parts in pieces.items()}
    return Result._in_memory(summary, tables | streamed)


def record_in_folder(
    scenario: Scenario,
    choice: Choice,
    log_allocations: bool,
    progress: Progress | None,
    folder: Path,
) -> None:
    """Run, and write every file that depends on the scenario and the seed alone."""
    with contextlib.ExitStack() as files:

        def open_sink(stem: str, columns: Sequence[str]) -> Sink:
            return files.enter_context(CsvWriter(folder / f"{stem}.csv", columns)).write

        summary, tables = _simulate(scenario, choice, open_sink, log_allocations, progress)
    for stem, frame in tables.items():
        write_csv(frame, folder / f"{stem}.csv")
    (folder / "scenario.toml").write_bytes(scenario.to_toml(choice.reference).encode())
    write_json(_topology(scenario.network), folder / "topology.json")
    write_json(summary, folder / "summary.json")


def write_json(content: dict[str, Any], path: Path) -> None:
    """Write strict JSON, the same bytes on every system."""
    path.write_bytes(f"{json.dumps(content, indent=2, allow_nan=False)}\n".encode())


def _simulate(
    scenario: Scenario,
    choice: Choice,
    open_sink: OpenSink,
    log_allocations: bool,
    progress: Progress | None,
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Returns the summary and the tables that are small enough not to be streamed."""
    workload, tally = Workload(scenario), Tally(scenario)
    names = TaskNames(list(scenario.servers), workload.groups, workload.devices)
    write_tasks = open_sink("tasks", TASK_COLUMNS)

    def take(records: Records) -> None:
        tally.add(records)
        write_tasks(names.table(records))

    take(blank_records(0))  # so that a run without tasks has the table too
    log = None
    if log_allocations:
        log = AllocationLog(open_sink("allocations", AllocationLog.SCHEMA.names))
    simulation = Simulation(scenario, workload, choice, take, log.add if log else None)
    simulation.run(progress)
    if log:
        log.flush()
    usage = usage_table(list(simulation.servers.values()), simulation.end)
    tables = {"usage": usage, **simulation.consortium.tables()}
    return summarise(simulation, tally, tables["rounds"], choice.name), tables


def _topology(network: "nx.Graph[str]") -> dict[str, Any]:
    return {
        "nodes": [
            {"id": node} | {key: data[key] for key in ("label", "x", "y") if key in data}
            for node, data in network.nodes(data=True)
        ],
        "links": [
            {"source": source, "target": target, "latency": data["latency"]}
            for source, target, data in network.edges(data=True)
        ],
    }
