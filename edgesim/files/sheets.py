"""The named columns of a file, as raw cells, whichever format its content shows it to be."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from edgesim.errors import InputError
from edgesim.files.headers import HEADER_ROWS, Wanted, find_header
from edgesim.files.text import MOST_BYTES, decode, read_bytes

MOST_ROWS = 2 * 10**7
_DELIMITERS = "\t;,| "
_JSON_START = re.compile(r'(?P<comments>(?:\s*+(?:#|//).*+)*+)\s*+(\[\s*+)?\{\s*+["}]')

Rows = Iterable[tuple[int, Sequence[Any]]]  # with the number that an editor shows


@dataclass
class Sheet:
    """Cells are text, or whatever the format stores: numbers, dates, None."""

    columns: dict[str, list[Any]]
    rows: list[int] = field(default_factory=list)
    misshapen: dict[int, str] = field(default_factory=dict)  # what is wrong, by position
    delimiter: str | None = None


def read_sheet(
    path: Path, wanted: Wanted, encoding: str | None, delimiter: str | None, sheet: str | None
) -> Sheet:
    """Read the wanted columns of a delimited, JSON, Parquet or xlsx file."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, path, wanted, sheet)
    if sheet is not None:
        raise InputError(f"{path}: not an xlsx workbook, so it has no sheets; remove `sheet`")
    if content.startswith(b"PAR1"):
        return _from_parquet(content, path, wanted)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    text = decode(content, path, encoding)
    if start := _JSON_START.match(text):
        comments = start["comments"]
        return _from_json("\n" * comments.count("\n") + text[len(comments) :], path, wanted)
    return _from_delimited(text, path, wanted, delimiter)


def _collect(rows: Rows, path: Path, header: Sequence[Any], places: dict[str, int]) -> Sheet:
    sheet = Sheet({name: [] for name in places})
    targets = [(sheet.columns[name].append, place) for name, place in places.items()]
    width, last_wanted = len(header), max(places.values(), default=0)
    # Where every line ends in a delimiter, a split cell spills into a column without a title.
    titled = max((at + 1 for at, title in enumerate(header) if not _is_blank([title])), default=0)
    short = []
    for number, row in rows:
        if len(row) != width or not row[0] or str(row[0]).isspace():
            if _is_blank(row):
                continue
            if len(row) > width and not _is_blank(row[titled:]):
                sheet.misshapen[len(sheet.rows)] = (
                    f"has {len(row)} cells under a header of {width}; "
                    "put quotes round a cell that holds the delimiter"
                )
            if last_wanted < len(row) and not _is_blank(header[len(row) :]):
                short.append(number)
            row = [*row, *[None] * (width - len(row))]
        sheet.rows.append(number)
        for append, place in targets:
            append(row[place])
        if number > MOST_ROWS:
            raise _too_many_rows(path)
    if short:  # some programs leave off empty cells at the end, but so does a broken copy
        warnings.warn(
            f"{path}, row {short[0]}: has fewer cells than the header ({len(short):,} in all), "
            "so the last are taken as empty; check that nothing is cut off or shifted",
            stacklevel=2,
        )
    return sheet


def _is_blank(row: Sequence[Any]) -> bool:
    return all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in row)


def _too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MOST_ROWS:,} rows; use a part")


def _from_delimited(text: str, path: Path, wanted: Wanted, delimiter: str | None) -> Sheet:
    lines = text.split("\n")
    # Line by line, so that a stray quote in a title cannot swallow the header.
    candidates = [
        ((index, mark), _split_line(line, mark))
        for index, line in enumerate(lines[:HEADER_ROWS])
        for mark in delimiter or _DELIMITERS
    ]
    candidates += [
        ((index, mark), _split_line(lines[index].lstrip("# "), mark))
        for (index, mark), _ in candidates
        if lines[index].startswith("#")
    ]
    (index, mark), header, places = find_header(candidates, wanted, path)
    if mark == " " and header[0] == "#" and _first_width(lines, index + 1) < len(header):
        header = header[1:]  # a comment sign, as NumPy writes it, and not a column of row numbers
        places = wanted.places(header, path)
        wanted.require(places, header, path)
    sheet = _collect(_records(lines, index + 1, mark, path), path, header, places)
    sheet.delimiter = mark if len(header) > 1 else ""
    return sheet


def _first_width(lines: list[str], first: int) -> int:
    return len(_split_line(next(filter(str.strip, islice(lines, first, None)), ""), " "))


def _split_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _records(
    lines: list[str], first: int, delimiter: str, path: Path
) -> Iterator[tuple[int, list[str]]]:
    body = (line.strip(" ") + "\n" for line in islice(lines, first, None))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    number, warned = first + 1, False
    try:
        for row in reader:
            yield number, row
            last = first + reader.line_num
            if last > number and not warned and _are_rows(lines[number - 1 : last], delimiter, row):
                warned = True
                warnings.warn(
                    f"{path}, row {number}: a quoted cell runs on to row {last}, so these are read "
                    "as one row; if they are several, remove the stray quotes",
                    stacklevel=2,
                )
            number = last + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}; check the quotes in this row") from None


def _are_rows(lines: list[str], delimiter: str, row: list[str]) -> bool:
    """Whether the lines of one record each have the cells of a whole row."""
    return all(line.count(delimiter) >= len(row) - 1 for line in lines if line.strip())


def _from_json(text: str, path: Path, wanted: Wanted) -> Sheet:
    """Objects, one on each line or all in one array. Each may have its own keys."""
    records = _json_array(text, path) if text.lstrip().startswith("[") else _json_lines(text)
    sheet = Sheet({})
    keys: dict[str, None] = {}
    layouts: dict[tuple[str, ...], dict[str, str]] = {}
    for number, record in records:
        if not isinstance(record, dict):
            sheet.misshapen[len(sheet.rows)] = "is not a JSON object; put one on each line"
            record = {}
        if (layout := tuple(record)) not in layouts:
            layouts[layout] = {n: layout[at] for n, at in wanted.places(layout, path).items()}
            keys.update(dict.fromkeys(layout))
            for name in layouts[layout]:
                sheet.columns.setdefault(name, [None] * len(sheet.rows))
        sheet.rows.append(number)
        for name, cells in sheet.columns.items():
            cells.append(record.get(layouts[layout].get(name)))
        if number > MOST_ROWS:
            raise _too_many_rows(path)
    if not keys and sheet.misshapen:
        raise InputError(f"{path}, row {sheet.rows[0]}: {sheet.misshapen[0]}")
    wanted.require(sheet.columns, list(keys), path)
    return sheet


def _json_lines(text: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            try:
                yield number, json.loads(line)
            except (ValueError, RecursionError):
                yield number, None


def _json_array(text: str, path: Path) -> Iterator[tuple[int, Any]]:
    try:
        return enumerate(json.loads(text), 1)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}); mend it there") from None


def _from_parquet(content: bytes, path: Path, wanted: Wanted) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        if file.metadata.num_rows > MOST_ROWS:
            raise _too_many_rows(path)
        _, header, places = find_header([(0, file.schema_arrow.names)], wanted, path)
        table = file.read([header[place] for place in places.values()], use_threads=False)
        columns = {name: _arrow_cells(table[header[place]]) for name, place in places.items()}
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{path}: a damaged Parquet file ({error}); write it again") from None
    return Sheet(columns, list(range(1, table.num_rows + 1)))


def _arrow_cells(column: Any) -> list[Any]:
    import pyarrow as pa

    # As text, times keep their nanoseconds.
    if pa.types.is_timestamp(column.type) and column.type.tz:
        naive = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        return [cell and cell + "Z" for cell in naive.to_pylist()]
    if pa.types.is_timestamp(column.type) or pa.types.is_time(column.type):
        column = column.cast(pa.string())
    return list(column.to_pylist())


def _from_workbook(content: bytes, path: Path, wanted: Wanted, name: str | None) -> Sheet:
    import openpyxl  # parses with defusedxml, which refuses XML entities

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of 1 GiB; use a part")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        page = _choose_page(book.worksheets, path, wanted, name)
        rows = enumerate(page.iter_rows(values_only=True), 1)
        number, header, places = find_header(list(islice(rows, HEADER_ROWS)), wanted, path)
        body = page.iter_rows(min_row=number + 1, max_col=len(header), values_only=True)
        return _collect(enumerate(body, number + 1), path, header, places)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every parser's own errors through
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path}: not a readable workbook ({reason}); save it as xlsx") from None


def _choose_page(pages: list[Any], path: Path, wanted: Wanted, name: str | None) -> Any:
    """The named sheet, or else the only one that has the columns."""
    for page in pages:
        page.reset_dimensions()  # some programs record too small a size
    if name is not None:
        fitting = [page for page in pages if page.title.strip().casefold() == name.casefold()]
    else:
        fitting = [
            page
            for page in pages
            if any(map(wanted.is_header, page.iter_rows(max_row=HEADER_ROWS, values_only=True)))
        ] or pages[:1]
    if len(fitting) != 1:
        titles = ", ".join(repr(page.title) for page in fitting or pages)
        problem = "several sheets have these columns" if fitting else f"no sheet {name!r}"
        raise InputError(f"{path}: {problem}; set `sheet` to one of {titles}")
    return fitting[0]
