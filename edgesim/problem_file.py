"""One epoch's problem as a JSON file: what `edgesim solve` reads, and a failed run leaves."""

import json
import reprlib
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, StrictBool, ValidationError

from allocators.core.problem import Problem
from allocators.core.processors import PAPERS_OWN, Model, Processor
from edgesim.errors import InputError
from edgesim.files.text import read_text
from edgesim.scenario.keys import fields

_MEASURES = ("bits", "cycles", "deadline", "power", "snr")
_LABELS = {"group": "", "device": "", "weight": 1.0}  # saved only if some job has another
_MOST_ID = 2**53  # the job table holds floats


def _folded(given: object) -> object:
    return given.strip().casefold() if isinstance(given, str) else given


class _Job(fields.Section):
    id: fields.Whole | None = None
    kind: Annotated[Literal["mec", "bcfl"], BeforeValidator(_folded)] = "mec"
    bits: fields.Bits
    cycles: fields.Cycles
    deadline: fields.PositiveSeconds
    power: fields.Watts
    snr: fields.PositiveGain
    overdue: StrictBool = False
    group: str = ""
    device: str = ""
    weight: fields.Number = 1.0


class _SavedProcessor(fields.Section):
    model: Model = "paper"
    cores: fields.Count = 1
    frequencies: tuple[fields.PositiveHertz, ...] = ()
    watts: tuple[fields.Watts, ...] = ()


class _ProblemFile(fields.Section):
    format: Literal[1] = 1
    time: fields.Seconds = 0.0
    bandwidth: fields.PositiveHertz
    cpu: fields.PositiveHertz
    gamma: fields.Number
    processor: _SavedProcessor | None = None
    jobs: list[_Job]


def read_problem(path: str | Path) -> Problem:
    """Read one allocation problem from a JSON file, to pass to `allocators.solve`.

    The file holds an object with the server's `bandwidth`, `cpu` and `gamma`, and a list of `jobs`.
    Each job has `bits`, `cycles`, `deadline`, `power` and `snr`, and may have `kind` ("mec" or
    "bcfl"), `overdue`, `group`, `device`, `weight` and `id`. The object may also have `processor`,
    `time` and `format`. A quantity is a number in SI units, with bits for data, or text with a
    unit, such as "20 MHz".

    Args:
        path: The file. It may be one that a run saved when its allocator failed.

    Returns:
        The problem, with its jobs in the file's order.

    Raises:
        InputError: If the file cannot be read or is not a valid problem. The message names the key
            or the line at fault.
    """
    try:
        saved = _ProblemFile.model_validate(_parse(path))
    except ValidationError as error:
        raise InputError(f"{path}: {_first_fault(error)}") from None
    return Problem(
        processor=_processor(saved, path),
        bandwidth=saved.bandwidth,
        cpu=saved.cpu,
        gamma=saved.gamma,
        time=saved.time,
        bcfl=[job.kind == "bcfl" for job in saved.jobs],
        overdue=[job.overdue for job in saved.jobs],
        ids=_ids(saved.jobs, path),
        **{name: [getattr(job, name) for job in saved.jobs] for name in (*_MEASURES, *_LABELS)},
    )


def write_problem(problem: Problem, path: str | Path) -> None:
    """Save a problem, a job to a line, so that `read_problem` gives it back exactly."""
    columns = {
        "id": problem.ids.tolist(),
        "kind": ["bcfl" if flag else "mec" for flag in problem.bcfl],
        **{name: getattr(problem, name).tolist() for name in (*_MEASURES, "overdue")},
    }
    for name, usual in _LABELS.items():
        if (own := getattr(problem, name).tolist()).count(usual) < len(own):
            columns[name] = own
    rows = zip(*columns.values(), strict=True)
    jobs = ",\n".join(f"  {json.dumps(dict(zip(columns, row, strict=True)))}" for row in rows)
    server = {name: float(getattr(problem, name)) for name in ("time", "bandwidth", "cpu", "gamma")}
    own = {} if problem.processor == PAPERS_OWN else {"processor": asdict(problem.processor)}
    head = json.dumps({"format": 1, **server, **own}).removesuffix("}")
    Path(path).write_text(f'{head}, "jobs": [\n{jobs}\n]}}\n', encoding="utf-8", newline="\n")


def _processor(saved: _ProblemFile, path: str | Path) -> Processor:
    try:
        processor = Processor(**dict(saved.processor or ()))
    except ValueError as error:
        raise InputError(f"{path}: processor: {error}") from None
    if fault := processor.beyond_steps(saved.cpu):
        raise InputError(f"{path}: cpu {fault}")
    return processor


def _parse(path: str | Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = json.loads(text, object_pairs_hook=_with_folded_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}); "
            "give one JSON object, with no comments, decimal commas or trailing commas"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply; a problem is a list of flat jobs") from None
    except fields.KeyProblem as error:
        raise InputError(f"{path}: {reprlib.repr(error.key)} {error}") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(f"{path}: a number has thousands of digits; shorten it") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: not a problem; give an object with bandwidth, cpu, gamma, jobs")
    return document


def _with_folded_keys(pairs: list[tuple[str, Any]]) -> dict[object, Any]:
    found = {}
    for key, value in pairs:
        if _folded(key) in found:
            raise fields.KeyProblem(key, "stands twice in one object; keep one")
        found[_folded(key)] = value
    return found


def _first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    place = [*fault["loc"], *([cause.key] if isinstance(cause, fields.KeyProblem) else [])]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in place)[1:]
    if cause is not None:
        return f"{key}: {cause}"
    if fault["type"] == "missing":
        return f"{key}: missing; add it"
    keys = _SavedProcessor.model_fields if key == "processor" else _MEASURES
    remedy = {
        "model_type": f"give an object with {', '.join(keys)}",
        "bool_type": "give true or false",
    }.get(fault["type"], fault["msg"].replace("Input should", "it must"))
    return f"{key}: {reprlib.repr(fault['input'])} cannot stand here; {remedy}"


def _ids(jobs: list[_Job], path: str | Path) -> list[int]:
    """A job without an id takes the one after the last."""
    ids = [-1]
    for place, job in enumerate(jobs):
        ids.append(ids[-1] + 1 if job.id is None else job.id)
        if not ids[-2] < ids[-1] < _MOST_ID:
            raise InputError(
                f"{path}: jobs[{place}].id is {ids[-1]}; ids must rise from job to job and stay "
                "below 2^53, so sort the jobs or leave the ids out"
            )
    return ids[1:]
