"""A trace's time column as seconds: plain numbers, Unix times or date-times."""

import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np

from allocators.physics import Floats
from edgesim.errors import InputError
from edgesim.files.dates import looks_like_dates, read_dates
from edgesim.files.tables import Table
from edgesim.scenario import units
from edgesim.scenario.sources import TimeColumn

_UNIX = (9.4e8, 4.2e9)  # seconds, from 1999 to 2103; a thousand times more is no overlap
_UNIX_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_times(table: Table, time: TimeColumn) -> Floats:
    """Seconds from the origin, with bad cells flagged. Read it after the other columns."""
    if looks_like_dates(table.cells(time.column), in_digits=time.unit is None):
        return _from_dates(table, time)
    values = table.read_numbers(time.column)
    if time.origin != "earliest":
        table.flag(values < 0, time.column, 'is negative; set time.origin = "earliest"')
    table.flag(abs(values) > units.LARGEST, time.column, "is too large; check it")
    if not table.good_rows().any():
        return values
    factor = units.scale_of(time.unit or "", units.TIME).factor
    unix_factor = None if time.origin == "zero" else _unix_factor(table, time, values, factor)
    if unix_factor:
        _warn_of_rounding(table, time.column, unix_factor)
    if unix_factor or time.origin == "earliest":
        values = _from_earliest(table, time.column)
    seconds = units.Scale(unix_factor or factor).to_si(values) + 0.0
    if time.origin is None:
        _warn_of_late_start(table, time.column, seconds[table.good_rows()])
    return seconds


def _from_dates(table: Table, time: TimeColumn) -> Floats:
    if time.origin == "zero":
        raise InputError(f"{table.path}: date-times count from the earliest; remove time.origin")
    instants = read_dates(table, time.column, time.date_order, time.zone)
    earliest = min((instants[row] for row in np.flatnonzero(table.good_rows())), default=0)
    return np.array([(instant - earliest) / 10**9 for instant in instants])


def _unix_factor(
    table: Table, time: TimeColumn, values: Floats, factor: Fraction
) -> Fraction | None:
    """The seconds in one unit if these are Unix times, whose size gives their unit away."""
    good = values[table.good_rows()]
    typical = float(np.sort(good)[len(good) // 2])
    for name, per_second in _UNIX_UNITS.items():
        low, high = (limit * per_second for limit in _UNIX)
        if not low <= typical < high:
            continue
        if time.unit is not None and factor != Fraction(1, per_second):
            if factor < Fraction(1, per_second):
                if time.origin == "earliest" and good.min() > 100 * np.ptp(good):
                    warnings.warn(
                        f"{table.path}: column {time.column!r} is read in {time.unit}, but looks "
                        f'like Unix times in {name}; if it is, set time.unit = "{name}"',
                        stacklevel=2,
                    )
                return None  # say, nanoseconds since the start
            raise InputError(
                f"{table.path}: column {time.column!r} holds Unix times in {name}, "
                f'not in {time.unit}; set time.unit = "{name}"'
            )
        outside = (values < low) | (values >= high)
        table.flag(outside, time.column, f"is not a Unix time in {name} like the others; mend it")
        return Fraction(1, per_second)
    return None


def _warn_of_rounding(table: Table, column: str, factor: Fraction) -> None:
    """A spreadsheet saves 1700012345678 as 1.70001E+12, which merges hours into one instant."""
    rows, cells = np.flatnonzero(table.good_rows()), table.cells(column)
    if all(isinstance(cells[row], str) and "E+" in cells[row] for row in rows):
        texts = table.number_texts(column)
        step = 10 ** min(int(Decimal(texts[row]).as_tuple().exponent) for row in rows) * factor
        if step > 1:
            warnings.warn(
                f"{table.where(rows[0], column)}: times like {cells[rows[0]]!r} are rounded to "
                f"{float(step):,.0f} s, as spreadsheets do; export them again with every digit",
                stacklevel=2,
            )


def _from_earliest(table: Table, column: str) -> Floats:
    """Subtract in decimal: a float cannot hold a Unix time to the nanosecond."""
    rows, texts = np.flatnonzero(table.good_rows()), table.number_texts(column)
    exact = [Decimal(texts[row]) for row in rows]
    earliest = min(exact, default=Decimal(0))
    values = np.zeros(len(table))
    values[rows] = [float(value - earliest) for value in exact]
    return values


def _warn_of_late_start(table: Table, column: str, seconds: Floats) -> None:
    if len(seconds) and seconds.min() > max(3600.0, 100 * float(np.ptp(seconds))):
        warnings.warn(
            f"{table.path}: column {column!r} starts at {seconds.min():g} s and lasts only "
            f"{np.ptp(seconds):g} s; check time.unit (a spreadsheet's serial dates are in days), "
            'and set time.origin to "earliest" to skip the wait or to "zero" to keep it',
            stacklevel=2,
        )
