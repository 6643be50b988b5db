"""CPU seconds and peak memory of reading one long trace, each time in a process of its own."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import edgesim
from benchmarks.footprint import peak_megabytes
from edgesim.errors import InputError

ROWS, TOO_MANY = 2_000_000, 20_000_100


class Cost(NamedTuple):
    """CPU seconds without start-up, and peak resident megabytes with it."""

    seconds: float
    megabytes: float


def measure() -> tuple[Cost, Cost, Cost]:
    """edgesim and pandas on date-times and sizes, and edgesim on a file that is too long."""
    with tempfile.TemporaryDirectory() as folder:
        dated, long = Path(folder, "dated.csv"), Path(folder, "long.csv")
        _write_dated(dated, ROWS)
        long.write_bytes(b"time,size\n" + b"123,456\n" * TOO_MANY)
        return _apart("edgesim", dated), _apart("pandas", dated), _apart("refusal", long)


def _write_dated(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    after = pd.to_timedelta(rng.integers(1, 2 * 10**6, rows).cumsum(), unit="us")
    table = {"time": pd.Timestamp("2024-01-01") + after, "size": rng.integers(100, 10**4, rows)}
    pd.DataFrame(table).to_csv(path, index=False)


def _apart(reader: str, path: Path) -> Cost:
    command = [sys.executable, "-m", "benchmarks.loading", reader, str(path)]
    return sorted(Cost(*json.loads(subprocess.check_output(command))) for _ in range(5))[2]


def _read(reader: str, path: Path) -> None:
    if reader == "pandas":
        pd.read_csv(path, parse_dates=["time"]).sort_values("time", kind="stable")
        return
    columns = {"time": {"column": "time"}, "data": {"column": "size"}}
    task = {"cycles_per_bit": 1, "deadline": 1, "power": 1, "gain": 1}
    server = {"bandwidth": 1e6, "cpu": 1e6, "gamma": 0, "noise": 1}
    edgesim.load({"server": server, "traces": [{"name": "t", "file": path, **columns, **task}]})


def _run(reader: str, path: Path) -> None:
    _write_dated(warm := path.with_name("warm.csv"), 100)
    _read(reader, warm)
    began = time.process_time()
    try:
        _read(reader, path)
    except InputError:
        if reader != "refusal":
            raise
    print(json.dumps([time.process_time() - began, peak_megabytes()]))


if __name__ == "__main__":
    _run(sys.argv[1], Path(sys.argv[2]))
