"""Quantities as people write them ("20 MHz", "-100 dBm", "30 /min"), turned into SI floats."""

import math
import numbers
import re
import reprlib
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from allocators.core.physics import Floats
from allocators.loading.spelling import suggest
from edgesim.errors import warn
from edgesim.files.units import UNITS, ratio

# Within these, no product or cube in the model overflows or vanishes.
SMALLEST, LARGEST = 1e-40, 1e30
TIME_ROUNDING = 1e-14  # relative; a computed time this near to a boundary is on it


@dataclass(frozen=True)
class Kind:
    """What a key measures, and whether it may be zero."""

    noun: str
    unit: str  # SI; empty for a pure number
    example: str
    positive: bool = False

    def above_zero(self) -> "Kind":
        """The same kind, without zero."""
        return replace(self, positive=True)

    @property
    def least(self) -> float:
        """The smallest value allowed."""
        return SMALLEST if self.positive else 0.0


TIME = Kind("a time", "s", '"250 ms"')
FREQUENCY = Kind("a frequency", "Hz", '"20 MHz"')
RATE = Kind("a rate", "/s", '"2 /s"')
DATA = Kind("a size", "bit", '"2 Mbit" or "250 kB"')
BIT_RATE = Kind("a bit rate", "bit/s", '"100 Mbit/s"')
POWER = Kind("a power", "W", '"200 mW" or "23 dBm"')
ENERGY = Kind("an energy", "J", '"5 J" or "10 Wh"')
GAIN = Kind("a power ratio", "", '1e-10 or "-100 dB"')
DISTANCE = Kind("a distance", "m", '"150 m"')
SPEED = Kind("a speed", "m/s", '"1.4 m/s" or "50 km/h"')
CYCLES = Kind("a number of cycles", "cycle", '5e8 or "500 Mcycles"')
CYCLES_PER_BIT = Kind("a number of cycles per bit", "cycle/bit", '500 or "4000 cycles/byte"')
NUMBER = Kind("a plain number", "", "0.5")
DECIBELS = Kind("a number of decibels", "dB", '"8 dB"')

_KINDS = (TIME, FREQUENCY, DATA, BIT_RATE, POWER, ENERGY, DISTANCE, SPEED, CYCLES, CYCLES_PER_BIT)
_LEVELS = {"dB": ("", 0.0), "dBW": ("W", 0.0), "dBm": ("W", -30.0)}  # SI unit, offset in dB
_NUMBER = r"[-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"(?P<number>{_NUMBER})?\s*(?P<unit>[^\W\d_]*(?:\s*/\s*[^\W\d_]+)?)")


@dataclass(frozen=True)
class Scale:
    """How to turn a column's numbers into SI: by a factor, or from decibels."""

    factor: Fraction = Fraction(1)
    decibel_offset: float | None = None

    def to_si(self, values: Floats) -> Floats:
        """The values in SI. Dividing last makes 300 ms exactly the float 0.3."""
        with np.errstate(over="ignore"):
            if self.decibel_offset is not None:
                return np.power(10.0, (values + self.decibel_offset) / 10)
            return values * float(self.factor.numerator) / float(self.factor.denominator)


def to_si(given: object, kind: Kind) -> float:
    """A number (already SI) or a text with a unit, as a float in range; else ValueError."""
    shown = reprlib.repr(given)
    if isinstance(given, str):
        value = _parse(given, kind)
    elif isinstance(given, numbers.Real) and not isinstance(given, bool):
        value = math.inf if isinstance(given, int) and abs(given) > 10**300 else float(given)
    else:
        raise ValueError(f"{shown} is not {kind.noun}; write it like {kind.example}")
    if not abs(value) <= LARGEST:
        raise ValueError(f"{shown} is out of range; give {kind.noun} of at most {LARGEST:g} in SI")
    if value < kind.least:
        bound = "above zero" if kind.positive else "of zero or more"
        problem = f"below {SMALLEST:g} in SI" if value > 0 else "negative" if value else "zero"
        raise ValueError(f"{shown} is {problem}; give {kind.noun} {bound}, like {kind.example}")
    return value + 0.0  # no negative zero


def scale_of(unit: str, kind: Kind) -> Scale:
    """The scale of a column whose unit is like "ms", "500 bit" or "dBm"; else ValueError."""
    number, name = _split(unit, kind)
    if name in _LEVELS and number is None:
        return Scale(decibel_offset=_decibel_offset(name, unit, kind))
    factor = Fraction(number or 1) * _factor(name, unit, kind)
    if not SMALLEST <= factor <= LARGEST:
        raise ValueError(f"{unit!r} is out of range; give a unit above zero, like {kind.example}")
    return Scale(factor)


def _parse(text: str, kind: Kind) -> float:
    number, name = _split(text, kind)
    if number is None:
        raise ValueError(f"{text!r} has no number; write it like {kind.example}")
    if name == "dB" == kind.unit:
        return float(number)
    if name in _LEVELS:
        level = float(number) + _decibel_offset(name, text, kind)
        return math.pow(10.0, min(level / 10, 300.0))
    exact = Fraction(number) * _factor(name, text, kind)
    return float(exact) if abs(exact) < 10**300 else math.inf


def _split(text: str, kind: Kind) -> tuple[str | None, str]:
    """The number and the unit."""
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    plain = " ".join(plain.split()).replace(" per ", "/")
    if len(plain) <= 80 and (match := _QUANTITY.fullmatch(plain)):
        return match["number"], match["unit"].replace(" ", "")
    separated = re.search(r"\d[,' ]\d", plain)
    advice = "with a decimal point and no thousands separator, " if separated else ""
    raise ValueError(
        f"{reprlib.repr(text)} is not {kind.noun}; write it {advice}like {kind.example}"
    )


def _decibel_offset(name: str, text: str, kind: Kind) -> float:
    unit, offset = _LEVELS[name]
    if unit != kind.unit or kind.noun == NUMBER.noun:
        found = POWER if unit else GAIN
        raise ValueError(f"{text!r} is {found.noun}, not {kind.noun}; write it like {kind.example}")
    return offset


def _factor(unit: str, text: str, kind: Kind) -> Fraction:
    if not unit:
        return Fraction(1)
    for name in filter(None, unit.split("/")):
        _check_name(name, text, kind)
    if factor := _converts(unit, kind):
        return factor
    found = next((other for other in _KINDS if _converts(unit, other)), None)
    problem = f"{found.noun}, not {kind.noun}" if found else f"not {kind.noun}"
    if found is BIT_RATE and kind.unit == "Hz":
        problem += " (a radio's bit rate follows from its band; a link's is the key `uplink`)"
    if found is TIME and kind.unit == CYCLES.unit:
        problem += " (a task's time on one core is the key `service_time`)"
    raise ValueError(f"{text!r} is {problem}; write it like {kind.example}")


def _converts(unit: str, kind: Kind) -> Fraction | None:
    """The factor to the kind's SI unit. Pure numbers and decibels have none."""
    return None if kind.unit in ("", "dB") else ratio(unit, kind.unit)


def _check_name(name: str, text: str, kind: Kind) -> None:
    if sized := re.fullmatch(r"([kKmMgGtT])([bB])", name):
        prefix = sized[1].upper().replace("K", "k")
        choice = f"write {prefix}bit for bits or {prefix}B for bytes"
        if name not in UNITS:
            raise ValueError(f"{text!r} could mean bits or bytes; {choice}")
        if sized[2] == "b" and "bit" in kind.unit:
            warn(f"{text!r} is read as bits, not bytes; {choice}")
    if name in _LEVELS:
        raise ValueError(f"{text!r} is not {kind.noun}; give the total, like {kind.example}")
    if name not in UNITS:
        fitting = [known for known in UNITS if _converts(known, kind)]
        remedy = suggest(name, [*fitting, *_LEVELS])
        if not remedy.startswith("did you mean"):
            remedy = f"write it like {kind.example}"
        raise ValueError(f"{text!r} has the unknown unit {name!r}; {remedy}")
