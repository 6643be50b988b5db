"""A link's latency: from an attribute, else from its length in fibre, else the default."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from edgesim.errors import InputError

FIBRE_SPEED = 2e8  # m/s: light in glass
EARTH_RADIUS = 6_371_000.0  # m
LONGEST_LATENCY = 1e6  # s

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "\N{GREEK SMALL LETTER MU}s": 1e-6, "ns": 1e-9}
METRES = {"km": 1e3, "m": 1.0}

# A name may carry its unit: "latency_ms", "Delay (ms)", "delayMs"; but "delayed" has none.
_UNIT_IN_NAME = r"(?:(?:[\s_(\[]+|(?=[mun]?s$|k?m$))([^\W\d_]{1,12})[)\]]?)?"
_LATENCY = re.compile(r"(?:latency|delay)" + _UNIT_IN_NAME)
_LENGTH = re.compile(r"(?:distance|dist|length)" + _UNIT_IN_NAME)
_HINT = re.compile(r"latenc|delay|weight|(?<![a-z])(?:rtt|ping|ms|km|distance|length)(?![a-z])")
_UNIT_IN_VALUE = re.compile(r"(.*[\d.])\s*([^\W\d_]+)")

Place = tuple[float, float]  # longitude and latitude, in degrees


@dataclass(frozen=True)
class LatencyRule:
    """How the links of one file get their latencies."""

    default: float
    attribute: str | None = None  # holds the latency, if not "latency" or "delay"
    unit: str | None = None  # of latencies written as bare numbers
    decimal: str | None = None  # the decimal mark of a table, where its numbers leave that open

    def reads(self, name: str) -> bool:
        """Whether an attribute of this name bears on the latency."""
        return self.states(name) or bool(_LENGTH.fullmatch(name))

    def overlooks(self, name: str) -> bool:
        """Whether an attribute that is not read has a name that suggests it should be."""
        return not self.reads(name) and bool(_HINT.search(name))

    def states(self, name: str) -> bool:
        """Whether an attribute of this name is the latency."""
        return name == self.attribute if self.attribute else bool(_LATENCY.fullmatch(name))

    def of_link(
        self, attributes: Mapping[str, Any], a: Place | None, b: Place | None, where: str
    ) -> float:
        """Seconds from one end of a link to the other."""
        if self.attribute and self.attribute in attributes:
            in_name = _named(_LATENCY, [self.attribute], SECONDS)
            unit = in_name[1] if in_name and in_name[1] in SECONDS else None
            return self._stated(f"{where} has {self.attribute}", attributes[self.attribute], unit)
        if not self.attribute and (found := _named(_LATENCY, attributes, SECONDS)):
            name, unit = found
            if unit not in (None, *SECONDS):
                raise InputError(
                    f"{where} has {name}, whose unit is unclear; rename it, or add "
                    f'`attribute = "{name}"` and its `unit` to the topology'
                )
            return self._stated(f"{where} has {name}", attributes[name], unit)
        if found := _named(_LENGTH, attributes, METRES):
            name, unit = found
            metres = _measure(f"{where} has {name}", attributes[name], unit or "km", METRES)
            return _within_limit(metres / FIBRE_SPEED, where)
        return great_circle(a, b) / FIBRE_SPEED if a and b else self.default

    def _stated(self, where: str, value: object, unit_in_name: str | None) -> float:
        unit = unit_in_name or self.unit
        if unit is None and 1 <= number(value) < math.inf:
            raise InputError(
                f"{where} {value!r:.40}, without a unit, and as seconds that is very long; "
                'add `unit = "ms"` (or "s", "us", "ns") to the topology'
            )
        return _within_limit(_measure(where, value, unit or "s", SECONDS), where)


def _named(
    pattern: re.Pattern[str], names: Iterable[str], units: Mapping[str, float]
) -> tuple[str, str | None] | None:
    """A matching name and the unit in it; "delay_ms" comes before "delay_max"."""
    found = [(name, match[1]) for name in sorted(names) if (match := pattern.fullmatch(name))]
    return min(found, key=lambda pair: pair[1] not in (None, *units), default=None)


def number(value: object) -> float:
    """A number, or text that spells one; NaN for anything else."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def great_circle(a: Place, b: Place) -> float:
    """Metres over the Earth's surface, by the haversine formula."""
    east, north = math.radians(b[0] - a[0]), math.radians(b[1] - a[1])
    narrowing = math.cos(math.radians(a[1])) * math.cos(math.radians(b[1]))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(min(haversine, 1.0)))


def _measure(where: str, value: object, unit: str, units: Mapping[str, float]) -> float:
    """The SI value of a bare number in `unit`, or of text with a unit of its own."""
    amount = number(value)
    text = value.strip().casefold()[:100] if isinstance(value, str) else ""
    if match := _UNIT_IN_VALUE.fullmatch(text):
        amount, unit = number(match[1]), match[2]
    if not 0 <= amount < math.inf:
        raise InputError(f"{where} {value!r:.40}; give a number that is 0 or more, such as 2.5")
    if unit not in units:
        raise InputError(f"{where} in {unit!r}; use one of the units {', '.join(units)}")
    return amount * units[unit]


def _within_limit(seconds: float, where: str) -> float:
    if seconds > LONGEST_LATENCY:
        raise InputError(
            f"{where}: {seconds:g} s is over the limit of {LONGEST_LATENCY:g} s; check the unit"
        )
    return seconds
