"""The records of the devices that have a position or a CPU, as kernels take them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from allocators.core.physics import Floats
from allocators.core.sorting import Indices
from edgesim.errors import InputError
from edgesim.network.geometry import in_space
from edgesim.network.graph import DEGREES
from edgesim.scenario import Scenario
from edgesim.scenario.checks import MOST_EVENTS
from edgesim.scenario.keys.movement import LONGEST_GAP, SPEED, Tracks, Waypoint
from edgesim.scenario.keys.sources import Devices, PathLoss
from edgesim.scenario.keys.values import Distribution
from edgesim.scenario.streams import stream
from edgesim.scenario.units import LARGEST

NOWHERE, STANDING, WALKING, TRACKED = range(4)  # a group's motion
HYSTERESIS = 3.0  # dB, by default
# After the last arrival a walker makes about so many walks, and then stays where it is. That place
# is as random as any later one, which a task that ends ages later would take too long to find.
_LAST_WALKS = 1000

GROUP = np.dtype(
    [("motion", np.int64), ("in_degrees", np.int64)]
    + [(name, np.float64) for name in ("west", "south", "east", "north", "pause", "gap")]
    + [(name, np.float64) for name in ("loss", "at", "exponent", "hysteresis")]  # the last a ratio
    + [(name, np.float64) for name in ("cpu", "gamma")]
)
# It is on the straight stretch from (x0, y0) at t0 to (x1, y1) at t1.
DEVICE = np.dtype(
    [(name, np.float64) for name in ("t0", "x0", "y0", "t1", "x1", "y1", "speed")]
    + [("stop", np.float64)]  # it moves no further after this time
    + [("free_at", np.float64)]  # its CPU
    + [("draws", np.uint64)]  # the state of the generator of its waypoints
    + [("home", np.int64), ("group", np.int32), ("jobs", np.int32)]
    + [(name, np.int32) for name in ("step", "last")],  # among the fixes; a walker counts stretches
    align=True,
)


class Population(NamedTuple):
    """Devices at time 0. Kernels move them on, so each reader of time needs its own."""

    groups: Any
    devices: Any
    fixes: Floats  # time, east and north


def first_senders(scenario: Scenario) -> dict[str, int]:
    """Where each group's devices start in the whole population, for the groups that are in it."""
    groups = members_of(scenario)
    starts = np.cumsum([0, *map(scenario.size_of, groups)]).tolist()
    return {group.name: start for group, start in zip(groups, starts, strict=False)}


def numbers_in_copies(counts: Sequence[int]) -> Indices:
    """Each device's number on its own server, in a group with so many on each."""
    return np.concatenate([np.arange(count) for count in counts])


def members_of(scenario: Scenario) -> list[Devices]:
    """The groups whose devices have a state of their own."""
    return [group for group in scenario.settings.devices if group.positioned or group.local]


def population_of(scenario: Scenario, groups: Sequence[Devices]) -> Population:
    """A device's way depends on the seed, its group's name and its number, and on nothing else."""
    starts = np.cumsum([0, *map(scenario.size_of, groups)])
    records, devices = np.zeros(len(groups), GROUP), np.zeros(starts[-1], DEVICE)
    devices["home"], devices["stop"], fixes = -1, math.inf, [np.empty((0, 3))]
    for index, group in enumerate(groups):
        own = devices[starts[index] : starts[index + 1]]
        own["group"] = index
        if group.local:
            records[index]["cpu"], records[index]["gamma"] = group.local.cpu, group.local.gamma
        if group.positioned:
            _describe(scenario, group, records[index])
            fixes.append(_start(scenario, group, own, sum(map(len, fixes))))
    return Population(records, devices, np.concatenate(fixes))


def _describe(scenario: Scenario, group: Devices, record: Any) -> None:
    sites, movement = scenario.site_map, group.movement
    assert sites
    record["motion"], record["in_degrees"] = STANDING, sites.axes == DEGREES
    record["west"], record["south"], record["east"], record["north"] = sites.area.ravel()
    for key, value in group.path_loss or PathLoss():
        record[key] = value
    decibels = HYSTERESIS if group.hysteresis is None else group.hysteresis
    record["hysteresis"] = 10 ** (decibels / 10)
    if isinstance(movement, Waypoint):
        record["motion"], record["pause"] = WALKING, movement.pause
    elif movement:
        record["motion"], record["gap"] = TRACKED, movement.gap or LONGEST_GAP


def _start(scenario: Scenario, group: Devices, devices: Any, fixes_before: int) -> Floats:
    """Put a group's devices at their first positions. Returns the fixes of their tracks."""
    sites, fleet, count = scenario.site_map, scenario.fleets.get(group.name), len(devices)
    assert sites

    def rng(purpose: str) -> np.random.Generator:
        return stream(scenario.seed, "movement", group.name, purpose)

    if fleet is None:
        places = rng("start").uniform(sites.area[0], sites.area[1], (count, 2))
    else:
        places = sites.unwrapped(fleet.places[fleet.starts[:count]])
    devices["x0"], devices["y0"] = devices["x1"], devices["y1"] = places.T
    devices["t1"] = math.inf if group.movement is None else 0.0
    if isinstance(walk := group.movement, Waypoint):
        speed = walk.speed
        drawn = speed.draw(rng("speed"), count) if isinstance(speed, Distribution) else speed
        devices["speed"] = np.clip(np.asarray(drawn), SPEED.least, LARGEST)
        devices["draws"] = rng("waypoints").integers(2**64, size=count, dtype=np.uint64)
        devices["stop"] = _end_of_walking(scenario, group.name, devices["speed"], walk.pause)
    if not (fleet and isinstance(group.movement, Tracks)):
        return np.empty((0, 3))
    devices["t0"], devices["t1"] = -math.inf, fleet.times[fleet.starts[:count]]
    devices["step"] = fixes_before + fleet.starts[:count]
    devices["last"] = fixes_before + fleet.starts[1 : count + 1] - 1
    return np.column_stack([fleet.times, sites.unwrapped(fleet.places)])


def _end_of_walking(scenario: Scenario, name: str, speeds: Floats, pause: float) -> Floats:
    """When each walker stops. A scenario is checked at its median speed, which outliers escape."""
    sites = scenario.site_map
    assert sites
    seconds = math.dist(*in_space(sites.area, sites.axes)) / 3 / speeds + pause
    walks = float(np.sum(scenario.horizon / np.maximum(seconds, 1e-280)))
    if walks > MOST_EVENTS:
        raise InputError(
            f"devices.{name}.movement.speed: the speeds drawn, up to {speeds.max():.3g} m/s, imply "
            f"{walks:.3g} walks; the limit is {MOST_EVENTS:g}, so narrow their distribution"
        )
    return scenario.horizon + _LAST_WALKS * seconds
