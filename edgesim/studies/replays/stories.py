"""Following some tasks through a replay, which keeps only the epochs that concern them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from allocators.core.physics import Flags, Floats, full_rate
from allocators.core.sorting import Indices
from edgesim.network.graph import DEVICE
from edgesim.results.columns import Columns, Names
from edgesim.results.recording import Extras, Recording
from edgesim.results.schemas import Slice, Stage, StageName, Stories, Story
from edgesim.scenario import Scenario
from edgesim.simulation.engine import Progress
from edgesim.simulation.records import LATE, LOGGED, ON_TIME, Records

Task = Mapping[str, Any]  # a row of tasks.csv

STORIES = 3
_RANKING = ("arrival", "finish", "deadline", "comm_energy", "comp_energy", "cycles")
_MOST_SLICES = 60  # of a stage
_ENDS: dict[StageName, str] = {
    "upload": "upload_end",
    "forward": "forward_end",
    "compute": "compute_end",
    "return": "return_end",
    "downlink": "finish",
}


class WorstTasks:
    """Those that head a page's lists: the latest, then the costliest of those that never ended."""

    def __init__(self, warmup: float) -> None:
        self._warmup, self._ranked = warmup, list[tuple[tuple[float, ...], Task]]()

    def add(self, tasks: Columns) -> None:
        outcomes = tasks["outcome"]
        assert isinstance(outcomes, Names)
        rows = np.flatnonzero(
            (outcomes.indices != ON_TIME) & (np.asarray(tasks["arrival"]) >= self._warmup)
        )
        own = {name: np.asarray(tasks[name])[rows] for name in _RANKING}
        late, lateness = (
            outcomes.indices[rows] == LATE,
            (own["finish"] - own["arrival"]) / own["deadline"],
        )
        loss = np.where(late, lateness, own["comm_energy"] + own["comp_energy"])
        keys = np.array([~late, -loss, np.where(late, 0.0, -own["cycles"])])
        for at in np.lexsort(keys[::-1])[:STORIES]:
            self._ranked.append((tuple(keys[:, at]), _task(tasks, rows[at])))
        self._ranked = sorted(self._ranked, key=lambda item: item[0])[:STORIES]

    def write_stories(self, scenario: Scenario, path: Path) -> None:
        if worst := [task for _, task in self._ranked]:
            stories = Stories(tasks=tuple(follow(scenario, worst)[0]))
            path.write_bytes(f"{stories.model_dump_json()}\n".encode())


def follow(
    scenario: Scenario, saved: Sequence[Task], progress: Progress | None = None
) -> tuple[list[Story], dict[str, Any]]:
    """The stories of those of the tasks that the replay has, and the replay's summary."""
    hosts, found, epochs = list(scenario.hosts), list[Task](), [np.zeros(0, LOGGED)]
    period = scenario.policy.epoch or 0.0

    def note_tasks(stem: str, columns: Columns) -> None:
        if stem == "tasks":
            rows = np.flatnonzero(np.isin(np.asarray(columns["id"]), [t["id"] for t in saved]))
            found.extend(_task(columns, row) for row in rows.tolist())

    def note_epochs(log: Records, _: object) -> None:
        wanted = np.zeros(len(log), bool)
        for task in saved:
            wanted |= (task["arrival"] - period <= log["time"]) & (log["time"] <= task["finish"])
        epochs.append(log[wanted])

    summary = Recording(scenario, note_tasks, Extras(), note_epochs).finish(progress)
    log, by_id = np.concatenate(epochs), {task["id"]: task for task in found}
    tasks = (by_id[task["id"]] for task in saved if task["id"] in by_id)
    return [_story(scenario, hosts, task, log) for task in tasks], summary


def _task(columns: Columns, row: int) -> Task:
    return {
        name: column.known[column.indices[row]] if isinstance(column, Names) else column[row].item()
        for name, column in columns.items()
    }


def _story(scenario: Scenario, hosts: list[str], task: Task, log: Records) -> Story:
    stages = []
    linked = (own for own in scenario.settings.sources if own.uplink)
    on_link = any(task["group"] in scenario.groups_of(own) for own in linked)
    for stage in _stages(task, hosts):
        if on_link and stage.name == "upload":
            stage = stage.model_copy(update={"name": "uplink"})
        if stage.name in ("upload", "compute"):
            own_server = log[log["server"] == hosts.index(stage.server)]
            stage = _with_shares(stage, scenario, task, own_server)
        stages.append(stage)
    known = {**task, "deadline": task["deadline"] if task["deadline"] < math.inf else None}
    return Story(**known, energy=task["comm_energy"] + task["comp_energy"], stages=tuple(stages))


def _stages(task: Task, hosts: list[str]) -> Iterator[Stage]:
    """Those that took time, and the one in which the task was given up."""
    start, finish = task["arrival"], task["finish"]
    finished = task["outcome"] in ("on_time", "late")
    if finished and task.get("delay"):
        ends = (task[column] for column in _ENDS.values() if column != "finish")
        served = finish - task["delay"]
        served = next((end for end in ends if math.isclose(end, served, rel_tol=1e-12)), served)
        yield from _stages({**task, "finish": served, "delay": 0.0}, hosts)
        yield Stage(name="delay", server="", start=served, end=finish, complete=True)
        return
    if not math.isnan(sent_until := task.get("offload_end", math.nan)):  # it was split
        is_back = finished or task["cause"] == "device"
        outcome = "on_time" if is_back and not math.isnan(task["compute_end"]) else "dropped"
        yield from _stages(
            {**task, "offload_end": math.nan, "finish": sent_until, "outcome": outcome}, hosts
        )
        ran = finished or task["cause"] != "device"
        yield Stage(name="device", server=DEVICE, start=start, end=task["local_end"], complete=ran)
        return
    if task["ran_on"] not in hosts:
        yield Stage(name="device", server=DEVICE, start=start, end=finish, complete=finished)
        return
    for name, column in _ENDS.items():
        complete = finished if name == "downlink" else not math.isnan(task[column])
        skipped = {"forward": task["ran_on"] == task["server"], "return": task["delivered_by"]}
        if not complete and skipped.get(name):
            continue
        end = task[column] if complete else finish
        server = {"upload": task["server"], "return": "", "downlink": task["delivered_by"]}
        if end > start or not complete:
            where = str(server.get(name, task["ran_on"]))
            yield Stage(name=name, server=where, start=start, end=end, complete=complete)
        if not complete or (name == "compute" and finished and end == finish):
            return
        start = end


def _with_shares(stage: Stage, scenario: Scenario, task: Task, log: Records) -> Stage:
    """Shares hold from an epoch to the next, so a periodic one before the stage counts too."""
    spec, sending = scenario.hosts[stage.server], stage.name == "upload"
    since = stage.start - (scenario.policy.epoch or 0.0)
    log = log[(since <= log["time"]) & (log["time"] < stage.end)]
    times, epoch = np.unique(log["time"], return_inverse=True)
    share = (log["alpha"] if sending else log["f"] / spec.cpu) * _in_force(log, epoch)
    own = (log["id"] == task["id"]) & (log["bcfl"] == 0)
    others = ~own & (log["bcfl"] == 0)
    held = [np.bincount(epoch, share * jobs, len(times)) for jobs in (own, others, log["bcfl"])]
    edges = np.r_[stage.start, times.clip(min=stage.start), stage.end]
    parts = np.column_stack([np.zeros(3), np.array(held)])
    softer = task.get("sent_power", task["power"]) / task["power"] if task["power"] else 1.0
    whole = full_rate(spec.bandwidth, task["snr"] * softer) if sending else spec.cpu
    work = task["bits" if sending else "cycles"] * task.get("fraction", 1.0)
    done = min(whole * (parts[0] @ np.diff(edges)) / work, 1.0) if work else 1.0
    rivals = np.unique(log["id"][others & (share > 0) & (np.diff(edges)[1:][epoch] > 0)])
    alone = work / (whole if sending else spec.max_speed)
    found = {"done": done, "alone": alone, "rivals": len(rivals), "slices": _slices(edges, parts)}
    return stage.model_copy(update=found)


def _in_force(log: Records, instant: Indices) -> Flags:
    """Of several epochs at one instant, the rows of the last. Each epoch numbers its own from 0."""
    epoch = np.cumsum(log["place"] == 0)
    last = np.zeros(len(log), np.int64)
    np.maximum.at(last, instant, epoch)
    return np.asarray(epoch == last[instant])


def _slices(edges: Floats, parts: Floats) -> tuple[Slice, ...]:
    """The stretches between epochs as they are, or means over even ones if they are too many."""
    integrals = np.column_stack([np.zeros(3), np.cumsum(parts * np.diff(edges), axis=1)])
    cuts = np.unique(edges)
    if len(cuts) > _MOST_SLICES:
        cuts = np.unique(np.linspace(edges[0], edges[-1], _MOST_SLICES))
    means = np.diff([np.interp(cuts, edges, integral) for integral in integrals]) / np.diff(cuts)
    rows = np.column_stack([cuts[:-1], cuts[1:], means.T.clip(min=0.0)]).tolist()
    return tuple(Slice(**dict(zip(Slice.model_fields, row, strict=True))) for row in rows)
