"""An experiment's tables: runs, intervals, and differences between allocators and points."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from edgesim.results import estimates
from edgesim.results.estimates import Figures, Replications
from edgesim.results.measures import DIGEST, Measure, named
from edgesim.studies.experiments.plan import GridPoint, Plan, Run

# Programs may count on the places of the other columns.
_AFTER_FOLDER = tuple(
    """rounds_ totals_ causes_link causes_downlink causes_device throughput utilisation_ stages_
    placed_ energy_of_ handovers_""".split()
)
_LAST = tuple(
    """causes_queue stages_delay totals_delay groups_ totals_groups_ bcfl_participants bcfl_forged
    bcfl_forks causes_uplink causes_battery causes_placer batteries_""".split()
)


def runs_table(plan: Plan, finished: Mapping[Run, Figures], saved: bool) -> pd.DataFrame:
    """A row for each finished run."""
    runs = [run for run in plan.runs() if run in finished]
    skipped = {DIGEST, *plan.vary}
    table = pd.DataFrame(
        {
            "allocator": run.allocator,
            "replication": run.replication,
            "seed": plan.seed(run),
            "point": run.point,
            **plan.points[run.point].values,
            **{name: value for name, value in finished[run].items() if name not in skipped},
        }
        for run in runs
    )
    if saved:
        table = table.assign(folder=[plan.folder(run) for run in runs])
    ours = [name for name in table.columns if name not in plan.metrics]
    return table[[*sorted(ours, key=_age), *plan.metrics]]


def _age(column: str) -> tuple[bool, bool]:
    return column.startswith(_LAST), column.startswith(_AFTER_FOLDER) and not column.startswith(
        _LAST
    )


def intervals_table(plan: Plan, finished: Mapping[Run, Figures]) -> pd.DataFrame:
    """A row for each point, allocator and figure."""
    names = _measures(plan, finished)
    rows = [
        place | row
        for place, _, by_allocator in _points(plan, finished)
        for row in estimates.interval_rows(by_allocator, names)
    ]
    return pd.DataFrame(rows, columns=["point", *plan.vary, *estimates.INTERVAL_COLUMNS])


def differences_table(plan: Plan, finished: Mapping[Run, Figures]) -> pd.DataFrame:
    """A row for each point, figure and pair of allocators: the later listed minus the earlier."""
    names = _measures(plan, finished)
    rows = [
        place | row
        for place, point, by_allocator in _points(plan, finished)
        for row in estimates.difference_rows(by_allocator, names, _tolerances(point))
    ]
    return pd.DataFrame(rows, columns=["point", *plan.vary, *estimates.DIFFERENCE_COLUMNS])


def point_differences_table(plan: Plan, finished: Mapping[Run, Figures]) -> pd.DataFrame:
    """A row for each point, key, allocator and figure: the point minus its baseline on that key."""
    points = [by_allocator for _, _, by_allocator in _points(plan, finished)]
    tolerances = [_tolerances(point) for point in plan.points]
    found = estimates.step_rows(plan.vary, points, _measures(plan, finished), tolerances)
    rows = [plan.points[row["point"]].values | row for row in found]
    return pd.DataFrame(rows, columns=["point", *plan.vary, *estimates.STEP_COLUMNS])


def flat_keys(plan: Plan, finished: Mapping[Run, Figures]) -> Iterator[str]:
    """The varied keys that changed no figure of any run."""
    for key in plan.vary:
        alike: dict[str, list[str]] = defaultdict(list)
        for run, figures in finished.items():
            others = plan.points[run.point].values | {key: None}
            alike[repr((others, run[1:]))].append(repr({**figures, DIGEST: None}))
        compared = [runs for runs in alike.values() if len(runs) > 1]
        if compared and all(len(set(runs)) == 1 for runs in compared):
            yield key


def _measures(plan: Plan, finished: Mapping[Run, Figures]) -> list[Measure]:
    """In the plan's order, not the order in which the runs happened to finish."""
    names = dict.fromkeys(name for run in plan.runs() for name in finished.get(run, ()))
    skipped = {DIGEST, *plan.vary, *plan.metrics}
    ours = [name for name in names if name not in skipped and not name.startswith("totals_")]
    return named([*ours, *plan.metrics], plan.metrics)


def _tolerances(point: GridPoint) -> dict[str, float]:
    return {
        label: scenario.allocator.options.get("tolerance") or 0.0
        for label, scenario in point.schemes.items()
        if scenario.allocator.is_built_in
    }


def _points(
    plan: Plan, finished: Mapping[Run, Figures]
) -> Iterator[tuple[dict[str, Any], GridPoint, dict[str, Replications]]]:
    """Each point's first cells, with the replications of each allocator that has any."""
    for index, point in enumerate(plan.points):
        by_allocator: dict[str, Replications] = {}
        for allocator in plan.allocators:
            runs = (Run(index, allocator, number) for number in range(plan.replications))
            if found := {run.replication: finished[run] for run in runs if run in finished}:
                by_allocator[allocator] = found
        yield {"point": index, **point.values}, point, by_allocator
