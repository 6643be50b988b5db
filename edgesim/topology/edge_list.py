"""Edge lists: a table with a header, or bare lines of two servers and perhaps a latency."""

import ast
import csv
import re
from pathlib import Path
from typing import Any

from edgesim.errors import InputError
from edgesim.files.numerals import is_ambiguous, plain_number
from edgesim.files.tables import read_table
from edgesim.topology.latency import LatencyRule
from edgesim.topology.listing import Listing

ENDS = (("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2"))


def from_edge_list(text: str, path: Path, rule: LatencyRule) -> Listing:
    """The links of an edge list; its nodes are their ends."""
    listing = Listing(str(path))
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [(number, line) for number, line in lines if line.strip(",;") and line[0] not in "#%"]
    for position, (_, line) in enumerate(lines[:30]):
        words = _words(line)
        if ends := next((pair for pair in ENDS if pair[0] in words and pair[1] in words), None):
            titles = _cells(line, str(path))
            if re.search(r"[,;\t|]", line) and set(ends) <= set(map(str.casefold, titles)):
                _read_table(listing, path, ends, titles, rule)
            elif set(words[:2]) == set(ends):
                _read_lines(listing, lines[position + 1 :], words[2:], rule)
            else:
                continue  # a title, such as "Links from A to B"
            break
    else:
        _refuse_unknown_header(lines[0][1] if lines else "", path, rule)
        _read_lines(listing, lines, ["latency"], rule)
    listing.nodes = {name: {} for a, b, _ in listing.links for name in (a, b)}
    return listing


def _words(line: str) -> list[str]:
    return re.split(r'[\s,;|"]+', line.casefold())


def _refuse_unknown_header(line: str, path: Path, rule: LatencyRule) -> None:
    """Read as a link, such a line would add two servers."""
    words = _words(line.partition("{")[0].partition(" #")[0])
    if {"source", "target"} & set(words) or any(map(rule.reads, words[2:])):
        raise InputError(
            f"{path}: the header {line[:60]!r} needs both `source` and `target`; "
            "give the columns of a link's ends these names"
        )


def _read_table(
    listing: Listing, path: Path, ends: tuple[str, str], titles: list[str], rule: LatencyRule
) -> None:
    measures = [
        title
        for title in titles
        if rule.reads(title.casefold()) or rule.overlooks(title.casefold())
    ]
    table = read_table(path, ends, optional=measures, decimal=rule.decimal)
    measures = [title for title in measures if table.has(title)]
    needed = [title for title in measures if rule.reads(title.casefold())]
    table.expect_numbers(measures)
    columns = {title: (table.number_texts(title), table.cells(title)) for title in measures}
    for row, (a, b) in enumerate(zip(*map(table.texts, ends), strict=True)):
        # A cell that is no bare number may still be a quantity, such as "5 ms".
        values = [(t, c[row] if n[row] == "nan" else n[row]) for t, (n, c) in columns.items()]
        listing.add_link(a, b, values)
        attributes, where = listing.links[-1][2], table.where(row)
        if needed and not any(map(rule.reads, attributes)):
            raise InputError(f"{table.where(row, needed[0])}: the cell is empty; fill it in")
        rule.of_link(attributes, None, None, f"{where}: the link")  # here, to name the row


def _read_lines(
    listing: Listing, lines: list[tuple[int, str]], names: list[str], rule: LatencyRule
) -> None:
    for number, line in lines:
        where = f"{listing.source}, line {number}"
        line, brace, rest = re.split(r"\s#", line, maxsplit=1)[0].partition("{")
        cells = _cells(line, where)
        if not 2 <= len(cells) <= 2 + len(names) or not all(cells[:2]):
            raise InputError(
                f"{where}: {line[:60]!r} is not a link; write two servers and perhaps a latency, "
                "or start the file with a header such as source,target,latency"
            )
        attributes = _dictionary(brace + rest, where) if brace else {}
        a, b, *values = cells
        plain = [_plain(value, rule.decimal, where) for value in values]
        listing.add_link(a, b, [*zip(names, plain, strict=False), *attributes.items()])


def _plain(cell: str, decimal: str | None, where: str) -> str:
    """A number as `float` takes it, whichever its decimal mark; any other cell as it is."""
    if decimal is None and "," in cell and is_ambiguous(cell):
        raise InputError(f'{where}: {cell!r} can be read two ways; set decimal = "." or ","')
    return plain_number(cell, decimal or ("," if "," in cell else ".")) or cell


def _cells(line: str, where: str) -> list[str]:
    delimiter = next((mark for mark in "\t;,|" if mark in line), " ")
    try:
        cells = next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{where}: cannot be split into cells ({error}); mend it") from None
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _dictionary(text: str, where: str) -> dict[Any, Any]:
    """The attributes that networkx writes after a link. Only literals are read; nothing runs."""
    try:
        attributes = ast.literal_eval(text) if len(text) <= 2000 else None
    except (ValueError, SyntaxError, TypeError, MemoryError, OverflowError):
        attributes = None
    if not isinstance(attributes, dict):
        raise InputError(f"{where}: {text[:60]!r} is unclear; write it as {{'latency': 0.005}}")
    return attributes
