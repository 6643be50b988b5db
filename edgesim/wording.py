"""Numbers and users' names as a reader should see them. An undefined figure is a dash."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = "\N{EN DASH}"
NO_BREAK = "\N{NO-BREAK SPACE}"
PLACES = {
    "home": "at home",
    "other": "on another server",
    "cloud": "in the cloud",
    "device": "on the device",
}
MANY_JOULES = 1e6  # from here on, an energy is shown in kWh
_PREFIXES = dict(zip(range(-12, 13, 3), [*"pnµm", "", *"kMGT"], strict=True))
# Control characters, those that reorder the text around them, and those that XML forbids.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: object, keep: str = "") -> str:
    """The text with each invisible or disruptive character, but those in `keep`, spelled out."""
    return _UNPRINTABLE.sub(
        lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], str(text)
    )


def shortened(text: object, most: int = 60) -> str:
    """A name of at most `most` characters. The middle goes, as names often differ at the end."""
    name = printable(text)
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"
    # Without the mark, a right-to-left name would pull the next number to its other side.
    leftward = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name)
    return f"{name}\N{LEFT-TO-RIGHT MARK}" if leftward else name


def quoted(name: object) -> str:
    return f"“{shortened(name)}”"


def listed(items: Iterable[str], most: int = 6) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def number(value: float | None, digits: int = 3) -> str:
    """Rounded to significant digits, with an exponent only where zeros would pile up."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0 or not 1e-4 <= abs(float(f"{value:.{digits}g}")) < 1e7:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def percent(fraction: float | None) -> str:
    """Never rounded to 0% or 100%, which would say "none" or "all"."""
    if fraction is None or math.isnan(fraction):
        return MISSING
    if 0 < fraction < 1e-9:
        return "\N{ALMOST EQUAL TO}0%"
    digits = next((count for count in range(3, 12) if float(f"{fraction:.{count}g}") != 1), 3)
    return f"{number(100 * fraction, digits)}%"


def exact_percent(fraction: float) -> str:
    """A rate that the user gave, with all its digits."""
    return f"{100 * fraction:.10g}%"


def prefix(value: float) -> tuple[float, str]:
    """The power of a thousand in which this value reads best, and its SI prefix."""
    if value == 0 or not math.isfinite(value):
        return 1.0, ""
    exponent = 3 * (int(f"{value:.2e}".partition("e")[2]) // 3)
    return (10.0**exponent, _PREFIXES[exponent]) if exponent in _PREFIXES else (1.0, "")


def unit_for(value: float, unit: str) -> tuple[float, str]:
    """The size and name of the unit in which to show values like this; never kiloseconds."""
    if unit == "J" and abs(value) >= MANY_JOULES:
        return 3.6e6, "kWh"
    size, letter = prefix(value)
    if not unit.removesuffix("/s").isalpha() or (unit == "s" and size > 1):
        return 1.0, unit
    return size, letter + unit


def quantity(value: float | None, unit: str, digits: int = 3) -> str:
    """An SI value with its unit, as in "12.3 ms"."""
    if value is None or math.isnan(value):
        return MISSING
    size, name = unit_for(value, unit)
    return f"{number(value / size, digits)}{NO_BREAK}{name}".rstrip(NO_BREAK)


def exact(value: float, unit: str, digits: int = 10) -> str:
    """A value that the user gave, with its unit and all its digits."""
    size, name = unit_for(value, unit)
    return f"{value / size:,.{digits}g}{NO_BREAK}{name}".rstrip(NO_BREAK)
