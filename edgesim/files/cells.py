"""Cells in bulk. Arrow holds their text, at a tenth of the memory of Python's strings."""

import contextlib
import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from allocators.core.physics import Flags

# What a cell was in a format that knows types. A duration's text is its seconds.
TEXT, NUMBER, DURATION, MOMENT, OTHER = range(5)
BATCH = 2**16  # rows that are worked on at once

Indices = NDArray[np.integer[Any]]

_KINDS: dict[type, int] = {
    str: TEXT,
    type(None): TEXT,
    int: NUMBER,
    float: NUMBER,
    Decimal: NUMBER,
    dt.datetime: MOMENT,
    dt.date: MOMENT,
    dt.time: MOMENT,
    dt.timedelta: DURATION,
}
_EXPONENTS = {"s": "", "ms": "e-3", "us": "e-6", "ns": "e-9"}


@dataclass(frozen=True)
class Cells:
    """The text of each cell, trimmed and perhaps empty, and its kind."""

    text: Any  # a chunked array of strings
    kinds: NDArray[np.int8]

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, index: int) -> str:
        return str(self.text[int(index)].as_py())

    @classmethod
    def of_text(cls, text: Any, kinds: Any = TEXT) -> "Cells":
        """From Arrow's strings."""
        trimmed = pc.utf8_trim_whitespace(text.fill_null(""))
        chunks = trimmed if isinstance(trimmed, pa.ChunkedArray) else pa.chunked_array([trimmed])
        return cls(chunks, np.broadcast_to(np.asarray(kinds, dtype=np.int8), len(text)))

    @classmethod
    def of_values(cls, values: Sequence[Any]) -> "Cells":
        """From what a parser of JSON or of workbooks gives."""
        if set(map(type, values)) in ({str}, {int}):
            with contextlib.suppress(UnicodeError, OverflowError):
                return cls.of_arrow(pa.array(values))
        kinds = [_KINDS.get(type(value), OTHER) for value in values]
        return cls.of_text(pa.array(map(to_text, values), pa.string()), kinds)

    @classmethod
    def of_arrow(cls, column: Any) -> "Cells":
        """From a column of Parquet. As text, times keep their nanoseconds."""
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        stored, suffix, kind = column.type, "", MOMENT
        if pa.types.is_string(stored) or pa.types.is_large_string(stored):
            kind = TEXT
        elif pa.types.is_duration(stored):
            column, suffix, kind = column.cast(pa.int64()), _EXPONENTS[stored.unit], DURATION
        elif pa.types.is_timestamp(stored) and stored.tz:
            column, suffix = column.cast(pa.timestamp(stored.unit)), "Z"
        elif pa.types.is_floating(stored):
            column, kind = column.cast(pa.float64()), NUMBER
        elif pa.types.is_integer(stored):
            kind = NUMBER
        elif not pa.types.is_temporal(stored):
            return cls.of_values(column.to_pylist())
        return cls.of_text(pc.binary_join_element_wise(column.cast(pa.string()), suffix, ""), kind)

    @classmethod
    def stacked(cls, parts: Sequence["Cells"]) -> "Cells":
        """One after another."""
        chunks = [chunk for part in parts for chunk in part.text.chunks]
        kinds = np.concatenate([np.empty(0, np.int8), *(part.kinds for part in parts)])
        return cls(pa.chunked_array(chunks, pa.string()), kinds)

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        """Side by side, with spaces between. If one part is empty, so is the whole."""
        texts = [part.text for part in parts]
        for at, part in enumerate(parts):
            if (part.kinds == MOMENT).any():  # a date is often stored as its midnight
                texts[at] = pc.replace_substring_regex(part.text, r" 00:00:00(\.0+)?$", "")
        whole = np.logical_and.reduce([part.filled() for part in parts])
        return cls.of_text(pc.if_else(whole, pc.binary_join_element_wise(*texts, " "), ""))

    def filled(self) -> Flags:
        """Which are not empty."""
        return np.asarray(pc.binary_length(self.text)) > 0

    def matching(self, pattern: str) -> Flags:
        """Which hold this regular expression."""
        return np.asarray(pc.match_substring_regex(self.text, pattern), dtype=bool)

    def made_of(self, characters: bytes) -> bool:
        """True only if no cell has any other character. It takes a fraction of `matching`."""
        buffers = (chunk.buffers()[2] or b"" for chunk in self.text.chunks)
        return not any(bytes(buffer).translate(None, characters) for buffer in buffers)

    def picked(self, indices: Indices, present: Flags | None = None) -> "Cells":
        """Those at these indices, and empty ones where they are not `present`."""
        text = self.text.take(pa.array(indices, mask=None if present is None else ~present))
        return Cells(text.fill_null(""), self.kinds.take(indices, mode="clip"))

    def sample(self, most: int) -> list[str]:
        """The text of some that are filled, evenly spaced."""
        filled = np.flatnonzero(self.filled())
        return [self[index] for index in filled[:: max(1, len(filled) // most)]]

    def batches(self) -> Iterator["Cells"]:
        """A few at a time, each batch in one chunk."""
        for first in range(0, len(self), BATCH):
            text = self.text.slice(first, BATCH).combine_chunks()
            yield Cells(pa.chunked_array([text]), self.kinds[first : first + BATCH])


def distinct(text: Any) -> tuple[list[str], Indices]:
    """The different strings of an Arrow array in order of appearance, and each one's index."""
    values = pc.unique(text)
    return values.to_pylist(), np.asarray(pc.index_in(text, values), dtype=np.int32)


def to_text(value: Any) -> str:
    """A stored value as text that is valid Unicode."""
    if isinstance(value, dt.timedelta):
        value = value.total_seconds()
    text = "" if value is None else str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()
