"""The records of the devices that have a state of their own, as kernels take them."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from allocators.core.physics import Floats
from allocators.core.sorting import Indices
from edgesim.errors import InputError
from edgesim.network.geometry import in_space
from edgesim.network.graph import DEGREES
from edgesim.scenario import Scenario
from edgesim.scenario.checks import MOST_EVENTS, homes_of
from edgesim.scenario.keys.device import CLOCK
from edgesim.scenario.keys.movement import LONGEST_GAP, SPEED, Tracks, Waypoint
from edgesim.scenario.keys.sources import Devices, PathLoss, Trace
from edgesim.scenario.keys.values import Distribution, mean_of
from edgesim.scenario.streams import stream
from edgesim.scenario.units import LARGEST

NOWHERE, STANDING, WALKING, TRACKED = range(4)  # a group's motion
HYSTERESIS = 3.0  # dB, by default
# After the last arrival a walker makes about so many walks, and then stays where it is. That place
# is as random as any later one, which a task that ends ages later would take too long to find.
_LAST_WALKS = 1000
_QUANTILES, _DRAWS_EACH = 1024, 64  # that stand for a harvest's distribution

GROUP = np.dtype(
    [("motion", np.int64), ("in_degrees", np.int64)]
    + [(name, np.float64) for name in ("west", "south", "east", "north", "pause", "gap")]
    + [(name, np.float64) for name in ("loss", "at", "exponent", "hysteresis")]  # the last a ratio
    # Each of these is 0 if the devices lack it. `cpu` is the mean, and `harvest` is in watts.
    + [(name, np.float64) for name in ("cpu", "gamma", "uplink", "slot", "capacity", "harvest")]
    + [(name, np.int64) for name in ("just_in_time", "serial", "minds_uploads")]
    + [("harvests", np.int64)]  # its row of the population's, or -1 if the harvest is steady
)
# It is on the straight stretch from (x0, y0) at t0 to (x1, y1) at t1.
DEVICE = np.dtype(
    [(name, np.float64) for name in ("t0", "x0", "y0", "t1", "x1", "y1", "speed")]
    + [("stop", np.float64)]  # it moves no further after this time
    + [(name, np.float64) for name in ("cpu", "free_at", "sent_at")]  # when its queues will end
    + [(name, np.float64) for name in ("charge", "charged_at", "harvested", "spent", "ran_out")]
    + [("weather", np.uint64)]  # the seed of its harvests
    + [("last_upload", np.int64)]  # the trip at the end of its queue for the shared band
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
    harvests: Floats  # equally likely watts, in a row for each group that draws them


def first_senders(scenario: Scenario) -> dict[str, int]:
    """Where each group's devices start in the whole population, for the groups that are in it."""
    groups = members_of(scenario)
    starts = _starts(scenario, groups)
    return {group.name: start for group, start in zip(groups, starts, strict=False)}


def numbers_in_copies(counts: Sequence[int]) -> Indices:
    """Each device's number on its own server, in a group with so many on each."""
    return np.concatenate([np.arange(count) for count in counts])


def members_of(scenario: Scenario) -> list[Devices | Trace]:
    """The sources whose devices have a state of their own."""
    sources = scenario.settings.sources
    return [own for own in sources if own.positioned or own.local or own.minds_uploads]


def roster(scenario: Scenario, source: Devices | Trace) -> list[tuple[str, str]]:
    """The server and the name of each of its devices. One that may use any has the server "".

    A name in a trace's column `device` is one device. Without that, each server has one.
    """
    if isinstance(source, Devices):
        fleet, count = scenario.fleets.get(source.name), scenario.count_of(source)
        names = fleet.names[:count] if fleet else list(map(str, range(count)))
        copies = zip(scenario.copies_of(source), scenario.counts_of(source), strict=True)
        return [(copy, name.strip()) for copy, size in copies for name in names[:size]]
    if column := scenario.trace_rows[source.name].labels.get("device"):
        return [("", name.strip()) for name in column.names]
    return [(home.strip(), str(source.device or "0")) for home in homes_of(scenario, source)]


def population_of(scenario: Scenario, groups: Sequence[Devices | Trace]) -> Population:
    """A device's way depends on the seed, its group's name and its number, and on nothing else."""
    starts, harvests = _starts(scenario, groups), [np.empty((0, _QUANTILES))]
    records, devices = np.zeros(len(groups), GROUP), np.zeros(starts[-1], DEVICE)
    records["harvests"], fixes = -1, [np.empty((0, 3))]
    for index, group in enumerate(groups):
        own = devices[starts[index] : starts[index + 1]]
        _equip(group, records[index])
        start_as_usual(own, records, index)
        if group.local and isinstance(cpu := group.local.cpu, Distribution):
            rng = stream(scenario.seed, "tasks", group.name, "local.cpu")
            own["cpu"] = cpu.draw(rng, len(own)).clip(CLOCK.least, LARGEST)
        if group.battery and isinstance(harvest := group.battery.harvest, Distribution):
            rng = stream(scenario.seed, "harvest", group.name)
            own["weather"] = rng.integers(2**64, size=len(own), dtype=np.uint64)
            records[index]["harvests"] = len(harvests) - 1
            harvests.append(_quantiles(harvest)[None])
        if isinstance(group, Devices) and group.positioned:
            _describe(scenario, group, records[index])
            fixes.append(_start(scenario, group, own, sum(map(len, fixes))))
    return Population(records, devices, np.concatenate(fixes), np.concatenate(harvests))


def start_as_usual(devices: Any, groups: Any, index: int) -> None:
    """Make these blank records idle devices of a group, with its mean CPU and a full battery."""
    devices["group"], devices["stop"], devices["ran_out"] = index, math.inf, math.inf
    devices["home"] = devices["last_upload"] = -1
    devices["cpu"], devices["charge"] = groups[index]["cpu"], groups[index]["capacity"]


def _starts(scenario: Scenario, groups: Sequence[Devices | Trace]) -> list[int]:
    sizes = (
        scenario.size_of(own) if isinstance(own, Devices) else len(roster(scenario, own))
        for own in groups
    )
    return list(accumulate(sizes, initial=0))


def _equip(group: Devices | Trace, record: Any) -> None:
    record["uplink"], record["slot"] = group.uplink or 0.0, group.slot or 0.0
    record["serial"] = group.uploads == "serial" and not group.uplink
    record["minds_uploads"] = group.minds_uploads
    if local := group.local:
        record["cpu"], record["gamma"] = max(mean_of(local.cpu), CLOCK.least), local.gamma or 0.0
        record["just_in_time"] = local.speed == "just-in-time"
    if battery := group.battery:
        record["capacity"], record["harvest"] = battery.capacity, mean_of(battery.harvest)


def _quantiles(watts: Distribution) -> Floats:
    """Kernels pick among these, which have the distribution's very mean."""
    drawn = np.sort(watts.draw(np.random.default_rng(0), _QUANTILES * _DRAWS_EACH))
    means: Floats = drawn.reshape(_QUANTILES, -1).mean(axis=1)
    return means * (mean_of(watts) / means.mean()) if means.any() else means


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
