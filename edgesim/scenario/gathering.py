"""From checked settings to a `Scenario`, by reading the files that they name."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from edgesim.errors import InputError
from edgesim.files.layout import LAYOUT_KEYS
from edgesim.files.names import normal_form
from edgesim.files.text import digest_of_all
from edgesim.network.geometry import SiteMap
from edgesim.network.graph import Network
from edgesim.scenario.document import named_files
from edgesim.scenario.hardware import cloud_of, core_speed_of, hardware_of, processor_tables
from edgesim.scenario.inputs.learning_data import load_learning_data
from edgesim.scenario.keys.bcfl import check_voters
from edgesim.scenario.keys.fields import KeyProblem
from edgesim.scenario.keys.movement import PositionTable, Tracks
from edgesim.scenario.keys.server import ServerSpec
from edgesim.scenario.keys.settings import Settings
from edgesim.scenario.keys.sources import Devices
from edgesim.scenario.loaded import Scenario
from edgesim.scenario.presets import Measurement

if TYPE_CHECKING:
    from edgesim.scenario.inputs.fleet import Fleet
    from edgesim.scenario.inputs.trace_rows import TraceRows

_SERVER_KEYS = {
    "devices": ["servers"],
    "traces": ["server"],
    "faults": ["server", "link", "servers"],
    "attacks": ["servers"],
}
_LEARNING_TABLE_KEYS = {"learner", "file", "label", "features", *LAYOUT_KEYS}


def read_files(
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
    scenario = Scenario(
        name=settings.name or "scenario",
        settings=settings,
        servers=hardware_of(settings, servers, measurements),
        cloud=cloud_of(settings, measurements),
        choices={},
        fleets=_read_fleets(settings, network, earlier),
        measurements=measurements,
        given_network=network,
        network_reading=network_reading,
        learning_data=learning_data,
        trace_rows=trace_rows,
        input_digests=_digests(settings, earlier, path),
        origin=origin,
        folder=folder,
    )
    if (doubt := _different_origins(scenario)) and not (
        earlier and _different_origins(earlier) == doubt
    ):
        warnings.warn(doubt, stacklevel=2)
    return scenario


def with_reference_speed(scenario: Scenario) -> Scenario:
    """If it gives work as times, with the speed at which they become cycles among its keys."""
    settings = scenario.settings
    if settings.reference_speed or not any(source.is_timed for source in settings.services):
        return scenario
    try:
        stated = ServerSpec.model_validate(scenario.stated_server or {})
    except ValidationError:  # then the overrides have mended it
        stated = settings.server
    processors = _read_processors(settings.model_copy(update={"server": stated}), scenario)
    speed = core_speed_of(stated, processors.get("server.processor", Measurement()))
    return replace(scenario, settings=settings.model_copy(update={"reference_speed": speed}))


def _different_origins(scenario: Scenario) -> str | None:
    """A warning if the dated traces and tracks are each moved to time 0 from another instant."""
    zeros = {}
    for trace in scenario.settings.traces:
        if zero := scenario.trace_rows[trace.name].zero:
            zeros[f"traces.{trace.name}"] = zero, bool(trace.time.origin)
    for group in scenario.settings.devices:
        if isinstance(keys := group.movement, Tracks) and (
            zero := scenario.fleets[group.name].zero
        ):
            zeros[f"devices.{group.name}.movement"] = zero, bool(keys.time and keys.time.origin)
    if len(zeros) < 2:
        return None
    from edgesim.scenario.inputs.trace_times import different_origins

    return different_origins(zeros)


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


def _read_fleets(
    settings: Settings, network: "Network | None", earlier: Scenario | None
) -> dict[str, "Fleet"]:
    if not (groups := [group for group in settings.devices if group.positioned]):
        return {}
    if (sites := SiteMap.of(network)) is None:
        raise KeyProblem(
            f"devices.{groups[0].name}",
            "devices with positions need servers with positions; give network.topology as a table "
            'of `sites`, as kind = "city", or as a file with degrees for every node',
        )
    from edgesim.scenario.coverage import check_coverage
    from edgesim.scenario.inputs.fleet import read_fleet

    known, fleets = {}, {}
    if earlier and earlier.given_network is network:
        old = (group for group in earlier.settings.devices if group.name in earlier.fleets)
        known = {_listing(group): earlier.fleets[group.name] for group in old}
    for group in groups:
        if keys := _listing(group):
            try:
                fleets[group.name] = known.get(keys) or read_fleet(keys, sites.axes)
            except InputError as error:
                raise KeyProblem(f"devices.{group.name}", str(error)) from None
        check_coverage(group, fleets.get(group.name), sites)
    return fleets


def _listing(group: Devices) -> PositionTable | Tracks | None:
    tables = group.position, group.movement
    return next((table for table in tables if isinstance(table, PositionTable | Tracks)), None)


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
    return {file: known.get(file) or digest_of_all(file) for file in files}
