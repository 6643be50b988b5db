"""What would have helped: the same tasks with twice each resource, and without BCFL."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from allocators.core.physics import Flags
from allocators.core.processors import Processor
from edgesim.results.columns import Columns, Names
from edgesim.results.recording import Extras, Recording
from edgesim.results.replays import WORK_MARGIN
from edgesim.results.shared_radios import OVERLAP
from edgesim.scenario import Scenario, load
from edgesim.scenario.hardware import UNLIMITED, Hardware
from edgesim.scenario.keys.fields import Section
from edgesim.scenario.keys.values import doubled
from edgesim.simulation.records import ON_TIME
from edgesim.workload.routing import chooses_freely

Variants = Iterator[tuple[str, Scenario]]  # by the name of the change
Keys = TypeVar("Keys", bound=Section)
_OF_DEVICES = {
    "device": ["local.cpu"],
    "uplink": ["uplink"],
    "battery": ["battery.capacity", "battery.harvest"],
}

# Each a second or two. They are counts and not times, so that a seed always gives the same files.
_MOST_EFFORT, _MOST_SERVER_ROUNDS = 25, 2000


def are_quick(scenario: Scenario, effort: int, summary: Mapping[str, Any]) -> bool:
    """Whether to replay unasked. A user's own code never is: it may be slow, or write files."""
    ours = all(choice.is_built_in for choice in scenario.choices.values())
    rounds = summary["bcfl"]["rounds"] * len(scenario.servers)
    return ours and effort <= _MOST_EFFORT and rounds <= _MOST_SERVER_ROUNDS


def what_if_table(scenario: Scenario, summary: Mapping[str, Any], missed: Flags) -> Columns:
    """The columns of what_if.csv. `missed` says which of the counted tasks were violations."""
    rows = [_row("none", summary, missed, missed)]
    for change, variant in _variants(scenario, summary, bool(missed.any())):
        replayed, now_missed = _replay(variant)
        assert replayed["tasks_digest"] == summary["tasks_digest"]
        rows.append(_row(change, replayed, missed, now_missed))
    kinds = {name: object if name == "change" else None for name in rows[0]}
    return {name: np.array([row[name] for row in rows], kind) for name, kind in kinds.items()}


def _row(change: str, summary: Mapping[str, Any], before: Flags, after: Flags) -> dict[str, Any]:
    return {
        "change": change,
        "violations": int(after.sum()),
        "saved": int((before & ~after).sum()),
        "newly_missed": int((after & ~before).sum()),
        "mec_energy": float(summary["totals"]["mec_energy"]),
        "energy": float(summary["energy"]["total"]),
        "rounds_on_time": summary["bcfl"]["on_time"],
    }


def with_range(scenario: Scenario, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The summary, with each measured figure's range for a little less work and a little more."""
    less, more = (_replay(scenario, 1 + sign * WORK_MARGIN)[0]["measured"] for sign in (-1, 1))
    measured = {
        name: own | {"low": less[name]["simulated"], "high": more[name]["simulated"]}
        for name, own in summary["measured"].items()
    }
    return {**summary, "measured": measured}


def _replay(scenario: Scenario, work: float = 1.0) -> tuple[dict[str, Any], Flags]:
    missed: list[Flags] = []

    def note(stem: str, columns: Columns) -> None:
        if stem == "tasks":
            missed.append(violations_in(columns, scenario.warmup))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", OVERLAP)  # only the run itself is worth a warning
        return Recording(scenario, note, Extras(), work=work).finish(), np.concatenate(missed)


def violations_in(tasks: Columns, warmup: float) -> Flags:
    """For each of these tasks that counts."""
    outcomes, arrivals = tasks["outcome"], tasks["arrival"]
    assert isinstance(outcomes, Names) and not isinstance(arrivals, Names)
    return np.asarray(outcomes.indices != ON_TIME)[arrivals >= warmup]


def _variants(scenario: Scenario, summary: Mapping[str, Any], any_missed: bool) -> Variants:
    """With no violation there is nothing to help, but BCFL may cost energy."""
    if any_missed:
        yield from _of_servers(scenario)
        yield from _of_links(scenario)
        yield from _of_the_rest(scenario, summary["placed"])
    if scenario.bcfl:
        yield "bcfl", load(scenario, {"bcfl": None})


def _of_servers(scenario: Scenario) -> Variants:
    sources, hosts = scenario.settings.sources, scenario.hosts.values()
    yield "cpu", _with_servers(scenario, _twice_the_cpu)
    if any(spec.core_speed and not spec.processor.watts for spec in scenario.servers.values()):
        yield "cores", _with_servers(scenario, _twice_the_cores)
    if any(spec.bandwidth < UNLIMITED for spec in scenario.servers.values()):
        yield "bandwidth", _with_servers(scenario, partial(_twice, "bandwidth"))
    if any(host.downlink for host in hosts) and any(source.result != 0 for source in sources):
        yield "downlink", _with_servers(scenario, partial(_twice, "downlink"))
    for change, key in ("storage", "storage"), ("queue", "max_tasks"):
        if any((getattr(host, key) or math.inf) < math.inf for host in hosts):
            cloud = scenario.cloud and _twice(key, scenario.cloud)
            yield change, replace(_with_servers(scenario, partial(_twice, key)), cloud=cloud)


def _of_links(scenario: Scenario) -> Variants:
    if not ((links := scenario.links) and scenario.uses_links):
        return
    changes = {}  # the latency is that which tasks see: rounds reckon their own
    if np.isfinite(links.capacity).any():
        changes["links"] = links._replace(capacity=2 * links.capacity)
    roaming = any(group.positioned for group in scenario.settings.devices)
    if links.latency.any() and (roaming or scenario.policy.placement not in ("home", "local")):
        changes["latency"] = links._replace(latency=links.latency / 2)
    for change, changed in changes.items():
        variant = replace(scenario)
        vars(variant)["links"] = changed  # a file's too
        yield change, variant


def _of_the_rest(scenario: Scenario, placed: Mapping[str, int]) -> Variants:
    """A policy that chooses freely may take a place that it shunned, once that is faster."""
    policy, settings = scenario.policy, scenario.settings
    free = chooses_freely(policy.placement)
    if scenario.cloud and (free or placed["cloud"]):
        yield "cloud", replace(scenario, cloud=_twice_the_cpu(scenario.cloud))
    for change, keys in _OF_DEVICES.items():
        is_used = change != "device" or free or placed["device"]
        if is_used and any(getattr(own, keys[0].partition(".")[0]) for own in settings.sources):
            sources = {
                kind: tuple(reduce(_twice_within, keys, own) for own in getattr(settings, kind))
                for kind in ("devices", "traces")
            }
            yield change, _with_settings(scenario, **sources)
    if policy.epoch:
        shorter = policy.model_copy(update={"epoch": policy.epoch / 2})
        yield "epoch", _with_settings(scenario, policy=shorter)


def _with_settings(scenario: Scenario, **changes: Any) -> Scenario:
    return replace(scenario, settings=scenario.settings.model_copy(update=changes))


def _with_servers(scenario: Scenario, change: Callable[[Hardware], Hardware]) -> Scenario:
    changed = {spec: change(spec) for spec in dict.fromkeys(scenario.servers.values())}
    return replace(
        scenario, servers={name: changed[spec] for name, spec in scenario.servers.items()}
    )


def _twice(key: str, table: Keys) -> Keys:
    return table.model_copy(update={key: doubled(getattr(table, key))})


def _twice_within(table: Keys, key: str) -> Keys:
    """By a key that may be one of an inner table."""
    outer, _, inner = key.partition(".")
    own = getattr(table, outer)
    return (
        table.model_copy(update={outer: own and _twice(inner, own)})
        if inner
        else _twice(key, table)
    )


def _twice_the_cpu(spec: Hardware) -> Hardware:
    """Cores twice as fast. Measured ones cannot be, so there are twice as many."""
    return _twice_the_cores(spec) if spec.processor.watts else _twice("cpu", spec)


def _twice_the_cores(spec: Hardware) -> Hardware:
    old = spec.processor
    machines = 2 if old.model == "load" else 1  # its watts are those of the whole server
    watts = [machines * reading for reading in old.watts]
    changes = {
        "cpu": 2 * spec.cpu,
        "cores": 2 * old.cores,
        "idle_power": machines * spec.idle_power,
    }
    processor = Processor(old.model, 2 * old.cores, old.frequencies, watts)
    return spec.model_copy(update=changes | {"processor": processor})
