"""The factors by which the work of tasks varies: partly by chance, partly with a drift in time."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # loads scipy.special on first use

from allocators.core.physics import Flags, Floats
from edgesim.scenario.keys.spread import Spread

_MOST_STRATA, _LEAST_STRATUM = 8, 100  # of a trace's rows


class Factors:
    """A Gaussian copula: each task's normal score mixes its own with that of a common drift."""

    def __init__(self, spread: Spread, streams: Callable[[str], np.random.Generator]) -> None:
        self._spread, self._own, self._drift = spread, streams("spread"), streams("drift")
        self._time, self._level = -math.inf, 0.0

    def following(self, times: Floats) -> Floats:
        """For the next tasks of an endless stream."""
        return self._at(scipy.special.ndtr(self._scores(times)))

    def of_trace(self, times: Floats, rows: Flags) -> Floats:
        """For these rows of a whole trace; the drift is the same whichever they are.

        The draw is stratified, so that crowded times and quiet ones each get the whole
        distribution. A short trace's tail would otherwise hang on a few lucky bursts.
        """
        scores, near = self._scores(times)[rows], self._spread.memory or 0.0
        crowds = (times.searchsorted(times + near) - times.searchsorted(times - near))[rows]
        strata = min(len(scores) // _LEAST_STRATUM, _MOST_STRATA) if near else 1
        shares = self._own.random(len(scores))
        for stratum in np.array_split(np.argsort(crowds, kind="stable"), max(strata, 1)):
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
