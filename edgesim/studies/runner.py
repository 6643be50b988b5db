"""One run, from a scenario to its results."""

import gc
import platform
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, NoReturn
from weakref import WeakValueDictionary

import numba
import numpy as np
import pyarrow as pa
import simpy

from allocators.core.contract import pass_on_interruption
from allocators.core.physics import Flags
from allocators.loading.plugins import Offer
from allocators.loading.registry import THRIFTY
from edgesim.advice.gathering import advice_on, give
from edgesim.errors import AllocatorError, EdgesimError, InputError
from edgesim.results import Result
from edgesim.results.columns import Columns, to_arrow
from edgesim.results.csv_files import CsvFolder, write_table
from edgesim.results.folder import Folder, names, replacing, unused, writing
from edgesim.results.inputs import Copies, input_paths, keep_inputs
from edgesim.results.recording import Extras, Recording, files_of_run, write_json
from edgesim.scenario import Scenario, load
from edgesim.scenario.keys.settings import ROLES
from edgesim.scenario.loading import (
    Placement,
    Source,
    read_scenario,
    with_plugins,
    with_seed,
)
from edgesim.simulation.engine import Progress
from edgesim.studies import showing
from edgesim.studies.replays.stories import WorstTasks
from edgesim.studies.replays.what_if import are_quick, violations_in, what_if_table, with_range


def run(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    *,
    allocator: Offer | None = None,
    placement: Placement | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    log_allocations: bool = False,
    bound: bool = False,
    report: bool = True,
    what_if: bool | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Simulate a scenario once.

    Args:
        scenario: A path, a bundled name, a dictionary like the TOML file, or a loaded scenario.
        allocator: What shares out each server: a name, `"file.py:Class"`, a class or an object.
            By default it is the scenario's.
        placement: Where tasks run, in the same forms. By default it is the scenario's.
        seed: Replaces the scenario's seed.
        overrides: New values by dotted key, such as `{"server.cpu": "12 GHz"}`.
        out: The folder for the results and their page. Without it nothing is written.
        overwrite: Replace the results that are in `out` already. Your own files there are kept.
        log_allocations: Also record every job's shares at every epoch, which is much slower.
        bound: Also work out the hindsight bound, which takes up to a millisecond for each task.
        report: Write the page, if there is an `out`.
        what_if: Replay the tasks with twice each resource, and without BCFL. By default that is
            done for a page, if it takes only seconds.
        progress: Is called now and then with the part that is done, from 0 to 1.

    Returns:
        The run's summary and tables.

    Raises:
        InputError: The scenario, one of its files or an argument cannot be used, `out` is in use,
            or the results would replace a file of yours.
        AllocatorError: The allocator failed, or gave shares that are not valid.
    """
    prepared = prepare(
        scenario, allocator, with_plugins(with_seed(overrides, seed), placement=placement)
    )
    job = SingleRun(prepared, Extras(log_allocations, bound), out, overwrite, report, what_if)
    return job.finish(progress)


class Prepared(NamedTuple):
    """All that a run needs, and what looks wrong with it."""

    scenario: Scenario
    advice: Sequence[str] = ()
    fed: bool = False
    is_alone: bool = False  # no part of an experiment, nor fed, so that replays make sense


def prepare(
    source: Source, allocator: Offer | None, overrides: Mapping[str, Any], fed: bool = False
) -> Prepared:
    """Read and check the scenario and the allocator.

    A run that is `fed` gets tasks from the user's processes, beside any that the scenario has.
    """
    overrides = with_plugins(overrides, allocator=allocator)
    scenario = read_scenario(source, overrides) if fed else load(source, overrides)
    advice = advice_on({"": scenario}, overrides, [scenario.allocator.short_name], fed)
    return Prepared(scenario, advice, fed, not fed)


# The unfinished Simulations of this process, by their folders.
_STEPPED: "WeakValueDictionary[Path, SingleRun]" = WeakValueDictionary()


class SingleRun:
    """A simulation and the place of its results. If it fails, nothing is left half written."""

    def __init__(
        self,
        prepared: Prepared,
        extras: Extras,
        out: str | Path | None = None,
        overwrite: bool = False,
        report: bool = False,
        what_if: bool | None = False,
        copies: Copies | None = None,
    ) -> None:
        """The run of an experiment is given the `copies` of its inputs, and so makes none."""
        scenario, advice, fed, self._is_alone = prepared
        check_runnable(scenario, extras)
        self._scenario, self._report, self._worst = scenario, report, WorstTasks(scenario.warmup)
        self._out = None if out is None else Path(out)
        self._started, self._clock = datetime.now(UTC), time.perf_counter()
        self._tables: dict[str, list[pa.Table]] = {}  # without a folder
        self._files, self._open, self._ending = ExitStack(), True, "was stopped by an error"
        self._folder: Folder | None = None
        self._result: Result | None = None
        self._what_if = what_if if self._out and report else bool(what_if)  # None: if it is quick
        self._missed: list[Flags] = []  # of each counted task, for pairing with replays
        with self.guarded():
            if self._out:
                self._take_over(self._out.resolve(), fed)
                self._begin(self._out, overwrite, extras, copies)
            give(advice)
            self.recording = Recording(scenario, self._write, extras)

    def _take_over(self, place: Path, fed: bool) -> None:
        """A notebook's cell that is run again leaves its last Simulation holding the folder."""
        if place in _STEPPED:
            gc.collect()  # frees the folder if nothing refers to that Simulation any more
        if fed:
            if (earlier := _STEPPED.get(place)) and earlier._open:
                earlier._open, earlier._ending = False, "has given way to another in its folder"
                earlier._files.close()
            _STEPPED[place] = self

    def _begin(self, out: Path, overwrite: bool, extras: Extras, copies: Copies | None) -> None:
        """Hold the folder, and refuse now whatever would keep the results from being saved."""
        scenario, inputs = self._scenario, input_paths([self._scenario])
        folder = self._folder = self._files.enter_context(replacing(out, overwrite, inputs))
        with writing(out):
            copies = keep_inputs([scenario], folder.draft) if copies is None else copies
            text = scenario.to_toml(copies=copies)
            (folder.draft / names.SCENARIO).write_bytes(text.encode())
        replays = () if self._what_if is False else names.REPLAYS
        page = names.REPORTS["run"] if self._report else ()
        folder.expect([*files_of_run(scenario, extras), *replays, *page])
        self._csv = self._files.enter_context(CsvFolder(folder.draft))

    def finish(self, progress: Progress | None = None) -> Result:
        """Run to the end. A second call returns the same result."""
        if self._result is not None:
            return self._result
        self.require_open()
        with self.guarded():
            summary = self.recording.finish(progress)
            if self._is_alone and "measured" in summary:
                summary = with_range(self._scenario, summary)
            if progress:
                progress(1.0)
            if self._folder:
                self._save(summary, self._folder)
            self._open, self._ending = False, "has finished"
            self._files.close()
            if self._folder and _STEPPED.get(self._folder.path) is self:
                del _STEPPED[self._folder.path]
        if self._out:
            self._result = Result(self._out)
        else:
            self._result = Result._in_memory(summary, self._tables)
            self._replay(summary)
        return self._result

    def _save(self, summary: dict[str, Any], folder: Folder) -> None:
        with writing(self._out):
            self._csv.close()
            write_json(self._scenario.topology_document(), folder.draft / "topology.json")
            write_json(summary, folder.draft / "summary.json")
            seconds = time.perf_counter() - self._clock
            write_json(_stamps(self._scenario, self._started, seconds), folder.draft / "meta.json")
        with folder.finishing():
            self._replay(summary)
            if self._report:
                showing.draw_report(folder.draft)

    def _replay(self, summary: dict[str, Any]) -> None:
        scenario, wanted = self._scenario, self._what_if
        if wanted is None:
            wanted = are_quick(scenario, self.recording.engine.effort, summary)
        if not (wanted and summary["tasks"]):
            return
        try:
            table = what_if_table(scenario, summary, np.concatenate(self._missed))
            if self._folder is None:
                self._tables["what_if"] = [to_arrow(table)]
            else:
                write_table(table, self._folder.draft / "what_if.csv")
                self._worst.write_stories(scenario, self._folder.draft / "stories.json")
        except EdgesimError as error:
            warnings.warn(f"a replay failed, so the page will lack it: {error}", stacklevel=2)

    def require_open(self) -> None:
        """Refuse to go on with a run that has ended."""
        if not self._open:
            raise EdgesimError(f"this simulation {self._ending}; make a new one")

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Any error ends the run, and comes out as it was raised."""
        try:
            yield
        except BaseException as raised:
            self.fail(raised)

    def fail(self, raised: BaseException) -> NoReturn:
        """End the run, remove what it has written, and raise the error."""
        self._open, error = False, _original(raised)
        with suppress(OSError):
            self._files.__exit__(type(error), error, error.__traceback__)
        if isinstance(error, AllocatorError) and error.problem_file is None:
            _save_problem(error, self._out)
        raise error from error.__cause__

    def _write(self, stem: str, columns: Columns) -> None:
        if stem == "tasks" and self._what_if is not False:
            self._missed.append(violations_in(columns, self._scenario.warmup))
            self._worst.add(columns)
        if self._folder:
            with writing(self._out):
                self._csv.write(stem, columns)
        else:
            self._tables.setdefault(stem, []).append(to_arrow(columns))


def _original(error: BaseException) -> BaseException:
    """SimPy raises a bare copy of what a process raised, and a kernel wraps a Ctrl-C."""
    while type(error.__cause__) is type(error) and error.__cause__.args == error.args:
        error = error.__cause__
    try:
        pass_on_interruption(error)
    except KeyboardInterrupt as interruption:
        return interruption
    return error


def check_runnable(scenario: Scenario, extras: Extras) -> None:
    """Refuse code that only the scenario names, a run without end, and a bound that would fail."""
    for role in ROLES:
        if scenario.settings.reference_of(role):
            scenario.choice_of(role)
    placement, allocator = scenario.policy.placement, scenario.policy.allocator
    if (timeless := scenario.without_deadline) and allocator in THRIFTY:
        raise InputError(
            f"the tasks of {timeless[0]!r} have no deadline, and {allocator} saves energy by using "
            "all the time that a task has; give them one, or use equal, fifo or edf"
        )
    if extras.bound and (timeless or any(own.uplink for own in scenario.settings.sources)):
        raise InputError(
            "the hindsight bound holds only for tasks that have a deadline and share their "
            "server's band, without an uplink of their own; leave out --bound"
        )
    if extras.bound and placement != "home":
        raise InputError(
            f"the hindsight bound holds only for tasks that run at home, and the placement is "
            f"{placement!r}; leave out --bound, or read energy_over_bound, which holds for all"
        )


def _stamps(scenario: Scenario, started: datetime, seconds: float) -> dict[str, Any]:
    libraries = {module.__name__: module.__version__ for module in (np, numba, simpy)}
    return {
        "started": started.isoformat(timespec="seconds"),
        "wall_seconds": seconds,
        "platform": platform.platform(),
        "versions": {
            "python": platform.python_version(),
            "edgesim": version("edgesim"),
            **libraries,
        },
        "input_digests": {str(path): digest for path, digest in scenario.input_digests.items()},
    }


def _save_problem(error: AllocatorError, out: Path | None) -> None:
    """Keep the problem on which the allocator failed, beside where the results would have gone."""
    from edgesim.problem_file import write_problem

    if error.problem is None:
        return
    for place in out and out.resolve(), None:
        place = place or Path(tempfile.mkdtemp(prefix="edgesim-")) / "run"
        with suppress(OSError):  # there may be no room beside the folder, or no permission
            file = unused(place.with_name(f"{place.name}{names.FAILED_PROBLEM}"), ".json")
            write_problem(error.problem, file)
            break
    else:
        return
    error.problem_file = file
    error.args = (
        f"{error}. That epoch's problem is saved for `edgesim solve`: {error.problem_file}",
    )
