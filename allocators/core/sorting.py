"""A stable sort for kernels. NumPy's take seconds to compile, and `lexsort` cannot be."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocators.core.compiled import kernel
from allocators.core.physics import Floats

Indices: TypeAlias = NDArray[np.int64]


@kernel
def in_order(jobs: Indices, keys: Floats) -> Indices:
    """The jobs by the first row of `keys`, ties by the next row, and so on: a merge sort."""
    count, width = len(jobs), 1
    order, merged = np.empty(count, np.int64), np.empty(count, np.int64)
    for place in range(count):
        order[place] = jobs[place]
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                if right < end and (left == middle or _before(keys, order[right], order[left])):
                    merged[place], right = order[right], right + 1
                else:
                    merged[place], left = order[left], left + 1
        order, merged, width = merged, order, 2 * width
    return order


@kernel
def _before(keys: Floats, one: int, other: int) -> bool:
    for row in range(len(keys)):
        if keys[row, one] != keys[row, other]:
            return bool(keys[row, one] < keys[row, other])
    return False
