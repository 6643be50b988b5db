"""Saved results, checked as they are read, so that damage gives a message and not a wrong page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import ValidationError

from edgesim.errors import InputError
from edgesim.files.text import read_text
from edgesim.results import csv_files
from edgesim.results.schemas import FORMAT, Record

CHUNK_ROWS = 10_000


SomeRecord = TypeVar("SomeRecord", bound=Record)


def damaged(path: Path, trouble: str) -> InputError:
    return InputError(f"{path}: {trouble}; restore the file, or run the simulation again")


def read_record(path: Path, kind: type[SomeRecord]) -> SomeRecord:
    text = read_text(_existing(path))
    try:
        _refuse_newer(path, text)
        return kind.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise damaged(path, f"{key}: {first['msg']}" if key else first["msg"]) from None


def read_chunks(
    path: Path, text: Sequence[str], numbers: Sequence[str], optional: Sequence[str] = ()
) -> Iterator[pd.DataFrame]:
    """These columns, a few rows at a time; only `optional` numbers may be empty."""
    columns = [*text, *numbers, *optional]
    rows = 0
    for chunk in csv_files.read_csv(_existing(path), CHUNK_ROWS, columns):
        chunk.index = pd.RangeIndex(rows, rows := rows + len(chunk))
        for name in [*numbers, *optional]:
            _check_numbers(path, chunk[name], may_be_empty=name in optional)
        yield chunk


def read_whole(
    path: Path, text: Sequence[str], numbers: Sequence[str], optional: Sequence[str] = ()
) -> pd.DataFrame:
    chunks = list(read_chunks(path, text, numbers, optional))
    return pd.concat(chunks) if chunks else pd.DataFrame(columns=[*text, *numbers, *optional])


def header(path: Path) -> list[str]:
    """The names of a table's columns, none of which needs quotes if edgesim chose it."""
    with _existing(path).open("rb") as file:
        return file.readline().decode(errors="replace").strip().split(",")


def refuse_rows(path: Path, wrong: "pd.Series[bool]", trouble: str) -> None:
    """Raise for the first row marked wrong, numbered as a spreadsheet would."""
    if wrong.any():
        raise damaged(path, f"row {wrong.index[wrong][0] + 2}: {trouble}")


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise damaged(path, "this file is missing")
    return path


class _Versioned(Record):
    format: int = FORMAT


def _refuse_newer(path: Path, text: str) -> None:
    if (found := _Versioned.model_validate_json(text).format) > FORMAT:
        raise InputError(
            f"{path} has format {found}, and this edgesim reads format {FORMAT}; upgrade edgesim"
        )


def _check_numbers(path: Path, column: "pd.Series[Any]", may_be_empty: bool) -> None:
    values = column if column.dtype.kind in "if" else pd.to_numeric(column, errors="coerce")
    wrong = ~np.isfinite(values.to_numpy(float))
    if column.name == "deadline":  # a task may have none
        wrong &= values.to_numpy(float) != np.inf
    if wrong.any():
        excused = column.isna() & may_be_empty
        refuse_rows(path, ~excused & wrong, f"{column.name} is not a number")
