"""Totals over the tasks, added up block by block as their records leave the simulator."""

import hashlib
from collections.abc import Callable

import numpy as np

from allocators.core.physics import GRACE, Flags
from edgesim.hindsight import overheads
from edgesim.results.energy_bound import EnergyBound
from edgesim.results.latencies import LatencyLog
from edgesim.results.measures import STAGES
from edgesim.results.records import TaskColumns
from edgesim.results.shared_radios import SharedRadios
from edgesim.scenario import Scenario
from edgesim.simulation.records import (
    CAUSES,
    CLOCK_ROUNDING,
    LATE,
    ON_TIME,
    OUTCOMES,
    REJECTED,
    TASK,
    Records,
)
from edgesim.workload.devices import Population

TASK_OUTCOMES = OUTCOMES[: REJECTED + 1]
OFFERED = ("server", "arrival", "deadline", "bits", "cycles", "power", "snr")  # what a task is
_KEPT = (*OFFERED, *overheads.COLUMNS)
_KEPT_RECORD = np.dtype([(name, TASK[name]) for name in _KEPT])
_FOR_BOUND = (*_KEPT, "finish", "comm_energy", "comp_energy", "sender")
PLACES = ("home", "other", "cloud", "device")
_STAGE_ENDS = ("upload_end", "forward_end", "compute_end", "return_end", "finish")


class TaskTotals:
    """Totals over the tasks that arrive after the warm-up, per server."""

    def __init__(
        self, scenario: Scenario, population: Callable[[], Population], keep: bool = False
    ) -> None:
        specs = scenario.servers.values()
        self._warmup = scenario.warmup
        self._bound, self.radios = EnergyBound(scenario, population), SharedRadios(scenario)
        self.outcomes = np.zeros((len(specs), len(TASK_OUTCOMES)), np.int64)
        self.causes = np.zeros(len(CAUSES), np.int64)
        self.comm_energy, self.comp_energy = np.zeros(len(specs)), np.zeros(len(specs))
        self._sites, self._device = len(specs), len(scenario.hosts)  # as indices in `ran_on`
        self.placed = np.zeros(self._device + 2, np.int64)  # by where they were to run, if at all
        self.placed_energy = np.zeros(self._device + 2)  # of computing there
        self.at_home = self.handed_over = 0  # the latter: results that another server delivered
        self.stage_times = np.zeros(len(STAGES))  # of finished tasks
        self.device_energy = self.energy_bound = 0.0
        self.is_bounded = not scenario.without_deadline  # a placer's choices can end that too
        self.allowance = GRACE  # the most that rounding may add to a deadline, as a part of it
        self.latencies = LatencyLog()
        self.by_group = np.zeros((0, len(TASK_OUTCOMES)), np.int64)  # grows as groups appear
        self.digest = hashlib.sha256()  # of every task, as those of the warm-up bear on the rest
        self.kept: list[Records] | None = [] if keep else None  # for the hindsight bound

    def add(self, records: TaskColumns) -> None:
        """Count a block of ended tasks."""
        offered = np.column_stack([records[name] for name in OFFERED])
        self.digest.update(offered.astype("<f8", copy=False).tobytes())
        first = records["arrival"].searchsorted(self._warmup)
        tasks = {name: column[first:] for name, column in records.items()}
        if self.kept is not None:
            self.kept.append(np.rec.fromarrays([tasks[name] for name in _KEPT], _KEPT_RECORD))
        self.radios.add(tasks)
        server, outcome = tasks["server"], tasks["outcome"]
        np.add.at(self.outcomes, (server, outcome), 1)
        self.causes += np.bincount(tasks["cause"], minlength=len(CAUSES))
        self.comm_energy += np.bincount(server, tasks["comm_energy"], len(self.outcomes))
        self.comp_energy += np.bincount(server, tasks["comp_energy"], len(self.outcomes))
        rows = slice(None) if (outcome == ON_TIME).all() else np.flatnonzero(outcome == ON_TIME)
        on_time = {name: tasks[name][rows] for name in _FOR_BOUND}
        self.energy_bound += self._bound.of(on_time)
        rounding = CLOCK_ROUNDING * on_time["finish"] / on_time["deadline"]
        self.allowance = max(self.allowance, float(rounding.max(initial=0.0)))
        finished = (outcome == ON_TIME) | (outcome == LATE)
        self.latencies.add(tasks, finished)
        cells = tasks["group"] * len(TASK_OUTCOMES) + outcome
        groups = max(len(self.by_group), int(tasks["group"].max(initial=-1)) + 1)
        counts = np.bincount(cells, minlength=groups * len(TASK_OUTCOMES))
        counts[: self.by_group.size] += self.by_group.ravel()
        self.by_group = counts.reshape(groups, len(TASK_OUTCOMES))
        self._add_places(tasks)
        self._add_stages(tasks, finished)

    def _add_places(self, tasks: TaskColumns) -> None:
        place, server, deliverer = tasks["ran_on"], tasks["server"], tasks["delivered_by"]
        computing = np.bincount(place, tasks["comp_energy"], len(self.placed))
        if "fraction" in tasks:
            local = np.bincount(place, tasks["local_energy"], len(self.placed))
            computing -= local
            computing[self._device] = local.sum()
            self.is_bounded &= self._bound.holds_for(tasks)
        self.placed += np.bincount(place, minlength=len(self.placed))
        self.placed_energy += computing
        self.at_home += int((place == server).sum())
        self.handed_over += int(((deliverer >= 0) & (deliverer != server)).sum())
        uploads = (tasks["comm_energy"] - tasks["downlink_energy"]).sum()
        self.device_energy += float(uploads + computing[self._device])

    def _add_stages(self, tasks: TaskColumns, finished: Flags) -> None:
        """A stage that a task did not pass through has no end, and takes no time."""
        on_device, start = tasks["ran_on"] == self._device, tasks["arrival"]
        self.stage_times[STAGES.index("delay")] += tasks["delay"] @ finished
        self.stage_times[STAGES.index("device")] += (
            (tasks["finish"] - start) * (finished & on_device)
        ).sum()
        counted, ends = (finished & ~on_device).astype(float), dict(tasks)
        if "offload_end" in tasks:  # a task that is split may then wait for its device's part
            ends["finish"] = np.fmin(tasks["offload_end"], tasks["finish"])
            self.stage_times[STAGES.index("device")] += (tasks["finish"] - ends["finish"]) @ counted
        for stage, column in enumerate(_STAGE_ENDS):
            end = np.fmax(ends[column], start)
            self.stage_times[stage] += ((end - start) * counted).sum()
            start = end

    def places(self) -> dict[str, int]:
        """The number of tasks placed at each kind of place."""
        edge, cloud, (device, _) = np.split(self.placed, [self._sites, self._device])
        counts = self.at_home, int(edge.sum()) - self.at_home, int(cloud.sum()), int(device)
        return dict(zip(PLACES, counts, strict=True))
