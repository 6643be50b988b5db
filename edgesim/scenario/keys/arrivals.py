"""The arrival processes that a device group may follow. Rates are per device."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, model_validator

from allocators.core.physics import Floats
from edgesim.scenario.keys.fields import (
    KeyProblem,
    Part,
    PositiveSeconds,
    Rate,
    Seconds,
    Section,
    model_by_tag,
)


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


class Poisson(Section):
    """Independent arrivals at a steady rate."""

    process: Literal["poisson"]
    rate: Rate

    def expected(self, start: float, end: float) -> float:
        """The mean number of one device's tasks from `start` to `end`."""
        return self.rate * (end - start)


class Periodic(Section):
    """One task every period."""

    process: Literal["periodic"]
    period: PositiveSeconds
    jitter: Seconds = 0.0
    """Each task is delayed by a uniform time of up to this."""
    phase: Seconds | None = None
    """From the group's start to each device's first task. By default each draws its own."""

    @model_validator(mode="after")
    def _check_within_period(self) -> Self:
        for key in ("jitter", "phase"):
            if (getattr(self, key) or 0.0) > self.period:
                raise KeyProblem(key, f"longer than the period; give at most {self.period:g} s")
        return self

    def expected(self, start: float, end: float) -> float:
        """The mean number of one device's tasks from `start` to `end`, but for jitter."""
        if self.phase is None:
            return (end - start) / self.period
        periods = round((end - start - self.phase) / self.period, 9)  # 1.8 / 0.3 is 6 exactly
        return max(0.0, -(-periods // 1))


class Bernoulli(Section):
    """At the group's start and every period after it, each device has a task or has none."""

    process: Literal["bernoulli"]
    period: PositiveSeconds
    probability: Part

    def expected(self, start: float, end: float) -> float:
        """The mean number of one device's tasks from `start` to `end`."""
        return self.probability * max(0.0, -(-round((end - start) / self.period, 9) // 1))


class Mmpp(Section):
    """Bursts: a Poisson rate that a Markov chain sets."""

    process: Literal["mmpp"]
    rates: Annotated[tuple[Rate, ...], Field(min_length=2, max_length=100)]
    """The rate in each state. The states follow one another in a cycle."""
    stays: tuple[PositiveSeconds, ...]
    """The mean of the exponential time spent in each state."""
    independent: StrictBool | None = None
    """Each device has a chain of its own. By default a server's devices all burst together."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.stays) != len(self.rates):
            raise KeyProblem("stays", f"give one time for each of the {len(self.rates)} rates")
        return self

    def expected(self, start: float, end: float) -> float:
        """The mean number of one device's tasks from `start` to `end`."""
        per_cycle = sum(rate * stay for rate, stay in zip(self.rates, self.stays, strict=True))
        return per_cycle / sum(self.stays) * (end - start)


class CurveArrivals(Section):
    """Poisson arrivals at a rate that is linear between points: a daily curve or a flash crowd."""

    process: Literal["curve"]
    times: Annotated[tuple[Seconds, ...], Field(min_length=1)]
    """On the scenario's clock, in order. The same time twice makes a step."""
    rates: tuple[Rate, ...]
    repeat: StrictBool = False
    """Start again at the last time. Otherwise the last rate holds."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.rates) != len(self.times):
            raise KeyProblem("rates", f"give one rate for each of the {len(self.times)} times")
        for earlier, later in pairwise(self.times):
            if later < earlier:
                raise KeyProblem("times", f"{later:g} s follows {earlier:g} s; put them in order")
        if self.repeat and self.times[-1] < 1e-9:
            raise KeyProblem("times", "the last one is the time to repeat at; make it above zero")
        return self

    def curve(self) -> RateCurve:
        """One device's rate over time."""
        return RateCurve(self.times, self.rates, self.repeat)

    def expected(self, start: float, end: float) -> float:
        """The mean number of one device's tasks from `start` to `end`."""
        return self.curve().total(end) - self.curve().total(start)


class Batch(Section):
    """One task from every device, all at once."""

    process: Literal["batch"]
    time: Seconds = 0.0

    def expected(self, start: float, end: float) -> float:
        """The number of one device's tasks from `start` to `end`."""
        return float(start <= self.time < end)


def _read_process(given: object) -> Any:
    return model_by_tag(given, "process", get_args(Process)).model_validate(given)


Process = Poisson | Periodic | Bernoulli | Mmpp | CurveArrivals | Batch
Arrivals = Annotated[Process, BeforeValidator(_read_process)]
