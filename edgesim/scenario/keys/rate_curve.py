"""A rate that is linear between given points, its integral, and the inverse of that."""

from collections.abc import Sequence

import numpy as np

from allocators.core.physics import Floats


class RateCurve:
    """The first rate holds before the first point. After the last, it repeats or stays level."""

    def __init__(self, times: Sequence[float], rates: Sequence[float], repeat: bool) -> None:
        self._times = np.array([0.0, *times])
        self._rates = np.array([rates[0], *rates])
        spans = np.diff(self._times)
        slopes = np.diff(self._rates) / np.where(spans > 1e-200, spans, np.inf)
        self._slopes = np.append(slopes, 0.0)
        areas = spans * (self._rates[:-1] + self._rates[1:]) / 2
        self._totals = np.concatenate([[0.0], np.cumsum(areas)])
        self._repeat = repeat

    def total(self, time: float) -> float:
        """The integral of the rate from 0 to `time`."""
        laps, time = divmod(time, float(self._times[-1])) if self._repeat else (0.0, time)
        piece = np.searchsorted(self._times, time, side="right") - 1
        since = time - self._times[piece]
        partial = since * (self._rates[piece] + self._slopes[piece] * since / 2)
        return float(laps * self._totals[-1] + self._totals[piece] + partial)

    def time_of(self, totals: Floats) -> Floats:
        """When the integral reaches each of these totals, all of which it must reach."""
        laps: Floats | float = 0.0
        if self._repeat:
            laps, totals = np.divmod(totals, self._totals[-1])
        piece = np.searchsorted(self._totals, totals, side="right") - 1
        rest, rate = totals - self._totals[piece], self._rates[piece]
        # The quadratic's root in the form that stays accurate as the slope goes to zero.
        final_rate = np.sqrt(np.maximum(rate**2 + 2 * self._slopes[piece] * rest, 0.0))
        since = 2 * rest / np.maximum(rate + final_rate, 1e-200)
        times: Floats = laps * self._times[-1] + self._times[piece] + since
        return times
