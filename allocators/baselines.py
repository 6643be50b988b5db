"""Allocators that follow a fixed rule and never look at energy."""

import ctypes
import math

import numpy as np

from allocators.compiling.compiled import entry, heed_signals, kernel
from allocators.core.base import require_between, require_count
from allocators.core.native import NO_CLAIM, Context, Native, Verdict, draw_at
from allocators.core.physics import Floats
from allocators.core.problem import (
    BCFL,
    BITS,
    CYCLES,
    DEADLINE,
    HELD_BACK,
    ID,
    LIMIT,
    OVERDUE,
    RATE,
    SINCE,
    is_on_air,
)
from allocators.core.processors import Server, max_speed
from allocators.core.sorting import Indices, in_order


class _FlatOut(Native):
    def lone_speed(self, server: Server) -> float:
        return max_speed(server)


@entry
def _share_equally(
    context: Context, table: Floats, memory: Floats, log: Floats, alpha: Floats, f: Floats
) -> Verdict:
    sending = computing = 0.0
    for job in range(len(f)):
        alpha[job] = is_on_air(table, job)
        f[job] = table[CYCLES, job] > 0 and not alpha[job]
        sending, computing = sending + alpha[job], computing + f[job]
    for job in range(len(f)):
        alpha[job] *= 1.0 / max(sending, 1.0)
    _share_cores(context, table, computing, f)
    return NO_CLAIM, 0, math.nan


@kernel
def _share_cores(context: Context, table: Floats, count: float, f: Floats) -> None:
    """Equally among the `count` jobs whose `f` is 1. What a miner cannot use goes to the others."""
    fair, miners, taken = context.cpu / max(count, context.processor.cores), 0, 0.0
    for job in range(len(f)):
        if 0.0 < table[LIMIT, job] < fair:
            miners, taken = miners + 1, taken + table[LIMIT, job]
    rest = min((context.cpu - taken) / (count - miners), max_speed(context)) if miners else fair
    for job in range(len(f)):
        f[job] *= table[LIMIT, job] if 0.0 < table[LIMIT, job] < fair else rest


class EqualShares(_FlatOut):
    """Processor sharing: equal parts of the band, and of the CPU, for the jobs that use it."""

    decide = _share_equally


@entry
def _serve_in_turn(
    context: Context, table: Floats, memory: Floats, log: Floats, alpha: Floats, f: Floats
) -> Verdict:
    """A task that has a worker was ready before any that waits, so it is never interrupted."""
    waiting, count, sending, computing = np.empty(len(f), np.int64), 0, 0.0, 0.0
    in_turn = True
    for job in range(len(f)):
        alpha[job] = is_on_air(table, job)
        sending += alpha[job]
        if table[CYCLES, job] > 0 and not alpha[job]:
            if table[BCFL, job]:
                f[job], computing = 1.0, computing + 1.0
            else:
                in_turn &= count == 0 or table[SINCE, waiting[count - 1]] <= table[SINCE, job]
                waiting[count], count = job, count + 1
    busy, line = min(int(context.options[0]) or context.processor.cores, count), waiting[:count]
    if busy < count and not in_turn:
        line = in_order(line, table[SINCE : SINCE + 1])
    for place in range(busy):
        f[line[place]] = 1.0
    for job in range(len(f)):
        alpha[job] *= 1.0 / max(sending, 1.0)
    _share_cores(context, table, computing + busy, f)
    return NO_CLAIM, 0, math.nan


class FirstComeFirstServed(_FlatOut):
    """A pool of workers, by default one for each core, that take tasks in turn from one queue."""

    decide = _serve_in_turn

    def __init__(self, *, workers: int | None = None) -> None:
        self.options = (0 if workers is None else require_count("workers", workers),)


@entry
def _fill_slots(
    context: Context, table: Floats, memory: Floats, log: Floats, alpha: Floats, f: Floats
) -> Verdict:
    """Jobs are listed oldest first, so the first tasks are the ones that already hold slots."""
    slots, bcfl_share, bcfl_jobs = context.options[0], context.options[1], 0.0
    for job in range(len(f)):
        bcfl_jobs += table[BCFL, job]
    slot = (1.0 - bcfl_share if context.has_bcfl or bcfl_jobs > 0 else 1.0) / slots
    for job in range(len(f)):
        if table[BCFL, job] > 0:
            alpha[job] = bcfl_share / bcfl_jobs
        elif slots > 0:
            alpha[job] = slot
            slots -= 1
        f[job] = min(alpha[job] * context.cpu, max_speed(context))
    return NO_CLAIM, 0, math.nan


class FixedSlots(Native):
    """A fixed share for BCFL, and the rest in equal slots, first come first served."""

    decide = _fill_slots

    def __init__(self, *, slots: int = 4, bcfl_share: float = 0.1) -> None:
        require_count("slots", slots)
        require_between("bcfl_share", bcfl_share, 0, 1)
        self.options = slots, bcfl_share

    def lone_speed(self, server: Server) -> float:
        slots, bcfl_share = self.options
        slot = (1.0 - bcfl_share if self.setting.has_bcfl else 1.0) / slots
        return float(min(slot * server.cpu, max_speed(server)))


@entry
def _draw_shares(
    context: Context, table: Floats, memory: Floats, log: Floats, alpha: Floats, f: Floats
) -> Verdict:
    _draw(context, table[BITS], 1.0, alpha)
    _draw(context, table[CYCLES], context.cpu, f)
    if context.processor.cores > 1:
        _pass_on_excess(f, max_speed(context))
    return NO_CLAIM, 0, math.nan


@kernel
def _draw(context: Context, work: Floats, capacity: float, shares: Floats) -> None:
    for job in range(len(shares)):
        weight = 1.0 - draw_at(context.addresses[0], context.addresses[1])  # never 0
        shares[job] = weight if work[job] > 0 else 0.0
    total = _pairwise_sum(shares) or 1.0
    for job in range(len(shares)):
        shares[job] = shares[job] / total * capacity


@kernel
def _pass_on_excess(f: Floats, cap: float) -> None:
    """What a job cannot use goes to those below the cap, in proportion to their speeds."""
    while True:
        heed_signals()
        excess = below = 0.0
        for job in range(len(f)):
            excess += max(f[job] - cap, 0.0)
            f[job] = min(f[job], cap)
            below += f[job] if f[job] < cap else 0.0
        if excess == 0.0 or below == 0.0:
            return
        for job in range(len(f)):
            f[job] *= 1.0 + excess / below if f[job] < cap else 1.0


@entry  # no other kind may call itself
def _pairwise_sum(values: Floats) -> float:
    """In NumPy's order of adding. Under load, other rounding would grow and change a seed's run."""
    count = len(values)
    total, whole = 0.0, count - count % 8
    if count <= 128:
        lanes = np.zeros(8)
        for place in range(whole):
            lanes[place % 8] += values[place]
        total = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])
        total += (lanes[4] + lanes[5]) + (lanes[6] + lanes[7])
        for place in range(whole, count):
            total += values[place]
        return float(total)
    half = count // 16 * 8
    return _pairwise_sum(values[:half]) + _pairwise_sum(values[half:])


class RandomShares(_FlatOut):
    """Seeded random shares of the whole band and CPU, drawn anew at each epoch."""

    decide = _draw_shares

    def addresses(self) -> tuple[int, int]:
        generator = self.setting.rng.bit_generator.ctypes
        draw = ctypes.cast(generator.next_double, ctypes.c_void_p)
        return draw.value or 0, generator.state_address


@entry
def _serve_by_deadline(
    context: Context, table: Floats, memory: Floats, log: Floats, alpha: Floats, f: Floats
) -> Verdict:
    count = len(f)
    due, airtime, cycles = np.empty((1, count)), np.zeros(count), np.zeros(count)
    left, caps = np.empty(count), np.empty(count)
    for job in range(count):  # overdue jobs were due before all others; they go oldest first
        left[job] = table[DEADLINE, job] + table[HELD_BACK, job]
        due[0, job] = table[ID, job] - 2.0**53 if table[OVERDUE, job] else left[job]
        caps[job] = table[LIMIT, job] or max_speed(context)
        if is_on_air(table, job):
            airtime[job] = table[BITS, job] / table[RATE, job]
        else:
            cycles[job] = table[CYCLES, job]
    order = in_order(np.arange(count), due)
    _flat_out(order, airtime, left, context.epoch, 1.0, np.ones(count), alpha)
    _flat_out(order, cycles, left, context.epoch, context.cpu, caps, f)
    return NO_CLAIM, 0, math.nan


@kernel
def _flat_out(
    order: Indices,
    work: Floats,
    due: Floats,
    epoch: float,
    free: float,
    caps: Floats,
    share: Floats,
) -> None:
    """Down the line, each takes what it can use before the next epoch; then as much as it may."""
    rounding = 1e-12 * free
    for hold in (epoch, 0.0):
        for job in order:
            if work[job] > 0.0 and free > rounding:
                wanted = min(work[job] / min(hold, due[job]), caps[job], share[job] + free)
                free, share[job] = free - (wanted - share[job]), wanted


class EarliestDeadline(_FlatOut):
    """Earliest deadline first, flat out: the whole band for one job, and a whole core for each."""

    decide = _serve_by_deadline
