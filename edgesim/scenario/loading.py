"""`load`: from a file, a name, a dictionary or another scenario to a checked `Scenario`."""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from allocators.loading.plugins import Chosen
from allocators.loading.roles import PLACERS
from allocators.placement.base import Placer
from edgesim.errors import InputError
from edgesim.files.text import matching
from edgesim.scenario import checks, plugins
from edgesim.scenario.document import locate, named_files, plain, read_document
from edgesim.scenario.gathering import read_files, with_reference_speed
from edgesim.scenario.keys.fields import KeyProblem
from edgesim.scenario.keys.settings import ROLES, Settings
from edgesim.scenario.loaded import Scenario
from edgesim.scenario.messages import explain
from edgesim.scenario.overrides import apply_overrides

Source = str | Path | Mapping[str, Any] | Scenario
Placement = str | Placer | type[Placer] | Chosen[Placer]

PLACEMENT = PLACERS.key


class ChangedInput(UserWarning):
    """A saved scenario names a file that has changed since its run."""


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario, with every file that it names.

    Loading runs no Python file that the scenario names. Relative paths start from the folder of the
    scenario's file, or for a dictionary from the current folder. One in an override may start from
    either.

    Args:
        source: The path of a TOML file, the name of a bundled scenario such as "demo", a dictionary
            shaped like such a file, or a scenario that is loaded already.
        overrides: New values by dotted key, such as `{"server.cpu": "8 GHz"}`, which are set in
            order. A group of devices or a trace goes by its name, as in "devices.cameras.count". A
            bare number is in SI units, with bits for data, and None removes a key. A key that
            names a plug-in, such as "policy.placement", also takes "file.py:Class", a class or an
            object.

    Returns:
        The scenario, which `run`, `compare`, `sweep`, `size` and `Simulation` all take. The source
            itself is never changed.

    Raises:
        InputError: If a key, a value or a file is wrong, or if there are no devices, traces or
            rounds to simulate. The message names the place and the remedy.
    """
    scenario = read_scenario(source, overrides)
    if not (scenario.settings.sources or scenario.bcfl):
        problem = "nothing to simulate; add [[devices]] or [[traces]]"
        raise InputError(f"{scenario.origin}: devices: {problem}")
    return scenario


def read_scenario(source: Source, overrides: Mapping[str, Any] | None) -> Scenario:
    """The same, but the servers may have nothing to do."""
    overrides = with_seed(overrides, None)
    if isinstance(source, Scenario):
        if not overrides:
            return source
        return _build(source.settings.document(), overrides, source.origin, source.folder, source)
    if isinstance(source, Mapping):
        return _build(source, overrides, "scenario", Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r} is not a scenario; give a path, a name or a dictionary")
    path = locate(source)
    document = {"name": path.name.removesuffix(".gz").removesuffix(".toml")} | read_document(path)
    scenario = _build(document, overrides, str(source), path.resolve().parent, path=path.resolve())
    if path.name == "scenario.toml":
        _warn_of_changed_inputs(scenario, document)
    return scenario


def _warn_of_changed_inputs(scenario: Scenario, saved: Mapping[str, Any]) -> None:
    """Among results, meta.json has the digests of the files that the run read."""
    try:
        digests = set(
            json.loads((scenario.folder / "meta.json").read_bytes())["input_digests"].values()
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return
    for _, table, key in named_files(saved):
        file = os.path.realpath(scenario.folder / table[key])
        found = scenario.input_digests.get(table[key]) or scenario.input_digests.get(file)
        if found and found not in digests:
            text = f"{file} is not the file that the results in {scenario.folder} were made from"
            warnings.warn(text, ChangedInput, stacklevel=4)


def with_seed(overrides: Mapping[str, Any] | None, seed: int | None) -> dict[str, Any]:
    """A caller's overrides, checked for their form, with the seed if one is given."""
    given = {} if overrides is None else overrides
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f'overrides is {overrides!r}; give a dict like {{"server.cpu": "9 GHz"}}')
    return dict(given) if seed is None else _with_last(given, "seed", seed, seed)


def with_plugins(overrides: Mapping[str, Any] | None, **offers: object) -> dict[str, Any]:
    """The same with the plug-ins that have arguments of their own, such as `placement`."""
    given = with_seed(overrides, None)
    for role in ROLES:
        if (offer := offers.get(role.argument)) is not None:
            choice = plugins.offered(offer, role)
            given = _with_last(given, role.key, choice, choice.reference)
    return given


def _with_last(overrides: Mapping[str, Any], key: str, value: Any, name: object) -> dict[str, Any]:
    """A key that has an argument of its own is set last, so that no table replaces it."""
    earlier = overrides.get(key, value)
    if isinstance(earlier, str | int) and str(earlier) != str(name):
        text = f"{key} is given twice, as {earlier} and as {name}; {name} is used"
        warnings.warn(text, stacklevel=4)
    return {**{k: v for k, v in overrides.items() if k != key}, key: value}


def _build(
    given: Mapping[str, Any],
    overrides: Mapping[str, Any] | None,
    origin: str,
    folder: Path,
    earlier: Scenario | None = None,
    path: Path | None = None,
) -> Scenario:
    overrides, offers = plugins.take_offers(overrides or {})
    try:
        document = {"name": "scenario"} | plain(given)
        _make_paths_absolute(document, [folder])
        stated = earlier.stated_server if earlier else plain(document.get("server"))
        apply_overrides(document, overrides)
        _make_paths_absolute(document, [Path.cwd(), folder])
        try:
            settings = Settings.model_validate(document)
        except ValidationError as error:
            raise InputError(explain(error, document)) from None
        choices = plugins.choices_of(settings, (earlier.choices if earlier else {}) | offers)
        scenario = read_files(settings, origin, folder, earlier, path)
        scenario = with_reference_speed(replace(scenario, choices=choices, stated_server=stated))
        checks.check_radios(scenario)
        checks.check_places(scenario)
        checks.check_server_names(scenario)
        checks.check_limits(scenario)
        checks.check_faults(scenario)
        checks.check_attacks(scenario)
    except KeyProblem as problem:
        raise InputError(f"{origin}: {problem.key}: {problem}") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return scenario


def _make_paths_absolute(document: dict[str, Any], folders: list[Path]) -> None:
    """A path in a file starts from its folder; one in an override may also start from here."""
    for key, table, name in named_files(document):
        written = os.path.expanduser(table[name])  # noqa: PTH111 (never raises)
        if "\0" in written or not written.strip():
            raise KeyProblem(key, f"{written!r} is not a path; name a file")
        if Path(written).is_absolute():
            table[name] = written
            continue
        spellings = (written, written.replace("\\", "/"))
        places = [os.path.realpath(folder / path) for folder in folders for path in spellings]
        found = sorted(set(filter(matching, places)))
        if len(found) > 1:
            raise KeyProblem(key, f"could be {found[0]} or {found[1]}; give the full path")
        table[name] = (found or places)[0]
