"""The benchmarks. Each yields rows that set a measured ratio against its target."""

import functools
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import edgesim
from benchmarks import footprint, loading, solves
from benchmarks.timing import Timing, time_ciw, time_edgesim
from benchmarks.workloads import large_consortium, tandem


class Row(NamedTuple):
    """One measured figure, with the range that meets its target."""

    what: str
    figure: float
    detail: str
    least: float = -math.inf
    most: float = math.inf


def throughput() -> Iterator[Row]:
    """Tasks per CPU second against Ciw's."""
    ours, peer = _best(lambda: time_edgesim(tandem(1e5))), _ciw_on_tandem()
    yield _against("tandem at load 0.7, rate over Ciw's", ours, peer, 1.5)
    gap = abs(ours.latency - peer.latency) / math.hypot(ours.latency_error, peer.latency_error)
    detail = f"{ours.latency:.3f} s and {peer.latency:.3f} s; theory 6.667 s"
    yield Row("their mean latencies, standard errors apart", gap, detail, most=2)
    ours, peer = time_edgesim(tandem(1e5, 0.99)), time_ciw(1e5, 0.99)
    yield _against("tandem at load 0.99, rate over Ciw's", ours, peer, 5)


def allocators() -> Iterator[Row]:
    """The optimising allocators, re-solved at every event, against Ciw on the tandem."""
    scenario = edgesim.load("cpu-bound", {"duration": "10 min"})
    for name, least in (("mc-admm", 0.25), ("exact", 0.5), ("lookahead", 0.5)):
        ours = _best(functools.partial(time_edgesim, scenario, allocator=name))
        yield _against(f"cpu-bound under {name}, rate over Ciw's", ours, _ciw_on_tandem(), least)


def solvers() -> Iterator[Row]:
    """One cold solve against Clarabel's own solve time."""
    for row in solves.measure():
        what = f"{row['allocator']}, {row['size']:,} jobs, speed over Clarabel's"
        detail = (
            f"{row['seconds'] * 1e3:.3g} ms and {row['clarabel_seconds'] * 1e3:.4g} ms; "
            f"errors {row['error']:.0e} and {row['clarabel_error']:.0e}"
        )
        least = 30 if row["allocator"] == "exact" else 5
        yield Row(what, row["clarabel_seconds"] / row["seconds"], detail, least)


def scale() -> Iterator[Row]:
    """More tasks, and more servers."""
    (short, small), (long, large) = footprint.measure(100_000), footprint.measure(1_000_000)
    what = "1,000,000 tasks over 100,000"
    yield Row(f"{what}, time", long / short, f"{long:.1f} s and {short:.1f} s", most=11)
    yield Row(f"{what}, peak memory", large / small, f"{large:.0f} MB and {small:.0f} MB", most=1.3)
    few, many = (time_edgesim(tandem(2000 * n, servers=n)) for n in (10, 100))
    detail = f"{1e6 / many.rate:.0f} µs and {1e6 / few.rate:.0f} µs"
    yield Row("100 servers over 10, time per task", few.rate / many.rate, detail, most=1.5)


def files() -> Iterator[Row]:
    """Loading a long trace against pandas' reading it, and refusing one that is too long.

    Release 0.1.0 took 37 times pandas' time and 5.6 times its memory. The targets are a quarter
    and a half of those.
    """
    ours, peer, refusal = loading.measure()
    what = "2,000,000 date-times over pandas"
    detail = f"{ours.seconds:.2f} s and {peer.seconds:.2f} s"
    yield Row(f"{what}, time", ours.seconds / peer.seconds, detail, most=9)
    detail = f"{ours.megabytes:.0f} MB and {peer.megabytes:.0f} MB"
    yield Row(f"{what}, peak memory", ours.megabytes / peer.megabytes, detail, most=2.8)
    detail = f"{refusal.seconds:.2f} s; {refusal.megabytes:.0f} MB"
    what = "refusing 20,000,100 rows over loading those, time"
    yield Row(what, refusal.seconds / ours.seconds, detail, most=0.5)


def consortium() -> Iterator[Row]:
    """Ten PBFT rounds among 200 servers, each with its own devices."""
    scenario = edgesim.load(large_consortium())
    began = time.process_time()
    summary = edgesim.run(scenario).summary
    detail = f"{summary['bcfl']['committed']} rounds committed, {summary['tasks']:,} tasks"
    yield Row("200 servers, 10 rounds, CPU seconds", time.process_time() - began, detail, most=60)


def parallel() -> Iterator[Row]:
    """By the clock. Starting the workers counts in both rows, and importing in the second."""

    def seconds(duration: str, replications: int, jobs: int) -> float:
        command = f"compare cpu-bound --allocators mc-admm --no-report --set duration={duration}"
        arguments = f"{command} --replications {replications} --jobs {jobs}".split()
        return min(_command_seconds(*arguments) for _ in range(3))

    start, one, two = seconds("1ms", 1, 1), seconds("10min", 20, 1), seconds("10min", 20, 2)
    detail = f"{two - start:.1f} s and {one - start:.1f} s"
    yield Row("20 replications, 2 cores over 1", (one - start) / (two - start), detail, 1.7)
    yield Row("the same with start-up", one / two, f"{start:.1f} s more each")


def start_up() -> Iterator[Row]:
    """Seconds by the clock, which the other figures leave out."""
    yield Row("--help, seconds", min(_command_seconds("--help") for _ in range(5)), "", most=0.5)
    run = ("run", "paper-homogeneous", "--no-report")
    with tempfile.TemporaryDirectory() as cache:
        first, later = (_command_seconds(*run, NUMBA_CACHE_DIR=cache) for _ in range(2))
    yield Row("a tiny run, seconds", later, f"{first:.0f} s the first time, which compiles")


SUITE = (throughput, allocators, solvers, scale, files, consortium, parallel, start_up)


def _best(measure: Callable[[], Timing]) -> Timing:
    return min((measure() for _ in range(3)), key=lambda timing: timing.seconds)


@functools.cache
def _ciw_on_tandem() -> Timing:
    return _best(lambda: time_ciw(1e5, 0.7))


def _against(what: str, ours: Timing, peer: Timing, least: float) -> Row:
    return Row(what, ours.rate / peer.rate, f"{ours.rate:,.0f} and {peer.rate:,.0f} tasks/s", least)


def _command_seconds(*arguments: str, **environment: str) -> float:
    command = [sys.executable, "-m", "edgesim", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        variables = os.environ | environment
        subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
        return time.perf_counter() - began
