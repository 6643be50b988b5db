"""`size` as a Python call, what it returns, and the steps that it shares with the command."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from edgesim.results.csv_files import write_csv
from edgesim.results.folder import Folder, names, replacing, writing
from edgesim.results.inputs import input_paths, keep_inputs, write_scenario
from edgesim.results.recording import write_json
from edgesim.results.schemas import ANSWERS, TRIALS, Document
from edgesim.scenario.loading import Source
from edgesim.simulation.engine import Progress
from edgesim.studies import showing
from edgesim.studies.experiments.lineup import Allocators, Entrants, Placements, Schemes
from edgesim.studies.sizing.document import document_of
from edgesim.studies.sizing.question import Question, ask
from edgesim.studies.sizing.search import Search
from edgesim.studies.sizing.span import Find


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing:
    """The results of a search, which `size` returns.

    Tables are pandas frames. Values of the key are in SI units, with bits for data, and rates are
    fractions from 0 to 1. Printing a `Sizing` gives its answers in a sentence.

    Attributes:
        answers: A row for each allocator, with its `value`, which is NaN if there is none, and
            `fails_at`, the nearest harder value that fails. Its `status` is "found", "range end",
            "none", "undecided", "too few tasks" or "runs failed".
        trials: A row for each allocator and `value` that was tried, with the `violation_rate` and
            its 95% interval from `low` to `high`. Its `verdict` is "passes", "fails", "undecided",
            "too few tasks", "runs failed" or "overloaded". The last comes with a `reason`.
            `group` names one whose own target kept it from passing, and `down` the servers whose
            failure was the worst to survive.
        failed: The `allocator`, `value`, `replication` and `error` of each run that failed.
        directory: The folder in which the results are saved, or None if they are only in memory.
    """

    answers: pd.DataFrame
    trials: pd.DataFrame
    failed: list[dict[str, Any]]
    directory: Path | None
    _document: Document

    def __repr__(self) -> str:
        return showing.as_text(self._document)

    def _repr_html_(self) -> str:
        return showing.as_html(self._document)


def size(
    scenario: Source,
    find: Find,
    allocators: Allocators | None = None,
    *,
    max_violation_rate: float | None = None,
    survive: int = 0,
    placement: Placements | None = None,
    schemes: Schemes | None = None,
    replications: int = 5,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Sizing:
    """Find the least or the most of one key that keeps the violation rate under a target.

    Each allocator or scheme gets its own answer, to within 1% of the value, or to the unit for a
    whole number. A response that is not monotonic, BCFL rounds that are lost at an answer and runs
    that fail each give a warning. Finding no answer raises no error.

    Args:
        scenario: A path, a bundled name, a dictionary or a loaded scenario, as for `compare`.
        find: One numeric key and the two ends of its range, such as
            `{"server.cpu": ("1 GHz", "100 GHz")}`. A bare number is in SI units, with bits for
            data.
        allocators: The allocators, as for `compare`. By default only the scenario's own runs.
        max_violation_rate: The target, as a fraction above 0 and below 1. A value passes if the
            whole 95% interval of its violation rate is at or under the target, and the system can
            sustain its load. The same must hold for each group with a target of its own, and if
            there is one, this may be left out.
        survive: The number of servers that may fail. A value then passes only if it does with
            whichever of them are down for the whole run.
        placement: One placement policy or several, as for `compare`.
        schemes: The schemes, as for `compare`. None of them may set the key that is searched.
        replications: The number of runs of each allocator at each value. It must be at least 2.
        seed: A seed to use in place of the scenario's.
        overrides: New values by dotted key, as for `load`. A key cannot be both set and searched.
        jobs: The number of local processes, by default one for each core. With 1, the runs stay in
            the calling process.
        out: The folder to save the results in. A search that is broken off saves nothing, and does
            not resume. With None, nothing is written.
        overwrite: Whether to replace earlier results in `out`.
        report: Whether to write `report.html`, `figures/` and `tables/` in `out`.
        progress: A function that is called now and then with a rough fraction done, from 0 to 1.

    Returns:
        Each allocator's answer, and every value that was tried.

    Raises:
        InputError: If the scenario, the range or an argument is wrong, or if `out` holds other
            files, or earlier results without `overwrite`.
        EdgesimError: If every run fails at the first values that are tried.
    """
    entrants = Entrants(allocators, placement, schemes)
    question = ask(
        scenario, find, max_violation_rate, entrants, replications, seed, overrides, survive
    )
    folder = None if out is None else Path(out)
    document, trials = answer(question, folder, overwrite, jobs, report, progress)
    for text in showing.warnings_of(document):
        warnings.warn(text, stacklevel=2)
    if failed := document["failed"]:
        warnings.warn(
            f"{len(failed)} runs failed, and their values do not count as enough; see .failed. "
            f"The first: {failed[0]['error']}",
            stacklevel=2,
        )
    answers = pd.DataFrame(document["answers"])
    answers["value"] = pd.to_numeric(answers["value"])
    return Sizing(
        answers=answers, trials=trials, failed=failed, directory=folder, _document=document
    )


def answer(
    question: Question,
    out: Path | None,
    overwrite: bool,
    jobs: int | None,
    report: bool,
    progress: Progress | None,
) -> tuple[Document, pd.DataFrame]:
    """The contents of sizing.json and trials.csv. The folder appears whole or not at all."""
    with _begun(question, out, overwrite, report) if out else nullcontext() as folder:
        search = Search(question, jobs, progress)
        responses = search.responses()
        document = document_of(question, responses, search.failed)
        trials = pd.DataFrame(
            trial.row()
            for response in responses.values()
            for trial in sorted(response.trials, key=lambda trial: trial.value)
        )
        if folder:
            with writing(out):
                write_csv(trials, folder.draft / TRIALS)
                write_json(document, folder.draft / ANSWERS)
            with folder.finishing():
                if report:
                    showing.draw_report(folder.draft)
    if progress:
        progress(1.0)
    return document, trials


@contextmanager
def _begun(question: Question, out: Path, overwrite: bool, report: bool) -> Iterator[Folder]:
    """The folder, with the scenario in its draft."""
    scenarios = [question.grid.base, *question.grid.scenarios]
    with replacing(out, overwrite, input_paths(scenarios)) as folder:
        with writing(out):
            copies = keep_inputs(scenarios, folder.draft)
            write_scenario(question.grid.base, copies, folder.draft)
        folder.expect(names.files_of("size", report))
        yield folder
