"""95% confidence intervals from independent replications."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Sample = NDArray[np.float64]

MISS = 0.05  # the chance that an interval misses the true value
ROUNDING = 1e-9  # relative differences up to this are the arithmetic's, not the allocators'
_Z = float(special.ndtri(1 - MISS / 2))


class Interval(NamedTuple):
    """A mean and its limits, which are NaN with fewer than two replications."""

    replications: int
    mean: float
    low: float = math.nan
    high: float = math.nan

    def within(self, least: float, most: float) -> "Interval":
        """Cut to the figure's possible range, which leaves the coverage as it is."""
        low, high = np.clip([self.low, self.high], min(least, self.mean), max(most, self.mean))
        return self._replace(low=float(low), high=float(high))


def mean_interval(sample: Sample) -> Interval:
    """Student's t interval for the mean."""
    mean = _mean(sample)
    if len(sample) < 2:
        return Interval(len(sample), mean)
    margin = _margin(sample)
    return Interval(len(sample), mean, mean - margin, mean + margin)


def rate_interval(rates: Sample, trials: float) -> Interval:
    """The interval of Korn and Graubard for the mean of rates seen over `trials` tasks in all.

    Violations come in bursts, so a task is less than one independent trial. This is the exact
    binomial interval for as many trials as would explain the spread between the replications.
    """
    mean = _mean(rates)
    if len(rates) < 2:
        return Interval(len(rates), mean)
    if mean in (0, 1):
        limit = upper_limit(trials)
        return Interval(len(rates), mean, *((1 - limit, 1.0) if mean else (0.0, limit)))
    if margin := _margin(rates):
        trials = min(trials, mean * (1 - mean) * (_Z / margin) ** 2)
    hits, misses = mean * trials, (1 - mean) * trials
    low = special.betaincinv(hits, misses + 1, MISS / 2)
    high = special.betaincinv(hits + 1, misses, 1 - MISS / 2)
    return Interval(len(rates), mean, float(low), float(high))


def upper_limit(trials: float) -> float:
    """The highest rate at which no event in so many independent trials has a chance of 5%."""
    return -math.expm1(math.log(MISS) / trials) if trials > 0 else math.nan


def paired_interval(sample: Sample, baseline: Sample, trials: float = math.inf) -> Interval:
    """The t interval for the mean of `sample - baseline`, replication by replication.

    For rates give `trials`, the tasks in all. The interval is then no narrower than their count
    allows, so a few violations that fall evenly over the replications prove nothing.
    """
    equal = np.isclose(sample, baseline, rtol=ROUNDING, atol=0)
    found = mean_interval(np.where(equal, 0.0, sample - baseline))
    if found.replications < 2 or math.isinf(trials):
        return found
    size = abs(found.mean)
    margin = max(found.high - found.mean, _Z * math.sqrt(size * (1 - size) / trials))
    return found._replace(low=found.mean - margin, high=found.mean + margin).within(-1, 1)


def verdict(difference: Interval) -> str:
    """What the interval of a difference says, in words."""
    if difference.replications < 2:
        return "no interval"
    if difference.low == difference.high == 0:
        return "identical"
    if difference.high < 0:
        return "lower"
    return "higher" if difference.low > 0 else "within noise"


def _mean(sample: Sample) -> float:
    """Measured from the first value, so that equal values have exactly that mean."""
    return float(sample[0] + np.mean(sample - sample[0])) if len(sample) else math.nan


def _margin(sample: Sample) -> float:
    error = np.std(sample - sample[0], ddof=1) / math.sqrt(len(sample))
    return float(special.stdtrit(len(sample) - 1, 1 - MISS / 2) * error)
