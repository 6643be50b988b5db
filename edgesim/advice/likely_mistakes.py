"""Settings that are valid, but that would not do what their author most likely meant."""

import math
from collections.abc import Collection, Iterator

from allocators.core.physics import GRACE, full_rate
from allocators.core.processors import cycle_energy
from allocators.loading.registry import THRIFTY
from allocators.loading.spelling import suggest
from edgesim.advice.positions import doubtful_positions
from edgesim.scenario import Scenario
from edgesim.scenario.presets import PRESETS
from edgesim.workload.offered_load import GroupLoad, OfferedLoad, ServerLoad

# A gain above 1 is usual where noise is normalised to 1, so the ratio has to be absurd as well.
_ABSURD_GAIN_OVER_NOISE = 1e12  # per watt
_SLOWEST_REAL_CORE = 1e6  # Hz; anything slower is a toy
_REAL_CYCLES = 1e-11, 3e-8  # J; a mobile core's is 1e-10 or so, and a large server's 5e-9
# Tasks at once, from which one batch takes ten seconds or more, and a steady stream far longer.
_SLOW_FROM = dict.fromkeys(("mc-admm", "c-admm"), 4000)
_SLOW_FROM |= dict.fromkeys(("exact", "mg-admm", "g-admm", "lookahead"), 15_000)


def likely_mistakes(
    scenario: Scenario, offered: OfferedLoad, allocators: Collection[str] | None = None
) -> list[str]:
    """A warning for each. `allocators` names those that run, if not the scenario's own."""
    return [
        *_overloads(offered.servers, scenario.policy.placement),
        *_hopeless_tasks(offered.groups),
        *_hopeless_rounds(scenario, offered.servers),
        *_amplifying_channels(scenario),
        *dict.fromkeys(_doubtful_processors(scenario)),
        *_untrainable(scenario),
        *_idle_faults(scenario),
        *_idle_attacks(scenario),
        *_endless_forks(scenario),
        *doubtful_positions(scenario),
        *_pointless_thrift(scenario, allocators or [scenario.policy.allocator]),
        *_unlike_the_measured(scenario),
        *_unknown_groups(scenario),
        *_crowds(scenario, offered.crowd, allocators or [scenario.policy.allocator]),
    ]


def _pointless_thrift(scenario: Scenario, allocators: Collection[str]) -> Iterator[str]:
    thrifty = [name for name in dict.fromkeys(allocators) if name in THRIFTY]
    if thrifty and not any(host.has_power_model for host in scenario.hosts.values()):
        yield (
            f"under {', '.join(thrifty)}, tasks are slowed down to their deadlines to save energy, "
            "which this scenario does not model; an ordinary server runs as fifo or equal does"
        )


def _unlike_the_measured(scenario: Scenario) -> Iterator[str]:
    if scenario.is_measured and scenario.policy.late == "drop":
        yield (
            "late tasks are dropped, so the simulated latencies lack the slow requests that the "
            'measured ones include; to compare them, set policy.late = "finish"'
        )


def _unknown_groups(scenario: Scenario) -> Iterator[str]:
    for trace in scenario.settings.traces:
        names = scenario.groups_of(trace)
        for name in (trace.groups or {}).keys() - set(names):
            yield f"no row of {trace.name!r} is in its group {name!r}; {suggest(name, names)}"


def _crowds(scenario: Scenario, crowd: int, allocators: Collection[str]) -> Iterator[str]:
    """Each event solves for all jobs again, so the time grows with the square of their number."""
    slow = [name for name in allocators if crowd >= _SLOW_FROM.get(name, math.inf)]
    if slow and not scenario.policy.epoch:
        same = "exact solves the same problem about three times as fast, "
        yield (
            f"thousands of tasks can be on one server at once, and under {', '.join(slow)} the run "
            "may then take minutes or more, as every event solves for all of them again; "
            f"{same if {'mc-admm', 'c-admm'} & {*slow} else ''}equal is a quick allocator, and a "
            "policy.epoch makes the solves fewer"
        )


def _overloads(servers: dict[str, ServerLoad], placement: str) -> list[str]:
    """Another placement may relieve a home's CPU, but only the device's own CPU its band."""
    found = []
    loads = {
        "band": {name: load.band + load.bcfl_band for name, load in servers.items()},
        "CPU": {name: load.cpu + load.bcfl_cpu for name, load in servers.items()},
    }
    for resource in {"home": ["band", "CPU"], "local": []}.get(placement, ["band"]):
        by_server = loads[resource]
        if overloaded := [name for name, load in by_server.items() if load > 1]:
            worst = max(overloaded, key=by_server.__getitem__)
            others = f" (and of {len(overloaded) - 1:,} more)" if len(overloaded) > 1 else ""
            found.append(
                f"the {resource} of server {worst!r}{others} is overloaded, at "
                f"{by_server[worst]:.3g} times its capacity; check the units, or add capacity"
            )
    return found


def _hopeless_tasks(groups: dict[str, GroupLoad]) -> list[str]:
    found = []
    for name, group in groups.items():
        of_all = f"of {group.tasks:,} tasks of {name!r}"
        if group.tasks == 0:
            found.append(f"{name!r} sends no task; check its count, its times and the duration")
        if group.too_slow:
            found.append(
                f"{group.too_slow:,} {of_all} could not be on time even alone on their server; "
                "if that is not meant, check the units of its data, work, deadline and channel"
            )
        if group.too_large:
            found.append(f"{group.too_large:,} {of_all} are larger than server.storage; check both")
    return found


def _hopeless_rounds(scenario: Scenario, servers: dict[str, ServerLoad]) -> Iterator[str]:
    if bcfl := scenario.bcfl:
        turn = bcfl.usual_period * len(servers) / bcfl.trainers(len(servers))
        slowest = turn * max(
            load.bcfl_band + load.bcfl_cpu * scenario.servers[name].cores
            for name, load in servers.items()
        )
        if slowest > bcfl.deadline * (1 + GRACE) and not bcfl.wait_for:
            yield (
                f"bcfl: training and sending one update take {slowest:.3g} s even alone on the "
                f"slowest server, against a deadline of {bcfl.deadline:g} s; check the units"
            )


def _amplifying_channels(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    gains = {repr(source.name): source.gain for source in settings.sources}
    gains["bcfl"] = scenario.bcfl.gain if scenario.bcfl else None
    for owner, gain in gains.items():
        typical = getattr(gain, "low", getattr(gain, "mean", gain))
        absurd = max(1, _ABSURD_GAIN_OVER_NOISE * (settings.server.noise or math.inf))
        if isinstance(typical, float) and typical > absurd:
            yield (
                f"the gain of {owner} is {typical:.3g}, so more power arrives than is sent; "
                'write a loss of 100 dB as "-100 dB"'
            )


def _doubtful_processors(scenario: Scenario) -> Iterator[str]:
    for server in dict.fromkeys(scenario.hosts.values()):
        whole, name = PRESETS.get(server.measured or ""), server.measured or "the processor"
        if whole and whole.cpu and server.processor.model == "load":
            if whole.cores != server.cores or not math.isclose(whole.cpu, server.cpu, rel_tol=1e-3):
                yield (
                    f"{name} has {whole.cores} cores and {whole.cpu:.5g} Hz in all, but here its "
                    f"watts are those of {server.cores:,} and {server.cpu:.5g} Hz; leave out "
                    "server.cpu and server.cores for the machine as it was measured"
                )
        elif server.processor.watts and server.max_speed >= _SLOWEST_REAL_CORE:
            joules = cycle_energy(server, server.cpu, server.max_speed)
            if not _REAL_CYCLES[0] <= joules <= _REAL_CYCLES[1]:
                yield (
                    f"flat out, a cycle of {name} costs {joules:.3g} J, where real ones cost about "
                    "1e-11 to 1e-8 J; check the units of its watts and frequencies"
                )


def _untrainable(scenario: Scenario) -> Iterator[str]:
    needed = scenario.bcfl.data + scenario.round_work[1] if scenario.bcfl else 0.0
    if small := [name for name, server in scenario.servers.items() if server.storage < needed]:
        yield (
            f"bcfl: data and update take {needed:.3g} bits, more than the storage of "
            f"{len(small):,} of {len(scenario.servers):,} servers, which cannot train; check both"
        )


def _idle_attacks(scenario: Scenario) -> Iterator[str]:
    bcfl = scenario.bcfl
    for number, attack in enumerate(scenario.settings.attacks, 1):
        idle = f"attacks, entry {number}: {attack.kind!r} changes nothing"
        if bcfl is None:
            yield f"{idle}, as there are no rounds"
        elif attack.kind == "forge" and bcfl.consensus == "lumped":
            yield f'{idle}, as lumped rounds have no leader; set bcfl.consensus to "pbft"'
        elif attack.kind not in ("forge", "lazy") and bcfl.learning is None:
            yield f"{idle}, as nothing is learnt; add [bcfl.learning]"
    if bcfl and bcfl.verify and bcfl.consensus == "raft":
        yield "bcfl.verify costs bits and work, but Raft's followers still trust their leader"


def _endless_forks(scenario: Scenario) -> Iterator[str]:
    """By the time on the air alone, so the links can only make it worse."""
    bcfl, specs = scenario.bcfl, list(scenario.servers.values())
    if not (bcfl and bcfl.consensus == "pow" and bcfl.difficulty):
        return
    bits = scenario.round_work[1] * (1 + (bcfl.trainers(len(specs)) if bcfl.verify else 0))
    rate = max(full_rate(own.bandwidth, own.snr_of(bcfl.power, bcfl.gain)) for own in specs)
    rivals = sorted(min(bcfl.hash_rate or math.inf, own.max_speed) for own in specs)[:-1]
    seconds = len(rivals) * bits / rate
    if (chance := -math.expm1(-sum(rivals) / bcfl.difficulty * seconds)) > 0.5:
        yield (
            f"bcfl: a block takes {seconds:.3g} s to reach the other miners, so about {chance:.0%} "
            "of the attempts fork; raise bcfl.difficulty or lower bcfl.hash_rate"
        )


def _idle_faults(scenario: Scenario) -> Iterator[str]:
    lumped = scenario.bcfl is not None and scenario.bcfl.consensus == "lumped"
    for number, fault in enumerate(scenario.settings.faults, 1):
        if fault.start > scenario.horizon:
            yield (
                f"faults, entry {number}: starts at {fault.start:g} s, after arrivals stop at "
                f"{scenario.horizon:g} s; check its start and the duration"
            )
        elif scenario.uses_links:
            continue
        elif fault.link and scenario.bcfl is None:
            yield f"faults, entry {number}: only rounds use links, so it changes nothing"
        elif lumped and fault.link:
            yield (
                f"faults, entry {number}: lumped rounds use no links, so it changes nothing; "
                'set bcfl.consensus to "pbft" or "raft"'
            )
