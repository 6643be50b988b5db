"""What `compare` and `sweep` return, and what a saved one opens as."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from allocators.loading.spelling import suggest
from edgesim.errors import InputError
from edgesim.results.csv_files import read_csv
from edgesim.results.estimates import STEP_COLUMNS
from edgesim.results.experiment import fill, open_experiment
from edgesim.results.grid import Grid
from edgesim.results.loading import SavedSearch, open_results
from edgesim.results.measures import RATE
from edgesim.results.pooled_runs import SavedRun
from edgesim.results.schemas import Manifest
from edgesim.studies import showing

_ROWS_DISPLAYED = 60


def table_names(kind: str) -> list[str]:
    """The tables that a comparison or a sweep saves."""
    names = ["runs", "intervals", "differences"]
    return [*names, "point_differences"] if kind == "sweep" else names


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Experiment:
    """The results of a comparison or a sweep, which `compare` and `sweep` return.

    `Experiment(folder)` opens saved results, wherever the folder has been moved. Tables are pandas
    frames in SI units, with bits for data, and rates are fractions from 0 to 1. A point is one
    combination of the varied keys' values, numbered from 0; a comparison has only point 0.

    Args:
        directory: The folder that `compare` or `sweep` wrote. The other arguments are for putting
            an experiment together from tables, and set the attributes of their names.

    Attributes:
        runs: A row for each finished run, with its `allocator`, `replication`, `seed` and `point`,
            the varied keys, its summary's figures under flat names such as `latency_p95`, and your
            own metrics. In every table, `allocator` has the label of an allocator or a scheme.
        intervals: A row for each point, allocator and `figure`, with the estimate in `mean` and its
            95% interval from `low` to `high`. A ratio, such as the violation rate, is pooled over
            the replications. `trials` has the number of tasks or rounds that a rate rests on.
        differences: The same for `allocator` minus `baseline` on the same tasks, with a `verdict`
            such as "lower" or "within noise".
        point_differences: The same for one allocator at `point` minus at `baseline_point`, which
            differs from it in `key` alone. It has no rows for a comparison.
        failed: The `allocator`, `replication`, `point` and `error` of each run that failed.
        manifest: The contents of `experiment.json`, such as the `allocators` and the values of the
            keys in `vary`.
        directory: The folder in which the results are saved, or None if they are only in memory.

    Raises:
        InputError: If the folder holds no finished comparison or sweep, or if a table is damaged.
    """

    runs: pd.DataFrame
    intervals: pd.DataFrame
    differences: pd.DataFrame
    failed: list[dict[str, Any]]
    directory: Path | None
    point_differences: pd.DataFrame
    manifest: dict[str, Any]

    def __init__(
        self,
        directory: str | Path | None = None,
        *,
        runs: pd.DataFrame | None = None,
        intervals: pd.DataFrame | None = None,
        differences: pd.DataFrame | None = None,
        failed: list[dict[str, Any]] | None = None,
        point_differences: pd.DataFrame | None = None,
        manifest: dict[str, Any] | None = None,
    ) -> None:
        parts: dict[str, Any] = {"runs": runs, "intervals": intervals, "differences": differences}
        if directory is not None and all(table is None for table in parts.values()):
            parts = _read(Path(directory).absolute())
        elif any(table is None for table in parts.values()):
            raise TypeError("give Experiment a folder, or runs, intervals and differences")
        if point_differences is None:
            point_differences = pd.DataFrame(columns=["point", *STEP_COLUMNS])
        rest = {"failed": failed or [], "directory": directory, "manifest": manifest or {}}
        vars(self).update(rest | {"point_differences": point_differences} | parts)

    def __repr__(self) -> str:
        failed = f", {len(self.failed)} failed" if self.failed else ""
        where = f", in {self.directory}" if self.directory else ""
        return f"<Experiment: {len(self.runs)} runs{failed}{where}; see .runs and .intervals>"

    def _repr_html_(self) -> str:
        if not self.manifest:  # put together from frames, which may hold anything
            return self.intervals.to_html(max_rows=_ROWS_DISPLAYED)
        return showing.as_html(self.grid)

    @cached_property
    def against_target(self) -> pd.DataFrame | None:
        """The violation rates of `intervals`, with each one's standing in a column `target`.

        That is "met" if the whole 95% interval is at or below `max_violation_rate`, and "missed"
        if all of it is above. It is "overloaded" where the system cannot sustain the load, and
        "unsure" otherwise, and wherever a run failed. The column `verdict` has the word that `size`
        would use. Groups' own targets count too. The attribute is None if there was no target.
        """
        if not self.grid.is_judged:
            return None
        rates = self.intervals[self.intervals["figure"] == RATE].reset_index(drop=True)
        rates = rates.drop(columns="trials", errors="ignore")  # so that the two keep their places
        points = (self.grid.points[at] for at in rates["point"])
        cases = list(zip(points, rates["allocator"], strict=True))
        return rates.assign(
            target=[self.grid.standing(*case) for case in cases],
            verdict=[self.grid.verdict(*case) for case in cases],
        )

    def table(self, figure: str = RATE) -> pd.DataFrame:
        """Lay out one figure of a sweep as papers do.

        Args:
            figure: A name in the column `figure` of `intervals`, such as "energy_total" or one of
                your own metrics.

        Returns:
            The estimates in SI units, with a row for each scheme or allocator and a column for each
                value of the varied key. Any further varied keys are levels of the rows' index.

        Raises:
            InputError: If this is no sweep, or if it has no such figure.
        """
        grid = self._swept(figure)
        (key, *others), vary = grid.keys, grid.manifest.vary
        means = {
            (*map(point.values.get, others), name, point.values[key]): point.estimate(
                name, figure
            ).mean
            for point in grid.points
            for name in grid.manifest.allocators
        }
        rows = list(dict.fromkeys(place[:-1] for place in means))
        index = pd.MultiIndex.from_tuples(rows, names=[*others, "allocator"])
        cells = [[means[*row, value] for value in vary[key]] for row in rows]
        columns = pd.Index(vary[key], name=key)
        return pd.DataFrame(cells, index if others else index.get_level_values(0), columns)

    def to_latex(self, figure: str = RATE) -> str:
        """Write out `table` for a paper, with its units and its 95% intervals.

        Args:
            figure: As for `table`.

        Returns:
            A `tabular`, which needs the package booktabs.

        Raises:
            InputError: If this is no sweep, or if it has no such figure.
        """
        return showing.as_latex(self._swept(figure), figure)

    def _swept(self, figure: str) -> Grid:
        if not self.manifest.get("vary"):
            raise InputError("only a sweep has a table by values; see .intervals")
        known = dict.fromkeys(name for point in self.grid.points for _, name in point.estimates)
        if figure not in known:
            raise InputError(f"this sweep has no figure {figure!r}; {suggest(str(figure), known)}")
        return self.grid

    @cached_property
    def grid(self) -> Grid:
        """The estimates as the views look them up; internal."""
        manifest = Manifest.model_validate(self.manifest)
        if self.directory and not manifest.pooled:
            return open_experiment(self.directory)
        return fill(Grid.empty(manifest), self.intervals, self.differences, self.point_differences)


def _read(folder: Path) -> dict[str, Any]:
    grid = open_results(folder)
    if isinstance(grid, SavedRun):
        raise InputError(f"{folder} holds a single run; open it with edgesim.Result")
    if isinstance(grid, SavedSearch):
        raise InputError(f"{folder} holds a search; its results are in sizing.json and trials.csv")
    manifest = grid.manifest
    names = table_names(manifest.kind if manifest.pooled else "compare")
    tables = {name: read_csv(folder / f"{name}.csv") for name in names}
    for table in tables.values():
        for key in manifest.vary:  # a CSV file does not tell "1" from 1, nor "true" from True
            table[key] = pd.Series([grid.points[at].values[key] for at in table["point"]])
    if not manifest.pooled:
        warnings.warn(
            f"{folder} was saved by edgesim 0.1.0. Its tables are as they were saved: they hold "
            "means of the runs' ratios, idle energy until the last job ended, and no differences "
            "between points. Its report and its display in a notebook have today's figures.",
            stacklevel=3,
        )
    document = manifest.model_dump() | {"complete": not manifest.failed}
    return tables | {
        "failed": document["failed"],
        "directory": folder,
        "manifest": document,
        "grid": grid,
    }
