"""The units that scenarios and files may use, each with its exact size in SI.

Only these spellings are known, so "MW" or "mHz" is a slip and not a quantity.
"""

from fractions import Fraction
from typing import NamedTuple


class Unit(NamedTuple):
    """A size in SI, and the power of each base unit. Cycles are a count, so they have none."""

    size: Fraction
    seconds: int = 0
    bits: int = 0
    watts: int = 0
    metres: int = 0


def _spelt(sizes: dict[str, int | str], **powers: int) -> dict[str, Unit]:
    return {n: Unit(Fraction(sizes[names]), **powers) for names in sizes for n in names.split()}


def _prefixed(sizes: dict[str, int], **powers: int) -> dict[str, Unit]:
    steps = {"": 0, "k": 1, "K": 1, "kilo": 1, "M": 2, "mega": 2, "G": 3, "giga": 3, "T": 4}
    return {
        prefix + name: Unit(Fraction(size * 1000**step), **powers)
        for names, size in sizes.items()
        for prefix, step in steps.items()
        for name in names.split()
    }


_TIMES: dict[str, int | str] = {
    "s sec secs second seconds": 1,
    "ms msec millisecond milliseconds": "1e-3",
    "us μs microsecond microseconds": "1e-6",
    "ns nanosecond nanoseconds": "1e-9",
    "min mins minute minutes": 60,
    "h hr hrs hour hours": 3600,
    "d day days": 86400,
    "week weeks": 604800,
}
UNITS = {
    **_spelt(_TIMES, seconds=1),
    **_spelt({"W watt watts": 1, "kW": 1000, "mW milliwatt milliwatts": "1e-3"}, watts=1),
    **_spelt({"uW μW": "1e-6", "nW": "1e-9", "pW": "1e-12", "fW": "1e-15"}, watts=1),
    **_spelt({"J joule joules": 1, "kJ": 1000, "mJ": "1e-3", "uJ μJ": "1e-6"}, watts=1, seconds=1),
    **_spelt({"mWh": "3.6", "Wh": 3600, "kWh": 3_600_000}, watts=1, seconds=1),
    **_spelt({"m meter meters metre metres": 1, "km": 1000}, metres=1),
    **_prefixed({"bit bits b": 1, "B byte bytes": 8}, bits=1),
    **_prefixed({"Hz hertz": 1}, seconds=-1),
    **_prefixed({"bps": 1, "Bps": 8}, bits=1, seconds=-1),
    **_prefixed({"cycle cycles": 1}),
    **{
        prefix + name: Unit(Fraction(size * 1024**step), bits=1)
        for step, prefix in enumerate(("Ki", "Mi", "Gi", "Ti"), 1)
        for name, size in (("B", 8), ("bit", 1))
    },
}


def ratio(unit: str, target: str) -> Fraction | None:
    """How many of `target` make one `unit`; None if they measure different things.

    Each is one of the `UNITS`, or a quotient such as "Mbit/s" or "/min".
    """
    one, other = _quotient(unit), _quotient(target)
    return one.size / other.size if one[1:] == other[1:] else None


def _quotient(text: str) -> Unit:
    above, _, below = text.partition("/")
    top, bottom = (UNITS[name] if name else Unit(Fraction(1)) for name in (above, below))
    return Unit(top.size / bottom.size, *(a - b for a, b in zip(top[1:], bottom[1:], strict=True)))
