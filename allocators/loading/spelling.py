"""What to say to a name that is unknown."""

import difflib
from collections.abc import Iterable


def suggest(given: str, known: Iterable[str], most: int = 12) -> str:
    """The remedy for an unknown name: the nearest known one, else some of the choices."""
    choices = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(given.casefold(), choices, n=1):
        return f"did you mean {choices[nearest[0]]!r}?"
    if not choices:
        return "there is none to choose"
    listed = ", ".join(map(repr, list(choices.values())[:most]))
    return f"choose from {listed}{', ...' if len(choices) > most else ''}"
