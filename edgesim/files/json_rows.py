"""Tables as JSON objects, one on each line or all in one array. Each may have its own keys."""

import json
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from edgesim.errors import InputError
from edgesim.files.cells import BATCH, Cells, to_text
from edgesim.files.delimited import lines_of
from edgesim.files.headers import Header, Wanted, places_in, require
from edgesim.files.layout import Ref
from edgesim.files.rows import MOST_ROWS, Sheet, too_many_rows

_NO_OBJECT = "is not a JSON object; put one on each line"

Keys = tuple[str, ...]


class _Column:
    """A key's values, of which only the latest are Python's objects."""

    def __init__(self, absent: int) -> None:
        self.values: list[Any] = [None] * absent
        self._parts: list[Cells] = []

    def pack(self) -> list[Cells]:
        """All the cells so far."""
        self._parts.append(Cells.of_values(self.values))
        self.values = []
        return self._parts


def read_json(text: str, path: Path, wanted: Wanted) -> Sheet:
    """The wanted columns of a JSON text."""
    records = _in_array(text, path) if re.match(r"\s*\[", text) else _on_lines(text)
    first: dict[str, Any] = {}
    layouts: dict[Keys, dict[Ref, str]] = {}  # for each set of keys, those of the wanted columns
    columns: dict[Ref, _Column] = {}
    numbers, misshapen = array("i"), array("i")
    for number, record in records:
        if not isinstance(record, dict):
            misshapen.append(len(numbers))
            record = {}
        if (found := layouts.get(tuple(record))) is None:
            first = first or record
            found = layouts[tuple(record)] = _wanted_keys(tuple(record), tuple(first), wanted, path)
            columns |= {ref: _Column(len(numbers)) for ref in found if ref not in columns}
        for ref, column in columns.items():
            column.values.append(record.get(found.get(ref)))
        numbers.append(number)
        if len(numbers) % BATCH == 0:
            for column in columns.values():
                column.pack()
        if number > MOST_ROWS:
            raise too_many_rows(path)
    if not first and misshapen:
        raise InputError(f"{path}, row {numbers[0]}: {_NO_OBJECT}")
    titles = list(dict.fromkeys(key for layout in layouts for key in layout))
    require(wanted, list(columns), titles, path)
    places = {ref: titles.index(key) for found in layouts.values() for ref, key in found.items()}
    header = Header.built_in([*map(to_text, titles)], places, [*map(to_text, first.values())])
    cells = {ref: Cells.stacked(column.pack()) for ref, column in columns.items()}
    return Sheet("JSON", header, cells, np.array(numbers), np.array(misshapen), _NO_OBJECT)


def _wanted_keys(keys: Keys, first: Keys, wanted: Wanted, path: Path) -> dict[Ref, str]:
    """The key of each wanted column. Objects have no order, so positions are the first one's."""
    named = {ref: keys[at] for ref, at in places_in(keys, wanted, path).items()}
    named = {ref: key for ref, key in named.items() if isinstance(ref, str) or key == str(ref)}
    in_first = places_in(first, wanted, path).items()
    return {ref: first[at] for ref, at in in_first if isinstance(ref, int)} | named


def _on_lines(text: str) -> Iterator[tuple[int, Any]]:
    decode = json.JSONDecoder().raw_decode  # twice as fast as `loads` on short lines
    for number, line in enumerate(map(str.strip, lines_of(text)), 1):
        if line:
            try:
                record, end = decode(line)
            except (ValueError, RecursionError):
                record, end = None, 0
            yield number, record if end == len(line) else None


def _in_array(text: str, path: Path) -> Iterator[tuple[int, Any]]:
    try:
        return enumerate(json.loads(text), 1)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}); mend it there") from None
