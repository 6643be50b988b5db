"""Use of band and CPU over time, integrated exactly into a fixed number of bins."""

import numpy as np

from allocators.compiled import kernel
from allocators.physics import Floats
from edgesim.simulation.state import USAGE, USAGE_BINS, Record, Records


@kernel
def widen_bins(server: Record, until: float) -> None:
    """Merge neighbouring bins until they reach this time."""
    usage = server.usage
    while server.bin_width * USAGE_BINS < until:
        server.bin_width *= 2.0
        for index in range(USAGE_BINS):
            for part in range(len(USAGE)):
                kept = 2 * index < USAGE_BINS
                merged = usage[2 * index, part] + usage[2 * index + 1, part] if kept else 0.0
                usage[index, part] = merged


@kernel
def record_usage(
    server: Record, start: float, end: float, shares: tuple[float, float, float, float]
) -> None:
    """Add shares, in the order of USAGE, that held from `start` to `end`."""
    widen_bins(server, end)
    width = server.bin_width
    for index in range(int(start / width), min(int(end / width) + 1, USAGE_BINS)):
        overlap = max(min(end, (index + 1) * width) - max(start, index * width), 0.0)
        for part in range(len(USAGE)):
            server.usage[index, part] += shares[part] * overlap


def mean_usage(state: Records, end: float) -> tuple[Floats, Floats]:
    """The edges of the bins from 0 to `end`, and each bin's mean shares."""
    widen_bins(state[0], end)
    starts = np.arange(USAGE_BINS) * float(state["bin_width"][0])
    edges = np.append(starts[starts < end * (1 - 1e-9)], end)
    return edges, state["usage"][0, : len(edges) - 1] / np.diff(edges)[:, None]
