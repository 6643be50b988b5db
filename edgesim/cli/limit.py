"""`--max-violation-rate`, the check that lets a pipeline fail on too many violations."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from edgesim.cli.terminal import note, spaced
from edgesim.errors import EdgesimError
from edgesim.wording import counted, exact_percent, listed, number, percent, quoted

if TYPE_CHECKING:
    from edgesim.results.target import Evidence
    from edgesim.scenario import Scenario

_NAMED = 3


def named(limit: float | None, with_groups: bool) -> str:
    """What was asked for, in a message."""
    flag = [] if limit is None else [f"--max-violation-rate {exact_percent(limit)}"]
    return " and ".join([*flag, "the groups' own targets"] if with_groups else flag)


def enforce_on_run(limit: float | None, scenario: "Scenario", summary: Mapping[str, Any]) -> None:
    """As `enforce`. One run has no interval, so it is not expected to show more than its rate."""
    if limit is None:
        return
    from edgesim.results.target import TOO_FEW, evidence_of_run, judge_one, why_too_few
    from edgesim.workload.steady_load import overload

    found = evidence_of_run(summary)._replace(overload=overload(scenario))
    _refuse_breaches(limit, {summary["allocator"]: found})
    if limit and judge_one(found, limit) == TOO_FEW:
        _warn_unshown(limit, f"The run has too few tasks: {why_too_few(limit)}")
    _warn_of_overlooked(limit, found)


def _warn_of_overlooked(limit: float, evidence: "Evidence") -> None:
    from edgesim.results.target import overlooked

    if rates := overlooked(evidence, limit):
        groups = listed(f"{quoted(name)} ({percent(rate)})" for name, rate in rates.items())
        text = f"all tasks together are within {exact_percent(limit)}, but not those of {groups}"
        note(f"{text}; a group's own max_violation_rate is enforced too", "warning", "yellow")


def enforce(limit: float | None, cases: Mapping[str, "Evidence"]) -> None:
    """Raise if one of these cases, by name, is above the limit, overloaded or without tasks."""
    if limit is None:
        return
    from edgesim.results.target import PASSES, judge

    _refuse_breaches(limit, cases)
    unsure = Counter(judge(evidence, limit) for evidence in cases.values())
    del unsure[PASSES]
    if unsure:
        verdicts = listed(f"{word!r} in {count:,}" for word, count in unsure.items())
        _warn_unshown(limit, f"The verdict is {verdicts} of {counted(len(cases), 'case')}")


def _warn_unshown(limit: float, reason: str) -> None:
    text = (
        f"--max-violation-rate {exact_percent(limit)} is not shown to be met. {reason}. "
        "The exit status is 0, as no measured rate is above it"
    )
    note(text, "warning", "yellow")


def _refuse_breaches(limit: float, cases: Mapping[str, "Evidence"]) -> None:
    from edgesim.results.target import breaches

    over = {name: own[0] for name, each in cases.items() if (own := breaches(each, limit))}
    if not over:
        return
    worst = sorted(over, key=lambda name: -cases[name].rate if cases[name].tasks else -math.inf)
    told = [_breach(name, *over[name]) for name in worst[:_NAMED]]
    of_groups = all(group for group, _, _ in over.values())
    opening = f"""{"a group's own target" if of_groups else named(limit, False)} is not met"""
    if len(cases) == 1:
        raise EdgesimError(f"{opening}: {told[0]}")
    opening += (
        f" in {len(over):,} of {len(cases):,} cases{'. The worst' if worst[_NAMED:] else ''}:"
    )
    raise EdgesimError("\n- ".join([opening, *told]))


def _breach(name: str, group: str | None, evidence: "Evidence", limit: float) -> str:
    from edgesim.results.target import why_overloaded

    whose = f" of {quoted(group)}, whose target is {exact_percent(limit)}" if group else ""
    if math.isnan(rate := evidence.rate):
        return f"{name} had no tasks to judge{whose}"
    if rate <= limit:
        return spaced(f"{name} is overloaded: {why_overloaded(evidence)}")
    digits = next((n for n in range(3, 12) if float(f"{rate:.{n}g}") > limit), 12)
    return f"{name} missed {number(100 * rate, digits)}% of deadlines{whose}"
