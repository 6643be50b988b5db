"""The load that goes on when the run stops, and whether the hardware could carry it for good.

A run stops its arrivals and lets the backlog drain, which can hide an overload. The load here is
the expected one, as that of a run's own tasks is a few percent off by chance.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from allocators.core.physics import GRACE, Floats, full_rate
from edgesim.scenario import Scenario
from edgesim.scenario.keys import values
from edgesim.scenario.keys.arrivals import Batch, Bernoulli, CurveArrivals, Periodic
from edgesim.scenario.keys.sources import WORK_KEYS, Devices
from edgesim.scenario.keys.values import mean_of
from edgesim.scenario.units import SMALLEST
from edgesim.workload.devices import numbers_in_copies, population_of
from edgesim.workload.failover import Failover
from edgesim.workload.handover import Homes
from edgesim.workload.routing import Flow, SharedResource, fullest, lasting_faults
from edgesim.workload.sampler import Sampler

_FADES = -np.log1p(-(np.arange(32) + 0.5) / 32)  # quantiles of Rayleigh fading
_MOST_LOOKS, _MOST_POSITIONS = 200, 100_000  # at a moving group, and of its devices in all


@dataclass(frozen=True)
class Overload:
    """The fullest resource, which cannot keep up for as long as arrivals go on."""

    resource: str  # in words
    load: float  # over its capacity
    backlog: float | None  # seconds of it at which tasks are shed; None if they never are
    warmup: float  # of the runs, in seconds
    horizon: float


def steady_rate(scenario: Scenario, group: Devices) -> float:
    """One device's tasks a second in the long run; 0 for a batch or a group that leaves."""
    process, (start, end) = group.arrivals, group.presence(scenario.horizon)
    if isinstance(process, Batch) or start >= end or (group.end or math.inf) <= scenario.horizon:
        return 0.0
    if isinstance(process, Bernoulli):
        return process.probability / process.period
    if not isinstance(process, CurveArrivals):
        return 1 / process.period if isinstance(process, Periodic) else process.expected(0, 1)
    last = process.times[-1]
    rate = process.expected(0, last) / last if process.repeat else process.rates[-1]
    if last <= end:
        return rate
    # A rate that only comes after the run was not asked about.
    reached = [
        r for time, r in zip(process.times, process.rates, strict=True) if start < time < end
    ]
    return min(rate, max(*np.interp([start, end], process.times, process.rates), *reached))


def steady_for(scenario: Scenario) -> float | None:
    """The run's duration, if some group would go on sending after it."""
    steady = any(steady_rate(scenario, group) for group in scenario.settings.devices)
    return scenario.horizon if steady else None


def overload(scenario: Scenario) -> Overload | None:
    """None if the steady load fits, under the best choices that the placement policy could make."""
    flows = [flow for group in scenario.settings.devices for flow in _flows(scenario, group)]
    resource, load = fullest(scenario, flows, dict(_rounds(scenario)))
    steady = (group for group in scenario.settings.devices if steady_rate(scenario, group))
    regular = all(map(_is_regular, steady))  # else chance piles up a backlog at a full load too
    if resource is None or load <= (1 + GRACE if regular else 1 - GRACE):
        return None
    backlog = _longest_wait(scenario, flows, resource.host)
    limit = backlog if backlog < math.inf else None
    return Overload(resource.name, load, limit, scenario.warmup, scenario.horizon)


def _longest_wait(scenario: Scenario, flows: list[Flow], host: str | None) -> float:
    """Until a deadline or a full server sheds the most patient group, however rare its tasks."""
    policy, spec = scenario.policy, None if host is None else scenario.hosts[host]
    storage = spec.storage if spec else math.inf
    expires = policy.late == "drop" or (host is not None and policy.admission == "feasible")
    waits = [
        min(flow.deadline if expires else math.inf, storage / flow.bits if flow.bits else math.inf)
        for flow in flows
    ]
    longest = max(waits, default=0.0 if expires or storage < math.inf else math.inf)
    tasks = sum(flow.tasks for flow in flows if flow.home == host) or sum(f.tasks for f in flows)
    return min(longest, spec.max_tasks / tasks) if spec and spec.max_tasks and tasks else longest


def worst_overload(replications: Iterable[Scenario]) -> Overload | None:
    """Of one scenario under several seeds, which matter only if they place or equip devices."""
    found = []
    for scenario in replications:
        found.append(overload(scenario))
        if not any(map(_is_drawn, scenario.settings.devices)):
            break
    return max(filter(None, found), key=lambda each: each.load, default=None)


def _is_regular(group: Devices) -> bool:
    sizes = (getattr(group, key) for key in ("data", "result", "overhead", *WORK_KEYS))
    varying = group.spread or any(isinstance(size, values.Distribution) for size in sizes)
    return isinstance(group.arrivals, Periodic) and not varying


def _is_drawn(group: Devices) -> bool:
    radio = group.power, group.gain, group.distance, group.local and group.local.cpu
    drawn = any(isinstance(value, values.Distribution) for value in radio)
    return drawn or group.positioned or group.shadowing > 0


def _rounds(scenario: Scenario) -> Iterator[tuple[SharedResource, float]]:
    """Training, one update and any mining a round. One that is hopeless even alone is given up.

    Rounds that wait for each other slow down under load, so they cannot overload a server.
    """
    if (bcfl := scenario.bcfl) is None:
        return
    (cycles, update), servers = scenario.round_work, len(scenario.servers)
    update *= bcfl.consensus == "lumped" or servers > 1
    part = bcfl.trainers(servers) / servers
    mining = (bcfl.difficulty or 0.0) / servers if bcfl.consensus == "pow" else 0.0
    for name, spec in scenario.servers.items():
        airtime = update / full_rate(spec.bandwidth, spec.snr_of(bcfl.power, bcfl.gain))
        if airtime + cycles / spec.max_speed <= 2 * bcfl.deadline:
            yield SharedResource.band(name), part * airtime / bcfl.spacing
            yield SharedResource.cpu(name), (part * cycles + mining) / spec.cpu / bcfl.spacing


class _Radios(NamedTuple):
    """A group's devices; moving ones once for each look at them."""

    home: Any
    power: Floats
    snr: Floats
    weight: float  # of an entry, in devices


def _flows(scenario: Scenario, group: Devices) -> Iterator[Flow]:
    """One for each server that the group's devices use."""
    if not (rate := steady_rate(scenario, group)) or not scenario.size_of(group):
        return
    bits, result = mean_of(group.data), mean_of(group.result)
    timed = (mean_of(group.service_time) + mean_of(group.overhead)) * scenario.reference_speed
    cycles = mean_of(group.cycles) + bits * mean_of(group.cycles_per_bit) + timed
    cycles *= group.spread.mean if group.spread else 1.0
    deadline = math.inf if group.deadline == "none" else mean_of(group.deadline)
    deadline = max(deadline - mean_of(group.delay), 0.0)
    on_device, on_link = _own_loads(scenario, group, rate, bits, cycles)
    home, power, snr, weight = _radios(scenario, group)
    specs = scenario.servers.values()
    keys = [(spec.bandwidth, spec.downlink or 0.0, spec.downlink_power or 0.0) for spec in specs]
    bandwidth, downlink, downlink_power = np.array(keys)[home].T
    uploads = (0.0 if group.uplink else bits) * _seconds_a_bit(group, bandwidth, snr)
    downloads = result * _seconds_a_bit(
        group, downlink, snr * downlink_power / power.clip(SMALLEST)
    )
    sums = (np.bincount(home, each, len(specs)) for each in (None, uploads, downloads))
    for name, devices, band, back in zip(scenario.servers, *sums, strict=True):
        if devices:
            each, tasks = rate * weight, rate * weight * devices
            sizes = tasks * bits, tasks * cycles, tasks * result
            yield Flow(
                group.name,
                name,
                each * band,
                each * back,
                *sizes,
                on_device,
                deadline,
                tasks,
                on_link,
            )


def _own_loads(
    scenario: Scenario, group: Devices, rate: float, bits: float, cycles: float
) -> tuple[float | None, float]:
    """Of the slowest device's CPU, and of each one's link. A task takes up a slot at the least."""
    slot, in_turn = group.slot or 0.0, group.uplink or group.uploads == "serial"
    on_link = rate * max(bits / (group.uplink or math.inf), slot) if in_turn and bits else 0.0
    if not group.local:
        return None, on_link
    slowest = float(population_of(scenario, [group]).devices["cpu"].min())
    return rate * max(cycles / slowest, slot) if cycles else 0.0, on_link


def _radios(scenario: Scenario, group: Devices) -> _Radios:
    sampler, count = Sampler(group, scenario.seed), scenario.count_of(group)
    noise = scenario.noises
    if not group.positioned:
        index = {name: position for position, name in enumerate(scenario.servers)}
        counts = scenario.counts_of(group)
        home = np.repeat([index[name] for name in scenario.copies_of(group)], counts)
        if group.failover:
            faults = {"faults": tuple(lasting_faults(scenario))}
            lasting = replace(scenario, settings=scenario.settings.model_copy(update=faults))
            at_last = np.full(len(home), scenario.horizon)
            home = Failover(lasting).homes(at_last, home, numbers_in_copies(counts))
        return _Radios(home, *sampler.radios(noise[home], {}), 1.0)
    looks = min(_MOST_LOOKS, max(_MOST_POSITIONS // count, 1))
    start, end = group.presence(scenario.horizon)
    start = max([start, *(fault.start for fault in lasting_faults(scenario))])
    times = np.repeat(start + (end - start) * (np.arange(looks) + 0.5) / looks, count)
    seen, senders, home, gain = Homes(scenario, group).at(times, np.tile(np.arange(count), looks))
    stays = times[-1] in seen  # tracks that have all ended are a passing burst
    power, snr = sampler.radios(np.ones(count), {})
    return _Radios(home, power[senders], snr[senders] * gain / noise[home], stays / looks)


def _seconds_a_bit(group: Devices, band: Floats, snr: Floats) -> Floats:
    """On the whole band, over the fades; 0 where there is no band."""
    seconds, used = np.zeros(len(band)), band > 0
    fades = _FADES if group.fading == "rayleigh" else np.ones(1)
    for fade in fades:
        faded = np.nan_to_num(snr[used] * fade, nan=1.0)  # as on an uplink
        seconds[used] += 1 / full_rate(band[used], np.maximum(faded, 1e-30))
    return seconds / len(fades)
