"""`load`: from a file, a name, a dictionary or another scenario to a checked `Scenario`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from edgesim.errors import InputError
from edgesim.files.layout import LAYOUT_KEYS
from edgesim.files.names import normal_form
from edgesim.files.text import digest
from edgesim.scenario import checks
from edgesim.scenario.document import locate, plain, read_document
from edgesim.scenario.hardware import hardware_of, processor_tables
from edgesim.scenario.inputs.learning_data import load_learning_data
from edgesim.scenario.keys.bcfl import check_voters
from edgesim.scenario.keys.faults import check_faults
from edgesim.scenario.keys.fields import KeyProblem
from edgesim.scenario.keys.settings import Settings
from edgesim.scenario.loaded import Scenario, named_files
from edgesim.scenario.messages import explain
from edgesim.scenario.overrides import apply_overrides
from edgesim.scenario.presets import Measurement

if TYPE_CHECKING:
    from edgesim.scenario.inputs.trace_rows import TraceRows

Source = str | Path | Mapping[str, Any] | Scenario

_SERVER_KEYS = {"devices": ["servers"], "traces": ["server"], "faults": ["server", "link"]}
_LEARNING_TABLE_KEYS = {"file", "label", "features", *LAYOUT_KEYS}


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario, with every file that it names.

    `source` is a path, a bundled name, a dictionary as parsed from TOML, or a scenario that is
    loaded already. `overrides` maps dotted keys, such as "server.cpu", to new values.
    """
    scenario = read_scenario(source, overrides)
    if not (scenario.settings.devices or scenario.settings.traces or scenario.bcfl):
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
    return _build(document, overrides, str(source), path.resolve().parent, path=path.resolve())


def with_seed(overrides: Mapping[str, Any] | None, seed: int | None) -> dict[str, Any]:
    """A caller's overrides, checked for their form, with the seed if one is given."""
    given = {} if overrides is None else overrides
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f'overrides is {overrides!r}; give a dict like {{"server.cpu": "9 GHz"}}')
    return {**given, **({} if seed is None else {"seed": seed})}


def _build(
    given: Mapping[str, Any],
    overrides: Mapping[str, Any] | None,
    origin: str,
    folder: Path,
    earlier: Scenario | None = None,
    path: Path | None = None,
) -> Scenario:
    try:
        document = {"name": "scenario"} | plain(given)
        _make_paths_absolute(document, [folder])
        apply_overrides(document, overrides or {})
        _make_paths_absolute(document, [Path.cwd(), folder])
        try:
            settings = Settings.model_validate(document)
        except ValidationError as error:
            raise InputError(explain(error, document)) from None
        checks.check_allocators(settings)
        scenario = _read_files(settings, origin, folder, earlier, path)
        checks.check_server_names(scenario)
        checks.check_limits(scenario)
        if scenario.faults:
            check_faults(scenario.faults, scenario.network)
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
        found = sorted(set(filter(os.path.exists, places)))
        if len(found) > 1:
            raise KeyProblem(key, f"could be {found[0]} or {found[1]}; give the full path")
        table[name] = (found or places)[0]


def _read_files(
    settings: Settings, origin: str, folder: Path, earlier: Scenario | None, path: Path | None
) -> Scenario:
    """Whatever `earlier` read under the same settings is taken from it, not from the disk.

    The readers are slow to import, so each is imported only for a scenario that needs it.
    """
    if earlier and earlier.settings.topology == settings.topology:
        network, network_reading = earlier.given_network, earlier.network_reading
    elif settings.topology:
        from edgesim.scenario.inputs.network import load_network

        network, network_reading = load_network(settings.topology)
    else:
        network, network_reading = None, {}
    servers = list(network or ["0"])
    settings = _spelt_as_in(servers, settings)
    if settings.bcfl:
        check_voters(settings.bcfl, len(servers))
    if earlier and _learning_table(earlier.settings) == _learning_table(settings):
        learning_data = earlier.learning_data
    else:
        learning_data = load_learning_data(settings.bcfl)
    trace_rows = _read_traces(settings, servers, earlier) if settings.traces else {}
    measurements = _read_processors(settings, earlier)
    return Scenario(
        name=settings.name or "scenario",
        settings=settings,
        servers=hardware_of(settings, servers, measurements),
        measurements=measurements,
        given_network=network,
        network_reading=network_reading,
        learning_data=learning_data,
        trace_rows=trace_rows,
        input_digests=_digests(settings, earlier, path),
        origin=origin,
        folder=folder,
    )


def _spelt_as_in(servers: list[str], settings: Settings) -> Settings:
    """Name each server as the network does, where only its accents or spaces are typed apart."""
    known = {normal_form(server): server for server in servers}

    def respelt(given: Any) -> Any:
        if isinstance(given, tuple):
            return tuple(map(respelt, given))
        return known.get(normal_form(given), given) if isinstance(given, str) else given

    changes: dict[str, Any] = {"servers": {respelt(n): s for n, s in settings.servers.items()}}
    for name, keys in _SERVER_KEYS.items():
        changes[name] = tuple(
            table.model_copy(update={key: respelt(getattr(table, key)) for key in keys})
            for table in getattr(settings, name)
        )
    return settings.model_copy(update=changes)


def _learning_table(settings: Settings) -> object:
    learning = settings.bcfl and settings.bcfl.learning
    return learning and learning.model_dump(include=_LEARNING_TABLE_KEYS)


def _read_traces(
    settings: Settings, servers: list[str], earlier: Scenario | None
) -> dict[str, "TraceRows"]:
    from edgesim.scenario.inputs.trace_rows import read_trace, reading_of

    known = {}
    if earlier and list(earlier.servers) == servers:
        known = {reading_of(old): earlier.trace_rows[old.name] for old in earlier.settings.traces}
    rows = {}
    for trace in settings.traces:
        try:
            rows[trace.name] = known.get(reading_of(trace)) or read_trace(trace, servers)
        except InputError as error:
            raise KeyProblem(f"traces.{trace.name}", str(error)) from None
    return rows


def _read_processors(settings: Settings, earlier: Scenario | None) -> dict[str, Measurement]:
    known = {}
    if earlier:
        tables = processor_tables(earlier.settings)
        known = {tables[key].source: found for key, found in earlier.measurements.items()}
    found = {}
    for key, table in processor_tables(settings).items():
        try:
            if table.file and table.source not in known:
                from edgesim.scenario.inputs.steps import read_steps

                known[table.source] = read_steps(table)
            found[key] = known.get(table.source) or table.stated()
        except ValueError as error:
            raise KeyProblem(key, str(error)) from None
    return found


def _digests(settings: Settings, earlier: Scenario | None, path: Path | None) -> dict[str, str]:
    known = dict(earlier.input_digests) if earlier else {}
    files = [table[key] for _, table, key in named_files(settings.document())]
    if earlier:
        named = {table[key] for _, table, key in named_files(earlier.settings.document())}
        files += [file for file in known if file not in named]  # the scenario file itself
    elif path:
        files.append(str(path))
    return {file: known.get(file) or digest(file) for file in files}
