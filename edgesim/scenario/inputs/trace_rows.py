"""A trace's file as arrays in SI units, in time order."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import Floats
from allocators.loading.spelling import suggest
from edgesim.errors import InputError, warn
from edgesim.files.cells import Indices
from edgesim.files.dates import Instant
from edgesim.files.headers import numbered_run
from edgesim.files.layout import LAYOUT_KEYS, Reading
from edgesim.files.names import fold, normal_form
from edgesim.files.tables import Field, InputTable, NameColumn, read_table
from edgesim.scenario import units
from edgesim.scenario.inputs.columns import deal_with_bad_rows, scale_of, warn_of_unit_in_name
from edgesim.scenario.inputs.trace_times import read_times
from edgesim.scenario.keys.sources import KINDS, Trace
from edgesim.scenario.keys.values import Column
from edgesim.scenario.units import TIME_ROUNDING

_READING_KEYS = {"file", "window", "speedup", "skip_bad_rows", "stamped", *LAYOUT_KEYS}
_IN_DECIBELS = (units.POWER.noun, units.GAIN.noun)
_DAY = 86400.0  # seconds
_COUNT = re.compile(r"(?:\w+[ _])?(?:count|requests|invocations|arrivals|tasks|calls|hits)s?")
_REQUEST = r"(?:GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|PATCH)(?:$| [/*\w])"
_ONE_TASK_A_ROW = "but each row is read as one task; write a row for each task, as the manual shows"


@dataclass(frozen=True, eq=False)
class TraceRows:
    """The rows to replay, by the key of the trace that each column feeds."""

    times: Floats
    numbers: dict[str, Floats]
    labels: dict[str, NameColumn]
    skipped: int  # bad rows
    reading: Reading
    zero: Instant | None = None  # the origin, if the times are dated

    def count_before(self, duration: float | None) -> int:
        """How many rows arrive in a run of this duration."""
        return len(self.times) if duration is None else int(np.searchsorted(self.times, duration))


def reading_of(trace: Trace) -> str:
    """The settings that `read_trace` depends on, for telling whether to read the file again."""
    return trace.model_dump_json(include={*_READING_KEYS, *trace.columns()})


def read_trace(trace: Trace, servers: list[str]) -> TraceRows:
    """Read, check and sort a trace's rows; rows with the same time keep the file's order."""
    columns = trace.columns()
    headers = {key: value.column for key, value in columns.items()}
    table = read_table(trace.file, headers.values(), trace)
    _warn_of_mixed_metrics(table)
    table.expect_numbers(headers[key] for key in columns if isinstance(columns[key], Column))
    measured = {k: c for k, c in columns.items() if k in KINDS and isinstance(c, Column)}
    if table.shows(_REQUEST):  # an access log writes a dash for no bytes
        for key in measured.keys() & {"data", "result"}:
            table.read_as(headers[key], "-", "0")
    numbers = {key: _read_quantity(table, column, KINDS[key]) for key, column in measured.items()}
    labels = {k: table.read_names(headers[k]) for k in columns if k not in ("time", *KINDS)}
    if "server" in labels:
        labels["server"] = _as_servers(table, headers["server"], labels["server"], servers)
    times, time_unit, _, zero = read_times(table, trace.time)
    table.flag(times < 0, trace.time.column, "is before time.origin; give an earlier one")
    skipped = deal_with_bad_rows(table, trace.skip_bad_rows)
    table.warn_of_total("task")
    if trace.stamped == "end":
        times = times - numbers["measured"]
        times -= times[table.good_rows()].min(initial=0.0)  # the first came before the first end
    rows, times = _in_window(times, np.flatnonzero(table.good_rows()), trace)
    _warn_of_stray_times(table, rows, times)
    _warn_of_counts(table, trace.time.column, times)
    unit_of = {key: column.unit or KINDS[key].unit or None for key, column in measured.items()}
    uses = [(key, headers[key], unit_of.get(key)) for key in columns if key != "time"]
    reading = table.reading([("time", trace.time.column, time_unit), *uses])
    for key, at in ("first_time", 0), ("last_time", -1):
        written = table.cells(trace.time.column)[rows[at]]
        reading[key] = {"row": table.row_number(rows[at]), "written": written, "seconds": times[at]}
    if zero:
        reading["origin"] = str(zero)
    return TraceRows(
        times=times,
        numbers={key: values[rows] for key, values in numbers.items()},
        labels={key: _of_rows(names, rows) for key, names in labels.items()},
        skipped=skipped,
        reading=reading,
        zero=zero,
    )


def _warn_of_mixed_metrics(table: InputTable) -> None:
    """A load tester such as k6 writes a row for each of a request's many measurements."""
    for title, cells in table.unread().items():
        if fold(title) in ("metric", "metric_name") and len(metrics := dict.fromkeys(cells)) > 1:
            warn(
                f"{table.path}: column {title!r} holds several metrics, such as "
                f"{', '.join(repr(name[:40]) for name in list(metrics)[:4])}, and the rows of all "
                f'are read as tasks; pick one with where = {{ {title} = "NAME" }}'
            )


def _read_quantity(table: InputTable, column: Column, kind: units.Kind) -> Floats:
    values = scale_of(table, column, kind).to_si(table.read_numbers(column.column))
    if kind.unit == "s":
        warn_of_unit_in_name(table, column)
    bound = "above zero" if kind.positive else "of zero or more"
    decibels = "; for decibels, set the unit" if kind.noun in _IN_DECIBELS else ""
    table.flag(values < 0, column.column, f"is negative; give {kind.noun} {bound}{decibels}")
    table.flag(values < kind.least, column.column, f"is too small; give {kind.noun} {bound}")
    table.flag(values > units.LARGEST, column.column, "is too large; check it and its unit")
    return values + 0.0  # no negative zero


def _as_servers(
    table: InputTable, column: Field, found: NameColumn, servers: list[str]
) -> NameColumn:
    known = {normal_form(server): server.strip() for server in servers}
    forms = [normal_form(name) for name in found.names]
    # pandas writes the server 3 as 3.0 in a column that has a gap.
    found = found.renamed([known.get(f) or known.get(f.removesuffix(".0"), f) for f in forms])
    unknown = np.array([normal_form(name) not in known for name in found.names])[found.codes]
    if (unknown := unknown & table.good_rows()).any():
        remedy = suggest(found.names[found.codes[unknown.argmax()]], servers)
        table.flag(unknown, column, f"is not a server of the topology; {remedy}")
    return found


def _in_window(
    times: Floats, rows: NDArray[np.intp], trace: Trace
) -> tuple[NDArray[np.intp], Floats]:
    """The rows to replay in order, and their times on the scenario's clock."""
    rows = rows[np.argsort(times[rows], kind="stable")]
    ordered, start, end = times[rows], 0.0, np.inf
    if trace.window:
        start, end = trace.window.start, trace.window.end or np.inf
    inside = (ordered >= start * (1 - TIME_ROUNDING)) & (ordered < end * (1 - TIME_ROUNDING))
    if not inside.any():
        raise InputError(
            f"{trace.file}: no row is in the window; "
            f"choose one between {ordered[0]:g} s and {ordered[-1]:g} s"
        )
    return rows[inside], (ordered[inside] - start).clip(min=0.0) / trace.speedup


def _warn_of_stray_times(table: InputTable, rows: NDArray[np.intp], times: Floats) -> None:
    """One placeholder, such as 1970-01-01, would stretch the run by decades."""
    gaps = np.diff(times)
    if len(gaps) >= 10 and gaps.max() > max(_DAY, 0.99 * gaps.sum()):
        before = int(gaps.argmax())
        stray = rows[before] if before < len(rows) / 2 else rows[before + 1]
        warn(
            f"{table.where(stray)}: {gaps.max() / _DAY:,.0f} days away from most other rows; "
            "check its time, or leave it out with a window"
        )


def _warn_of_counts(table: InputTable, time: Field, times: Floats) -> None:
    """Public traces often count the tasks of each minute, in a column or in a row for each."""
    titles, places = table.header.titles, table.header.places
    at = places[time[0] if isinstance(time, tuple) else time]
    numbered = numbered_run(titles)
    unused = (title for place, title in enumerate(titles) if place not in places.values())
    count = next((title for title in unused if _COUNT.fullmatch(fold(title))), None)
    if numbered and titles[at] in numbered:
        hint = f"its columns {numbered[0]} to {numbered[-1]} look like counts for each interval"
    elif count and _on_a_grid(times):
        hint = f"its column {count!r} looks like counts for each interval"
    else:
        return
    warn(f"{table.path}: {hint}, {_ONE_TASK_A_ROW}")


def _on_a_grid(times: Floats) -> bool:
    """Whether most gaps between different times are the shortest one."""
    gaps = np.diff(np.unique(times))
    return len(gaps) > 0 and bool(np.median(gaps) < 1.001 * gaps.min())


def _of_rows(found: NameColumn, rows: Indices) -> NameColumn:
    """The names that these rows have, in order of appearance."""
    codes = found.codes[rows]
    used, first = np.unique(codes, return_index=True)
    used = used[np.argsort(first)]
    renumbered = np.zeros(len(found.names), np.int32)
    renumbered[used] = np.arange(len(used))
    return NameColumn([found.names[code] for code in used.tolist()], renumbered[codes])
