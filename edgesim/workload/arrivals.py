"""When a group's tasks arrive: blocks of (time, device) rows in time order.

A group's devices on all its servers are numbered together, server by server. No draw depends on
when the run ends, so a longer run extends the same arrivals.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import assert_never

import numpy as np

from allocators.core.physics import Floats
from edgesim.scenario.keys.arrivals import Batch, Bernoulli, CurveArrivals, Mmpp, Periodic, Poisson
from edgesim.scenario.keys.sources import Devices
from edgesim.scenario.units import TIME_ROUNDING
from edgesim.workload.merging import Blocks, merge

BLOCK = 4096  # rows made at a time

Streams = Callable[..., np.random.Generator]  # a group's random streams, by name


def arrivals(
    group: Devices, counts: list[int], servers: list[str], duration: float, streams: Streams
) -> Blocks:
    """The arrivals of a group that has so many devices on each of these servers."""
    process, devices = group.arrivals, sum(counts)
    start, end = group.presence(duration)
    if devices == 0 or start >= end:
        return iter(())
    match process:
        case Poisson():
            times = _steady(process.rate * devices, start, streams("times"))
        case CurveArrivals():
            times = _on_curve(process, devices, start, end, streams("times"))
        case Periodic():
            return _until(end, _periodic(process, devices, start, streams("times")))
        case Batch():
            rows = np.column_stack([np.full(devices, process.time), np.arange(devices)])
            return iter([rows] if start <= process.time < end else [])
        case Bernoulli():
            return _until(end, _bernoulli(process, devices, start, streams("times")))
        case Mmpp() if process.independent:
            return _until(end, _own_bursts(process, devices, start, end, streams("times")))
        case Mmpp():
            return _bursts_on_servers(process, counts, servers, start, end, streams)
        case _:
            assert_never(process)
    return _until(end, _from_any_device(times, 0, devices, streams("devices")))


def _until(end: float, blocks: Blocks) -> Blocks:
    for block in blocks:
        cut = block[:, 0].searchsorted(end * (1 - TIME_ROUNDING))
        yield block[:cut]
        if cut < len(block):
            return


def _from_any_device(
    times: Iterator[Floats], first: int, count: int, rng: np.random.Generator
) -> Blocks:
    """Like Poisson devices add up to one Poisson process, with each task from any of them."""
    latest = 0.0
    for block in filter(len, times):
        ordered = np.maximum.accumulate(np.maximum(block, latest))  # in spite of rounding
        latest = ordered[-1]
        yield np.column_stack([ordered, rng.integers(first, first + count, len(block))])


def _unit_poisson(
    start: float, end: float, rng: np.random.Generator, size: int = BLOCK
) -> Iterator[Floats]:
    """Points at a rate of 1. Any other rate is a stretching of their axis."""
    while start < end:
        points = start + np.cumsum(rng.standard_exponential(size))
        start = points[-1]
        yield points[: points.searchsorted(end)]


def _steady(rate: float, start: float, rng: np.random.Generator) -> Iterator[Floats]:
    if rate > 1e-200:
        for points in _unit_poisson(0.0, np.inf, rng):
            yield start + points / rate


def _on_curve(
    process: CurveArrivals, devices: int, start: float, end: float, rng: np.random.Generator
) -> Iterator[Floats]:
    curve = process.curve()
    before = curve.total(start)
    for points in _unit_poisson(0.0, devices * (curve.total(end) - before), rng):
        yield np.maximum(curve.time_of(before + points / devices), start)


def _bursts_on_servers(
    process: Mmpp, counts: list[int], servers: list[str], start: float, end: float, streams: Streams
) -> Blocks:
    size = max(64, min(BLOCK, 32 * BLOCK // len(servers)))  # all servers hold a block at once
    copies = []
    for server, count, after in zip(servers, counts, itertools.accumulate(counts), strict=True):
        if count:
            times = _bursts(process, count, (start, end), size, streams("times", server))
            rows = _from_any_device(times, after - count, count, streams("devices", server))
            copies.append(_until(end, rows))
    return merge(copies)


def _bursts(
    process: Mmpp, devices: int, span: tuple[float, float], size: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """The chain starts in its stationary distribution, so the mean rate holds from the start."""
    (start, end), states = span, len(process.stays)
    elapsed = 0.0  # added to a late start, short stays could round away
    first = rng.choice(states, p=np.array(process.stays) / sum(process.stays))
    visits = (first + np.arange(states * -(-size // states))) % states
    means, rates = np.array(process.stays)[visits], devices * np.array(process.rates)[visits]
    while elapsed < end - start:
        stays = rng.exponential(means)
        edges = elapsed + np.concatenate([[0.0], np.cumsum(stays)])
        totals = np.concatenate([[0.0], np.cumsum(rates * stays)])
        for points in _unit_poisson(0.0, totals[-1], rng, size):
            yield start + np.interp(points, totals, edges)
        elapsed = edges[-1]


def _own_bursts(
    process: Mmpp, devices: int, start: float, end: float, rng: np.random.Generator
) -> Blocks:
    """All devices' chains together, through one stretch of time after another."""
    stays, rates = np.array(process.stays), np.array(process.rates)
    events = (rates @ stays + len(stays)) / stays.sum()  # of one device in a second
    stretch = max(BLOCK / devices, 1.0) / events
    states = rng.choice(len(stays), devices, p=stays / stays.sum())
    changes = rng.exponential(stays[states])  # counted from the start
    for number in range(math.ceil((end - start) / stretch)):
        busy, since, last = (
            np.arange(devices),
            np.full(devices, number * stretch),
            (number + 1) * stretch,
        )
        parts = []
        while len(busy):
            until = np.minimum(changes[busy], last)
            own = np.repeat(
                np.arange(len(busy)), rng.poisson(rates[states[busy]] * (until - since))
            )
            parts.append(np.column_stack([start + rng.uniform(since[own], until[own]), busy[own]]))
            busy, since = busy[until < last], until[until < last]
            states[busy] = (states[busy] + 1) % len(stays)
            changes[busy] += rng.exponential(stays[states[busy]])
        rows = np.concatenate(parts)
        yield rows[np.argsort(rows[:, 0], kind="stable")]


def _bernoulli(process: Bernoulli, devices: int, start: float, rng: np.random.Generator) -> Blocks:
    """The trials of all devices, period by period, are one row with geometric gaps."""
    rate = math.inf if process.probability == 1 else -math.log1p(-process.probability)
    trial = -1.0
    while rate > 1e-200:
        trials = trial + np.cumsum(1 + np.floor(rng.standard_exponential(BLOCK) / rate))
        (periods, senders), trial = np.divmod(trials, devices), trials[-1]
        yield np.column_stack([start + process.period * periods, senders])


def _periodic(process: Periodic, devices: int, start: float, rng: np.random.Generator) -> Blocks:
    period, periods = process.period, -(-BLOCK // devices)
    phases = rng.uniform(0, period, devices)
    if process.phase is not None:
        phases[:] = process.phase
    senders = np.tile(np.arange(devices), periods)
    waiting = np.empty((0, 2))  # pushed by phase and jitter into the next block's time
    for first in itertools.count(0, periods):
        ticks = start + period * np.arange(first, first + periods + 1)
        times = (ticks[:-1, None] + phases).ravel() + rng.uniform(0, process.jitter, len(senders))
        rows = np.concatenate([waiting, np.column_stack([times, senders])])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        cut = rows[:, 0].searchsorted(ticks[-1])
        waiting = rows[cut:]
        yield rows[:cut]
