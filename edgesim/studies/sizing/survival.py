"""The failures that a system must survive: every choice of some servers, down for the whole run."""

import itertools
from collections.abc import Hashable, Iterator

from edgesim.errors import InputError
from edgesim.scenario import Scenario, load
from edgesim.scenario.checks import homes_of
from edgesim.scenario.keys.sources import Devices

Down = tuple[str, ...]  # the servers that have failed

_MOST_FAILURES = 200  # that are tried at one value


def failures(scenario: Scenario, count: int) -> list[Down]:
    """Those that can differ. If there are no more servers than `count`, all of them fail."""
    kinds, found = _kinds(scenario), list[Down]()
    count = min(count, len(scenario.servers))
    for picks in itertools.combinations_with_replacement(range(len(kinds)), count):
        down = [name for kind in sorted({*picks}) for name in kinds[kind][: picks.count(kind)]]
        if len(down) == count:
            found.append(tuple(down))
        if len(found) > _MOST_FAILURES:
            raise InputError(
                f"{count} of {len(scenario.servers):,} servers can fail in over {_MOST_FAILURES} "
                "different ways, each of which would be simulated; use fewer servers, or state the "
                "failure that matters under [[faults]] and leave out --survive"
            )
    return found


def with_failure(scenario: Scenario, down: Down) -> Scenario:
    faults = [fault.model_dump(exclude_none=True) for fault in scenario.settings.faults]
    added = [{"server": name} for name in down if name in scenario.servers]
    return load(scenario, {"faults": [*faults, *added]}) if added else scenario


def stranded(scenario: Scenario) -> Iterator[str]:
    """A warning for each source whose tasks are lost with their server."""
    for source in scenario.settings.sources:
        if not isinstance(source, Devices):
            remedy = "only groups of devices can fail over, so describe its load as one"
        elif not (source.failover or source.positioned):
            remedy = "if its devices would turn to another, set failover = true"
        else:
            continue
        yield f"the tasks that {source.name!r} sends to a server that is down are lost; {remedy}"


def _kinds(scenario: Scenario) -> list[list[str]]:
    """The servers, with those together that could swap places without changing the system.

    That is claimed only where each is linked to every other alike, and nothing tells them apart.
    """
    settings, names = scenario.settings, list(scenario.servers)
    complete = settings.topology is None or settings.topology.kind == "complete"
    if not complete or scenario.bcfl or settings.faults:
        return [[name] for name in names]
    sources = [
        dict(zip(scenario.copies_of(group), scenario.counts_of(group), strict=True))
        for group in settings.devices
    ]
    traced = {name for trace in settings.traces for name in homes_of(scenario, trace)}
    kinds: dict[Hashable, list[str]] = {}
    for name in names:
        devices = tuple(counts.get(name, 0) for counts in sources)
        kinds.setdefault((id(scenario.servers[name]), devices, name in traced and name), []).append(
            name
        )
    return list(kinds.values())
