"""Whom to serve when not every deadline can be met, and what the other jobs get."""

import math
from typing import NamedTuple

import numpy as np

from allocators.compiled import kernel
from allocators.feasibility import load_of_sums
from allocators.physics import GRACE, Flags, Floats
from allocators.problem import BCFL, BITS, CYCLES, DEADLINE, OVERDUE, POWER, RATE

_FITS = 1.0 + GRACE
_NEARLY_FITS = 1.0 + 1e-6  # up to this load, slowing everyone beats giving up a job
_RESERVE = 0.5  # of the capacity that the served jobs can do without, kept for waiting jobs


class Plan(NamedTuple):
    """The jobs that will meet their deadlines, and the fractions of band and CPU open to them.

    `u` and `v` are every job's least shares of band and CPU. A `waiting` job is not served but
    runs on what is left.
    """

    u: Floats
    v: Floats
    served: Flags
    waiting: Flags
    band: float
    cpu: float
    feasible: bool


@kernel
def make_plan(table: Floats, cpu: float, finish_late: bool) -> Plan:
    """Serve every job if that is possible, else as many as a greedy choice can."""
    count = table.shape[1]
    u, v = np.empty(count), np.empty(count)
    served, waiting = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for job in range(count):
        u[job] = table[BITS, job] / (table[RATE, job] * table[DEADLINE, job])
        v[job] = table[CYCLES, job] / (cpu * table[DEADLINE, job])
        served[job], waiting[job] = True, False
    band_sum, cpu_sum, coupling = demand(u, v, served)
    load = load_of_sums(band_sum, cpu_sum, coupling)
    if load <= _NEARLY_FITS:
        return Plan(u, v, served, waiting, 1.0, 1.0, load <= _FITS)
    _choose(table, u, v, served)
    wants_band = wants_cpu = False
    for job in range(count):
        waiting[job] = finish_late and not served[job]
        wants_band |= waiting[job] and _transmitting(table, job)
        wants_cpu |= waiting[job] and not _transmitting(table, job)
    band_sum, cpu_sum, coupling = demand(u, v, served)
    band = 1.0 - wants_band * _RESERVE * _unneeded(1.0 - band_sum, 1.0 - cpu_sum, coupling)
    cpu_left = 1.0 - wants_cpu * _RESERVE * _unneeded(1.0 - cpu_sum, band - band_sum, coupling)
    return Plan(u, v, served, waiting, band, cpu_left, False)


@kernel
def demand(u: Floats, v: Floats, served: Flags) -> tuple[float, float, float]:
    """The sums of `u`, `v` and `sqrt(u v)` over the served jobs."""
    band_sum = cpu_sum = coupling = 0.0
    for job in range(len(u)):
        if served[job]:
            band_sum += u[job]
            cpu_sum += v[job]
            coupling += math.sqrt(u[job] * v[job])
    return band_sum, cpu_sum, coupling


@kernel
def share_leftovers(
    table: Floats, waiting: Flags, cpu: float, epoch: float, alpha: Floats, f: Floats
) -> None:
    """Give the capacity that `alpha` and `f` leave to the present stage of the waiting jobs.

    Both rules save energy: the CPU is split equally, and the band goes to the shortest upload
    first, as much as it can use within an epoch (0 for event epochs).
    """
    band_left, cpu_left, computing = 1.0, cpu, 0
    for job in range(len(waiting)):
        band_left -= alpha[job]
        cpu_left -= f[job]
        computing += waiting[job] and not _transmitting(table, job)
    for job in range(len(waiting)):
        if waiting[job] and not _transmitting(table, job) and cpu_left > GRACE * cpu:
            f[job] = cpu_left / computing
    while band_left > GRACE:
        first, shortest = -1, math.inf
        for job in range(len(waiting)):
            if waiting[job] and alpha[job] == 0.0 and _transmitting(table, job):
                airtime = table[BITS, job] / table[RATE, job]
                if 0.0 < airtime < shortest:
                    first, shortest = job, airtime
        if first < 0:
            return
        alpha[first] = min(band_left, shortest / epoch)
        band_left -= alpha[first]


@kernel
def _choose(table: Floats, u: Floats, v: Floats, served: Flags) -> None:
    """Shed the heaviest jobs until the rest fit, then take back whatever still fits."""
    for job in range(len(u)):
        served[job] = table[OVERDUE, job] == 0.0 and u[job] + v[job] <= _NEARLY_FITS
    weight = np.empty(len(u))
    while True:
        excess = _weigh(table, u, v, served, weight) - _NEARLY_FITS
        order = np.argsort(weight)
        if excess <= 0.0:
            break
        # Shedding changes which resource is scarce, so go half the way and weigh again.
        shed = 0.0
        for rank in range(len(u) - 1, -1, -1):
            job = order[rank]
            if served[job] and shed <= 0.5 * excess:
                served[job] = False
                shed += weight[job]
    band_sum, cpu_sum, coupling = demand(u, v, served)
    for overdue in (False, True):
        for job in order:
            if not served[job] and (table[OVERDUE, job] > 0.0) == overdue:
                sums = band_sum + u[job], cpu_sum + v[job], coupling + math.sqrt(u[job] * v[job])
                if u[job] + v[job] == 0.0 or load_of_sums(sums[0], sums[1], sums[2]) <= _FITS:
                    served[job] = True
                    band_sum, cpu_sum, coupling = sums


@kernel
def _weigh(table: Floats, u: Floats, v: Floats, served: Flags, weight: Floats) -> float:
    """Return the served jobs' load, and set each job's weight: its first-order part in that load.

    A nudge decides between equal weights, so that neither job order nor rounding does: the later
    deadline gives way, having more chances left, and then the costlier radio.
    """
    band_sum, cpu_sum, coupling = demand(u, v, served)
    spread = max(math.hypot(band_sum - cpu_sum, 2.0 * coupling), 1e-300)
    tilt, mix = 0.5 * (band_sum - cpu_sum) / spread, 2.0 * coupling / spread
    latest = loudest = 1e-300
    for job in range(len(u)):
        latest, loudest = max(latest, table[DEADLINE, job]), max(loudest, table[POWER, job])
    for job in range(len(u)):
        part = (0.5 + tilt) * u[job] + (0.5 - tilt) * v[job] + mix * math.sqrt(u[job] * v[job])
        nudge = 1e-7 * table[DEADLINE, job] / latest + 1e-10 * table[POWER, job] / loudest
        weight[job] = (part + 1e-5 * (u[job] + v[job])) * (1.0 + nudge)
    return load_of_sums(band_sum, cpu_sum, coupling)


@kernel
def _unneeded(room: float, other_room: float, coupling: float) -> float:
    """How much of one resource can go before deadlines fail; `room` is what least shares leave."""
    if coupling > 0.0:
        room = room - coupling * coupling / other_room if other_room > 0.0 else 0.0
    return room if room > GRACE else 0.0


@kernel
def _transmitting(table: Floats, job: int) -> bool:
    return bool(table[BITS, job] > 0.0 and (table[BCFL, job] == 0.0 or table[CYCLES, job] == 0.0))
