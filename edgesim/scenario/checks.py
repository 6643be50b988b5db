"""The checks that need the whole scenario: names that must exist, and limits on a run's size."""

import math
from collections.abc import Collection, Iterable
from operator import attrgetter

import numpy as np

from allocators.loading.spelling import suggest
from edgesim.errors import InputError
from edgesim.network.geometry import in_space
from edgesim.network.graph import CLOUD, DEVICE, Network
from edgesim.scenario.keys.arrivals import Mmpp
from edgesim.scenario.keys.fields import KeyProblem, Section
from edgesim.scenario.keys.movement import Waypoint
from edgesim.scenario.keys.roles import LEARNERS
from edgesim.scenario.keys.sources import Devices, Trace
from edgesim.scenario.keys.values import Column, Distribution
from edgesim.scenario.loaded import Scenario
from edgesim.scenario.random_faults import parts_of

MOST_EVENTS = 1e10  # of each kind: tasks, epochs, changes of a burst's state
MOST_ROUNDS = 1e8  # times the number of servers
MOST_OUTAGES = 1e6  # of one random fault
MOST_DEVICES = 10**7
MOST_SECONDS = 1e10  # beyond this the clock cannot tell microseconds apart


def check_server_names(scenario: Scenario) -> None:
    """Refuse a server that the topology lacks."""
    settings = scenario.settings
    _require_servers("servers", settings.servers, scenario)
    for group in settings.devices:
        _require_servers(f"devices.{group.name}.servers", group.servers or (), scenario)
    for trace in settings.traces:
        if isinstance(trace.server, str):
            _require_servers(f"traces.{trace.name}.server", [trace.server], scenario)


def check_radios(scenario: Scenario) -> None:
    """Refuse a sender that may meet a radio without the keys for one."""
    specs = scenario.servers.values()
    if any(spec.downlink for spec in specs) and not all(spec.noise for spec in specs):
        problem = "is a radio, so every server needs bandwidth and noise in place of an uplink"
        raise KeyProblem("server.downlink", problem)
    senders: dict[str, tuple[Section, list[list[str]]]] = {}
    for source in scenario.settings.sources:
        if has_radio(scenario, source):
            kind = "devices" if isinstance(source, Devices) else "traces"
            channel = [] if source.positioned else [source.channel_keys]
            senders[f"{kind}.{source.name}"] = source, [["power"], *channel]
    if scenario.bcfl and any(spec.noise for spec in specs):
        senders["bcfl"] = scenario.bcfl, [["power"], ["gain"]]
    for place, (table, needs) in senders.items():
        for keys in needs:
            if all(getattr(table, key) is None for key in keys):
                remedy = "for a link without a radio, set server.uplink in place of its bandwidth"
                raise KeyProblem(
                    f"{place}.{keys[0]}", f"missing; give {' or '.join(keys)}; {remedy}"
                )


def has_radio(scenario: Scenario, source: Devices | Trace) -> bool:
    """Whether its tasks or their results may cross a radio channel."""
    homes = (scenario.servers.get(name) for name in homes_of(scenario, source))
    if source.uplink:
        return source.result != 0 and any(home and home.downlink for home in homes)
    return any(home and home.noise for home in homes)


def homes_of(scenario: Scenario, source: Devices | Trace) -> Collection[str]:
    """The servers that a source's tasks may be sent to first."""
    if isinstance(source, Devices):
        return scenario.servers if source.failover or not source.servers else source.servers
    column = scenario.trace_rows[source.name].labels.get("server")
    return column.names if column else [str(source.server or next(iter(scenario.servers)))]


def check_places(scenario: Scenario) -> None:
    """Refuse a placement policy that has no place to use, and a name that would mean two places."""
    placement, has_local = (
        scenario.policy.placement,
        any(source.local for source in scenario.settings.sources),
    )
    if placement == "cloud" and not scenario.cloud:
        raise KeyProblem("policy.placement", "there is no cloud; add [network.cloud]")
    if placement == "local" and not has_local:
        remedy = 'give a group one, like local = { cpu = "1 GHz", gamma = 1e-27 }'
        raise KeyProblem("policy.placement", f"no device has a CPU of its own; {remedy}")
    for name, taken in (CLOUD, scenario.cloud), (DEVICE, has_local):
        if taken and name in scenario.servers:
            problem = f"a server is called {name!r}, which here stands for the {name}; rename it"
            raise KeyProblem("network.topology", problem)
    _ = scenario.links  # reading the capacities checks them


def check_faults(scenario: Scenario) -> None:
    """Refuse a fault of a server or a link that the network lacks."""
    if not (faults := scenario.settings.faults):
        return  # a lone server's graph is slow to make
    network = scenario.network
    if scenario.cloud:
        network = network.copy()
        network.add_edges_from([(site, CLOUD) for site in network])
    for number, fault in enumerate(faults, start=1):
        if fault.mtbf and fault.mttr:
            count = (
                len(parts_of(fault, list(scenario.servers)))
                * scenario.horizon
                / (fault.mtbf + fault.mttr)
            )
            _at_most(f"faults.{number - 1}.mtbf", count, MOST_OUTAGES, "outages", "check its unit")
        for server in fault.named:
            if server not in network:
                raise InputError(
                    f"faults, entry {number}: the network has no server {server!r}; "
                    + _server_remedy(server, network)
                )
        if fault.link and not network.has_edge(*fault.link):
            a, b = fault.link
            linked = ", ".join(map(repr, list(network[a])[:12])) or "no server"
            raise InputError(
                f"faults, entry {number}: the network has no link from {a!r} to {b!r}; "
                f"{a!r} is linked to {linked}"
            )


def check_attacks(scenario: Scenario) -> None:
    """Refuse attackers that do not exist, or that could not do what is asked of them."""
    lying: dict[tuple[str, bool], str] = {}
    for number, attack in enumerate(scenario.settings.attacks):
        _require_servers(f"attacks.{number}.servers", attack.servers, scenario)
        for name in attack.servers:
            if (earlier := lying.get(key := (name, attack.kind == "forge"))) is not None:
                problem = f"server {name!r} already makes the attack {earlier!r}; give it one"
                raise KeyProblem(f"attacks.{number}.servers", problem)
            lying[key] = attack.kind
        learner = scenario.choices.get(LEARNERS)
        cannot = LEARNERS.base_class.flip_labels if learner else None
        if attack.kind == "label-flip" and learner and type(learner.create()).flip_labels is cannot:
            problem = f"only the learner has the labels, and {learner.name} does not flip them"
            raise KeyProblem(
                f"attacks.{number}.kind", f"{problem}; give it flip_labels(self, server)"
            )


def check_limits(scenario: Scenario) -> None:
    """Refuse a run that would never finish, or that would have nothing to measure."""
    horizon, servers = scenario.horizon, len(scenario.servers)
    _at_most("duration", horizon, MOST_SECONDS, "seconds", "check the unit of time")
    if scenario.warmup > 0 and scenario.warmup >= horizon:
        raise KeyProblem("warmup", f"covers the whole run of {horizon:g} s; shorten it")
    _check_devices(scenario)
    for source in scenario.settings.sources:
        if source.slot and source.battery and isinstance(source.battery.harvest, Distribution):
            key = f"{'devices' if isinstance(source, Devices) else 'traces'}.{source.name}.slot"
            _at_most(key, horizon / source.slot, MOST_EVENTS, "harvests", "check its unit")
    for name, rows in scenario.trace_rows.items():
        if rows.count_before(scenario.duration) == 0:
            problem = f"ends before the first row of trace {name!r}, at {rows.times[0]:g} s"
            raise KeyProblem("duration", f"{problem}; lengthen it, or check the trace's time.unit")
    if epoch := scenario.policy.epoch:
        epochs = servers * max(horizon, 1.0) / epoch
        _at_most("policy.epoch", epochs, MOST_EVENTS, "epochs", 'lengthen it, or use "event"')
        for source in scenario.settings.sources:
            epochs = _time_to_drain(scenario, source) / epoch
            remedy = f"check the deadline and the cycles of {source.name!r}, and server.cpu"
            _at_most("policy.epoch", epochs, MOST_EVENTS, "epochs after the last arrival", remedy)
    if scenario.bcfl:
        rounds = servers * horizon / scenario.bcfl.usual_period
        _at_most("bcfl.period", rounds, MOST_ROUNDS, "rounds on all servers", "lengthen it")
        if scenario.bcfl.consensus in ("pbft", "pow"):
            _at_most("bcfl.period", rounds * servers, MOST_EVENTS, "votes", "lengthen it")


def _check_devices(scenario: Scenario) -> None:
    devices = tasks = 0.0
    for group in scenario.settings.devices:
        key, copies = f"devices.{group.name}", len(scenario.copies_of(group))
        devices += scenario.size_of(group)
        tasks += scenario.expected_of(group)
        counted = f"{key}.count" if group.share is None else "population"
        _at_most(counted, devices, MOST_DEVICES, "devices", "use fewer, at a higher rate")
        _at_most(key, tasks, MOST_EVENTS, "tasks", "lower the rate, the count or the duration")
        if isinstance(process := group.arrivals, Mmpp):
            start, end = group.presence(scenario.horizon)
            chains = scenario.size_of(group) if process.independent else copies
            changes = chains * len(process.stays) * (end - start) / sum(process.stays)
            _at_most(f"{key}.arrivals.stays", changes, MOST_EVENTS, "bursts", "lengthen them")
        if isinstance(walk := group.movement, Waypoint) and (sites := scenario.site_map):
            across = math.dist(*in_space(sites.area, sites.axes))
            leg = across / 3 / _typical(scenario, group, "movement.speed") + walk.pause
            walks = scenario.count_of(group) * scenario.horizon / max(leg, 1e-300)
            _at_most(f"{key}.movement.speed", walks, MOST_EVENTS, "walks", "check its unit")


def _time_to_drain(scenario: Scenario, source: Devices | Trace) -> float:
    """Roughly how long a source's tasks can keep servers busy, summed over the servers."""
    if isinstance(source, Devices):
        tasks, servers = scenario.expected_of(source), len(source.servers or scenario.servers)
    else:
        tasks, servers = scenario.trace_rows[source.name].count_before(scenario.duration), 1
    is_due = source.deadline != "none"
    stretched = min(tasks, servers) * _typical(scenario, source, "deadline") if is_due else 0.0
    if scenario.policy.late == "drop" and is_due:
        return stretched
    if source.service_time is not None:
        cycles = _typical(scenario, source, "service_time") * scenario.reference_speed
    elif source.cycles is None:
        cycles = _typical(scenario, source, "data") * _typical(scenario, source, "cycles_per_bit")
    else:
        cycles = _typical(scenario, source, "cycles")
    return max(stretched, tasks * cycles / max(spec.cpu for spec in scenario.servers.values()))


def _typical(scenario: Scenario, source: Devices | Trace, key: str) -> float:
    """The median of a key's values; the same for every seed."""
    value = attrgetter(key)(source)
    if isinstance(value, Column):
        value = scenario.trace_rows[source.name].numbers[key]
    elif isinstance(value, Distribution):
        value = value.draw(np.random.default_rng(0), 101)
    return float(np.median(value))


def _at_most(key: str, count: float, limit: float, things: str, remedy: str) -> None:
    if not count <= limit:
        raise KeyProblem(key, f"implies {count:.3g} {things}; the limit is {limit:g}, so {remedy}")


def _require_servers(key: str, names: Iterable[str], scenario: Scenario) -> None:
    for name in names:
        if name not in scenario.servers:
            remedy = suggest(name, scenario.servers)
            raise KeyProblem(key, f"the topology has no server {name!r}; {remedy}")


def _server_remedy(given: str, network: Network) -> str:
    for server, attributes in network.nodes(data=True):
        if attributes.get("label", "").casefold() == given.casefold():
            return f"that is the label of server {server!r}, so write {server!r}"
    return suggest(given, network)
