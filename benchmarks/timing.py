"""Timed runs of edgesim, with its records written."""

import math
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import edgesim


@dataclass(frozen=True)
class Timing:
    """CPU time and the tasks' mean latency, with the latter's standard error by batch means."""

    seconds: float
    tasks: int
    latency: float
    latency_error: float

    @classmethod
    def of(cls, seconds: float, latencies: ArrayLike) -> "Timing":
        """From each task's latency, in order of time."""
        values = np.asarray(latencies, dtype=float)
        batches = [batch.mean() for batch in np.array_split(values, 20)]
        error = float(np.std(batches, ddof=1)) / math.sqrt(len(batches))
        return cls(seconds, len(values), float(values.mean()), error)

    @property
    def rate(self) -> float:
        """Tasks per CPU second."""
        return self.tasks / self.seconds


def time_edgesim(scenario: Any, **options: Any) -> Timing:
    """A run that writes its result files, after a short one that loads the compiled code."""
    loaded = edgesim.load(scenario)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        brief = {"duration": loaded.horizon / 200}
        edgesim.run(loaded, overrides=brief, out=Path(folder, "warm"), report=False, **options)
        began = time.process_time()
        result = edgesim.run(loaded, out=Path(folder, "run"), report=False, **options)
        seconds = time.process_time() - began
        return Timing.of(seconds, result.tasks.finish - result.tasks.arrival)
