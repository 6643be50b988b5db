"""`fit` as a Python call, and the steps that it shares with the command."""

import os
import textwrap
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from allocators.core.physics import Floats
from edgesim.errors import InputError, warn
from edgesim.files.notebook import is_frame
from edgesim.scenario import Scenario, load, units
from edgesim.scenario.document import plain
from edgesim.scenario.hardware import USUAL_CORE
from edgesim.scenario.keys.fields import KeyProblem
from edgesim.scenario.loading import with_seed
from edgesim.scenario.overrides import apply_overrides, steps_of
from edgesim.studies.fitting.diagnosis import Diagnosis, check_cpu_times, check_overhead, diagnose
from edgesim.studies.fitting.keys import Keys, findings_of, tables_of
from edgesim.studies.fitting.log import ColumnSpec, RequestLog, check_usable, column_of
from edgesim.studies.fitting.recovery import QUEUE, recover
from edgesim.studies.fitting.writing import Noted, as_toml

TRACE = "log"


class Fitted(NamedTuple):
    text: str  # of the scenario
    findings: str  # in sentences


def fit(
    log: Any,
    *,
    time: ColumnSpec,
    latency: ColumnSpec,
    cores: int,
    deadline: float | str,
    data: ColumnSpec | None = None,
    cpu_time: ColumnSpec | None = None,
    group: str | int | None = None,
    stamped: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
) -> Scenario:
    """Turn one server's log of requests into a scenario that replays it.

    It recovers the service times, tells a queue from sharing, and models the work. The scenario has
    one trace, "log", whose `file` may be set to any other log with the same columns.

    A column is given by its name or its position from 1, as "COLUMN:UNIT" with a unit, or as a
    dictionary with the keys that a trace takes for it. Without a unit, one at the end of the name
    holds, as in "latency_ms"; or else seconds and bytes.

    Args:
        log: The path of a table with a row for each request, or a DataFrame.
        time: The column that says when each request came, or when it ended.
        latency: The column of the time that each took, waiting included.
        cores: The number of cores that served them.
        deadline: The latency above which a request is a violation, such as "200 ms".
        data: The column of their sizes, which may explain part of their work.
        cpu_time: The column of their CPU times, which then are their work.
        group: A column that names their kinds, each of which gets a model of its own.
        stamped: "start" or "end", for what `time` marks. By default the log tells.
        overrides: Further keys of the trace that say how to read the log, such as
            `{"traces.log.skip_bad_rows": True}`.
        out: The file to write the scenario to, with comments. No other file is replaced.

    Returns:
        The scenario, for `run`, `sweep` and `size`.

    Raises:
        InputError: If the log cannot serve: its times are too coarse, it has too few rows, a unit
            is wrong, or neither a queue nor sharing explains its latencies.
    """
    columns = {"time": time, "latency": latency, "data": data, "cpu_time": cpu_time, "group": group}
    fitted = fit_log(log, columns, cores, deadline, stamped, overrides, out)
    with warnings.catch_warnings(action="ignore"):  # those about the log have been given
        return load(out or tomllib.loads(fitted.text))


def fit_log(
    file: Any,
    columns: Mapping[str, Any],
    cores: int,
    deadline: float | str,
    stamped: str | None,
    overrides: Mapping[str, Any] | None,
    out: str | Path | None,
) -> Fitted:
    if out is not None and is_frame(file):
        raise InputError("a scenario file cannot refer to a DataFrame; save the log, and fit that")
    if stamped not in (None, "start", "end"):
        raise InputError(f'stamped is {stamped!r}; give "start" or "end"')
    keys = _trace_keys(file, columns, deadline, with_seed(overrides, None))
    stamped = keys.pop("stamped", stamped)
    server = {"cores": cores, "core_speed": USUAL_CORE, "uplink": "unlimited"}
    read = load({"server": server, "traces": [{"service_time": 0} | keys]})
    path, cores = read.settings.traces[0].file, read.servers["0"].cores
    whole = RequestLog.of(read.trace_rows[TRACE])
    try:
        check_usable(whole)
        check_cpu_times(whole)
        found = diagnose(whole, cores, stamped)
        log = whole.by_arrival(found.account.stamped)
        service = _service_times(log, found)
        if log.cpu is not None:
            check_overhead(log.cpu, service)
    except InputError as error:
        raise InputError(
            f"{'the log' if is_frame(file) else file} cannot be fitted: {error}"
        ) from None
    for doubt in found.doubts:
        warn(doubt)
    findings = findings_of(log, found, service)
    keys["file"] = Noted(_as_seen_from(out, path), "any other log with these columns will do")
    doubts = [f"Note: {doubt}." for doubt in found.doubts]
    heading = [line for text in [findings, *doubts] for line in textwrap.wrap(text, 96)]
    text = as_toml(["Written by `edgesim fit`.", *heading], tables_of(keys, log, found, service))
    if out is not None:
        _write(Path(out), text)
    return Fitted(text, findings)


def _trace_keys(
    file: Any, columns: Mapping[str, Any], deadline: float | str, overrides: Mapping[str, Any]
) -> Keys:
    keys = {"name": TRACE, "file": file, "time": column_of(columns["time"], units.TIME)}
    keys["measured"] = column_of(columns["latency"], units.TIME)
    if columns["data"] is not None:
        keys["data"] = column_of(columns["data"], units.DATA, "B")
    if columns["cpu_time"] is not None:
        keys["service_time"] = column_of(columns["cpu_time"], units.TIME)
    if (group := columns["group"]) is not None:
        keys["group"] = {"column": int(group) if str(group).isdecimal() else group}
    document = plain({"traces": [keys | {"deadline": deadline}]})
    for key in overrides:
        if steps_of(key)[:2] != ["traces", TRACE] or steps_of(key)[2:3] in (
            [],
            ["speedup"],
            ["name"],
        ):
            raise InputError(
                f"{key} does not say how to read the log, as traces.log.where would; set it when "
                "you run the scenario"
            )
    try:
        apply_overrides(document, overrides)
    except KeyProblem as problem:
        raise InputError(f"{problem.key}: {problem}") from None
    return {key: value for key, value in document["traces"][0].items() if value is not None}


def _service_times(log: RequestLog, found: Diagnosis) -> Floats:
    service = recover(log, found.account)[0]
    if found.account.discipline == QUEUE:  # two that swapped places spoil each other's
        service[:-1][np.isnan(service[1:])] = np.nan
    return service


def _as_seen_from(out: str | Path | None, log: str) -> str:
    """A relative path if the two lie near each other, so that they can be moved together."""
    if out is None or not Path(log).is_relative_to(folder := Path(out).resolve().parent):
        return log
    return Path(os.path.relpath(log, folder)).as_posix()


def _write(path: Path, text: str) -> None:
    try:
        if path.is_file() and path.read_bytes() == text.encode():
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(text.encode())
    except FileExistsError:
        raise InputError(f"{path} exists, and is kept; remove it, or give another name") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give another name") from None
