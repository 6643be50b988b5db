"""Timed runs of edgesim and of Ciw, each with its records kept."""

import math
import tempfile
import time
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

    @property
    def rate(self) -> float:
        """Tasks per CPU second."""
        return self.tasks / self.seconds


def time_edgesim(scenario: Any, **options: Any) -> Timing:
    """A run that writes its result files, after a short one that loads the compiled code."""
    loaded = edgesim.load(scenario)
    with tempfile.TemporaryDirectory() as folder:
        brief = {"duration": loaded.horizon / 200}
        edgesim.run(loaded, overrides=brief, out=Path(folder, "warm"), report=False, **options)
        began = time.process_time()
        result = edgesim.run(loaded, out=Path(folder, "run"), report=False, **options)
        seconds = time.process_time() - began
        return _timing(seconds, result.tasks.finish - result.tasks.arrival)


def time_ciw(tasks: float, load: float) -> Timing:
    """The tandem of `workloads.tandem` as two processor-sharing nodes."""
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load), None],
        service_distributions=[ciw.dists.Exponential(1), ciw.dists.Exponential(1)],
        number_of_servers=[math.inf, math.inf],
        routing=[[0.0, 1.0], [0.0, 0.0]],
    )
    ciw.seed(1)
    began = time.process_time()
    simulation = ciw.Simulation(network, node_class=ciw.PSNode)
    simulation.simulate_until_max_time(tasks / load)
    records = simulation.get_all_records()
    seconds = time.process_time() - began
    arrivals = {r.id_number: r.arrival_date for r in records if r.node == 1}
    exits = sorted((r.id_number, r.exit_date) for r in records if r.node == 2)
    return _timing(seconds, [left - arrivals[task] for task, left in exits])


def _timing(seconds: float, latencies: ArrayLike) -> Timing:
    values = np.asarray(latencies, dtype=float)
    batches = [batch.mean() for batch in np.array_split(values, 20)]
    error = float(np.std(batches, ddof=1)) / math.sqrt(len(batches))
    return Timing(seconds, len(values), float(values.mean()), error)
