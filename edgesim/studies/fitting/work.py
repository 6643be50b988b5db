"""A model of the work behind recovered service times: overhead, size and spread."""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from allocators.core.physics import Floats
from edgesim.studies.fitting.log import RequestLog

_PERCENTILES = np.array([0, 1, 5, *range(10, 100, 10), 95, 98, 99, 99.5, 99.9, 100])
_CLEAR = 4.0  # standard errors, for a slope or a correlation to be believed
_LAGS = 2 ** np.arange(13)  # in rows
_MOST_PAIRS = 200_000  # for each lag
_STEADY = 0.005  # factors within this of 1 are no spread


class WorkLine(NamedTuple):
    """A request's expected service time."""

    seconds: float
    per_bit: float = 0.0

    def at(self, bits: Floats | None, count: int) -> Floats:
        return self.seconds + self.per_bit * (np.zeros(count) if bits is None else bits)


def line_of(service: Floats, bits: Floats | None) -> WorkLine:
    """Least squares for errors that grow with the work. It keeps the mean, and is never below 0."""
    mean = float(service.mean())
    if bits is None or len(bits) < 3 or np.ptp(bits) == 0:
        return WorkLine(mean)
    line = WorkLine(mean)
    for _ in range(3):
        weights = np.maximum(line.at(bits, len(bits)), 0.05 * mean) ** -1
        x, y = (own - np.average(own, weights=weights) for own in (bits, service))
        slope = float((weights * x) @ y / ((weights * x) @ x))
        error = np.sqrt(np.mean(weights * (y - slope * x) ** 2) / ((weights * x) @ x))
        if slope <= _CLEAR * error:
            return WorkLine(mean)
        line = WorkLine(max(float(np.average(service - slope * bits, weights=weights)), 0.0), slope)
    scale = mean / float(line.at(bits, len(bits)).mean())
    return WorkLine(scale * line.seconds, scale * line.per_bit)


def lines_of(log: RequestLog, service: Floats) -> dict[int, WorkLine]:
    """By the log's codes. A service time that is not known is NaN."""
    lines = {}
    for code, rows in log.members.items():
        if len(rows := rows[~np.isnan(service[rows])]):
            lines[code] = line_of(service[rows], None if log.bits is None else log.bits[rows])
    return lines


def expected_of(log: RequestLog, service: Floats) -> Floats:
    """What the other columns lead one to expect of each service time."""
    if log.cpu is not None:
        expected = log.cpu + np.nanmedian(service - log.cpu)
    else:
        expected = np.full(len(log), np.nanmean(service))
        for code, line in lines_of(log, service).items():
            rows = log.members[code]
            expected[rows] = line.at(None if log.bits is None else log.bits[rows], len(rows))
    return np.asarray(np.maximum(expected, 1e-3 * np.nanmean(service)))


def spread_of(service: Floats, expected: Floats) -> tuple[list[float], list[float]] | None:
    """Percentiles of their ratio and the factors there, which keep the mean and the tail's mass.

    A request counts by its work, or a hiccup on a small one would stretch the large ones too.
    """
    order = np.argsort(ratios := service / expected)
    ratios, weights = ratios[order], expected[order] / expected.sum()
    below = 100 * (np.cumsum(weights) - weights / 2)
    tails = np.minimum(_PERCENTILES, 100 - _PERCENTILES) * len(ratios) / 100
    percentiles = _PERCENTILES[(tails == 0) | (tails >= 2)]
    factors = np.interp(percentiles, below, ratios)
    if (top := below > percentiles[-2]).any():
        factors[-1] = 2 * np.average(ratios[top], weights=weights[top]) - factors[-2]
    factors *= 100 * (ratios @ weights) / np.trapezoid(factors, percentiles)
    if np.abs(factors - 1).max() < _STEADY:
        return None
    return percentiles.tolist(), np.maximum.accumulate(factors).tolist()


def drift_of(log: RequestLog, ratios: Floats) -> tuple[float, float] | None:
    """The correlation of the ratios' normal scores, and the time in which it fades; if any."""
    scores = np.zeros(len(log))
    for rows in log.members.values():
        rows = rows[~np.isnan(ratios[rows])]
        ranks = np.argsort(np.argsort(ratios[rows]))
        scores[rows] = scipy.special.ndtri((ranks + 0.5) / max(len(rows), 1))
    step, lags = 1 + len(log) // _MOST_PAIRS, _LAGS[: (len(log) // 8).bit_length()]
    gaps = np.concatenate([(log.times[lag:] - log.times[:-lag])[::step] for lag in lags])
    products = np.concatenate([(scores[lag:] * scores[:-lag])[::step] for lag in lags])
    if not (usual := float(np.median(np.diff(log.times)))) > 0:
        return None
    fits = []
    for memory in usual * np.geomspace(1, 2 * lags[-1], 40):
        kept = np.exp(-gaps / memory)
        fits.append(
            (kept @ products / np.sqrt(kept @ kept), kept @ products / (kept @ kept), memory)
        )
    evidence, correlation, memory = max(fits)
    return (min(float(correlation), 1.0), float(memory)) if evidence > _CLEAR else None
