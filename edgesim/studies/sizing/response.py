"""How one allocator's violations respond to the key: each trial, where to look next, the answer."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from edgesim.results.grid import Point
from edgesim.results.measures import RATE
from edgesim.results.schemas import LEAST, MOST
from edgesim.results.target import (
    BROKEN,
    FAILS,
    OVERLOADED,
    PASSES,
    TOO_FEW,
    UNDECIDED,
    WORST_FIRST,
    Evidence,
    deciding,
    demands,
    why_overloaded,
)
from edgesim.studies.sizing.span import Span
from edgesim.studies.sizing.survival import Down
from edgesim.wording import percent, quantity, quoted

LONGER = 10  # times the duration, for the runs that confirm a value
_GROWING = 3  # times the latency; overload gives about `LONGER`, and a full load its root
_CLEARLY = 1.1  # a ratio of tasks or of utilisation that neither chance nor the drain explains
_NOT_ENOUGH = (FAILS, OVERLOADED)


@dataclass(frozen=True)
class Trial:
    """A row of trials.csv. What is unknown is NaN."""

    allocator: str
    value: float
    verdict: str
    violation_rate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    tasks: int = 0  # of all replications; those that were replayed count once
    replayed: bool = False
    dominated: bool = False
    failed_runs: int = 0
    rounds_on_time_rate: float = math.nan
    rounds_update_rate: float = math.nan
    utilisation_cpu: float = math.nan
    utilisation_band: float = math.nan
    energy_total: float = math.nan
    reason: str = ""  # why it is overloaded
    group: str = ""  # whose own target kept it from passing, if the total did not
    down: str = ""  # the servers whose failure was the worst to survive
    groups: Mapping[str, Evidence] = field(default_factory=dict, compare=False)  # no column

    def row(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "groups"}


_FIGURES = (
    "rounds_on_time_rate",
    "rounds_update_rate",
    "utilisation_cpu",
    "utilisation_band",
    "energy_total",
)


def trial_of(
    allocator: str, value: float, point: Point, target: float | None, down: Down = ()
) -> Trial:
    """The trial of an allocator whose runs at this point have all finished."""
    rate, each = point.estimate(allocator, RATE), point.estimate(allocator, "tasks")
    evidence = point.evidence(allocator)
    group, verdict = deciding(evidence, target)
    return Trial(
        allocator,
        value,
        verdict,
        rate.mean,
        rate.low,
        evidence.highest,
        evidence.tasks,
        replayed=evidence.tasks < round(each.mean * each.replications),
        dominated=rate.dominated,
        failed_runs=0,
        reason=why_overloaded(evidence) if verdict == OVERLOADED else "",
        group=group if group and verdict not in (PASSES, OVERLOADED) else "",
        down=", ".join(down),
        groups=evidence.groups,
        **{name: point.estimate(allocator, name).mean for name in _FIGURES},
    )


def worst_of(trials: list[Trial]) -> Trial:
    """Of one value under each failure. Each group has its own worst, which may be another."""
    worst = min(trials, key=lambda t: (WORST_FIRST.index(t.verdict), -t.high))
    groups = {
        name: max((t.groups[name] for t in trials if t.groups), key=lambda own: own.highest)
        for name in worst.groups
    }
    return replace(worst, groups=groups)


def in_the_light_of(trial: Trial, short: Point, long: Point, target: float | None) -> Trial:
    """A trial that passed, after longer runs. Allocators can waste a capacity that would do."""
    name = trial.allocator
    runs = f"in runs of {quantity(long.steady_for or 0, 's')} under the steady load alone"
    # A group that starts late has more than `LONGER` times its tasks in the longer runs.
    more = long.estimate(name, "tasks").mean / short.estimate(name, "tasks").mean
    # Not the mean, which would rise where the longer runs leave out a trace of quick tasks.
    before, after = (point.estimate(name, "latency_p99") for point in (short, long))
    rates = demands(long.evidence(name), target)
    if over := [(group, own.rate) for group, own, limit in rates if own.rate > limit]:
        whose = f"the tasks of {quoted(over[0][0])}" if over[0][0] else "tasks"
        reason = f"{percent(over[0][1])} of {whose} missed their deadline {runs}"
    elif after.mean > max(_GROWING, math.sqrt(more)) * before.high:
        grown = f"from {quantity(before.mean, 's')} to {quantity(after.mean, 's')}"
        reason = f"the backlog keeps growing: the 99th percentile of latency rose {grown} {runs}"
    else:
        return trial
    return replace(trial, verdict=OVERLOADED, reason=reason)


def direction_of(trials: Iterable[Trial]) -> str | None:
    """`LEAST` if higher values are easier, `MOST` if lower ones are, None if the runs can't tell.

    Where the ends' violations do not tell them apart, as when there are none, the load does.
    """
    ran = sorted((t for t in trials if t.verdict != BROKEN), key=lambda t: t.value)
    if len(ran) < 2:
        return None
    first, last = ran[0], ran[-1]
    passing = [t.value for t in ran if t.verdict == PASSES]
    failing = [t.value for t in ran if t.verdict in _NOT_ENOUGH]
    both = bool(passing and failing)
    signs = [  # of whether the low end is the harder one, and whether the high end is
        (both and failing[-1] < passing[0], both and failing[0] > passing[-1]),
        (first.low > last.high, last.low > first.high),
        _clearly_above(first.tasks, last.tasks),
        _clearly_above(first.utilisation_cpu, last.utilisation_cpu),
        _clearly_above(first.utilisation_band, last.utilisation_band),
        (first.violation_rate > last.violation_rate, last.violation_rate > first.violation_rate),
    ]
    return next((LEAST if low else MOST for low, high in signs if low or high), None)


def _clearly_above(one: float, other: float) -> tuple[bool, bool]:
    return one > _CLEARLY * other, other > _CLEARLY * one


@dataclass(frozen=True)
class Response:
    """The trials run from the hardest value to the most generous; upwards if that is unknown."""

    direction: str | None
    trials: list[Trial]

    @classmethod
    def of(cls, direction: str | None, trials: Iterable[Trial]) -> "Response":
        return cls(direction, sorted(trials, key=lambda t: t.value, reverse=direction == MOST))

    @property
    def best(self) -> Trial | None:
        """The first that passes with no clear failure after it, or else the first that passes."""
        passing, last_failure = self._places(PASSES), max(self._places(*_NOT_ENOUGH), default=-1)
        places = [place for place in passing if place > last_failure] or passing
        return self.trials[places[0]] if places else None

    @property
    def before_best(self) -> list[Trial]:
        """The harder values, the nearest first; all of them if none passes."""
        return self.trials[: self.trials.index(self.best) if self.best else None][::-1]

    @property
    def nearest_failure(self) -> Trial | None:
        """The last clear failure before the best, or before all that is not one."""
        stop = self.trials.index(self.best) if self.best else None
        if stop is None:
            stop = min(self._places(UNDECIDED, TOO_FEW), default=len(self.trials))
        return next((t for t in reversed(self.trials[:stop]) if t.verdict in _NOT_ENOUGH), None)

    @property
    def reversal(self) -> tuple[Trial, Trial] | None:
        """A value, and a more generous one that fails and is clearly worse.

        Once there is an answer, it does not matter how values that both fail compare.
        """
        best = self.best
        pairs = [
            (harder, easier)
            for harder, easier in itertools.combinations(self.trials, 2)
            if easier.verdict == FAILS and easier.low > harder.high
            if best is None or harder.verdict not in _NOT_ENOUGH
        ]
        return min(pairs, key=lambda p: (p[0] is not best, p[0].verdict != PASSES), default=None)

    @property
    def status(self) -> str:
        if self.best:
            return "range end" if self.best is self.trials[0] else "found"
        return next((v for v in (UNDECIDED, TOO_FEW, BROKEN) if self._places(v)), "none")

    def next_values(self, span: Span) -> set[float]:
        """Halves the gap before the best value, and the gap after the nearest failure."""
        gaps = [
            span.between(harder.value, easier.value)
            for harder, easier in itertools.pairwise(self.trials)
            if easier is self.best or harder is self.nearest_failure
        ]
        return {value for value in gaps if value is not None}

    def stretches(self, verdict: str) -> list[list[float]]:
        """The lowest and highest value of each unbroken row of trials with this verdict."""
        upwards = sorted(self.trials, key=lambda t: t.value)
        rows = (list(row) for v, row in itertools.groupby(upwards, _verdict) if v == verdict)
        return [[row[0].value, row[-1].value] for row in rows]

    @property
    def last_overload(self) -> Trial | None:
        """The most generous value that is overloaded."""
        return next((t for t in reversed(self.trials) if t.verdict == OVERLOADED), None)

    def lowest(self) -> Trial | None:
        """The trial with the fewest violations; of equals, the most generous."""
        rated = (t for t in reversed(self.trials) if not math.isnan(t.violation_rate))
        return min(rated, key=lambda t: t.violation_rate, default=None)

    def _places(self, *verdicts: str) -> list[int]:
        return [place for place, trial in enumerate(self.trials) if trial.verdict in verdicts]


def _verdict(trial: Trial) -> str:
    return trial.verdict
