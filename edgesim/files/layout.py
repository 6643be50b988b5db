"""The keys that overrule the reader's guesses. Every scenario table that names a table has them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, StringConstraints

Ref = str | int  # a column, by its name or by its position from 1
Reading = dict[str, Any]  # how a file was read, as `edgesim check --json` gives it


class Layout(BaseModel):
    """How a file lays out its table. What is left out is told from the file."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    encoding: str | None = None
    """Such as "cp1251", for a file without a byte-order mark."""
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    """The character between cells. A space stands for any run of spaces and tabs."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave that open."""
    sheet: (
        Annotated[str, StringConstraints(strip_whitespace=True), Field(coerce_numbers_to_str=True)]
        | None
    ) = None
    """Of a workbook."""
    header: StrictBool | None = None
    """Whether a row names the columns. Without one, columns are given by position."""
    skip: Annotated[StrictInt, Field(ge=0, le=10**9)] | None = None
    """The lines to pass over first."""


GUESSED = Layout.model_construct()  # without the validator, which is slow to build
LAYOUT_KEYS = frozenset(Layout.model_fields)
