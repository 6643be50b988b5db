"""CSV files with floats that read back exactly and text that stays text in a spreadsheet."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from edgesim.errors import InputError
from edgesim.results.columns import Columns, to_arrow

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_START = tuple("=+-@\t\r'")  # the apostrophe too, so that the guard can be undone
_ROWS_ALONE = pa.csv.WriteOptions(include_header=False)
_BYTES_PER_ROW = 200  # of tasks.csv, roughly

# A name such as "007" is not a number, and a float column may hold only whole numbers.
TEXT_COLUMNS = """
    other selected ages server group device job outcome cause leader held_by_phase held_by_server
    allocator baseline figure verdict given_up folder hash previous model ran_on delivered_by source
    target change key
""".split()
_FLOATS = """
    arrival deadline bits cycles power snr upload_end finish comm_energy comp_energy bcfl_share
    time alpha f start end energy accuracy mec_band bcfl_band mec_cpu bcfl_cpu mean low high
    upper_limit price result forward_end compute_end return_end downlink_energy capacity mec_bits
    bcfl_bits utilisation task mec_energy weight fraction speed sent_power local_energy local_end
    offload_end charge harvested spent ran_out
""".split()
_TYPES = dict.fromkeys(TEXT_COLUMNS, pa.string()) | dict.fromkeys(_FLOATS, pa.float64())


class CsvFolder(ExitStack):
    """Writes a folder's tables, some rows at a time."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._files: dict[str, BinaryIO] = {}

    def write(self, stem: str, columns: Columns) -> None:
        """Append rows to a table. NaN is written as an empty cell."""
        if stem not in self._files:
            self._files[stem] = self.enter_context((self._folder / f"{stem}.csv").open("wb"))
        _append(columns, self._files[stem])


def _append(columns: Columns, file: BinaryIO) -> None:
    """An empty file first gets the header."""
    if not file.tell():
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(map(_guard, columns))
        file.write(header.getvalue().encode())
    pa.csv.write_csv(to_arrow(columns, _guard), file, _ROWS_ALONE)


def write_table(columns: Columns, path: Path) -> None:
    with path.open("wb") as file:
        _append(columns, file)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a whole frame, without its index."""
    write_table({str(name): _plain(column) for name, column in frame.items()}, path)


@overload
def read_csv(
    path: Path, chunk_rows: None = None, columns: Sequence[str] | None = None
) -> pd.DataFrame: ...
@overload
def read_csv(
    path: Path, chunk_rows: int, columns: Sequence[str] | None = None
) -> Iterator[pd.DataFrame]: ...
def read_csv(
    path: Path, chunk_rows: int | None = None, columns: Sequence[str] | None = None
) -> pd.DataFrame | Iterator[pd.DataFrame]:
    """A result table, whole or in frames of very roughly `chunk_rows` rows. Empty text is ""."""
    frames = _frames(Path(path), chunk_rows, columns)
    return frames if chunk_rows else next(frames)


def _frames(
    path: Path, chunk_rows: int | None, columns: Sequence[str] | None
) -> Iterator[pd.DataFrame]:
    block = max((chunk_rows or 0) * _BYTES_PER_ROW, 1 << 20)
    options = {
        "read_options": pa.csv.ReadOptions(block_size=block, use_threads=False),
        "parse_options": pa.csv.ParseOptions(newlines_in_values=True),
        "convert_options": pa.csv.ConvertOptions(
            column_types=_TYPES, include_columns=columns, null_values=[""], timestamp_parsers=["-"]
        ),
    }
    try:
        if not chunk_rows:
            yield _as_frame(pa.csv.read_csv(path, **options))
            return
        for piece in _pieces(path, block):
            yield _as_frame(pa.csv.read_csv(pa.BufferReader(piece), **options))
    except (OSError, pa.ArrowException) as error:
        reason = "it is missing" if isinstance(error, FileNotFoundError) else error
        raise InputError(f"{path}: cannot read this result table ({reason}); run again") from error


def _pieces(path: Path, size: int) -> Iterator[bytes]:
    """Whole rows under the header. Arrow's own streaming reads far ahead, so its memory grows."""
    with path.open("rb") as file:
        header = file.readline()
        while rows := file.read(size) + file.readline():
            parts, quotes = [header, rows], rows.count(b'"')
            while quotes % 2 and (rest := file.readline()):  # a line break inside a name
                parts.append(rest)
                quotes += rest.count(b'"')
            yield b"".join(parts)


def _plain(column: pd.Series) -> NDArray[Any]:
    """Numbers stay numbers. Anything else is text, and empty where it is missing."""
    column = column.infer_objects()
    if column.dtype.kind in "biuf":
        return column.to_numpy()
    cells = zip(column, column.isna(), strict=True)
    return np.array(["" if missing else str(cell) for cell, missing in cells], object)


def _as_frame(table: pa.Table) -> pd.DataFrame:
    names = _unguard(pa.array(table.column_names, pa.string())).to_pylist()
    columns = [c.cast(pa.float64()) if pa.types.is_null(c.type) else c for c in table.columns]
    frame: pd.DataFrame = pa.table([_unguard(c) for c in columns], names).to_pandas()
    return frame


def _is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _guard(text: str) -> str | None:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_START) else text or None


def _unguard(column: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(column, "^'(.)", r"\1") if _is_text(column) else column
