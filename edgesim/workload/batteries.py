"""A device's charge: what it harvests, and what it pays."""

import math
from typing import Any

from allocators.compiling.compiled import bare_entry, heed_signals, kernel
from allocators.core.physics import GRACE
from edgesim.workload.devices import Population
from edgesim.workload.movement import uniform_at


@kernel
def recharge(population: Population, sender: int, now: float) -> float:
    """Bring a battery up to now. Returns its joules; infinitely many if there is no battery."""
    if sender < 0:
        return math.inf
    device = population.devices[sender]
    group = population.groups[device.group]
    if not group.capacity:
        return math.inf
    if now > device.charged_at:
        room = group.capacity - device.charge
        gained = min(_harvest(population, device, group, now, room), room)
        device.charge = min(device.charge + gained, group.capacity)
        device.harvested, device.charged_at = device.harvested + gained, now
    return float(device.charge)


@kernel
def covers(charge: float, joules: float) -> bool:
    """A policy may plan to spend all that there is, and rounding must not refuse it that."""
    return joules <= charge * (1.0 + GRACE)


@kernel
def pay(population: Population, sender: int, joules: float, now: float) -> bool:
    """Take them from the battery, or give them back if negative. False if it holds too few."""
    charge = recharge(population, sender, now)
    if charge == math.inf:
        return True
    device = population.devices[sender]
    if not covers(charge, joules):
        device.ran_out = min(device.ran_out, now)
        return False
    taken = min(joules, charge)
    device.charge = min(charge - taken, population.groups[device.group].capacity)
    device.spent += taken
    device.harvested -= charge - taken - device.charge  # there was no room for that after all
    return True


@bare_entry
def recharge_all(population: Population, count: int, now: float) -> None:
    """The first `count` devices."""
    for sender in range(count):
        recharge(population, sender, now)


@kernel
def _harvest(population: Population, device: Any, group: Any, now: float, room: float) -> float:
    """The joules since it was last charged, or at least the `room` for them."""
    since = device.charged_at
    if group.harvests < 0:
        return float(group.harvest * (now - since))
    slot, gained, levels = int(since / group.slot), 0.0, population.harvests.shape[1]
    while gained < room and slot * group.slot < now:
        heed_signals()
        watts = population.harvests[group.harvests, int(uniform_at(device.weather, slot) * levels)]
        gained += watts * max(
            min(now, (slot + 1) * group.slot) - max(since, slot * group.slot), 0.0
        )
        slot += 1
    return gained
