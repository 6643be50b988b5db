"""Faults that come at random, as the list of those that one seed gives."""

from collections.abc import Iterator, Sequence

import numpy as np

from edgesim.scenario.keys.faults import Fault
from edgesim.scenario.streams import stream


def drawn(
    faults: Sequence[Fault], servers: Sequence[str], seed: int, horizon: float
) -> list[Fault]:
    """Each random one is replaced by its outages that begin before the horizon."""
    fixed = [fault for fault in faults if not fault.mtbf]
    for number, fault in enumerate(fault for fault in faults if fault.mtbf):
        for part in parts_of(fault, servers):
            place = {"link": part} if fault.link else {"server": part[0]}
            rng = stream(seed, "faults", str(number), *sorted(part))
            for start, end in _outages(fault, rng, horizon):
                fixed.append(Fault.model_construct(None, **place, start=start, end=end))
    return fixed


def parts_of(fault: Fault, servers: Sequence[str]) -> list[tuple[str, ...]]:
    """Those that fail at random, each on its own."""
    return (
        [fault.link] if fault.link else [(name,) for name in dict.fromkeys(fault.named or servers)]
    )


def _outages(
    fault: Fault, rng: np.random.Generator, horizon: float
) -> Iterator[tuple[float, float]]:
    """It starts as it would be at any later time: down for its share of the time."""
    assert fault.mtbf and fault.mttr
    last = fault.end or np.inf
    is_down = rng.random() < fault.mttr / (fault.mtbf + fault.mttr)
    start = fault.start + (0.0 if is_down else rng.exponential(fault.mtbf))
    while start < min(horizon, last):
        end = start + rng.exponential(fault.mttr)
        yield start, min(end, last)
        start = end + rng.exponential(fault.mtbf)
