"""Tables of numbers and names, with every bad cell traced to its row and column."""

import contextlib
import re
import reprlib
import warnings
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.physics import Flags, Floats
from edgesim.errors import InputError
from edgesim.files.headers import Wanted
from edgesim.files.numerals import all_plain, evident_mark, is_ambiguous, plain_number
from edgesim.files.sheets import Sheet, read_sheet

_GUARD = re.compile(r"^'(?=[-=+@\t\r\n'])")  # stops spreadsheets from taking text for a formula


class Table:
    """`numbers` and `texts` stop at a bad cell; the `read_` methods note it in `problems`."""

    def __init__(self, path: Path, sheet: Sheet, decimal: str | None) -> None:
        self.path = path
        # By position: the first column at fault (None for the row as a whole), and the fault.
        self.problems: dict[int, tuple[str | None, str]] = {
            index: (None, problem) for index, problem in sheet.misshapen.items()
        }
        self._sheet = sheet
        self._decimal = decimal
        self._numeric = list(sheet.columns)
        self._marks: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._sheet.rows)

    @property
    def columns(self) -> list[str]:
        """The names of the columns that were read."""
        return list(self._sheet.columns)

    def has(self, column: str) -> bool:
        """Whether the file has this optional column."""
        return column in self._sheet.columns

    def cells(self, column: str) -> list[Any]:
        """A column as the file stores it."""
        return self._sheet.columns[column]

    def where(self, index: int, column: str | None = None) -> str:
        """The file, row and column of a cell, for a message."""
        place = f"{self.path}, row {self._sheet.rows[index]}"
        return place if column is None else f"{place}, column {column!r}"

    def numbers(self, column: str, signed: bool = False) -> Floats:
        """A column of finite numbers, none negative unless `signed`."""
        values = self.read_numbers(column)
        if not signed:
            self.flag(values < 0, column, "is negative; give zero or more")
        self._stop_at_problem()
        return values

    def texts(self, column: str) -> list[str]:
        """A column of names, none empty."""
        names = self.read_texts(column)
        self._stop_at_problem()
        return names

    def expect_numbers(self, columns: Iterable[str]) -> None:
        """Say which columns hold numbers, so that only they can settle the decimal mark."""
        self._numeric = list(columns)

    def read_numbers(self, column: str) -> Floats:
        """A column of numbers, with NaN for each bad cell."""
        cells = self.cells(column)
        if self._mark(column) == "." and set(map(type, cells)) == {str} and all_plain(cells):
            with contextlib.suppress(ValueError):
                return self._finite(np.array([float(cell) for cell in cells]), column)
        return self._finite(np.array([float(text) for text in self.number_texts(column)]), column)

    def number_texts(self, column: str) -> list[str]:
        """A column's numbers with all their digits, as `float` takes them; "nan" if bad."""
        mark = self._mark(column)
        return [_number_text(cell, mark) for cell in self.cells(column)]

    def read_texts(self, column: str) -> list[str]:
        """A column of names, without stray spaces or a spreadsheet's guard."""
        names = [_name(cell) for cell in self.cells(column)]
        self.flag(np.array([not name for name in names]), column, "is not a name; mend it")
        return names

    def flag(self, bad: NDArray[Any], column: str, problem: str) -> None:
        """Note that these rows' cells are bad, unless a row is known to be bad already."""
        for index in np.flatnonzero(bad).tolist():
            self.problems.setdefault(index, (column, problem))

    def good_rows(self) -> Flags:
        """For each row, whether nothing is known against it."""
        good = np.ones(len(self), dtype=bool)
        good[list(self.problems)] = False
        return good

    def first_problem(self) -> str:
        """The place, fault and remedy of the first bad row."""
        index = min(self.problems)
        column, problem = self.problems[index]
        if column is None:
            return f"{self.where(index)}: {problem}"
        cell = self.cells(column)[index]
        if cell is None or not str(cell).strip():
            return f"{self.where(index, column)}: the cell is empty; fill it in"
        shown = repr(cell[:60]) if isinstance(cell, str) else reprlib.repr(cell)
        return f"{self.where(index, column)}: {shown} {problem}"

    def _stop_at_problem(self) -> None:
        if self.problems:
            raise InputError(self.first_problem())

    def _finite(self, values: Floats, column: str) -> Floats:
        bad = ~np.isfinite(values)
        self.flag(bad, column, f"is not a number like 12{self._mark(column)}5; mend it")
        return np.where(bad, np.nan, values)

    def _strings(self, column: str) -> list[str]:
        return [cell for cell in self.cells(column) if isinstance(cell, str)]

    def _mark(self, column: str) -> str:
        if column not in self._marks:
            own = self._decimal or evident_mark(self._strings(column))
            self._marks[column] = own or self._mark_from_context(column)
        return self._marks[column]

    def _mark_from_context(self, column: str) -> str:
        """For a column whose own numbers leave it open: the other columns, then the delimiter."""
        doubtful = next(filter(is_ambiguous, self._strings(column)), None)
        if doubtful is None:
            return "."
        marks = {mark for other in self._numeric if (mark := evident_mark(self._strings(other)))}
        if len(marks) == 1:
            return marks.pop()
        delimiter, has_point = self._sheet.delimiter, "." in doubtful
        if not marks and has_point and delimiter in (",", ""):
            return "."
        place = self.where(self.cells(column).index(doubtful), column)
        if marks or delimiter == ";" or not (has_point or delimiter == ","):
            raise InputError(
                f"{place}: {doubtful!r} could have a decimal mark or a thousands separator; "
                'set decimal = "." or decimal = ","'
            )
        warnings.warn(
            f"{place}: {doubtful!r} is read as {plain_number(doubtful, '.')}; "
            'set decimal = "." to confirm it, or decimal = "," if that is wrong',
            stacklevel=2,
        )
        return "."


def read_table(
    path: str | Path,
    columns: Iterable[str],
    *,
    optional: Iterable[str] = (),
    others: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """These columns of a CSV, TSV, JSON Lines, Parquet or xlsx file that has at least one row."""
    wanted = Wanted(tuple(dict.fromkeys(columns)), tuple(optional), others)
    cells = read_sheet(Path(path), wanted, encoding, delimiter, sheet)
    if not cells.rows:
        raise InputError(f"{path}: no rows under the header; check that it is the right file")
    return Table(Path(path), cells, decimal)


def _number_text(cell: Any, mark: str) -> str:
    if isinstance(cell, str):
        return plain_number(cell, mark) or "nan"
    return str(cell) if type(cell) in (int, float, Decimal) else "nan"


def _name(cell: Any) -> str:
    if isinstance(cell, float) and (cell.is_integer() or cell != cell):
        return "" if cell != cell else str(int(cell))
    if cell is None or isinstance(cell, list | dict):
        return ""
    return _GUARD.sub("", str(cell).strip()).strip()
