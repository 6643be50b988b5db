"""When servers and links are down."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from edgesim.scenario.keys.faults import Fault

Part = tuple[int, ...]  # a server's index, or those of a link's two ends in ascending order
Outages = dict[Part, list[tuple[float, float]]]


class Change(NamedTuple):
    """A part goes down or comes back."""

    time: float
    part: Part
    up: bool


def outages_of(faults: Sequence["Fault"], names: Sequence[str]) -> Outages:
    """Each part's spans of time; faults that overlap or touch make one."""
    index = {name: position for position, name in enumerate(names)}
    outages: Outages = defaultdict(list)
    for fault in sorted(faults, key=lambda fault: fault.start):
        spans = outages[tuple(sorted(index[name] for name in fault.link or [fault.server or ""]))]
        end = math.inf if fault.end is None else fault.end
        if spans and fault.start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end)
        else:
            spans.append((fault.start, end))
    return dict(outages)


def changes_by_time(outages: Outages) -> list[tuple[float, list[Change]]]:
    """The changes in order, those at one instant together."""
    changes = sorted(
        Change(time, part, up)
        for part, spans in outages.items()
        for span in spans
        for time, up in zip(span, (False, True), strict=True)
        if time < math.inf
    )
    return [(time, list(group)) for time, group in groupby(changes, lambda change: change.time)]
