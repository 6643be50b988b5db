"""The one judge of a target for the violation rate, for a run, an experiment and a search."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from edgesim.results.statistics import trials_with_limit, upper_limit
from edgesim.wording import exact_percent, number
from edgesim.workload.steady_load import Overload

# The verdicts, as trials.csv has them.
PASSES, FAILS, UNDECIDED = "passes", "fails", "undecided"
TOO_FEW, BROKEN, OVERLOADED = "too few tasks", "runs failed", "overloaded"
# A setting's standing in an experiment is one of these, or OVERLOADED.
MET, UNSURE, MISSED = "met", "unsure", "missed"
_STANDINGS = {PASSES: MET, FAILS: MISSED, OVERLOADED: OVERLOADED}
WORST_FIRST = (BROKEN, FAILS, OVERLOADED, TOO_FEW, UNDECIDED, PASSES)
_ROUNDING = 1 + 1e-12  # a target in percent carries some


class Evidence(NamedTuple):
    """What the runs of one allocator at one setting show. What is unknown is NaN."""

    rate: float
    low: float  # of its 95% interval
    high: float
    tasks: int  # of all runs; those that were replayed count once
    latency: float  # the 99th percentile
    rounds_on_time: float  # a rate
    overload: Overload | None
    target: float | None = None  # of a group that has its own
    groups: Mapping[str, "Evidence"] = MappingProxyType({})

    @property
    def highest(self) -> float:
        """The rate's upper limit. No number of replays makes it lower than the tasks can show."""
        if self.rate == 0 or self.low == self.high:
            return max(upper_limit(self.tasks), self.rate)
        return self.high


def evidence_of_run(summary: Mapping[str, Any]) -> Evidence:
    """From a summary. One run has no interval."""

    def known(figure: float | None) -> float:
        return math.nan if figure is None else figure

    others = known(summary["latency"]["p99"]), known(summary["rounds"]["on_time_rate"]), None

    def of(own: Mapping[str, Any]) -> Evidence:
        return Evidence(known(own["violation_rate"]), math.nan, math.nan, own["tasks"], *others)

    groups = {
        name: of(own)._replace(target=own["target"]) for name, own in summary["groups"].items()
    }
    return of(summary)._replace(groups=groups)


def is_above(rate: float | None, target: float) -> bool:
    return rate is not None and rate > target * _ROUNDING


def tasks_needed(target: float) -> int:
    """The fewest tasks that can show a rate to be under the target, if none of them is late."""
    return math.ceil(trials_with_limit(target))


def judge(evidence: Evidence, target: float | None) -> str:
    """The verdict on all tasks together and on the groups' own targets, as trials.csv words it."""
    return deciding(evidence, target)[1]


def deciding(evidence: Evidence, target: float | None) -> tuple[str | None, str]:
    """The worst verdict, after the group that has it; None stands for all tasks together."""
    verdicts = [(name, judge_one(own, limit)) for name, own, limit in demands(evidence, target)]
    return min(verdicts, key=lambda pair: WORST_FIRST.index(pair[1]), default=(None, TOO_FEW))


def demands(evidence: Evidence, target: float | None) -> list[tuple[str | None, Evidence, float]]:
    """Each rate that has a target. Without one for all tasks, an overload counts for each group."""
    overload = evidence.overload if target is None else None
    groups: list[tuple[str | None, Evidence, float]] = [
        (name, own._replace(overload=overload), own.target)
        for name, own in evidence.groups.items()
        if own.target
    ]
    return groups if target is None else [(None, evidence, target), *groups]


def breaches(evidence: Evidence, target: float | None) -> list[tuple[str | None, Evidence, float]]:
    """For an exit status. Where the runs cannot decide, as one run seldom can, the rate does."""
    return [
        (name, own, limit)
        for name, own, limit in demands(evidence, target)
        if judge_one(own, limit) == OVERLOADED or not own.rate <= limit * _ROUNDING
    ]


def overlooked(evidence: Evidence, target: float | None) -> dict[str, float]:
    """The rates of the groups that are above a target which the total is within, the worst first.

    A group with a target of its own is held to that alone.
    """
    if target is None or not evidence.rate <= (limit := target * _ROUNDING):
        return {}
    rates = {n: g.rate for n, g in evidence.groups.items() if not g.target and g.rate > limit}
    return dict(sorted(rates.items(), key=lambda item: -item[1]))


def judge_one(evidence: Evidence, target: float) -> str:
    """The verdict on one rate."""
    target *= _ROUNDING
    if evidence.low > target:
        return FAILS
    seen = _settled_part(evidence)
    if not seen or any(seen * target < x <= target for x in (evidence.rate, evidence.highest)):
        return OVERLOADED
    if not upper_limit(evidence.tasks) <= target:
        return TOO_FEW
    return PASSES if evidence.highest <= target else UNDECIDED


def standing(verdict: str) -> str:
    return _STANDINGS.get(verdict, UNSURE)


def why_too_few(target: float) -> str:
    """A clause for a case with that verdict."""
    needed = tasks_needed(target) if target < 1 else 1
    return f"showing a rate under {exact_percent(target)} takes at least {needed:,}"


def why_overloaded(evidence: Evidence) -> str:
    """A clause for a case with that verdict."""
    overload = evidence.overload
    assert overload
    load = "all of its capacity, with none to spare for chance"
    if digits := next((n for n in range(3, 9) if float(f"{overload.load:.{n}g}") > 1), None):
        load = f"{number(overload.load, digits)} times its capacity"
    if overload.backlog is None:
        outcome = "the backlog grows without limit"
    elif evidence.rounds_on_time < 1:
        outcome = "BCFL rounds are lost"
    else:
        outcome = "the runs end before the backlog shows its full cost"
    return f"the steady load on {overload.resource} is {load}, and {outcome}"


def _settled_part(evidence: Evidence) -> float:
    """The part of the runs in which an overload cost what it will go on costing.

    The target may allow the excess tasks to be lost. But none is lost until the backlog has grown
    to its limit, nor once arrivals have stopped. Rounds that are lost in their place do not count.
    """
    if (overload := evidence.overload) is None:
        return 1.0
    if overload.backlog is None or not evidence.rate > 0 or evidence.rounds_on_time < 1:
        return 0.0
    backlog = max(overload.backlog, evidence.latency)  # the first, if no task finished
    filled = max(backlog / max(overload.load - 1, evidence.rate), overload.warmup)
    settled = overload.horizon - backlog - filled
    return settled / (overload.horizon - overload.warmup) if settled > 0 else 0.0
