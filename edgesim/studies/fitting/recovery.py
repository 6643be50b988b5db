"""Service times from latencies, under each discipline, and which of them is the likelier.

Given the arrivals, either discipline maps service times to latencies one to one. So a log's
likelihood is that of its recovered service times, times the Jacobian of that map.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allocators.core.physics import Floats
from edgesim.studies.fitting.log import RequestLog
from edgesim.studies.fitting.work import expected_of

QUEUE, SHARING = DISCIPLINES = "fifo", "equal"  # by the allocators that they become

_BLUR = 0.005  # of the median latency: closer service times count as equal
_STRAY = 1e-3  # the density of a latency that cannot be, over the mean latency
_BINS = 4  # in a bandwidth of the density's kernel
_LEAST_EVIDENCE, _LEAST_GAIN = 12.0, 0.01  # in nats: over the whole log, and for each row


class Account(NamedTuple):
    """One way in which a log may have come about."""

    discipline: str
    cores: int
    stamped: str
    delay: float = 0.0
    scale: float = 1.0  # of the latencies, were their unit wrong
    fit: float = -math.inf  # the log-likelihood of a row, on average


def recover(log: RequestLog, account: Account) -> tuple[Floats, Floats]:
    """Each request's seconds on one core, and its part of a core as it ended.

    `log` is in order of arrival. The first is NaN where the account makes no sense of a row.
    """
    ends = log.times + log.latency - account.delay
    if account.discipline == QUEUE:
        # A request starts once all but cores - 1 of those before it have ended.
        freed = np.r_[np.full(account.cores, -np.inf), np.sort(ends)][: len(ends)]
        service, paces = ends - np.maximum(log.times, freed), np.ones(len(ends))
    else:
        service, paces = _shared(log.times, np.maximum(ends, log.times), account.cores)
    return np.where(service > 0, service, np.nan), paces


def _shared(starts: Floats, ends: Floats, cores: int) -> tuple[Floats, Floats]:
    """The integral, while a request is present, of the part of a core that each one gets."""
    instants = np.concatenate([starts, ends])
    order = np.argsort(instants, kind="stable")
    present = np.cumsum(np.where(order < len(starts), 1, -1))
    paces = np.r_[1.0, cores / np.maximum(present[:-1], cores)]  # up to each instant
    done, before = np.empty(len(order)), np.empty(len(order))
    done[order] = np.cumsum(paces * np.diff(instants[order], prepend=instants[order[0]]))
    before[order] = paces
    return done[len(starts) :] - done[: len(starts)], before[len(starts) :]


def scored(log: RequestLog, account: Account) -> Account:
    """With its `fit`. `log` is in order of arrival, with the account's stamps and scale."""
    service, paces = recover(log, account)
    # With the delay, so that a request that did not wait says nothing for or against one.
    service, density = service + account.delay, np.zeros(len(log))
    if (known := ~np.isnan(service)).sum() > len(log) / 4:
        expected, service = expected_of(log, service)[known], service[known]
        least = _BLUR * log.typical / float(np.median(expected))
        density[known] = _density(np.log(service / expected), least) / service * paces[known]
    density = np.minimum(density, 1 / (_BLUR * log.typical)) + _STRAY / log.latency.mean()
    # The arrivals count as uniform over their span, which depends on what the stamps mark.
    density *= account.scale / max(float(np.ptp(log.times)), 1e-300)
    return account._replace(fit=float(np.log(density).mean()))


def _density(values: Floats, least: float) -> Floats:
    """At each value, from the others: a Gaussian kernel of Silverman's bandwidth, or `least`."""
    low, high = np.percentile(values, [25, 75])
    width = max(0.9 * (high - low) / 1.34 * len(values) ** -0.2, least)
    places = ((values - low) / width).clip(-1000, 1000) * _BINS
    bins = np.rint(places - places.min()).astype(np.intp)
    kernel = np.exp(-0.5 * (np.arange(-4 * _BINS, 4 * _BINS + 1) / _BINS) ** 2)
    near = np.convolve(np.bincount(bins), kernel)[4 * _BINS :][bins] - 1.0
    return np.asarray(near.clip(min=0.0) / (len(values) * width * math.sqrt(2 * math.pi)))


def with_delay(log: RequestLog, account: Account) -> Account:
    """With the likeliest constant delay, if the log clearly shows one.

    It shows in requests that had to wait: these end one service time apart, whatever the delay.
    """
    without = best = scored(log, account)
    longest = float(np.percentile(log.latency, 0.2))
    low, high = 0.0, longest
    for count in 13, 7, 7, 7:
        delays = np.linspace(low, high, count)
        best = likeliest([best, *(scored(log, account._replace(delay=d)) for d in delays.tolist())])
        step = delays[1] - delays[0]
        low, high = max(best.delay - step, 0.0), min(best.delay + step, longest)
    return best if is_clearly_likelier(best, without, len(log)) else without


def likeliest(accounts: Iterable[Account]) -> Account:
    return max(accounts, key=lambda account: account.fit)


def is_clearly_likelier(one: Account, other: Account, rows: int) -> bool:
    return one.fit - other.fit > _LEAST_GAIN + _LEAST_EVIDENCE / rows
