"""A trace's file as arrays in SI units, in time order."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allocators.physics import Floats
from edgesim.errors import InputError, suggest
from edgesim.files.tables import Table, read_table
from edgesim.scenario import units
from edgesim.scenario.sources import KINDS, Trace
from edgesim.scenario.trace_times import read_times
from edgesim.scenario.values import Column

_READING_KEYS = {"file", "window", "speedup", "skip_bad_rows"}
_FORMAT_KEYS = {"encoding", "delimiter", "decimal", "sheet"}
_IN_DECIBELS = (units.POWER.noun, units.GAIN.noun)
_DAY = 86400.0  # seconds


@dataclass(frozen=True, eq=False)
class TraceRows:
    """The rows to replay, by the key of the trace that each column feeds."""

    times: Floats
    numbers: dict[str, Floats]
    labels: dict[str, tuple[list[str], NDArray[np.int32]]]  # the names, and each row's index
    skipped: int  # bad rows

    def count_before(self, duration: float | None) -> int:
        """How many rows arrive in a run of this duration."""
        return len(self.times) if duration is None else int(np.searchsorted(self.times, duration))


def reading_of(trace: Trace) -> str:
    """The settings that `read_trace` depends on, for telling whether to read the file again."""
    return trace.model_dump_json(include={*_READING_KEYS, *_FORMAT_KEYS, *trace.columns()})


def read_trace(trace: Trace, servers: list[str]) -> TraceRows:
    """Read, check and sort a trace's rows; rows with the same time keep the file's order."""
    columns = trace.columns()
    headers = {key: value.column for key, value in columns.items()}
    table = read_table(trace.file, headers.values(), **trace.model_dump(include=_FORMAT_KEYS))
    table.expect_numbers(headers[key] for key in columns if isinstance(columns[key], Column))
    numbers = {
        key: _read_quantity(table, column, KINDS[key])
        for key, column in columns.items()
        if key in KINDS and isinstance(column, Column)
    }
    labels = {key: table.read_texts(headers[key]) for key in columns.keys() - {"time", *KINDS}}
    if "server" in labels:
        labels["server"] = _as_servers(table, headers["server"], labels["server"], servers)
    times = read_times(table, trace.time)
    _deal_with_bad_rows(table, trace.skip_bad_rows)
    rows, times = _in_window(times, np.flatnonzero(table.good_rows()), trace)
    _warn_of_stray_times(table, rows, times)
    return TraceRows(
        times=times,
        numbers={key: values[rows] for key, values in numbers.items()},
        labels={key: _encode([texts[row] for row in rows]) for key, texts in labels.items()},
        skipped=len(table.problems),
    )


def _read_quantity(table: Table, column: Column, kind: units.Kind) -> Floats:
    values = units.scale_of(column.unit or "", kind).to_si(table.read_numbers(column.column))
    bound = "above zero" if kind.positive else "of zero or more"
    decibels = "; for decibels, set the unit" if kind.noun in _IN_DECIBELS else ""
    table.flag(values < 0, column.column, f"is negative; give {kind.noun} {bound}{decibels}")
    table.flag(values < kind.least, column.column, f"is too small; give {kind.noun} {bound}")
    table.flag(values > units.LARGEST, column.column, "is too large; check it and its unit")
    return values + 0.0  # no negative zero


def _as_servers(table: Table, column: str, names: list[str], servers: list[str]) -> list[str]:
    known = {server.strip() for server in servers}
    names = [name if name in known else name.removesuffix(".0") for name in names]  # from pandas
    unknown = np.array([name not in known for name in names]) & table.good_rows()
    if unknown.any():
        remedy = suggest(names[int(unknown.argmax())], servers)
        table.flag(unknown, column, f"is not a server of the topology; {remedy}")
    return names


def _deal_with_bad_rows(table: Table, skip: bool) -> None:
    if not table.problems:
        return
    count = f"{len(table.problems):,} of {len(table):,} rows"
    if len(table.problems) == len(table):
        raise InputError(f"{table.first_problem()} (every row is bad)")
    if not skip:
        raise InputError(
            f"{table.first_problem()}, or set skip_bad_rows = true to leave out {count}"
        )
    warnings.warn(f"skipped {count}, the first at {table.first_problem()}", stacklevel=2)


def _in_window(
    times: Floats, rows: NDArray[np.intp], trace: Trace
) -> tuple[NDArray[np.intp], Floats]:
    """The rows to replay in order, and their times on the scenario's clock."""
    rows = rows[np.argsort(times[rows], kind="stable")]
    ordered, start, end = times[rows], 0.0, np.inf
    if trace.window:
        start, end = trace.window.start, trace.window.end or np.inf
    inside = (ordered >= start) & (ordered < end)
    if not inside.any():
        raise InputError(
            f"{trace.file}: no row is in the window; "
            f"choose one between {ordered[0]:g} s and {ordered[-1]:g} s"
        )
    return rows[inside], (ordered[inside] - start) / trace.speedup


def _warn_of_stray_times(table: Table, rows: NDArray[np.intp], times: Floats) -> None:
    """One placeholder, such as 1970-01-01, would stretch the run by decades."""
    gaps = np.diff(times)
    if len(gaps) >= 10 and gaps.max() > max(_DAY, 0.99 * gaps.sum()):
        before = int(gaps.argmax())
        stray = rows[before] if before < len(rows) / 2 else rows[before + 1]
        warnings.warn(
            f"{table.where(stray)}: {gaps.max() / _DAY:,.0f} days away from most other rows; "
            "check its time, or leave it out with a window",
            stacklevel=2,
        )


def _encode(texts: list[str]) -> tuple[list[str], NDArray[np.int32]]:
    indices = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    return list(indices), np.array([indices[text] for text in texts], dtype=np.int32)
