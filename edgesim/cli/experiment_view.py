"""A comparison or a sweep as the terminal shows it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from edgesim.cli.terminal import MISSING, number, paragraph, percent, print_table, say
from edgesim.experiments import Experiment
from edgesim.experiments.conducting import manifest
from edgesim.experiments.plan import Plan
from edgesim.experiments.tables import RATE
from edgesim.report.wording import printable

_FAILURES_SHOWN = 5
_PREFIXES = {1e12: "T", 1e9: "G", 1e6: "M", 1e3: "k"}


class _Column(NamedTuple):
    figure: str
    header: str
    show: Callable[[float], str] = number


def _count(mean: float) -> str:
    return number(int(mean) if mean.is_integer() else mean, 3)


# The violation rate leads, so that a table split for a narrow terminal never has energy first.
_COLUMNS = (
    _Column(RATE, "violations", percent),
    _Column("energy_total", "energy\n(J)"),
    _Column("energy_over_bound", "over\nbound", lambda ratio: number(ratio, 3)),
    _Column("latency_p50", "p50\n(s)", lambda seconds: number(seconds, 3)),
    _Column("latency_p95", "p95\n(s)", lambda seconds: number(seconds, 3)),
    _Column("latency_p99", "p99\n(s)", lambda seconds: number(seconds, 3)),
    _Column("bcfl_on_time", "rounds\non time", _count),
)
_COMPARED = {
    RATE: "violations\n(% points)",
    "energy_total": "energy\n(J)",
    "latency_p95": "p95\n(s)",
}


def print_experiment(plan: Plan, experiment: Experiment) -> None:
    """For each point the means and the differences from the first allocator; then a key."""
    runs = experiment.runs
    times = "1 replication" if plan.replications == 1 else f"{plan.replications} replications"
    say(printable(f"{plan.name}: {times}"), "bold")
    has_rounds = "bcfl_rounds" in runs and bool((runs["bcfl_rounds"] > 0).any())
    columns = [column for column in _COLUMNS if has_rounds or column.figure != "bcfl_on_time"]
    for point in runs["point"].unique():
        say()
        paragraph(_heading(plan, runs[runs["point"] == point], point))
        _print_means(_rows(experiment.intervals, point), columns)
        _print_differences(_rows(experiment.differences, point), plan.replications)
    say()
    paragraph(" ".join(_key(plan, experiment)))


def _rows(table: pd.DataFrame, point: int) -> list[dict[Any, Any]]:
    return table[table["point"] == point].to_dict("records")


def _heading(plan: Plan, runs: pd.DataFrame, point: int) -> str:
    fewest, most = runs["tasks"].min(), runs["tasks"].max()
    tasks = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    place = _place(plan, point)
    return f"{place}{': ' if place else ''}{tasks} tasks a run"


def _place(plan: Plan, point: int) -> str:
    values = plan.points[point].values.items()
    return ", ".join(f"{key} = {_setting(value, plan.units.get(key))}" for key, value in values)


def _setting(value: Any, unit: str | None) -> str:
    if isinstance(value, str):
        return value
    scale = next((s for s in _PREFIXES if unit in ("Hz", "bit") and value >= s), 1)
    return f"{value / scale:.12g} {_PREFIXES.get(scale, '')}{unit or ''}".rstrip()


def _print_means(intervals: list[dict[Any, Any]], columns: list[_Column]) -> None:
    found = {(row["allocator"], row["figure"]): row for row in intervals}
    rows = [
        [allocator, *(_mean_cell(found.get((allocator, c.figure)), c) for c in columns)]
        for allocator in dict.fromkeys(row["allocator"] for row in intervals)
    ]
    print_table(["allocator", *(column.header for column in columns)], rows)


def _mean_cell(row: dict[Any, Any] | None, column: _Column) -> str:
    """The mean, and under it the interval unless there is none or it is a point."""
    if row is None or math.isnan(row["mean"]):
        return MISSING
    mean = column.show(row["mean"])
    if not math.isnan(row["upper_limit"]):
        return f"{mean}\n<{percent(row['upper_limit'])}"
    if not _has_width(row):
        return mean
    if column.figure == RATE:
        return f"{mean}\n{_percent_range(row['low'], row['high'])}"
    return f"{mean}\n{_margin(row)}"


def _percent_range(low: float, high: float) -> str:
    """Rounded outward, to three digits of the upper limit."""
    decimals = max(1, -math.floor(math.log10(high)))
    scale = 10**decimals
    least, most = math.floor(100 * low * scale) / scale, math.ceil(100 * high * scale) / scale
    return f"{least:.{decimals}f}-{most:.{decimals}f}%"


def _has_width(row: dict[Any, Any]) -> bool:
    return bool(row["high"] - row["low"] > 1e-9 * abs(row["mean"]))


def _margin(row: dict[Any, Any], scale: float = 1) -> str:
    """One limit may be cut to the possible range; the other still has the full margin."""
    return "±" + number(scale * max(row["high"] - row["mean"], row["mean"] - row["low"]), 2)


def _print_differences(differences: list[dict[Any, Any]], replications: int) -> None:
    if not differences or replications == 1:
        return
    baseline = differences[0]["baseline"]
    found = {(r["allocator"], r["figure"]): r for r in differences if r["baseline"] == baseline}
    rows = [
        [allocator, *(_difference_cell(found[allocator, figure]) for figure in _COMPARED)]
        for allocator in dict.fromkeys(allocator for allocator, _ in found)
    ]
    say()
    print_table([f"minus {baseline}", *_COMPARED.values()], rows)


def _difference_cell(row: dict[Any, Any]) -> str:
    if math.isnan(row["mean"]):
        return MISSING
    if row["verdict"] == "identical":
        return "identical"
    scale = 100 if row["figure"] == RATE else 1
    size = f"{'+' if row['mean'] > 0 else ''}{number(scale * row['mean'], 3)}"
    return (
        f"{size} {_margin(row, scale)}\n{row['verdict']}"
        if _has_width(row)
        else f"{size}\n{row['verdict']}"
    )


def _key(plan: Plan, experiment: Experiment) -> list[str]:
    intervals = experiment.intervals
    energy = intervals[(intervals["figure"] == "energy_total") & intervals["low"].notna()]
    if energy.empty:
        sentences = ["One replication gives no interval, so any difference may be noise."]
    else:
        sentences = ["Under each mean is its 95% interval."]
        if (energy["low"] == energy["high"]).any():
            sentences.append("Where there is none, every replication gave the same result.")
    if intervals["upper_limit"].notna().any():
        sentences.append("Under 0% is the rate's 95% upper limit.")
    if (experiment.differences["verdict"] == "within noise").any():
        sentences.append('"Within noise": the replications cannot tell the two apart.')
    sentences.append(
        "p50 to p99 are latencies of the tasks that finished. Dropping tasks saves energy; "
        '"over bound" is MEC energy over the least that the tasks on time needed.'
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
    """The mean rate of each allocator at each point."""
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
