"""Servers as their operators state them, and the logs that they would write."""

import heapq

import numpy as np
import pandas as pd


def service(*groups, duration=100, servers=1, server=None, extra=None, **policy):
    return {
        "duration": duration,
        "server": {"cores": 1, "core_speed": 1e9, "uplink": "unlimited"} | (server or {}),
        "network": {"topology": {"servers": servers}},
        "policy": {"allocator": "fifo", "late": "finish"} | policy,
        "devices": list(groups),
        **(extra or {}),
    }


def clients(name="web", rate=10, **keys):
    arrivals = {"process": "poisson", "rate": rate}
    return {"name": name, "arrivals": arrivals, "service_time": 0.04, "deadline": 1} | keys


def requests(rows, *, server=None, extra=None, trace=None, **policy):
    """A scenario that replays a table with the columns `time`, `service_time` and any others."""
    frame = pd.DataFrame(rows)
    keys = {"name": "log", "file": frame, "deadline": 100} | {k: {"column": k} for k in frame}
    keys["time"] |= {"origin": "zero"}
    made = service(server=server, extra=extra, **policy)
    return (
        made | {"duration": None, "devices": [], "traces": [keys | (trace or {})]} | (extra or {})
    )


def ends_in_a_queue(times, work, cores):
    free, ends = [0.0] * cores, []
    for time, seconds in zip(times, work, strict=True):
        ends.append(max(free[0], time) + seconds)
        heapq.heapreplace(free, ends[-1])
    return np.array(ends)


def ends_when_sharing(times, work, cores):
    """Each request ends when the service that all have had reaches its own mark."""
    ends, present, now, served = np.empty(len(times)), [], 0.0, 0.0
    for index, time in enumerate([*times, np.inf]):
        while present:
            pace = min(1, cores / len(present))
            if (end := now + (present[0][0] - served) / pace) > time:
                served += (time - now) * pace
                break
            served, leaving = heapq.heappop(present)
            ends[leaving] = now = end
        now = time
        if index < len(times):
            heapq.heappush(present, (served + work[index], index))
    return ends


ENDS = {"fifo": ends_in_a_queue, "equal": ends_when_sharing}


def log_of(discipline, cores, load, *, rows=2500, delay=0.0, drift=0.0, kinds=(1.0,), seed=0):
    """Work is 8 ms plus 0.32 ms a kB, times a kind's factor and a lognormal one of sigma 0.15.

    The part `drift` of that one's variance fades in 2 s.
    """
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.exponential(0.04 * np.mean(kinds) / load / cores, rows))
    sizes, kind = (
        rng.lognormal(np.log(1e5) - 0.18, 0.6, rows).round(),
        rng.integers(len(kinds), size=rows),
    )
    slow = rng.normal(size=rows)
    for row, kept in enumerate(np.exp(-np.diff(times) / 2), 1):
        slow[row] = kept * slow[row - 1] + np.sqrt(1 - kept**2) * slow[row]
    score = np.sqrt(drift) * slow + np.sqrt(1 - drift) * rng.normal(size=rows)
    work = (0.008 + 3.2e-7 * sizes) * np.take(kinds, kind) * np.exp(0.15 * score - 0.15**2 / 2)
    latency = ENDS[discipline](times, work, cores) - times + delay
    columns = {"time": times, "latency_ms": 1e3 * latency, "bytes": sizes, "work": work}
    return pd.DataFrame(columns | {"cpu_ms": 1e3 * work - 2, "kind": [f"k{k}" for k in kind]})
