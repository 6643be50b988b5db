"""The simulator's arrays as columns with names in them."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import GRACE
from allocators.core.problem import Labels
from edgesim.network.graph import DEVICE
from edgesim.results.columns import Columns, Names
from edgesim.scenario import Scenario
from edgesim.scenario.checks import has_radio
from edgesim.simulation.meters import Meters, Traffic
from edgesim.simulation.records import (
    CAUSES,
    IMPOSSIBLE,
    LATE,
    ON_TIME,
    OUTCOMES,
    TASK,
    USAGE,
    Record,
    Records,
)
from edgesim.simulation.senders import Senders

_FIELDS: tuple[str, ...] = tuple(TASK.names or ())
TASK_COLUMNS = _FIELDS[: _FIELDS.index("delay")]  # that every tasks.csv has
_OF_DEVICES = ("fraction", "speed", "sent_power", "local_energy", "local_end", "offload_end")

TaskColumns = Mapping[str, NDArray[Any]]


def task_columns(records: Records, with_devices: bool = True) -> TaskColumns:
    """A copy of each field. Columns are much quicker to select from and to add up than records."""
    names = (name for name in _FIELDS if with_devices or name not in _OF_DEVICES)
    tasks = {name: records[name].copy() for name in names}
    if tasks["delay"].any():  # with no work to do, no server has seen that it is too late
        lost = tasks["delay"] > tasks["whole_deadline"] * (1 + GRACE)
        lost &= tasks["outcome"] == ON_TIME
        tasks["outcome"][lost], tasks["cause"][lost] = LATE, IMPOSSIBLE
    return tasks


def further_columns(scenario: Scenario) -> list[str]:
    """Those that tasks.csv has only if the scenario has their keys."""
    delays = any(source.delay is not None for source in scenario.settings.services)
    sources, is_placed = scenario.settings.sources, scenario.links is not None
    has = {"delay": delays, "measured": scenario.is_measured}
    has["weight"] = any(source.weight is not None for source in sources)
    has |= dict.fromkeys(_OF_DEVICES, is_placed and any(own.local for own in sources))
    has["sent_power"] = is_placed and any(has_radio(scenario, own) for own in sources)
    return [name for name in has if has[name]]


class TaskNames:
    """Turns task records, which hold indices, into rows of tasks.csv."""

    def __init__(
        self, servers: list[str], groups: list[str], devices: list[str], further: Sequence[str] = ()
    ) -> None:
        self._columns = [*TASK_COLUMNS, *further]
        self._names: dict[str, list[str]] = {
            "server": servers,
            "group": list(groups),
            "device": list(devices),
            "outcome": list(OUTCOMES),
            "cause": list(CAUSES),
            "ran_on": [*servers, DEVICE, ""],  # the last for a task that its placer dropped
            "delivered_by": [*servers, ""],  # the last, for -1
        }
        self._indices: dict[str, dict[str, int]] = {}

    def index(self, column: str, name: str) -> int:
        """The index of a name, which is added if it is new."""
        names = self._names[column]
        if column not in self._indices:
            self._indices[column] = {known: index for index, known in enumerate(names)}
        if (index := self._indices[column].setdefault(name, len(names))) == len(names):
            names.append(name)
        return index

    @property
    def groups(self) -> list[str]:
        """Those so far."""
        return self._names["group"]

    @property
    def labels(self) -> Labels:
        """The groups and the devices, as lists that grow."""
        return self._names["group"], self._names["device"]

    def columns(self, tasks: TaskColumns) -> Columns:
        """The rows for these tasks."""
        deliverer, none = tasks["delivered_by"], len(self._names["delivered_by"]) - 1
        copies = {name: tasks[name] for name in self._columns}
        copies["delivered_by"] = np.where(deliverer < 0, none, deliverer)
        if "measured" in copies:
            copies["measured"] = np.where(tasks["measured"] < 0, np.nan, tasks["measured"])
        if "delay" in copies:
            delay = tasks["delay"]
            copies["deadline"] = np.where(delay > 0, tasks["whole_deadline"], tasks["deadline"])
            copies["finish"] = tasks["finish"] + delay * (tasks["outcome"] <= LATE)
        if (never := np.isinf(tasks["whole_deadline"])).any():
            copies["deadline"] = np.where(never, np.inf, copies["deadline"])
        return copies | {name: Names(known, copies[name]) for name, known in self._names.items()}

    def row(self, record: Record) -> SimpleNamespace:
        """One record, with the columns as attributes."""
        cells = dict(zip(TASK_COLUMNS, record.item(), strict=False))
        return SimpleNamespace(**cells | {n: known[cells[n]] for n, known in self._names.items()})


def allocation_columns(log: Records, servers: Sequence[str], works: Sequence[str]) -> Columns:
    """The rows of allocations.csv. A task goes by its id, and BCFL work by its name in `works`."""
    keys, indices = np.unique(2 * log["id"] + log["bcfl"], return_inverse=True)
    jobs = [works[key // 2] if key % 2 else str(key // 2) for key in keys.tolist()]
    return {
        "time": log["time"].copy(),
        "server": Names(servers, log["server"].copy()),
        "job": Names(jobs, indices),
        "alpha": log["alpha"].copy(),
        "f": log["f"].copy(),
        "task": np.where(log["bcfl"], np.nan, log["id"]),
    }


def usage_columns(meters: Meters, servers: Sequence[str], end: float) -> Columns:
    """The rows of usage.csv: each bin's mean shares. All servers have the same bins."""
    edges, shares = meters.usage(end)
    return {
        "server": Names(servers, np.repeat(np.arange(len(servers)), len(edges) - 1)),
        "start": np.tile(edges[:-1], len(servers)),
        "end": np.tile(edges[1:], len(servers)),
        **{name: shares[:, :, part].ravel() for part, name in enumerate(USAGE)},
    }


def outage_columns(scenario: Scenario) -> Columns:
    """The rows of outages.csv: every fault that this seed has. A link's has both of its ends."""
    faults = sorted(scenario.faults, key=lambda fault: fault.start)
    return {
        "server": np.array([fault.named[0] for fault in faults], object),
        "other": np.array([fault.link[1] if fault.link else "" for fault in faults], object),
        "start": np.array([fault.start for fault in faults], float),
        "end": np.array([fault.end for fault in faults], float),
    }


def battery_columns(senders: Senders) -> Columns | None:
    """The rows of batteries.csv, if any device has one."""
    names, devices, groups = senders.batteries()
    if not names:
        return None
    labels = dict(zip(names[0]._fields, np.array(names, object).T, strict=True))
    amounts = {name: devices[name] for name in ("charge", "harvested", "spent")}
    ran_out = np.where(devices["ran_out"] < np.inf, devices["ran_out"], np.nan)
    return {**labels, "capacity": groups["capacity"], **amounts, "ran_out": ran_out}


def link_columns(traffic: Traffic, hosts: Sequence[str], seconds: float) -> Columns:
    """The rows of links.csv, for the seconds from the warm-up to the horizon."""
    capacity = np.where(np.isfinite(traffic.capacity), traffic.capacity, np.nan)
    return {
        "source": Names(hosts, traffic.source),
        "target": Names(hosts, traffic.target),
        "capacity": capacity,
        "mec_bits": traffic.mec_bits,
        "bcfl_bits": traffic.bcfl_bits,
        "utilisation": (traffic.mec_bits + traffic.bcfl_bits) / (capacity * (seconds or np.nan)),
    }
