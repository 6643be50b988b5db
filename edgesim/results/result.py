"""A finished run, in memory or in a folder."""

from __future__ import annotations

import copy
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from edgesim.errors import InputError
from edgesim.files.notebook import html_table
from edgesim.results.csv_files import read_csv
from edgesim.results.folder import belongs
from edgesim.results.schemas import FORMAT

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """The summary and the tables of one run, which `run` and `Simulation.finish` return.

    `Result(folder)` opens saved results. Tables are pandas frames in SI units, with bits for data.
    Those of a folder are read on first use, which raises `InputError` if the file is damaged or if
    another run has overwritten the folder by then.

    Args:
        directory: The folder of a finished run, which may be one in an experiment's `runs/`.

    Attributes:
        summary: The contents of `summary.json`, such as `violation_rate` as a fraction, `latency`
            in seconds and `energy` in joules. It leaves out the tasks and rounds of the warm-up,
            and a figure that is undefined is None.
        directory: The folder in which the results are saved, or None if they are only in memory.

    Raises:
        InputError: If the folder has no readable `summary.json`, or one of a newer format.
    """

    directory: Path | None
    summary: dict[str, Any]

    def __init__(self, directory: str | Path) -> None:
        self.directory = Path(directory).absolute()
        self.summary = _read_summary(Path(directory) / "summary.json")
        self._tables: Mapping[str, list[pa.Table]] = {}
        self._opened = copy.deepcopy(self.summary)

    @classmethod
    def _in_memory(cls, summary: dict[str, Any], tables: Mapping[str, list[pa.Table]]) -> Self:
        result = cls.__new__(cls)
        result.directory, result.summary, result._tables = None, summary, tables
        return result

    def __repr__(self) -> str:
        shown = ("allocator", "seed", "tasks", "violation_rate", "energy_over_bound")
        return f"Result({', '.join(f'{key}={self.summary.get(key)!r}' for key in shown)})"

    def _repr_html_(self) -> str:
        """For a notebook."""
        summary, rate = self.summary, self.summary["violation_rate"]
        rows = [
            ("tasks", summary["tasks"]),
            ("missed their deadline", summary["tasks"] - summary["on_time"]),
            ("violation rate (%)", rate and 100 * rate),
            *((f"missed, by cause: {cause}", n) for cause, n in summary["causes"].items() if n),
            *((f"{name} latency (s)", seconds) for name, seconds in summary["latency"].items()),
            ("total energy (J)", summary["energy"]["total"]),
        ]
        if (bcfl := summary["bcfl"]) and bcfl.get("rounds"):
            rows.append(("BCFL rounds on time", f"{bcfl['on_time']:,} of {bcfl['rounds']:,}"))
        title = f"{summary['scenario']} under {summary['allocator']}, seed {summary['seed']}"
        return html_table(title, rows)

    @cached_property
    def tasks(self) -> pd.DataFrame:
        """A row for each task in order of arrival, those of the warm-up included.

        It has the task's `outcome`, the `cause` of a violation, its times in seconds and its energy
        in joules.
        """
        return self._table("tasks")

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """A row for each BCFL round, with its times in seconds. It has no rows without BCFL."""
        return self._table("rounds")

    @cached_property
    def usage(self) -> pd.DataFrame:
        """A row for each server and bin of time, from `start` to `end` in seconds.

        `mec_band`, `bcfl_band`, `mec_cpu` and `bcfl_cpu` are the mean fractions of the band and of
        the CPU that were in use.
        """
        return self._table("usage")

    @cached_property
    def links(self) -> pd.DataFrame | None:
        """A row for each direction of each link, or None if the scenario has no use for links.

        It has the `capacity` in bit/s, the `mec_bits` and `bcfl_bits` that the link carried after
        the warm-up, and its `utilisation` as a fraction.
        """
        return self._optional_table("links")

    @cached_property
    def allocations(self) -> pd.DataFrame | None:
        """A row for each active job at each epoch, or None unless the run had `log_allocations`.

        `alpha` is the job's fraction of the band, and `f` its CPU frequency in hertz. The column
        `task` joins to `id` in `tasks`.
        """
        return self._optional_table("allocations")

    @cached_property
    def chain(self) -> pd.DataFrame | None:
        """A row for each block that each server holds, or None without a consensus protocol."""
        return self._optional_table("chain")

    @cached_property
    def blocks(self) -> pd.DataFrame | None:
        """What each block holds, or None without a consensus protocol."""
        return self._optional_table("blocks")

    @cached_property
    def learning(self) -> pd.DataFrame | None:
        """The model's accuracy by round, as a fraction, or None without `[bcfl.learning]`."""
        return self._optional_table("learning")

    @cached_property
    def outages(self) -> pd.DataFrame | None:
        """When each server or link was down, or None unless some faults are random."""
        return self._optional_table("outages")

    @cached_property
    def batteries(self) -> pd.DataFrame | None:
        """A row for each device with a battery, or None if there is none.

        It has the joules of its `charge` at the end, and the time at which it first `ran_out`.
        """
        return self._optional_table("batteries")

    @cached_property
    def hindsight(self) -> pd.DataFrame | None:
        """A bound on the MEC energy in joules by number of violations, or None without `bound`."""
        return self._optional_table("hindsight")

    @cached_property
    def what_if(self) -> pd.DataFrame | None:
        """A row for each replay of the tasks with more of a resource or without BCFL.

        It is None if the run was not replayed; see `what_if` of `run`.
        """
        return self._optional_table("what_if")

    def _table(self, stem: str) -> pd.DataFrame:
        if self.directory:
            return read_csv(self._path(self.directory, stem))
        frame: pd.DataFrame = pa.concat_tables(self._tables[stem]).to_pandas()
        return frame

    def _optional_table(self, stem: str) -> pd.DataFrame | None:
        saved = self.directory is not None and belongs(self._path(self.directory, stem))
        return self._table(stem) if saved or stem in self._tables else None

    def _path(self, directory: Path, stem: str) -> Path:
        """Tables are read on first use, by when the folder may hold another run."""
        if _read_summary(directory / "summary.json") != self._opened:
            raise InputError(
                f"{directory} has been overwritten by another run; give each run a folder of its "
                "own, or omit `out` to keep results in memory"
            )
        return directory / f"{stem}.csv"


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        message = f"{path}: cannot be read ({reason}); give the folder of a finished run"
        raise InputError(message) from error
    found = summary.get("format") if isinstance(summary, dict) else None
    if found != FORMAT:
        raise InputError(f"{path} has format {found!r}; this edgesim reads format {FORMAT}")
    return dict(summary)
