"""Splitting date-times into their whole hours and the rest, so that each hour is parsed once.

Cells that differ only in their digits have their minutes and seconds in the same places. Those
digits are read in bulk and set to zero, which leaves few different texts for the parser.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from edgesim.files.cells import Indices, distinct
from edgesim.files.stamps import NANO, Stamp

Parser = Callable[[str], Stamp | None]
Digit = tuple[int, int, int]  # its byte in the text, its worth in nanoseconds, its largest value

_ZERO = ord("0")
_TO_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_FEW = 16  # cells of one shape, which are as quickly parsed one by one
_CLOCKS = (  # in a text whose digits are all 0
    re.compile(rb"(?<!0)00?([-:._])(?P<minute>00)(?:\1(?P<second>00)(?:[.,:](?P<part>0+))?)?"),
    re.compile(rb"(?<!0)0{8}\D?00(?P<minute>00)(?:(?P<second>00)[.,]?(?P<part>0+)?)?"),
)
_WORTH = {
    "minute": [(600 * NANO, 5), (60 * NANO, 9)],
    "second": [(10 * NANO, 5), (NANO, 9)],
    "part": [(NANO // 10**place, 9) for place in range(1, 19)],
}


def split_hours(text: Any, parse: Parser) -> tuple[list[str], Indices, Indices]:
    """The different texts that are left, the index of each cell's, and its nanoseconds after."""
    offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset :][: len(text) + 1]
    content = bytearray(text.buffers()[2] or b"")
    shapes, codes = distinct(_strings(offsets, content.translate(_TO_ZEROS)))
    data = np.frombuffer(content, np.uint8)  # changes `content`
    rest = np.zeros(len(text), np.int64)
    for code in np.flatnonzero(np.bincount(codes) > _FEW):
        rows = np.flatnonzero(codes == code)
        example = text[int(rows[0])].as_py().encode()
        guesses = _guesses(shapes[code].encode())
        if digits := next((found for found in guesses if _fits(found, example, parse)), None):
            for place, _, largest in digits:
                if largest < 9:  # a bad cell is left whole, for the parser to refuse
                    rows = rows[data[offsets[rows] + place] <= _ZERO + largest]
            starts = offsets[rows].astype(np.intp)
            rest[rows] = sum((data[starts + at] - _ZERO) * np.int64(ns) for at, ns, _ in digits)
            for place, _, _ in digits:
                data[starts + place] = _ZERO
    return *distinct(_strings(offsets, content)), rest


def _strings(offsets: Indices, content: bytearray) -> Any:
    buffers = pa.py_buffer(offsets), pa.py_buffer(content)
    return pa.StringArray.from_buffers(len(offsets) - 1, *buffers)


def _guesses(shape: bytes) -> Iterator[list[Digit]]:
    """Where the minutes, seconds and their fraction may be."""
    for start in range(min(len(shape), 40)):
        for match in filter(None, (clock.match(shape, start) for clock in _CLOCKS)):
            yield [
                (place, *worth)
                for name, digits in _WORTH.items()
                for place, worth in zip(range(*match.span(name)), digits, strict=False)
            ]


def _fits(digits: list[Digit], example: bytes, parse: Parser) -> bool:
    """Whether the parser gives each of these digits the worth that was guessed, and no other."""
    hour = bytearray(example)
    for place, _, _ in digits:
        hour[place] = _ZERO
    if (start := parse(hour.decode())) is None:
        return False
    for place, worth, largest in digits:
        later = hour[:place] + bytes([_ZERO + largest]) + hour[place + 1 :]
        if parse(later.decode()) != start._replace(nanoseconds=start.nanoseconds + largest * worth):
            return False
    return True
