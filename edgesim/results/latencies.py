"""The latencies of a run's finished tasks: of all, of each group, and beside measured ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import GRACE, Flags, Floats
from edgesim.results.records import TaskColumns
from edgesim.results.schemas import Latencies
from edgesim.simulation.records import ON_TIME

Figures = dict[str, float | None]


class LatencyLog:
    """Nine bytes a task buy exact percentiles."""

    def __init__(self) -> None:
        self._seconds: list[Floats] = [np.empty(0)]
        self._groups: list[NDArray[Any]] = [np.empty(0, np.uint8)]
        self._real: list[Floats] = []  # these two of the tasks that were measured
        self._simulated: list[Floats] = []
        self._real_violations = self._simulated_violations = 0

    def add(self, tasks: TaskColumns, finished: Flags) -> None:
        seconds, groups = tasks["finish"] - tasks["arrival"] + tasks["delay"], tasks["group"]
        self._seconds.append(seconds[finished])
        self._groups.append(groups.astype(np.min_scalar_type(groups.max(initial=0)))[finished])
        if (measured := tasks["measured"] >= 0).any():
            self._real.append(tasks["measured"][measured])
            self._simulated.append(seconds[measured & finished])
            self._real_violations += int(
                (tasks["measured"] > tasks["whole_deadline"] * (1 + GRACE)).sum()
            )
            self._simulated_violations += int((tasks["outcome"][measured] != ON_TIME).sum())

    def of_all(self) -> Figures:
        return _figures(np.concatenate(self._seconds))

    def by_group(self, indices: list[int]) -> list[Figures]:
        seconds, groups = np.concatenate(self._seconds), np.concatenate(self._groups)
        if groups.any():
            order = np.argsort(groups, kind="stable")
            seconds, groups = seconds[order], groups[order]
        edges = np.append(0, np.bincount(groups, minlength=max(indices, default=0) + 1).cumsum())
        return [_figures(seconds[edges[index] : edges[index + 1]]) for index in indices]

    def beside_measured(self) -> dict[str, Figures]:
        """For each figure; empty if no counted task was measured. Only replays give the range."""
        if not self._real:
            return {}
        real, simulated = (_figures(np.concatenate(own)) for own in (self._real, self._simulated))
        count = sum(map(len, self._real))
        real["violation_rate"] = self._real_violations / count
        simulated["violation_rate"] = self._simulated_violations / count
        return {
            name: {"measured": real[name], "simulated": simulated[name], "low": None, "high": None}
            for name in real
        }


def _figures(seconds: Floats) -> Figures:
    """The mean and the percentiles. It reorders the values."""
    keys = Latencies.model_fields
    if not len(seconds):
        return dict.fromkeys(keys)
    mean = float(seconds.mean())
    percentiles = np.percentile(seconds, [50, 95, 99], overwrite_input=True).tolist()
    return dict(zip(keys, [mean, *percentiles], strict=True))
