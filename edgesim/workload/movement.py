"""Where a device is. Its way is a chain of straight stretches, so movement needs no ticks."""

import math
from typing import Any

import numpy as np

from allocators.compiling.compiled import heed_signals, kernel
from edgesim.network.graph import EARTH_RADIUS
from edgesim.workload.devices import TRACKED, WALKING, Population

Point = tuple[float, float, float]  # in space, in metres

# The constants of SplitMix64 (Steele, Lea and Flood), whose whole state is one word.
_STEP, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@kernel
def locate(population: Population, sender: int, now: float) -> Point:
    """A device's position; before and after its track, the nearest end. Time must not go back."""
    device = population.devices[sender]
    group, now = population.groups[device.group], min(now, device.stop)
    while device.t1 < now:
        heed_signals()
        device.t0, device.x0, device.y0 = device.t1, device.x1, device.y1
        if group.motion == WALKING:
            _walk_on(device, group)
        elif device.step == device.last:
            device.t1 = math.inf
        else:
            device.step += 1
            fixes, step = population.fixes, device.step
            device.t1, device.x1, device.y1 = fixes[step, 0], fixes[step, 1], fixes[step, 2]
    span = device.t1 - device.t0
    part = (now - device.t0) / span if 0.0 < span < math.inf else 0.0
    x, y = device.x0 + part * (device.x1 - device.x0), device.y0 + part * (device.y1 - device.y0)
    return _in_space(x, y, group)


@kernel
def is_present(device: Any, group: Any, now: float) -> bool:
    """After `locate`: whether the device is within its track, and in no gap."""
    at_fix = now == device.t0 or now == device.t1
    return bool(group.motion != TRACKED or at_fix or device.t1 - device.t0 <= group.gap)


@kernel
def distance(a: Point, b: Point) -> float:
    """Metres in a straight line."""
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def _in_space(x: float, y: float, group: Any) -> Point:
    if not group.in_degrees:
        return x, y, 0.0
    east, north = math.radians(x), math.radians(y)
    across = EARTH_RADIUS * math.cos(north)
    return across * math.cos(east), across * math.sin(east), EARTH_RADIUS * math.sin(north)


@kernel
def _walk_on(device: Any, group: Any) -> None:
    """Walks and pauses take turns."""
    device.step += 1
    if device.step % 2 == 0:
        device.t1 += group.pause
        return
    device.x1 = group.west + _draw(device) * (group.east - group.west)
    device.y1 = group.south + _draw(device) * (group.north - group.south)
    start, end = _in_space(device.x0, device.y0, group), _in_space(device.x1, device.y1, group)
    device.t1 += distance(start, end) / device.speed


@kernel
def _draw(device: Any) -> float:
    """Uniform from 0 to 1."""
    device.draws += _STEP
    return uniform_at(device.draws, 0)


@kernel
def uniform_at(seed: Any, place: int) -> float:
    """From 0 to 1: the draw at this place in a seed's row, whichever others have been made."""
    word = seed + np.uint64(place) * _STEP
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return float((word ^ (word >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
