"""Numbers written with a decimal point or a decimal comma, with or without thousands separators."""

import contextlib
import re
from collections import Counter
from itertools import islice
from typing import Any

import pyarrow.compute as pc

from edgesim.files.cells import DURATION, NUMBER, TEXT, Cells

_GROUPERS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
_DIGITS = b"-+0123456789"
_MINUS = "\N{MINUS SIGN}"
_OTHER = {".": ",", ",": "."}
_ENOUGH = 200  # numbers, to tell a column's decimal mark


def _pattern(mark: str) -> str:
    other = re.escape(_OTHER[mark])
    grouped = rf"[1-9]\d{{0,2}}(?:[{_GROUPERS}]\d{{3}})+|[1-9]\d{{0,2}}(?:{other}\d{{3}})+"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    point = re.escape(mark)
    digits = rf"(?:{grouped}{indian}|\d+)(?:{point}\d*)?|{point}\d+"
    return rf"^[-+{_MINUS}]?(?:{digits})(?:[eE][-+{_MINUS}]?\d{{1,4}})?$"


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}


def is_number(text: str) -> bool:
    """Whether this is a number with either decimal mark."""
    return any(re.match(pattern, text, re.ASCII) for pattern in _PATTERNS.values())


def plain_numbers(cells: Cells, mark: str) -> Any:
    """Each number as `float` takes it, with all its digits; "nan" for any other cell."""
    if mark == "." and (cells.kinds == TEXT).all() and cells.made_of(_DIGITS + b"."):
        with contextlib.suppress(ValueError):
            cells.text.cast("float64")
            return cells.text
    written = (cells.kinds == TEXT) & cells.matching(_PATTERNS[mark])
    text = cells.text
    if (written & cells.matching("[^-+0-9eE.]" if mark == "." else "[^-+0-9eE]")).any():
        text = pc.replace_substring_regex(text, f"[{_GROUPERS}{_OTHER[mark]}]", "")
        text = pc.replace_substring(pc.replace_substring(text, mark, "."), _MINUS, "-")
    stored = ((cells.kinds == NUMBER) | (cells.kinds == DURATION)) & cells.filled()
    return pc.if_else(written, text, pc.if_else(stored, cells.text, "nan"))


def evident_mark(cells: Cells) -> str | None:
    """The decimal mark that most of the numbers with only one reading use; None if none has."""
    if cells.made_of(_DIGITS):
        return None
    readings = map(_readings, cells.batches())
    votes = ("." if vote else "," for point, comma in readings for vote in point[point != comma])
    marks = Counter(islice(votes, _ENOUGH))
    return marks.most_common(1)[0][0] if marks else None


def first_ambiguous(cells: Cells) -> int | None:
    """The first like 1.234 or 1,234, which differ a thousandfold by decimal mark."""
    if cells.made_of(_DIGITS):
        return None
    point, comma = _readings(cells)
    both = point & comma
    return int(both.argmax()) if both.any() else None


def _readings(cells: Cells) -> list[Any]:
    """For each mark, which of the cells that hold a point or a comma are numbers with it."""
    marked = (cells.kinds == TEXT) & cells.matching("[.,]")
    return [marked & cells.matching(p) if marked.any() else marked for p in _PATTERNS.values()]
