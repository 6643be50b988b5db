"""What can be read off a run: how full its parts were, and what it has cost so far."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from allocators.compiling.compiled import bare_entry, kernel, machine_code
from allocators.core.physics import Floats
from allocators.core.sorting import Indices
from edgesim.scenario.hardware import UNLIMITED
from edgesim.simulation.billing import price_cycles
from edgesim.simulation.records import USAGE, USAGE_BINS
from edgesim.simulation.state import SENDING
from edgesim.simulation.transport import records
from edgesim.simulation.transport.records import DELIVER, ON_DEVICE, ON_LINK, WAITING, Network
from edgesim.simulation.world import World, jobs_of
from edgesim.workload.devices import Population, members_of, population_of

if TYPE_CHECKING:
    from edgesim.simulation.engine import Engine


class Traffic(NamedTuple):
    """Each direction of each link: by source and then by target, with the cloud's last."""

    source: Indices  # among the hosts
    target: Indices
    capacity: Floats  # bit/s; infinite if there is no limit
    mec_bits: Floats  # between the warm-up and the horizon
    bcfl_bits: Floats


class Meters:
    """Those of one engine. Reading them changes nothing."""

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine

    def spent(self, now: float) -> tuple[float, int]:
        """The summary's joules, idle power apart, and its violations, as they stand at `now`.

        All events before `now` must have been played, and none after it.
        """
        return self._spent(self._engine.world, self._engine.network, now)

    def usage(self, end: float) -> tuple[Floats, Floats]:
        """The edges of the bins of a run that has ended, and mean shares by host, bin and USAGE."""
        world = self._engine.world
        starts = np.arange(USAGE_BINS) * float(world.servers["bin_width"][0])
        edges = np.append(starts[starts < end * (1 - 1e-9)], end)
        return edges, world.usage[:, : len(edges) - 1] / np.diff(edges)[:, None]

    def task_seconds(self, host: int) -> float:
        """Of its whole CPU, that tasks have had up to its last event."""
        return float(self._engine.world.usage[host, :, USAGE.index("mec_cpu")].sum())

    def utilisation(self, hosts: slice) -> dict[str, float | None]:
        """The part of these hosts' capacity that was in use between the warm-up and the horizon."""
        scenario, network = self._engine.scenario, self._engine.network
        servers, span = self._engine.world.servers[hosts], scenario.horizon - scenario.warmup
        seconds = {"band": None, "cpu": np.average(servers["cpu_used"], weights=servers["cpu"])}
        if len(limited := servers[servers["bandwidth"] < UNLIMITED]):
            seconds["band"] = np.average(limited["band_used"], weights=limited["bandwidth"])
        if network and (bands := network.nodes["downlink_band"][hosts]).any():
            downlinks = network.links[network.nodes["downlink"][hosts]]
            seconds["downlink"] = np.average(downlinks["mec_bits"], weights=bands)
        return {k: float(s) / span if span and s is not None else None for k, s in seconds.items()}

    def solver(self) -> dict[str, int]:
        """The allocators' work, on all hosts together."""
        servers = self._engine.world.servers
        counts = "epochs", "iterations", "infeasible", "unconverged"
        return {name: int(servers[name].sum()) for name in counts}

    def traffic(self) -> Traffic | None:
        """None unless transfers are simulated."""
        if not (network := self._engine.network):
            return None
        sites = network.state["sites"][0]
        links = network.links[: len(network.links) - sites]  # without the downlinks
        to_cloud = np.maximum(links["tail"], links["head"]) == sites
        links = links[np.lexsort((links["head"], links["tail"], to_cloud))]
        keys = "tail", "head", "capacity", "mec_bits", "bcfl_bits"
        return Traffic(*(links[key].copy() for key in keys))

    def handovers(self) -> Indices | None:
        """Of devices to each host, after the warm-up. None unless transfers are simulated."""
        network = self._engine.network
        return network.nodes["handovers"] if network else None

    def population(self) -> Population:
        """The devices that have a state of their own."""
        network = self._engine.network
        return network.population if network else self._unsimulated

    @functools.cached_property
    def _unsimulated(self) -> Population:
        return population_of(self._engine.scenario, members_of(self._engine.scenario))

    @functools.cached_property
    def _spent(self) -> Callable[[World, Network | None, float], tuple[float, int]]:
        return machine_code(_spent, self._engine.world, self._engine.network, 0.0)


@bare_entry
def _spent(world: World, network: Network | None, now: float) -> tuple[float, int]:
    """Energy is billed only at events, so what has been drawn since the last is added."""
    energy, violations = 0.0, 0
    for index in range(len(world.servers)):
        server = world.servers[index]
        energy, violations = energy + server.energy, violations + server.violations
        if server.active and now > server.now:
            energy += _watts(world, index) * (now - server.now)
    if network is not None:
        energy += network.state[0].energy + _unbilled(network, now)
        violations += network.state[0].violations
    return energy, violations


@kernel
def _watts(world: World, index: int) -> float:
    server = world.servers[index]
    jobs, watts = jobs_of(world, server), 0.0
    price_cycles(jobs, server)
    for slot in range(server.active):
        job = jobs[slot]
        if job.counted and job.stage != SENDING:
            watts += job.f * job.cycle_energy
        elif job.counted and job.alpha > 0.0:
            watts += job.task.power
    return watts


@kernel
def _unbilled(network: Network, now: float) -> float:
    """Of the stages that are billed as they end: on a device or its link, and on a downlink."""
    joules = 0.0
    for slot in range(len(network.trips)):
        trip = network.trips[slot]
        if trip.phase not in (records.SENDING, WAITING) or not trip.job.counted:
            continue
        seconds = max(now - trip.since, 0.0)
        if trip.stage == ON_DEVICE:
            joules += min(trip.rate * seconds, trip.job.task.comp_energy)
        elif trip.stage == ON_LINK:
            joules += min(trip.rate * seconds, trip.job.task.comm_energy)
        elif trip.stage == DELIVER:
            left = trip.left - (trip.rate * seconds if trip.phase == records.SENDING else 0.0)
            joules += network.nodes[trip.target].downlink_power * (trip.airtime - left)
    return joules
