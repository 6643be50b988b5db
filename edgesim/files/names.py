"""Names that look the same are the same, however their spaces and accents were typed."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")


def normal_form(name: str) -> str:
    """With accents composed, single plain spaces, and no invisible marks."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", name)).split())


@lru_cache(maxsize=1024)  # every link of a network has the same few
def fold(title: str) -> str:
    """What two titles of one column have in common."""
    return normal_form(unicodedata.normalize("NFKC", title)).casefold()


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """The spelling to use for each name: its own, unless the same name has several."""
    forms = {name: normal_form(name) for name in dict.fromkeys(names)}
    spellings = Counter(forms.values())
    return {name: form if spellings[form] > 1 else name for name, form in forms.items()}
