"""One run, from a scenario to its results."""

import platform
import tempfile
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from allocators.base import OptionError
from allocators.plugins import Choice, Offer, choose
from allocators.registry import is_file_reference
from edgesim.advice import advise
from edgesim.errors import AllocatorError, EdgesimError, InputError
from edgesim.results import Result
from edgesim.results.folder import staged
from edgesim.results.recording import record_in_folder, record_in_memory, write_json
from edgesim.scenario import Scenario, load
from edgesim.scenario.loading import Source, with_seed


def run(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    *,
    allocator: Offer | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    log_allocations: bool = False,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Simulate a scenario: a path, a bundled name, a dict like the TOML file, or a loaded one.

    `allocator` is a name, `file.py:Class`, a class or an object; it and `seed` default to the
    scenario's. `overrides` maps dotted keys to values. With `out` the results and the report are
    written to that folder; without it nothing is written. `progress` is called with 0 to 1.
    """
    loaded, choice = prepare(scenario, allocator, with_seed(overrides, seed))
    return simulate(loaded, choice, out, overwrite, log_allocations, report, progress)


def prepare(
    source: Source, allocator: Offer | None, overrides: Mapping[str, Any]
) -> tuple[Scenario, Choice]:
    """Read and check all that a run needs, and warn of what looks wrong."""
    scenario = load(source, overrides)
    choice = choose_allocator(scenario, allocator)
    advise({"": scenario}, overrides, [choice.short_name])
    return scenario, choice


def simulate(
    loaded: Scenario,
    choice: Choice,
    out: str | Path | None = None,
    overwrite: bool = False,
    log_allocations: bool = False,
    report: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run what has been prepared."""
    try:
        if out is None:
            return record_in_memory(loaded, choice, log_allocations, progress)
        with staged(Path(out), overwrite) as folder:
            started, clock = datetime.now(UTC), time.perf_counter()
            record_in_folder(loaded, choice, log_allocations, progress, folder)
            write_json(_stamps(loaded, started, time.perf_counter() - clock), folder / "meta.json")
    except AllocatorError as error:
        _save_problem(error, None if out is None else Path(out))
        raise
    except OSError as error:
        if out is None:
            raise
        raise EdgesimError(f"cannot write the results to {out}: {error}") from error
    if report:  # afterwards, so that a failure here cannot cost the results
        from edgesim.report import write_report

        write_report(Path(out))
    return Result(out)


def choose_allocator(scenario: Scenario, allocator: Offer | None) -> Choice:
    """The allocator that the caller names, else the scenario's. A scenario cannot run code."""
    if allocator is None:
        allocator = scenario.policy.allocator
        if is_file_reference(allocator):
            raise InputError(
                f"policy.allocator is {allocator!r}, but a scenario may not run code; if you trust "
                "it, pass it with --allocator (from Python: allocator=...)"
            )
    try:
        return choose(allocator, scenario.allocators)
    except OptionError as error:
        raise InputError(str(error)) from error


def _stamps(scenario: Scenario, started: datetime, seconds: float) -> dict[str, Any]:
    packages = ("edgesim", "numpy", "numba", "simpy")
    return {
        "started": started.isoformat(timespec="seconds"),
        "wall_seconds": seconds,
        "platform": platform.platform(),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in packages},
        "input_digests": {str(path): digest for path, digest in scenario.input_digests.items()},
    }


def _save_problem(error: AllocatorError, out: Path | None) -> None:
    """Keep the problem on which the allocator failed, beside where the results would have gone."""
    from edgesim.problem_file import write_problem

    if error.problem is None:
        return
    place = out.resolve() if out else Path(tempfile.mkdtemp(prefix="edgesim-")) / "run"
    error.problem_file = place.with_name(f"{place.name}.failed-problem.json")
    write_problem(error.problem, error.problem_file)
    error.args = (
        f"{error}. That epoch's problem is saved for `edgesim solve`: {error.problem_file}",
    )
