"""Forecasts TailBench's translation server, as others measured it. Run it as a script.

Its files have no arrival times, so requests come as a Poisson stream at the rate in a file's name.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import edgesim
from benchmarks.public_data import SETTING, data_folder

_SEEDS = range(1, 6)


def rows(folder: Path) -> Iterator[dict[str, float]]:
    """Errors of the mean and the p95: with a run's own service times, and with the lightest's."""
    for threads in 1, 2:
        files = {int(path.stem.partition("QPS")[2]): path for path in folder.glob(f"T{threads}_*")}
        runs = {rate: np.loadtxt(files[rate]) / 1e9 for rate in sorted(files)}
        for rate, run in runs.items():
            service, total = run[:, 1], run[:, 2]
            measured = np.array([total.mean(), np.percentile(total, 95)])
            row = {"threads": threads, "rate": rate, "service_ms": 1e3 * service.mean()}
            row |= {"load": rate * service.mean() / threads, "p95_ms": 1e3 * measured[1]}
            for name, work in ("own", service), ("lightest", runs[min(runs)][:, 1]):
                work = np.resize(work, len(run))
                found = np.median([_simulated(work, rate, threads, seed) for seed in _SEEDS], 0)
                row[f"{name}_mean"], row[f"{name}_p95"] = found / measured - 1
            yield row


def _simulated(work: np.ndarray, rate: float, threads: int, seed: int) -> list[float]:
    times = np.cumsum(np.random.default_rng(seed).exponential(1 / rate, len(work)))
    trace = {"name": "moses", "file": pd.DataFrame({"time": times, "work": work}), "deadline": 1e6}
    scenario = {
        "server": {"cores": threads},
        "policy": {"allocator": "fifo", "late": "finish"},
        "traces": [trace | {"time": {"column": "time"}, "service_time": {"column": "work"}}],
    }
    with warnings.catch_warnings(action="ignore"):
        latency = edgesim.run(scenario).summary["latency"]
    return [latency["mean"], latency["p95"]]


if __name__ == "__main__":
    if not (data := data_folder()):
        raise SystemExit(f"set {SETTING} to the folder of public data")
    print(pd.DataFrame(rows(data / "tailbench")).round(2).to_string(index=False))
