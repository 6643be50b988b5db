"""A scheme is a label and the keys that it changes. An allocator alone is the simplest one."""

import functools
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from allocators.loading.plugins import Chosen
from edgesim.errors import InputError
from edgesim.scenario import Scenario, load, plugins, setting
from edgesim.scenario.document import plain
from edgesim.scenario.keys.settings import ROLES
from edgesim.scenario.overrides import key_by_key, steps_of
from edgesim.workload import Workload
from edgesim.workload.columns import ARRIVAL, SENDER, WEIGHT

# These act on a task only once it has come.
_OF_DECISIONS = ("policy", *(role.table for role in ROLES))


@dataclass(frozen=True)
class Scheme:
    label: str
    keys: Mapping[str, Any] = field(default_factory=dict)  # the caller's, with its code resolved
    table: str | None = None  # the scenario's [schemes.TABLE], whose keys are set first
    trusted: Sequence[Chosen[Any]] = ()  # the caller's code, which that table may name

    def keys_in(self, scenario: Scenario) -> dict[str, Any]:
        """The table is read from each point of a sweep, so that a key in it can be varied."""
        table = scenario.settings.schemes.get(self.table or "", {})
        keys = plugins.inert(key_by_key(table)) | dict(self.keys)
        for role in ROLES:
            named = keys.get(role.key, scenario.settings.reference_of(role))
            if choice := named_among([c for c in self.trusted if c.role == role], named):
                keys[role.key] = choice
        return keys

    def applied_to(self, scenario: Scenario) -> Scenario:
        """It has no schemes itself, as they would be applied on top of this one."""
        try:
            return load(scenario, self.keys_in(scenario) | {"schemes": {}})
        except InputError as error:
            if self.table is None and list(self.keys) == ["policy.allocator"]:
                raise
            raise InputError(f"in the scheme {self.label}: {error}") from None

    def saved_keys(self, scenario: Scenario, applied: Scenario) -> dict[str, Any]:
        """As a scenario file anywhere could hold them."""

        def saved(key: str, value: Any) -> Any:
            if isinstance(value, Chosen):
                return value.reference
            if value is not None and steps_of(key)[-1] in ("file", "sites"):
                return setting(applied, key)[0]
            return plain(value, key=steps_of(key)[-1])

        return {key: saved(key, value) for key, value in self.keys_in(scenario).items()}


def named_among(code: Sequence[Chosen[Any]], named: object) -> Chosen[Any] | None:
    """The caller's plug-in that a scenario's text stands for. Their folders may differ."""
    if not plugins.names_code(named):
        return None
    alike = (choice for choice in code if Path(choice.reference).name == Path(str(named)).name)
    return min(alike, key=lambda choice: choice.reference != named, default=None)


def check_paired(
    scenario: Scenario, applied: Iterable[tuple[Scheme, Scenario]], seeds: list[int]
) -> None:
    """Refuse a scheme under which these seeds give other tasks.

    No list says which keys make the tasks. They are drawn and compared, so that a key is judged by
    what it does: a fault changes nothing for fixed devices, but sends moving ones elsewhere.
    """
    usual = functools.cache(functools.partial(_tasks_of, scenario))
    for scheme, own in applied:
        keys = scheme.keys_in(scenario)
        if all(steps_of(key)[0] in _OF_DECISIONS for key in keys):
            continue
        for seed in seeds:
            if _tasks_of(own, seed) != usual(seed):
                guilty = ", ".join(_first_to_change(keys, scenario, seed, usual(seed)))
                raise InputError(
                    f"the scheme {scheme.label} changes the tasks with {guilty}, so its runs would "
                    "be unpaired; schemes are compared on the same tasks, so set that for all of "
                    "them, or vary it with `edgesim sweep`"
                )


def _first_to_change(
    keys: dict[str, Any], scenario: Scenario, seed: int, tasks: object
) -> list[str]:
    """One key, or the few that are valid only together."""
    harmless = 0
    for count in range(1, len(keys)):
        with suppress(InputError):
            if _tasks_of(load(scenario, dict(list(keys.items())[:count])), seed) != tasks:
                return list(keys)[harmless:count]
            harmless = count
    return list(keys)[harmless:]


def _tasks_of(scenario: Scenario, seed: int) -> object:
    """Without the rounding of times, their weights, and what a device has of its own."""
    digest = hashlib.sha256()
    for chunk in Workload(load(scenario, {"seed": seed})).chunks():
        tasks = np.delete(chunk, [SENDER, WEIGHT], axis=1)
        tasks[:, ARRIVAL] = tasks[:, ARRIVAL].astype(np.float32)
        digest.update(tasks.tobytes())
    return scenario.seed, scenario.warmup, scenario.horizon, digest.digest()
