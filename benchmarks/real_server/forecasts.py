"""Fits one log of a recording, and forecasts the others. As a script, it does so for `logs/`."""

import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import edgesim


class Load(NamedTuple):
    workers: int
    rate: float  # requests a second


SETTINGS = {
    "light": Load(1, 7),
    "fifo-20": Load(1, 20),
    "fifo-30": Load(1, 30),
    "shared-28": Load(24, 28),
    "training-18": Load(24, 18),
}
FITTED, TRAINING, ROUNDS = "fifo-20", "training-18", "training-18-rounds"
PERIOD = 20  # seconds from one turn's start to the next, in a log
FIGURES = ("mean", "p95", "p99")
LOGS = Path(__file__).with_name("logs")


def fitted(folder: Path, with_cpu: bool) -> Any:
    columns: dict[str, Any] = {"time": "time", "latency": "latency_ms", "data": "bytes"}
    columns |= {"cpu_time": "cpu_ms"} if with_cpu else {}
    return edgesim.fit(folder / f"{FITTED}.csv", cores=1, deadline="200 ms", **columns)


def forecast(scenario: Any, folder: Path, name: str, seed: int = 1) -> dict[str, Any]:
    """The summary of a replay of that log. The training job runs as BCFL rounds."""
    keys: dict[str, Any] = {"traces.log.file": str(folder / f"{name}.csv")}
    if name == TRAINING:
        cycles = (
            pd.read_csv(folder / f"{ROUNDS}.csv")["cpu_seconds"].mean() * scenario.reference_speed
        )
        keys["bcfl"] = {"period": PERIOD, "deadline": PERIOD, "cycles": cycles, "update": 0}
    keys["allocators.fifo.workers"] = SETTINGS[name].workers
    with warnings.catch_warnings(action="ignore"):
        return edgesim.run(scenario, allocator="fifo", overrides=keys, seed=seed).summary


def errors(folder: Path, with_cpu: bool, seeds: int) -> pd.DataFrame:
    """Simulated over measured, less 1: by seed and log, for each figure and the training's time."""
    scenario, rows = fitted(folder, with_cpu), {}
    seconds = pd.read_csv(folder / f"{ROUNDS}.csv")["seconds"].mean()
    for seed in range(1, seeds + 1):
        for name in (name for name in SETTINGS if name != FITTED):
            summary = forecast(scenario, folder, name, seed)
            own = summary["measured"]
            rows[seed, name] = {
                **{key: own[key]["simulated"] / own[key]["measured"] - 1 for key in FIGURES},
                "training": (summary["rounds"]["mean_time"] or np.nan) / seconds - 1,
                "within": own["p95"]["low"] <= own["p95"]["measured"] <= own["p95"]["high"],
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def by_seed(found: pd.DataFrame) -> pd.DataFrame:
    """The median and the worst of each seed's twelve errors."""
    sizes = found[list(FIGURES)].abs().stack().groupby(level=0)
    return pd.DataFrame({"median": sizes.median(), "worst": sizes.max()})


if __name__ == "__main__":
    for with_cpu, seeds in (True, 1), (False, 21):
        found = errors(Path(sys.argv[1]) if sys.argv[1:] else LOGS, with_cpu, seeds)
        print(found.groupby(level=1, sort=False).median().round(3))
        print(by_seed(found).agg(["median", "min", "max"]).round(3))
