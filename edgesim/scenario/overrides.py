"""Dotted keys such as `devices.cameras.count`, and setting them in a scenario's document."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from allocators.loading.spelling import suggest
from edgesim.scenario.document import MOST_DEPTH, plain
from edgesim.scenario.keys import server
from edgesim.scenario.keys.fields import KeyProblem
from edgesim.scenario.keys.processor import spelt_out
from edgesim.scenario.keys.settings import ROLES
from edgesim.scenario.keys.sources import CHANNEL_KEYS, WORK_KEYS

_STEP = r'"[^"]*"|[^."]+'
_LISTS = ("devices", "traces", "faults", "attacks")
_TOPOLOGY_HOMES = ("network", "bcfl")
_TEXT_KEYS = ("name", "file", "sites", "column", "sheet", "delimiter", "decimal", "unit", "pattern")
# Setting one key of a group takes the others out.
_ALTERNATIVES = (
    (*WORK_KEYS, "cycles_per_example"),
    CHANNEL_KEYS,
    ("count", "share"),
    *server.ALTERNATIVES,
)
_WITH_ALTERNATIVES = [("devices", 3), ("traces", 3), ("traces", 5), ("bcfl", 2)]  # and their depth
_WITH_ALTERNATIVES += [("server", 2), ("servers", 3)]


def apply_overrides(document: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set each key in turn. A value of None, or the text `null`, takes the key out."""
    for key, given in overrides.items():
        try:
            steps = split_key(str(key))
            value = plain(_parse(given, steps[-1]), key=steps[-1])
            _keep_topology(document, steps, value)
            _set(document, resolve_alias(steps, _topology_home(document)), value)
        except ValueError as error:
            raise KeyProblem(str(key), str(error)) from None


def split_key(key: str) -> list[str]:
    """The steps of a dotted key; a name that holds a dot is written in double quotes."""
    steps = re.findall(_STEP, key)
    if ".".join(steps) != key or not 0 < len(steps) <= MOST_DEPTH:
        raise ValueError("not a key; write one like server.cpu or devices.cameras.count")
    return [step.strip().strip('"') for step in steps]


def join_key(steps: Iterable[str]) -> str:
    return ".".join(f'"{step}"' if "." in step else step for step in steps)


def key_by_key(table: Mapping[str, Any]) -> dict[str, Any]:
    """Overrides that merge this table into a scenario. Its own keys may be dotted already."""
    keys: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            keys |= key_by_key({f"{key}.{join_key([str(k)])}": v for k, v in value.items()})
        else:
            keys[key] = value
    return keys


def steps_of(key: str) -> list[str]:
    """The same for every way to write a key. Loading says what is wrong with one that is none."""
    try:
        return resolve_alias(split_key(str(key)), "network")
    except ValueError:
        return [key]


def holds(outer: str, inner: str) -> bool:
    """Whether one key is the other, or a table around it."""
    return steps_of(inner)[: len(steps_of(outer))] == steps_of(outer)


def resolve_alias(steps: list[str], home: str | None) -> list[str]:
    """`network.topology` and `bcfl.topology` are one key; `home` is the table that holds it."""
    aliased = steps[0] in _TOPOLOGY_HOMES and steps[1:2] == ["topology"]
    return [home, *steps[1:]] if aliased and home else steps


def _has_topology(table: object) -> bool:
    return isinstance(table, dict) and table.get("topology") is not None


def _topology_home(document: dict[str, Any]) -> str | None:
    return next((home for home in _TOPOLOGY_HOMES if _has_topology(document.get(home))), None)


def _keep_topology(document: dict[str, Any], steps: list[str], value: Any) -> None:
    """Removing or replacing `bcfl` leaves the servers, unless the new table has its own."""
    home = _topology_home(document)
    if home and len(steps) == 1 and steps[0] in _TOPOLOGY_HOMES and _has_topology(value):
        del document[home]["topology"]
    elif steps == [home] == ["bcfl"]:
        network = document.get("network") or {}
        if isinstance(network, dict):  # else it is refused later
            document["network"] = network | {"topology": document["bcfl"]["topology"]}


def position(entries: Any, step: str) -> int:
    """The entry of a list that has this name, or else this index from 0."""
    given = [e.get("name", "") if isinstance(e, dict) else getattr(e, "name", "") for e in entries]
    names = [str(name).strip() for name in given]
    if step and step in names:
        return names.index(step)
    if step.isdecimal() and int(step) < len(names):
        return int(step)
    if not names:
        raise ValueError("the scenario has no such entries; add them to its file")
    choices = [name or str(index) for index, name in enumerate(names)]
    raise ValueError(f"there is no entry {step!r}; {suggest(step, choices)}")


def _parse(given: Any, last_step: str) -> Any:
    """Text is a TOML value if it reads as one, so `3`, `true` and `[1, 2]` need no more."""
    if not isinstance(given, str):
        return given
    if given.strip() == "null":
        return None
    try:
        parsed = tomllib.loads(f"value = {given}")
    except (ValueError, RecursionError) as error:
        if given.lstrip().startswith(("{", "[")) and last_step not in _TEXT_KEYS:
            reason = str(error).partition(" (at")[0].lower()
            raise ValueError(f"not valid TOML ({reason}); quote the text inside it") from None
        return given
    value = parsed["value"]
    is_column = isinstance(value, list) or (type(value) is int and str(value) == given.strip())
    is_text = last_step in _TEXT_KEYS and not (last_step == "column" and is_column)
    return given if (is_text and not isinstance(value, str)) or len(parsed) > 1 else value


def _is_option(steps: list[str]) -> bool:
    """A plug-in's options and a scheme's keys are taken as they come; none of them is special."""
    return steps[0] == "schemes" or any(steps[0] == role.table for role in ROLES)


def _set(document: dict[str, Any], steps: list[str], value: Any) -> None:
    node: Any = document
    for depth, step in enumerate(steps[:-1]):
        if isinstance(node, list):
            node = node[position(node, step)]
        elif value is None and step not in node:
            raise ValueError(f"{step!r} is not set, so cannot be removed; {suggest(step, node)}")
        elif step == "processor" and not _is_option(steps):
            table = node[step] = spelt_out(node.get(step) or {})
            node = table
        else:
            node = node.setdefault(step, [] if depth == 0 and step in _LISTS else {})
        if not isinstance(node, dict | list):
            whole = ".".join(steps[: depth + 1])
            raise ValueError(f"{whole} is a single value, not a table; set {whole} as a whole")
    last = position(node, steps[-1]) if isinstance(node, list) else steps[-1]
    if value is not None:
        node[last] = value
        if isinstance(node, dict):
            _drop_alternatives(node, steps)
    elif isinstance(node, list):
        del node[int(last)]
    elif last in node or _is_option(steps):
        node.pop(last, None)
    else:
        node[last] = None  # so that a misspelt key is still refused


def _drop_alternatives(table: dict[str, Any], steps: list[str]) -> None:
    groups: tuple[tuple[str, ...], ...] = ()
    if steps[-2:] == ["processor", "name"] and not _is_option(steps):  # a preset says it all
        for key in set(table) - {"name"}:
            del table[key]
    if (steps[0], len(steps)) == ("devices", 3) and steps[-1] in ("position", "movement"):
        for key in "gain", "distance":  # both follow from a position
            table.pop(key, None)
    if (steps[0], len(steps)) in _WITH_ALTERNATIVES or steps[:-1] == ["network", "cloud"]:
        groups = _ALTERNATIVES
    for group in groups:
        if steps[-1] in group:
            for other in set(group) - {steps[-1]}:
                if table.pop(other, None) is not None and other == "distance":
                    table.pop("path_loss", None)
