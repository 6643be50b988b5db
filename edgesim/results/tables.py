"""CSV files with floats that read back exactly and text that stays text in a spreadsheet."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self, overload

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from edgesim.errors import InputError

_FORMULA_START = r"^([=+\-@\t\r'])"  # the apostrophe too, so that the guard can be undone
_BYTES_PER_ROW = 200  # of tasks.csv, roughly

# A name such as "007" is not a number, and a float column may hold only whole numbers.
_TEXT = """
    server group device job outcome cause leader held_by_phase held_by_server allocator baseline
    figure verdict given_up folder hash previous model
""".split()
_FLOATS = """
    arrival deadline bits cycles power snr upload_end finish comm_energy comp_energy bcfl_share
    time alpha f start end energy accuracy mec_band bcfl_band mec_cpu bcfl_cpu mean low high
    upper_limit
""".split()
_TYPES = dict.fromkeys(_TEXT, pa.string()) | dict.fromkeys(_FLOATS, pa.float64())


class CsvWriter:
    """Writes tables with the same columns to one file, one after the other."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._file = path.open("wb")
        names = _guard(pa.array(columns, pa.string())).to_pylist()
        self._file.write(
            pd.DataFrame(columns=names).to_csv(index=False, lineterminator="\n").encode()
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._file.close()

    def write(self, table: pa.Table) -> None:
        """Append rows. NaN should come as null, which is written as an empty cell."""
        guarded = pa.table([_guard(column) for column in table.columns], table.column_names)
        pa.csv.write_csv(guarded, self._file, pa.csv.WriteOptions(include_header=False))


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a whole frame, without its index."""
    names = [str(name) for name in frame.columns]
    with CsvWriter(path, names) as writer:
        writer.write(pa.table([_as_arrow(column) for _, column in frame.items()], names))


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


def _as_arrow(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except pa.ArrowException:  # numbers and text in one column
        return pa.array([None if pd.isna(cell) else str(cell) for cell in column], pa.string())


def _as_frame(table: pa.Table) -> pd.DataFrame:
    names = _unguard(pa.array(table.column_names, pa.string())).to_pylist()
    columns = [c.cast(pa.float64()) if pa.types.is_null(c.type) else c for c in table.columns]
    frame: pd.DataFrame = pa.table([_unguard(c) for c in columns], names).to_pandas()
    return frame


def _is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _guard(column: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not _is_text(column):
        return column
    guarded = pc.replace_substring_regex(column, _FORMULA_START, r"'\1")
    return pc.if_else(pc.equal(guarded, ""), None, guarded)


def _unguard(column: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(column, "^'(.)", r"\1") if _is_text(column) else column
