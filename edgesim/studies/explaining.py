"""One task of a saved run, told by replaying that run."""

import json
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from allocators.loading.registry import is_file_reference
from edgesim.errors import InputError
from edgesim.results import Result, saved
from edgesim.results.folder import belongs
from edgesim.results.folder.names import PLAN, SAVED_INPUTS
from edgesim.results.recording import Extras
from edgesim.results.schemas import Story
from edgesim.scenario import Scenario
from edgesim.scenario.keys.settings import ROLES
from edgesim.scenario.loading import ChangedInput, read_scenario, with_plugins
from edgesim.simulation.engine import Progress
from edgesim.studies.replays.stories import Task, follow
from edgesim.studies.runner import check_runnable


def explain(
    folder: Path, task_id: int, code: Mapping[str, str | None], progress: Progress
) -> Story:
    """Refuses to tell a story unless the replay gives the saved results again."""
    if belongs(folder / PLAN):
        example = next(iter(sorted(folder.glob("runs/[!.]*"))), folder / "runs" / "NAME")
        raise InputError(f"{folder} holds several runs; give one of them, such as {example}")
    summary, task = Result(folder).summary, _saved_task(folder / "tasks.csv", task_id)
    scenario = _saved_scenario(folder, with_plugins(None, **code))
    for role in ROLES:
        reference = scenario.settings.reference_of(role) or ""
        _require_code(folder, f"--{role.argument}", reference, code.get(role.argument))
    check_runnable(scenario, Extras())
    stories, again = follow(scenario, [task], progress)
    same = all(again[key] == summary[key] for key in ("tasks", "on_time")) and all(
        story.outcome == task["outcome"]
        and math.isclose(story.finish, task["finish"], rel_tol=1e-7)
        for story in stories
    )
    if not (stories and same):
        raise InputError(f"{folder}: a replay does not give the saved results; {_why_not(folder)}")
    return stories[0]


def _saved_task(path: Path, task_id: int) -> Task:
    count = 0
    for chunk in saved.read_chunks(path, ["outcome"], ["id", "arrival", "finish"]):
        for task in chunk[chunk["id"] == task_id].to_dict("records"):
            return {str(key): value for key, value in task.items()}
        count += len(chunk)
    known = f"its ids run from 0 to {count - 1}" if count else "it has no tasks"
    raise InputError(f"{path} has no task {task_id}; {known}")


def _saved_scenario(folder: Path, code: dict[str, Any]) -> Scenario:
    """Its other warnings were given when it ran."""
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", ChangedInput)
        try:
            return read_scenario(folder / "scenario.toml", code)
        except ChangedInput as changed:
            raise InputError(f"{changed}; restore it, or run the scenario again") from None


def _require_code(folder: Path, flag: str, reference: str, given: str | None) -> None:
    """A folder may have come from anyone, so its code runs only if the user names it."""
    if given is None and is_file_reference(reference):
        file, _, name = reference.rpartition(":")
        copies = [c for c in folder.glob(f"{SAVED_INPUTS}/*/*.py") if c.name == Path(file).name]
        example = f"{copies[0]}:{name}" if copies else f"FILE.py:{name}"
        raise InputError(
            f"{folder} was made with {reference!r}, and saved results may not run code; if you "
            f"trust it, add {flag} {example}"
        )


def _why_not(folder: Path) -> str:
    with suppress(OSError, ValueError, LookupError, TypeError):
        made_by = json.loads((folder / "meta.json").read_bytes())["versions"]["edgesim"]
        if made_by != version("edgesim"):
            return f"they were made by edgesim {made_by}, so run the scenario again"
    return (
        "either scenario.toml or the allocator has changed, the allocator draws numbers that the "
        "seed does not govern, or SimPy processes took part in the run"
    )
