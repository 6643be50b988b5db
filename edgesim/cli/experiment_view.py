"""A comparison or a sweep as the terminal shows it."""

import math
from typing import Any

import pandas as pd

from edgesim.cli.terminal import MISSING, number, paragraph, percent, print_table, say
from edgesim.experiments import Experiment
from edgesim.experiments.execution import manifest
from edgesim.experiments.frames import estimates_by_point
from edgesim.experiments.plan import Plan
from edgesim.report import caveats, power_models
from edgesim.report.point import ENERGY, Estimate, Point
from edgesim.report.wording import counted, printable
from edgesim.results.estimates import SERVICE
from edgesim.results.ratios import HINDSIGHT, RATE, ROUNDS

_FAILURES_SHOWN = 5
_PREFIXES = {1e12: "T", 1e9: "G", 1e6: "M", 1e3: "k"}

# The violation rate leads, so that a table split for a narrow terminal never has energy first.
_FIGURES = {
    RATE: "violations",
    ENERGY: "energy\n(J)",
    "energy_over_bound": "over\nbound",
    HINDSIGHT: "over\nhindsight",
    "latency_p50": "p50\n(s)",
    "latency_p95": "p95\n(s)",
    "latency_p99": "p99\n(s)",
    ROUNDS: "rounds\non time",
}
_COMPARED = {
    RATE: "violations\n(% points)",
    ROUNDS: "rounds on time\n(% points)",
    ENERGY: "energy\n(J)",
    "latency_p95": "p95\n(s)",
}
_VERDICTS = {
    "within noise": '"Within noise": the replications cannot tell the two apart.',
    "within tolerance": '"Within tolerance": the tolerance set for a solver may explain the gap.',
}


def print_experiment(plan: Plan, experiment: Experiment) -> None:
    """For each point the figures and the differences from the first allocator; then a key."""
    runs = experiment.runs
    say(printable(f"{plan.name}: {counted(plan.replications, 'replication')}"), "bold")
    for index, point in estimates_by_point(experiment).items():
        say()
        paragraph(_heading(plan, runs[runs["point"] == index], index))
        _print_figures(point)
        if plan.replications > 1:
            _print_differences(point)
        _print_trades(point)
    say()
    kinds = [kind for point in plan.points for kind in point.scenario.processors]
    names = [choice.reference for choice in plan.points[0].choices.values()]
    paragraph(" ".join([*_key(experiment), power_models.sentences(kinds, names)]))


def _heading(plan: Plan, runs: pd.DataFrame, point: int) -> str:
    fewest, most, rounds = runs["tasks"].min(), runs["tasks"].max(), runs["bcfl_rounds"].max()
    tasks = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    place = _place(plan, point)
    heading = f"{place}{': ' if place else ''}{tasks} tasks a run"
    return f"{heading}, and {counted(rounds, 'round')}" if rounds else heading


def _place(plan: Plan, point: int) -> str:
    values = plan.points[point].values.items()
    return ", ".join(f"{key} = {_setting(value, plan.units.get(key))}" for key, value in values)


def _setting(value: Any, unit: str | None) -> str:
    if isinstance(value, str):
        return value
    scale = next((s for s in _PREFIXES if unit in ("Hz", "bit") and value >= s), 1)
    return f"{value / scale:.12g} {_PREFIXES.get(scale, '')}{unit or ''}".rstrip()


def _shown(point: Point, columns: dict[str, str]) -> dict[str, str]:
    absent = [
        f for f in (ROUNDS, HINDSIGHT) if not any(point.estimate(a, f) for a in point.allocators)
    ]
    return {figure: title for figure, title in columns.items() if figure not in absent}


def _print_figures(point: Point) -> None:
    columns = _shown(point, _FIGURES)
    rows = [[name, *(_cell(point, name, f) for f in columns)] for name in point.allocators]
    print_table(["allocator", *columns.values()], rows)


def _cell(point: Point, allocator: str, figure: str) -> str:
    """The estimate, and under it the interval unless there is none or it is a point."""
    if not (found := point.estimate(allocator, figure)):
        return MISSING
    if not math.isnan(found.upper_limit):
        return f"{percent(found.mean)}\n<{percent(found.upper_limit)}"
    if figure == RATE:
        lines = [percent(found.mean), *_range(found, 100, "%")]
    elif figure == ROUNDS:
        rounds = point.estimate(allocator, "bcfl_rounds").mean
        lines = [f"{round(rounds * found.mean, 2):,.10g}", *_range(found, rounds)]
    else:
        lines = [number(found.mean, 4 if figure == ENERGY else 3), *_margin(found)]
    return "\n".join(lines)


def _range(rate: Estimate, whole: float, unit: str = "") -> list[str]:
    """Rounded outward, with more decimals for a rare event; empty if there is no width."""
    if not _has_width(rate):
        return []
    decimals = max(1, -math.floor(math.log10(rate.high))) if unit else 1
    scale = 10**decimals
    least, most = math.floor(whole * rate.low * scale), math.ceil(whole * rate.high * scale)
    return [f"{least / scale:.{decimals}f}-{most / scale:.{decimals}f}{unit}"]


def _has_width(found: Estimate) -> bool:
    return found.high - found.low > 1e-9 * abs(found.mean)


def _margin(found: Estimate, scale: float = 1) -> list[str]:
    """One limit may be cut to the possible range; the other still has the full margin."""
    margin = scale * max(found.high - found.mean, found.mean - found.low)
    return [f"±{number(margin, 2)}"] * _has_width(found)


def _print_differences(point: Point) -> None:
    baseline, *others = point.allocators
    columns = _shown(point, _COMPARED)
    rows = [
        [name, *(_difference_cell(point.difference(name, baseline, f), f) for f in columns)]
        for name in others
    ]
    if rows:
        say()
        print_table([f"minus {baseline}", *columns.values()], rows)


def _difference_cell(gap: Estimate, figure: str) -> str:
    if not gap:
        return MISSING
    if gap.verdict == "identical":
        return "identical"
    scale = 100 if figure in SERVICE else 1
    size = f"{'+' if gap.mean > 0 else ''}{number(scale * gap.mean, 3)}"
    return f"{' '.join([size, *_margin(gap, scale)])}\n{gap.verdict}"


def _print_trades(point: Point) -> None:
    baseline, *others = point.allocators
    if text := " ".join(filter(None, (caveats.trade(point, name, baseline) for name in others))):
        say()
        paragraph(text)


def _key(experiment: Experiment) -> list[str]:
    intervals = experiment.intervals
    energy = intervals[(intervals["figure"] == ENERGY) & intervals["low"].notna()]
    if energy.empty:
        sentences = ["One replication gives no interval, so any difference may be noise."]
    else:
        sentences = ["Under each figure is its 95% interval."]
        if (energy["low"] == energy["high"]).any():
            sentences.append("Where there is none, every replication gave the same result.")
        sentences.append(
            'Violations and "over bound" pool all replications. The rest are means a run: p95 is '
            "the mean of the runs' own, not that of all tasks together."
        )
    if intervals["upper_limit"].notna().any():
        sentences.append("Under 0% is the rate's 95% upper limit.")
    compared = experiment.differences[experiment.differences["figure"].isin(list(_COMPARED))]
    sentences += [
        text for verdict, text in _VERDICTS.items() if verdict in set(compared["verdict"])
    ]
    sentences.append(
        "p50 to p99 are latencies of the tasks that finished. Dropping tasks or rounds saves "
        'energy; "over bound" is MEC energy over the least that the tasks on time needed.'
    )
    if HINDSIGHT in experiment.runs:
        sentences.append(
            '"Over hindsight" is MEC energy over a bound that no schedule of the same tasks, at '
            "the same servers and with as few violations, can beat."
        )
    if experiment.failed:
        sentences.append("Failed runs are left out, which may flatter their allocator.")
    return sentences


def document(plan: Plan, experiment: Experiment) -> dict[str, Any]:
    """What `--json` prints: experiment.json, the folder and the three tables."""
    tables = {
        name: getattr(experiment, name).to_dict("records")
        for name in ("runs", "intervals", "differences")
    }
    return {**manifest(plan, experiment), "directory": str(experiment.directory), **tables}


def violation_rates(plan: Plan, experiment: Experiment) -> dict[str, float | None]:
    """The pooled rate of each allocator at each point."""
    rows = experiment.intervals[experiment.intervals["figure"] == RATE].to_dict("records")
    return {_name(plan, row): row["mean"] for row in rows}


def failures(plan: Plan, experiment: Experiment) -> str:
    """One message for all the runs that failed."""
    failed = experiment.failed
    lines = [f"{len(failed):,} of {len(plan.runs()):,} runs failed; the others are saved."]
    for failure in failed[:_FAILURES_SHOWN]:
        lines.append(
            f"- {_name(plan, failure)}, replication {failure['replication']}: {failure['error']}"
        )
    if len(failed) > _FAILURES_SHOWN:
        lines.append("- The rest are listed in experiment.json.")
    return "\n".join([*lines, "The same command without --overwrite tries only those again."])


def _name(plan: Plan, row: dict[Any, Any]) -> str:
    place = _place(plan, row["point"])
    return f"{row['allocator']} at {place}" if place else str(row["allocator"])
