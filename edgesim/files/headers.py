"""Finding a table's header below any title, whatever its letter case and spacing."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from edgesim.errors import InputError, suggest

HEADER_ROWS = 100  # the header is within this many rows of the top

Place = TypeVar("Place")


@dataclass(frozen=True)
class Wanted:
    """The columns to read."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    others: bool = False  # every other column too, under the name that the file gives it

    @property
    def names(self) -> tuple[str, ...]:
        """All of them."""
        return self.required + self.optional

    def matches(self, row: Sequence[Any]) -> int:
        """How many of the required columns this row names."""
        titles = set(map(_fold, row))
        return sum(_fold(name) in titles for name in self.required)

    def is_header(self, row: Sequence[Any]) -> bool:
        """Whether this row names all the required columns."""
        return self.matches(row) == len(self.required)

    def places(self, header: Sequence[Any], path: Path) -> dict[str, int]:
        """The position of each wanted column that is there. An exact spelling comes first."""
        places = {}
        for name in self.names:
            alike = [at for at, title in enumerate(header) if _fold(title) == _fold(name)]
            found = [at for at in alike if str(header[at]).strip() == name] or alike
            if len(found) > 1:
                raise InputError(f"{path}: {len(found)} columns are named {name!r}; rename one")
            if found:
                places[name] = found[0]
        for at, title in enumerate(header if self.others else ()):
            if _fold(title) and at not in places.values():
                if (name := str(title).strip()) in places:
                    raise InputError(f"{path}: two columns are named {name!r}; rename one")
                places[name] = at
        return places

    def require(self, present: Collection[str], header: Sequence[Any], path: Path) -> None:
        """Refuse a file in which a required column is not present."""
        titles = [str(title).strip()[:60] for title in header if _fold(title)]
        for name in self.required:
            if name not in present:
                remedy = suggest(name, titles) if titles else "the file is empty, so check it"
                raise InputError(f"{path}: no column {name!r}; {remedy}")


def find_header(
    candidates: Sequence[tuple[Place, Sequence[Any]]], wanted: Wanted, path: Path
) -> tuple[Place, Sequence[Any], dict[str, int]]:
    """The first candidate with every required column: where it is, its cells, and the positions."""
    if not candidates:
        raise InputError(f"{path}: the file is empty; check that it is the right one")
    # The best of the others, failing that, is what a message should list.
    place, header = max(candidates, key=lambda pair: _likeness(pair[0], pair[1], wanted))
    places = wanted.places(header, path)
    wanted.require(places, header, path)
    return place, header, places


def _likeness(place: Any, row: Sequence[Any], wanted: Wanted) -> tuple[int, bool, int]:
    """Prose splits at spaces too, so any other delimiter comes first."""
    unspaced = not (isinstance(place, tuple) and place[1] == " ")
    words = sum(isinstance(cell, str) and cell.strip()[:1].isalpha() for cell in row)
    matches = wanted.matches(row)
    return matches, unspaced, 0 if matches == len(wanted.required) > 1 else words


def _fold(title: Any) -> str:
    text = unicodedata.normalize("NFKC", "" if title is None else str(title))
    return " ".join(text.replace("\ufeff", "").replace("\u200b", "").split()).casefold()
