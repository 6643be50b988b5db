"""A log of requests as arrays, and the scenario's keys by which it is read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from allocators.core.physics import Floats
from allocators.core.sorting import Indices
from edgesim.errors import InputError
from edgesim.files.units import UNITS
from edgesim.scenario import units
from edgesim.scenario.inputs.trace_rows import TraceRows
from edgesim.wording import percent, quantity

ColumnSpec = str | int | Mapping[str, Any]

_FEWEST_ROWS = 100
_FEWEST_IN_GROUP, _MOST_GROUPS = 30, 50  # that get a model of their own
_COARSE = 0.25  # of the median latency: rounding by more than this hides who waited for whom
_MOST_ZEROS = 0.05  # of the latencies
_TIES = 0.02  # of the rows; arrivals on a grid that share no stamp may truly be periodic


def column_of(given: ColumnSpec, kind: units.Kind, usual: str | None = None) -> dict[str, Any]:
    """The keys for COLUMN[:UNIT]. Without a unit, one at the end of the name holds, or `usual`."""
    if isinstance(given, Mapping):
        return dict(given)
    name, colon, unit = str(given).rpartition(":")
    if not colon:
        name, unit = unit, _unit_in(unit, kind) or usual or ""
    column = int(name) if name.strip().isdecimal() else name
    return {"column": column, "unit": unit} if unit else {"column": column}


def _unit_in(name: str, kind: units.Kind) -> str | None:
    """As in "latency_ms", "Latency (ms)" or "bytes". A lone letter but "s" could mean anything."""
    word = re.split(r"[\W_]+", name.strip(" )]"))[-1]
    unit = word if word in UNITS else word.lower()
    if unit not in UNITS or (len(unit) == 1 and unit != "s"):
        return None
    if kind.unit == "s":  # a column of minutes or days is more likely a part of a date
        return unit if UNITS[unit][1:] == UNITS["s"][1:] and UNITS[unit].size <= 1 else None
    return unit if UNITS[unit][1:] == UNITS["bit"][1:] and not word.endswith("b") else None


@dataclass(frozen=True, eq=False)
class RequestLog:
    """In the order of `times`. Quantities are in SI units."""

    times: Floats
    latency: Floats
    bits: Floats | None
    cpu: Floats | None
    codes: Indices  # 0 for a row of no group that is modelled; else its place in `groups`, from 1
    groups: list[str]

    @classmethod
    def of(cls, rows: TraceRows) -> Self:
        codes, groups = np.zeros(len(rows.times), np.int64), []
        if column := rows.labels.get("group"):
            counts = np.bincount(column.codes)
            largest = np.sort(np.argsort(-counts, kind="stable")[:_MOST_GROUPS])
            own = largest[counts[largest] >= _FEWEST_IN_GROUP]
            places = np.zeros(len(counts), np.int64)
            places[own] = np.arange(1, len(own) + 1)
            codes, groups = places[column.codes], [column.names[code] for code in own]
        numbers = rows.numbers
        bits, cpu = numbers.get("data"), numbers.get("service_time")
        return cls(rows.times, numbers["measured"], bits, cpu, codes, groups)

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def members(self) -> dict[int, Indices]:
        """The rows of each code that has any."""
        return {int(code): np.flatnonzero(self.codes == code) for code in np.unique(self.codes)}

    @cached_property
    def typical(self) -> float:
        """The median latency."""
        return float(np.median(self.latency))

    def by_arrival(self, stamped: str, scale: float = 1.0) -> "RequestLog":
        """If `times` are of each request's "start" or "end", and latencies `scale` times these."""
        latency = scale * self.latency
        times = self.times - latency if stamped == "end" else self.times
        cpu = None if self.cpu is None else scale * self.cpu
        changed = replace(self, times=times, latency=latency, cpu=cpu)
        return changed.picked(np.lexsort((latency, times)))

    def busiest(self, most: int) -> "RequestLog":
        """The stretch of so many rows that took the least time."""
        if len(self) <= most:
            return self
        first = int(np.argmin(self.times[most:] - self.times[:-most]))
        return self.picked(np.arange(first, first + most))

    def picked(self, rows: Indices) -> "RequestLog":
        bits, cpu = (None if own is None else own[rows] for own in (self.bits, self.cpu))
        return RequestLog(
            self.times[rows], self.latency[rows], bits, cpu, self.codes[rows], self.groups
        )


def check_usable(log: RequestLog) -> None:
    """Refuse a log from which no service times can be recovered."""
    if len(log) < _FEWEST_ROWS:
        raise InputError(
            f"too few rows: it has {len(log)}, and a fit takes at least {_FEWEST_ROWS}; record "
            "for longer, some thousands of requests if the tail matters"
        )
    if (zeros := float(np.mean(log.latency == 0))) > _MOST_ZEROS:
        raise InputError(
            f"its latencies are too coarse: {percent(zeros)} of them are 0; log them with more "
            "digits, or leave out the requests that took no time with traces.log.where"
        )
    gaps = np.diff(log.times)
    step = float(gaps[gaps > 0].min(initial=np.inf))
    if step > _COARSE * log.typical and np.mean(gaps == 0) > _TIES:
        steps = f"go in steps of {quantity(step, 's')}" if step < np.inf else "are all the same"
        raise InputError(
            f"its times are too coarse: they {steps}, while the median latency is "
            f"{quantity(log.typical, 's')}, so they do not show who waited for whom; log the time "
            "with more digits, as nginx's $msec and Apache's %{usec}t do, or check its unit"
        )
