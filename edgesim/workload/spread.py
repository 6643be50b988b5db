"""The factors by which the work of tasks varies: partly by chance, partly with a drift in time."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # loads scipy.special on first use

from allocators.core.physics import Flags, Floats
from edgesim.scenario.keys.spread import Spread

_MOST_STRATA, _LEAST_STRATUM = 6, 80  # of a trace's rows


class Factors:
    """A Gaussian copula: each task's normal score mixes its own with that of a common drift."""

    def __init__(self, spread: Spread, streams: Callable[[str], np.random.Generator]) -> None:
        self._spread, self._own, self._drift = spread, streams("spread"), streams("drift")
        self._time, self._level = -math.inf, 0.0

    def following(self, times: Floats) -> Floats:
        """For the next tasks of an endless stream."""
        return self._at(scipy.special.ndtr(self._scores(times)))

    def of_trace(self, times: Floats, sizes: Floats, rows: Flags) -> Floats:
        """For these rows of a whole trace; the drift is the same whichever they are.

        The draw is stratified by the `sizes` that arrive around a row: the quieter half gets the
        whole distribution, then the quieter half of the rest, and so on. A short trace's tail would
        otherwise hang on the luck of a few bursts.
        """
        scores, near = self._scores(times)[rows], self._spread.memory or 0.0
        sums = np.append(0.0, np.cumsum(sizes))
        crowds = sums[times.searchsorted(times + near)] - sums[times.searchsorted(times - near)]
        count, shares = len(scores), self._own.random(len(scores))
        halvings = (count // _LEAST_STRATUM).bit_length() if near else 0
        edges = [count - (count >> halving) for halving in range(1, min(halvings, _MOST_STRATA))]
        for stratum in np.split(np.argsort(crowds[rows], kind="stable"), edges):
            ranks = np.argsort(np.argsort(scores[stratum]))
            shares[stratum] = (ranks + shares[stratum]) / max(len(stratum), 1)
        return self._at(shares)

    def _at(self, shares: Floats) -> Floats:
        return np.asarray(np.interp(100 * shares, self._spread.percentiles, self._spread.factors))

    def _scores(self, times: Floats) -> Floats:
        own, common = self._own.standard_normal(len(times)), self._spread.correlation
        if not (common and len(times)):
            return own
        return math.sqrt(1 - common) * own + math.sqrt(common) * self._drifting(times)

    def _drifting(self, times: Floats) -> Floats:
        """An Ornstein-Uhlenbeck process of variance 1, which goes on from call to call."""
        kept = np.exp(-np.diff(times, prepend=self._time) / (self._spread.memory or 1.0))
        steps = np.sqrt(1 - kept**2) * self._drift.standard_normal(len(times))
        level = self._level
        path = [
            level := k * level + step for k, step in zip(kept.tolist(), steps.tolist(), strict=True)
        ]
        self._time, self._level = times[-1], level
        return np.array(path)
