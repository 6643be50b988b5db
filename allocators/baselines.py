"""Allocators that follow a fixed rule and never look at deadlines."""

import ctypes
import math

import numpy as np

from allocators.core.base import require_between, require_count
from allocators.core.compiled import entry, kernel
from allocators.core.native import NO_CLAIM, Context, Native, Verdict, draw_at
from allocators.core.physics import Floats
from allocators.core.problem import BCFL, BITS, CYCLES, is_on_air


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
        f[job] *= context.cpu / max(computing, 1.0)
    return NO_CLAIM, 0, math.nan


class EqualShares(Native):
    """Processor sharing: equal parts of the band, and of the CPU, for the jobs that use it."""

    decide = _share_equally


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
        f[job] = alpha[job] * context.cpu
    return NO_CLAIM, 0, math.nan


class FixedSlots(Native):
    """A fixed share for BCFL, and the rest in equal slots, first come first served."""

    decide = _fill_slots

    def __init__(self, *, slots: int = 4, bcfl_share: float = 0.1) -> None:
        require_count("slots", slots)
        require_between("bcfl_share", bcfl_share, 0, 1)
        self.options = slots, bcfl_share


@entry
def _draw_shares(
    context: Context, table: Floats, memory: Floats, log: Floats, alpha: Floats, f: Floats
) -> Verdict:
    _draw(context, table[BITS], 1.0, alpha)
    _draw(context, table[CYCLES], context.cpu, f)
    return NO_CLAIM, 0, math.nan


@kernel
def _draw(context: Context, work: Floats, capacity: float, shares: Floats) -> None:
    for job in range(len(shares)):
        weight = 1.0 - draw_at(context.addresses[0], context.addresses[1])  # never 0
        shares[job] = weight if work[job] > 0 else 0.0
    total = _pairwise_sum(shares) or 1.0
    for job in range(len(shares)):
        shares[job] = shares[job] / total * capacity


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


class RandomShares(Native):
    """Seeded random shares of the whole band and CPU, drawn anew at each epoch."""

    decide = _draw_shares

    def addresses(self) -> tuple[int, int]:
        generator = self.setting.rng.bit_generator.ctypes
        draw = ctypes.cast(generator.next_double, ctypes.c_void_p)
        return draw.value or 0, generator.state_address
