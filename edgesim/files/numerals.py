"""Numbers written with a decimal point or a decimal comma, with or without thousands separators."""

import re
from collections import Counter
from collections.abc import Iterable

_GROUPERS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    other = re.escape(_OTHER[mark])
    grouped = rf"[1-9]\d{{0,2}}(?:[{_GROUPERS}]\d{{3}})+|[1-9]\d{{0,2}}(?:{other}\d{{3}})+"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    point = re.escape(mark)
    digits = rf"(?:{grouped}{indian}|\d+)(?:{point}\d*)?|{point}\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d{{1,4}})?", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_TO_PLAIN = {mark: str.maketrans(mark, ".", _GROUPERS + other) for mark, other in _OTHER.items()}
_PLAIN = re.compile(r"[-+0-9.eE\n]*")


def plain_number(text: str, mark: str) -> str | None:
    """The text as `float` takes it, if it is a number with this decimal mark."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return text.translate(_TO_PLAIN[mark]) if _PATTERNS[mark].fullmatch(text) else None


def all_plain(texts: list[str]) -> bool:
    """Whether these hold only the characters of numbers as a program writes them."""
    return _PLAIN.fullmatch("\n".join(texts)) is not None


def evident_mark(texts: Iterable[str], enough: int = 200) -> str | None:
    """The decimal mark that most of the numbers with only one reading use; None if none has."""
    votes: Counter[str] = Counter()
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark in _OTHER if plain_number(text, mark) is not None]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
                if votes.total() >= enough:
                    break
    return votes.most_common(1)[0][0] if votes else None


def is_ambiguous(text: str) -> bool:
    """Whether this is like 1.234 or 1,234, which differ a thousandfold by decimal mark."""
    return ("." in text or "," in text) and all(plain_number(text, mark) for mark in _OTHER)
