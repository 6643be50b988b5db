"""A fitted scenario as a file that a person can read and change."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import tomli_w

from edgesim.wording import printable

_NOTE_COLUMN = 34


class Noted(NamedTuple):
    """A value with a comment."""

    value: Any
    note: str


def as_toml(heading: list[str], tables: Mapping[str, Mapping[str, Any]]) -> str:
    """`tables` are by their headers as written, the first of which is empty."""
    lines = [f"# {printable(line)}".rstrip() for line in heading]
    for header, table in tables.items():
        lines += ["", header] if header else []
        for key, value in table.items():
            lines += _lines(key, *(value if isinstance(value, Noted) else (value, "")))
    return "\n".join([*lines, ""])


def quoted_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _lines(key: str, value: Any, note: str) -> Iterator[str]:
    line = f"{quoted_key(key)} = {_inline(value)}"
    if note and max(len(line), _NOTE_COLUMN) + len(note) > 97:
        yield from (f"# {note}", line)
    else:
        yield f"{line:{_NOTE_COLUMN}} # {note}" if note else line


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{quoted_key(k)} = {_inline(v)}" for k, v in value.items() if v is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")
