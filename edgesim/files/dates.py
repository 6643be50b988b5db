"""Date-times as people write them, to the nanosecond."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from edgesim.errors import InputError
from edgesim.files.tables import Table

_DAY = 86400  # seconds
_NANO = 10**9
_ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_FILLER = re.compile(
    r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)\b"
)
_DATE_TIME = re.compile(
    r"(?:(?P<date>.*?)[T\s:_,-]+)??"
    r"(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<part>\d+))?)?"
    r"\s*(?:(?P<half>[AP])\.?M\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d.*)")
_DIGITS = re.compile(r"(19[789]\d|20\d\d)([01]\d)([0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)?")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|(?=.*\d)(?=.*[A-Za-z]{3})[\w\s,./-]+")


class _Stamp(NamedTuple):
    date: str  # as written; empty for a time of day alone
    nanoseconds: int  # since midnight
    offset: int | None  # seconds ahead of UTC


def find_zone(name: str) -> zoneinfo.ZoneInfo:
    """The time zone of this name; else ValueError."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; give one like "Europe/Berlin"') from None


def looks_like_dates(cells: Sequence[Any], in_digits: bool) -> bool:
    """Whether most of a column's filled cells are meant as date-times, well written or not.

    With `in_digits`, so are numbers like 20240131180500.
    """
    sample = [cell for cell in cells[:: max(1, len(cells) // 100)] if cell not in (None, "")]
    dated = sum(
        (isinstance(cell, str) and ":" in cell)
        or (_is_date(_split(cell)) and (in_digits or not str(cell).strip().isdecimal()))
        for cell in sample
    )
    return 2 * dated >= len(sample) > 0


def _is_date(stamp: _Stamp | None) -> bool:
    return stamp is not None and (not stamp.date or any(_day(stamp.date, o) for o in _ORDERS))


def read_dates(table: Table, column: str, order: str | None, zone: str | None) -> list[int]:
    """Each row's instant in nanoseconds from a fixed one, with bad cells flagged."""
    stamps = [_split(cell) for cell in table.cells(column)]
    dates = list(dict.fromkeys(stamp.date for stamp in stamps if stamp))
    days = _days(dates, order, table, column)
    usable = {row: stamp for row, stamp in enumerate(stamps) if stamp and stamp.date in days}
    table.flag(
        np.array([row not in usable for row in range(len(table))]),
        column,
        "is not a date-time like 2024-01-31 18:05:00.25; mend it",
    )
    if zone is None:
        _refuse_mixed_zones(usable, table, column)
    local = find_zone(zone) if zone else None
    instants, unclear = [0] * len(table), np.zeros(len(table), dtype=bool)
    for row, (date, nanoseconds, offset) in usable.items():
        if offset is None:
            offset = _offset_in(local, days[date], nanoseconds) if local and date else 0
        unclear[row] = offset is None
        instants[row] = (days[date] * _DAY - (offset or 0)) * _NANO + nanoseconds
    table.flag(unclear, column, f"falls in a change of the clocks in {zone}; add its UTC offset")
    if "" in days:
        _refuse_midnight([instants[row] for row in usable], table, column)
    return instants


def _split(cell: Any) -> _Stamp | None:
    if not isinstance(cell, str | int | dt.date | dt.time) or len(text := str(cell)) > 80:
        return None
    text = " ".join(text.split())
    if compact := _COMPACT.fullmatch(text) or _DIGITS.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    if not (match := _DATE_TIME.fullmatch(text)):
        return _Stamp(text, 0, None) if _DATE.fullmatch(text) else None
    hour, date = int(match["hour"]), match["date"] or ""
    # 17:04 alone could be hours and minutes, or minutes and seconds.
    if hour > (12 if match["half"] else 23) or not (date or match["second"] or match["half"]):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "P")
    seconds = 3600 * hour + 60 * int(match["minute"]) + int(match["second"] or 0)
    offset = 0 if match["utc"] else None
    if match["sign"]:
        size = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
        offset = size if match["sign"] == "+" else -size
    return _Stamp(date, seconds * _NANO + int((match["part"] or "")[:9].ljust(9, "0")), offset)


def _days(dates: list[str], order: str | None, table: Table, column: str) -> dict[str, int]:
    """The day number of each date, under the order that makes sense of the most of them."""
    readings = {
        name: {date: day for date in dates if (day := _day(date, name))}
        for name in ([order] if order else _ORDERS)
    }
    most = max(map(len, readings.values()))
    if most == 0:
        return {"": 1} if "" in dates else {}
    best = {name: days for name, days in readings.items() if len(days) == most}
    # Only the gaps between days matter, so readings that agree on them are as good as one.
    gaps = [
        {date: day - min(days.values()) for date, day in days.items()} for days in best.values()
    ]
    if any(other != gaps[0] for other in gaps):
        example = next(date for date in dates if len({d.get(date) for d in best.values()}) > 1)
        raise InputError(
            f"{table.path}, column {column!r}: {example!r} could be "
            f"{' or '.join(_ORDERS[name] for name in best)}; "
            f"set time.date_order to {' or '.join(map(repr, best))}"
        )
    return next(iter(best.values()))


def _day(date: str, order: str) -> int | None:
    """The day number of a date; a year of four digits or a month's name overrides the order."""
    words = re.findall(r"[0-9]+|[^\W\d_]+", _FILLER.sub("", date.lower()))
    if len(words) != 3:
        return None
    if len(words[0]) == 4 and words[0].isdecimal():
        order = "ymd"
    elif words[0] in _MONTHS:
        order = "mdy"
    elif words[1] in _MONTHS and len(words[2]) == 4:
        order = "dmy"
    year, month, day = (words[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
        return dt.date(full_year, _MONTHS.get(month) or int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return None


def _offset_in(zone: zoneinfo.ZoneInfo, day: int, nanoseconds: int) -> int | None:
    """None for a local time that happens twice, or never."""
    moment = dt.datetime.fromordinal(day) + dt.timedelta(seconds=nanoseconds // _NANO)
    first, second = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
    return int(first.total_seconds()) if first is not None and first == second else None


def _refuse_mixed_zones(stamps: dict[int, _Stamp], table: Table, column: str) -> None:
    bare = [row for row, stamp in stamps.items() if stamp.offset is None]
    if 0 < len(bare) < len(stamps):
        raise InputError(
            f"{table.where(bare[0], column)}: has no time zone, though other rows do; "
            'set time.zone to the one it is in, like "UTC"'
        )


def _refuse_midnight(instants: list[int], table: Table, column: str) -> None:
    if any(
        later - earlier > _DAY // 2 * _NANO for earlier, later in pairwise(sorted(instants))
    ) or (any(earlier - later > _DAY // 2 * _NANO for earlier, later in pairwise(instants))):
        raise InputError(
            f"{table.path}, column {column!r}: these times of day may run past midnight; "
            "add the date to each"
        )
