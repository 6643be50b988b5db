"""Keys that are valid, but that cannot affect the run."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from allocators.loading import registry
from allocators.loading.spelling import suggest
from edgesim.files.layout import LAYOUT_KEYS
from edgesim.scenario.checks import has_radio, homes_of
from edgesim.scenario.keys.arrivals import CurveArrivals
from edgesim.scenario.keys.fields import Section
from edgesim.scenario.keys.server import ServerChanges
from edgesim.scenario.keys.settings import ROLES
from edgesim.scenario.keys.sources import WORK_KEYS, Devices, Trace
from edgesim.scenario.loaded import Scenario
from edgesim.scenario.lookup import setting
from edgesim.scenario.overrides import join_key, position, resolve_alias, split_key

Steps = tuple[str, ...]  # of a dotted key

_OF_CONSENSUS = "leader vote aggregation cutoff timeout verify"
_OF_SOFTMAX = "file label features dirichlet held_out passes batch step"
_WITHOUT_GAMMA = registry.BUILT_IN.keys() - registry.PAPERS_SOLVERS
_AT_ONE_PLACE = ("home", "local", "cloud")  # the placements that choose among no servers
_OF_WORK = "bandwidth cpu cores storage gamma noise core_speed uplink max_tasks"
_OF_LINKS = (
    "latency columns neighbours rewire radius spacing seed attribute unit capacity_attribute "
    "capacity_unit"
)


class _Idle(NamedTuple):
    """Keys of one table. Those that a file must give are named only if an override sets them."""

    place: Steps
    table: Section
    reason: str
    optional: str = ""  # names, with spaces between them
    compulsory: str = ""


def idle_keys(
    scenario: Scenario, overrides: Mapping[str, Any], allocators: Collection[str] | None = None
) -> dict[str, str]:
    """The reason for each such key. `allocators` names those that run, if that is known."""
    given = {_canonical(scenario, key): value for key, value in overrides.items()}
    found = dict(_undone(scenario, given)) | dict(_options(scenario, given, allocators))
    servers = *_servers(scenario), *_processors(scenario, allocators)
    for idle in (
        *servers,
        *_of_operators(scenario),
        *_sources(scenario),
        *_links(scenario),
        *_places(scenario),
        *_rounds(scenario),
    ):
        fields = type(idle.table).model_fields
        for key in (*idle.optional.split(), *idle.compulsory.split()):
            changed = getattr(idle.table, key) != fields[key].get_default(call_default_factory=True)
            if _is_given((*idle.place, key), given) or (changed and key in idle.optional.split()):
                found.setdefault((*idle.place, key), idle.reason)
    return {join_key(key): why for key, why in found.items()}


def _canonical(scenario: Scenario, key: str) -> Steps:
    """A source goes by its name, and the topology by the table that holds it."""
    steps = resolve_alias(split_key(key), scenario.settings.topology_home)
    if steps[0] in ("devices", "traces") and len(steps) > 1:
        sources = getattr(scenario.settings, steps[0])
        try:
            steps[1] = sources[position(sources, steps[1])].name
        except ValueError:
            return tuple(steps[:1])  # it was removed or renamed
    return tuple(steps)


def _removes(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip() == "null")


def _is_given(key: Steps, given: Mapping[Steps, Any]) -> bool:
    return any(steps[: len(key)] == key and not _removes(value) for steps, value in given.items())


def _undone(scenario: Scenario, given: Mapping[Steps, Any]) -> Iterator[tuple[Steps, str]]:
    for key, value in given.items():
        try:
            gone = setting(scenario, ".".join(f'"{step}"' for step in key))[0] is None
        except ValueError:
            continue
        if gone and not _removes(value) and key != ("policy", "epoch"):
            yield key, "a later setting replaces or removes it"


def _options(
    scenario: Scenario, given: Mapping[Steps, Any], running: Collection[str] | None
) -> Iterator[tuple[Steps, str]]:
    """A file may hold options for every known plug-in that it is ever run under."""
    own = scenario.choices.get(registry.ALLOCATORS)
    replaced = running is not None and not (own and own.short_name in running)
    if replaced and _is_given(("policy", "allocator"), given):
        yield ("policy", "allocator"), "the allocator that you name takes its place"
    for role in ROLES:
        names = running
        if running is not None and role != registry.ALLOCATORS:
            names = [c.short_name for c in scenario.choices.values() if c.role == role]
        for name in scenario.settings.options_of(role):
            unknown = name not in role.built_in and name not in registry.names(role)
            if names is None and unknown:
                yield (role.table, name), f"only a class of your own that is called {name} reads it"
            elif names and name not in names and (unknown or _is_given((role.table, name), given)):
                yield (role.table, name), f"{name} does not run; {suggest(name, names)}"
    for name, options in scenario.allocators.items():
        if name in registry.BUILT_IN and (running is None or name in running):
            defaults = registry.defaults(name)
            reasons = {"history": "only `edgesim solve` shows it"}
            reasons |= {} if scenario.bcfl else {"bcfl_share": "there are no rounds"}
            for key in sorted(reasons.keys() & options.keys()):
                if options[key] != defaults[key] or _is_given(("allocators", name, key), given):
                    yield ("allocators", name, key), reasons[key]


def _servers(scenario: Scenario) -> Iterator[_Idle]:
    settings, sources, bcfl = scenario.settings, scenario.settings.sources, scenario.bcfl
    changes = [settings.servers.get(name, ServerChanges()) for name in scenario.servers]
    changes += [settings.network.cloud] if settings.network.cloud else []
    for key in ServerChanges.model_fields:
        if all(getattr(change, key) is not None for change in changes):
            reason = (
                f"every server has its own, such as servers.{next(iter(scenario.servers))}.{key}"
            )
            yield _Idle(("server",), settings.server, reason, key)
    specs: dict[Steps, Section] = {("servers", n): own for n, own in settings.servers.items()}
    specs["server",] = settings.server
    senders = [source for source in sources if source.data != 0 or _is_answered(scenario, source)]
    for place, spec in specs.items():
        if not (bcfl or senders):
            yield _Idle(
                place, spec, "no task has data", compulsory="bandwidth noise storage uplink"
            )
        elif not bcfl and all(getattr(source, "snr", None) is not None for source in senders):
            yield _Idle(place, spec, "every trace gives its snr", compulsory="noise")
        if not bcfl and not any(map(_has_work, settings.services)):
            yield _Idle(place, spec, "no task has cycles", "cores", "cpu gamma core_speed")
        if place[0] == "servers" and not (bcfl or _has_tasks(scenario, place[1])):
            yield _Idle(place, spec, "no task goes there", _OF_WORK)
    if not sources:
        yield _Idle(("policy",), settings.policy, "there are no tasks", "admission")


def _has_work(source: Devices | Trace) -> bool:
    return any(getattr(source, key) for key in (*WORK_KEYS, "overhead"))


def _of_operators(scenario: Scenario) -> Iterator[_Idle]:
    settings, reason = scenario.settings, "an uplink is no radio"
    radios = {name for name, spec in scenario.servers.items() if spec.noise}
    for kind in "devices", "traces":
        for source in getattr(settings, kind):
            if not has_radio(scenario, source):
                keys = " ".join([*source.channel_keys, "shadowing fading"])
                yield _Idle((kind, source.name), source, reason, keys)
    if not scenario.bcfl and settings.sources and all(own.uplink for own in settings.sources):
        keys = "bandwidth uplink" if settings.server.downlink else "bandwidth uplink noise"
        yield _Idle(("server",), settings.server, "every device has an uplink of its own", keys)
    if not radios:
        yield _Idle(("server",), settings.server, reason, "noise")
        if scenario.bcfl:
            yield _Idle(("bcfl",), scenario.bcfl, reason, "gain")
    if all(group.share is None for group in settings.devices):
        yield _Idle((), settings, "no group has a share of it", "population")
    if not any(source.is_timed for source in settings.services):
        yield _Idle((), settings, "no work is given as a time", "reference_speed")


def _processors(scenario: Scenario, running: Collection[str] | None) -> Iterator[_Idle]:
    settings, servers = scenario.settings, scenario.hosts  # the cloud reads [server] too
    tables: list[tuple[Steps, Section, list[str]]] = [(("server",), settings.server, [*servers])]
    tables += [(("servers", name), own, [name]) for name, own in settings.servers.items()]
    for place, keys, names in tables:
        models = {servers[name].processor.model for name in names}
        if models == {"load"}:
            yield _Idle(
                place, keys, "the processor's first reading is the idle power", "idle_power"
            )
        if models <= {"steps", "load"} and running is not None and set(running) <= _WITHOUT_GAMMA:
            reason = "the processor's power is measured, and no allocator here solves P1"
            yield _Idle(place, keys, reason, compulsory="gamma")


def _is_answered(scenario: Scenario, source: Devices | Trace) -> bool:
    """Whether its results use a radio channel."""
    return source.result != 0 and any(server.downlink for server in scenario.servers.values())


def _has_tasks(scenario: Scenario, server: str) -> bool:
    if scenario.policy.placement not in _AT_ONE_PLACE:
        return True
    return any(server in homes_of(scenario, source) for source in scenario.settings.sources)


def _sources(scenario: Scenario) -> Iterator[_Idle]:
    for kind in "devices", "traces":
        for source in getattr(scenario.settings, kind):
            if source.data == 0 and not (source.positioned or _is_answered(scenario, source)):
                optional, compulsory = (
                    "cycles_per_bit shadowing fading",
                    "power gain distance path_loss",
                )
                yield _Idle((kind, source.name), source, "its data is 0", optional, compulsory)
    for group in scenario.settings.devices:
        place, curve = ("devices", group.name), group.arrivals
        if (group.end or 0.0) > scenario.horizon:
            yield _Idle(place, group, "the run ends before it", compulsory="end")
        if isinstance(curve, CurveArrivals) and curve.times[-1] >= scenario.horizon:
            reason = "the run ends before the curve does"
            yield _Idle((*place, "arrivals"), curve, reason, compulsory="repeat")


def _links(scenario: Scenario) -> Iterator[_Idle]:
    if topology := scenario.settings.topology:
        place = scenario.settings.topology_home, "topology"
        if not (scenario.uses_links or any(g.failover for g in scenario.settings.devices)):
            reason = 'only "pbft" and "raft" use links, while every task stays at home'
            yield _Idle(place, topology, reason, _OF_LINKS, "kind")
        elif all(link["latency"] != topology.latency for link in scenario.network.edges.values()):
            yield _Idle(place, topology, "no link lacks a latency of its own", "latency")


def _places(scenario: Scenario) -> Iterator[_Idle]:
    """A file may hold a cloud, CPUs and capacities for every placement that it is run under."""
    settings, placement = scenario.settings, scenario.policy.placement
    if placement in _AT_ONE_PLACE:
        yield _Idle(("policy",), settings.policy, f"{placement!r} chooses no server", "reach")
    if not scenario.uses_links:
        yield _Idle(("network",), settings.network, "nothing crosses a link", compulsory="capacity")
    if all(source.result == 0 for source in settings.sources):
        yield _Idle(("server",), settings.server, "no task has a result", "downlink")
    if not any(server.downlink for server in scenario.servers.values()):
        yield _Idle(("server",), settings.server, "there is no downlink", "downlink_power")
        for source in () if scenario.uses_links else settings.sources:
            place = "devices" if isinstance(source, Devices) else "traces", source.name
            yield _Idle(place, source, "without server.downlink, results take no time", "result")


def _rounds(scenario: Scenario) -> Iterator[_Idle]:
    if (bcfl := scenario.bcfl) is None:
        return
    place, alone = ("bcfl",), len(scenario.servers) == 1
    if bcfl.consensus == "lumped":
        yield _Idle(place, bcfl, 'only "pbft" and "raft" use it', _OF_CONSENSUS)
        if bcfl.update == 0:
            yield _Idle(place, bcfl, "the update is 0", compulsory="power gain")
    elif bcfl.consensus == "pow":
        yield _Idle(place, bcfl, "miners have no leader and no votes", "leader vote timeout")
    elif alone:
        yield _Idle(place, bcfl, "a lone server sends nothing", "leader vote", "power gain")
    if bcfl.consensus != "pow":  # a file may hold these for every protocol that it is run under
        yield _Idle(place, bcfl, 'only "pow" uses it', compulsory="difficulty hash_rate")
    if not bcfl.participants:
        yield _Idle(place, bcfl, "every server trains; set bcfl.participants", "select")
    unlimited = all(spec.storage == float("inf") for spec in scenario.servers.values())
    if bcfl.cycles_per_bit is None and unlimited:
        reason = "bcfl.cycles sets the work, and storage is unlimited"
        yield _Idle(place, bcfl, reason, compulsory="data")
    if bcfl.data == 0:
        yield _Idle(place, bcfl, "bcfl.data is 0", compulsory="cycles_per_bit")
    if (learning := bcfl.learning) and alone:
        yield _Idle((*place, "learning"), learning, "one server has all the examples", "dirichlet")
    if learning and learning.learner != "softmax":
        yield _Idle(
            (*place, "learning"), learning, "only the learner softmax reads it", _OF_SOFTMAX
        )
    if learning and learning.rule in ("fedavg", "median"):
        reason = f"{learning.rule} does not read it"
        yield _Idle((*place, "learning"), learning, reason, compulsory="tolerate")
    if learning and learning.file is None:
        yield _Idle(
            (*place, "learning"), learning, "no file is read", " ".join(sorted(LAYOUT_KEYS))
        )
