"""CPU seconds and peak memory of a run with its report, or of a fit, in a process of its own."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import edgesim
from benchmarks.workloads import moving_city, tandem


def measure(workload: str, size: int) -> tuple[float, float]:
    """CPU seconds without start-up, and peak resident megabytes with it."""
    command = [sys.executable, "-m", "benchmarks.footprint", workload, str(size)]
    seconds, megabytes = json.loads(subprocess.check_output(command))
    return seconds, megabytes


def _run(workload: str, size: int) -> None:
    """`size` counts a tandem's tasks, or a city's sites."""
    scenario = tandem(size) if workload == "tandem" else moving_city(size, 10 * size, 200 * size)
    with tempfile.TemporaryDirectory() as folder:
        edgesim.run(tandem(100), out=Path(folder, "warm"))
        began = time.process_time()
        edgesim.run(scenario, out=Path(folder, "run"))
        seconds = time.process_time() - began
    print(json.dumps([seconds, peak_megabytes()]))


def _fit(rows: int) -> None:
    """A worker at 70% load, whose log has Unix times of the requests' ends, sizes and groups."""
    import pandas as pd  # which a run must not be billed for

    rng = np.random.default_rng(1)
    times, sizes = np.cumsum(rng.exponential(1 / 25, rows)), rng.lognormal(11, 0.6, rows).round()
    work = np.cumsum((0.006 + 3e-7 * sizes) * rng.lognormal(0, 0.15, rows))
    ends = work + np.maximum.accumulate(times - np.append(0, work[:-1]))
    columns = {"end": 1.7e9 + ends, "ms": 1e3 * (ends - times), "bytes": sizes}
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        pd.DataFrame(columns).assign(path=rng.integers(8, size=rows)).round(4).to_csv(log)
        began = time.process_time()
        edgesim.fit(log, time="end", latency="ms", data="bytes", group="path", cores=1, deadline=1)
        seconds = time.process_time() - began
    print(json.dumps([seconds, peak_megabytes()]))


def peak_megabytes() -> float:
    """Of this process, resident."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


if __name__ == "__main__":
    if sys.argv[1] == "fit":
        _fit(int(sys.argv[2]))
    else:
        _run(sys.argv[1], int(sys.argv[2]))
