"""What an edge list may hold besides its table: comments, and networkx's dictionaries."""

import ast
import re
from typing import Any

from edgesim.errors import InputError
from edgesim.files.delimited import line_start

_COMMENT = re.compile(r"^[ \t]*[#%].*", re.MULTILINE)
_LEADING = re.compile(r"(?:[ \t]*+(?:[#%].*+)?\n)*+")
_REMARK = re.compile(r"[ \t]#.*")
_DICTIONARY = re.compile(r"\{.*")


class LinkLines:
    """A file's content with those taken out. Lines keep their numbers."""

    def __init__(self, content: str | bytes, skip: int) -> None:
        self.table = content  # without leading comments; between delimiters, # is part of a name
        self.bare = content  # without any comment or dictionary
        self.comments: list[str] = []  # those above the first row
        self._dictionaries: dict[int, str] = {}  # by line
        if isinstance(content, str) and not content.lstrip().startswith(("{", "[")):
            self._take_apart(content, line_start(content, skip))

    def _take_apart(self, text: str, start: int) -> None:
        end = leading.end() if (leading := _LEADING.match(text, start)) else start
        self.comments = _COMMENT.findall(text, start, end)
        self.table = "\n" * text.count("\n", 0, end) + text[end:]
        bare = _REMARK.sub("", _COMMENT.sub("", self.table))
        for number, line in enumerate(bare.split("\n") if "{" in bare else (), 1):
            if found := _DICTIONARY.search(line):
                self._dictionaries[number] = found[0].strip()
        self.bare = _DICTIONARY.sub("", bare)

    def dictionary(self, line: int, source: str) -> dict[Any, Any]:
        """The attributes after a link. Only literals are read; nothing runs."""
        if (text := self._dictionaries.get(line)) is None:
            return {}
        try:
            attributes = ast.literal_eval(text) if len(text) <= 2000 else None
        except (ValueError, SyntaxError, TypeError, MemoryError, OverflowError):
            attributes = None
        if not isinstance(attributes, dict):
            raise InputError(
                f"{source}, line {line}: {text[:60]!r} is unclear; write it as {{'latency': 0.005}}"
            )
        return attributes


def as_titles(comment: str) -> list[str]:
    """A comment split as a header, without a label such as "Format:" before it."""
    line = re.sub(r"^[\s#%]*(?:[\w ]{1,20}:)?", "", comment[:1000]).strip()
    marks = r"[,;|\t]" if re.search(r"[,;|\t]", line) else r"\s++(?![(\[])"  # "delay (ms)" is one
    return [title.strip(' "<>') for title in re.split(marks, line)]
