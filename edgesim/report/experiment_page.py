"""The page for a comparison or a sweep."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgesim.report import estimate_tables, verdict
from edgesim.report.causes import CAUSES
from edgesim.report.details import detail_sections, reading_notes
from edgesim.report.estimate_plots import energy_against_violations, sweep_plot
from edgesim.report.evidence import Evidence, gather
from edgesim.report.experiment import MEASURES, RATE, Experiment, Point, open_experiment
from edgesim.report.page import Block, Notice, Page, Section
from edgesim.report.run_page import main_cause, solver_notice
from edgesim.report.wording import counted, listed, quoted, shortened

_INTERVALS = (
    "An interval covers the chance in the seeds, not error in the model. Each holds for its own "
    "figure: among many pairs, about one in twenty true ties will look like a difference. "
    "“No spread” means that every replication gave the same value."
)
_POOLED = (
    "A figure with an interval is a mean of the runs' figures. Other rates pool the tasks of all "
    "replications, so the two can differ in their last digits. For one run in full, give its "
    "folder, which runs.csv names, to edgesim report."
)


def experiment_page(folder: Path) -> Page:
    experiment = open_experiment(folder)
    manifest = experiment.manifest
    facts = [
        counted(len(manifest.allocators), "allocator"),
        *[counted(len(experiment.points), "setting")] * bool(manifest.vary),
        counted(manifest.replications, "replication"),
    ]
    return Page(
        f"Latency violations in {quoted(manifest.scenario)}",
        " · ".join(["Sweep" if manifest.vary else "Comparison", *facts]),
        _sections(experiment),
    )


def _sections(experiment: Experiment) -> list[Section]:
    point = max((point for point in experiment.points if point.folders), key=_mean_rate)
    pool = gather(point.runs())
    compared: list[Block] = [
        *verdict.comparison_finding(point),
        _causes(pool),
        _rounds(pool),
        solver_notice(pool),
        estimate_tables.overview(experiment, point),
    ]
    details = [
        Section(
            "Head to head",
            [
                verdict.twins(point),
                energy_against_violations(experiment, point),
                *estimate_tables.differences(experiment, point),
            ],
        ),
        *detail_sections(pool),
    ]
    if experiment.manifest.vary:
        finding: list[Block] = [
            *verdict.sweep_finding(experiment),
            estimate_tables.sweep_overview(experiment),
        ]
        body = _sweep_sections(experiment, point, compared, details)
    else:
        finding, body = compared, details
    return [
        Section("Finding", [*_warnings(experiment), *finding]),
        Section("Failed runs", [estimate_tables.failures(experiment)]),
        *body,
        reading_notes(pool[0].runs[0].summary.warmup, _INTERVALS, _POOLED),
    ]


def _mean_rate(point: Point) -> float:
    return float(np.mean([point.estimate(name, RATE).mean for name in point.ranking()] or [-1]))


def _sweep_sections(
    experiment: Experiment, point: Point, compared: list[Block], details: list[Section]
) -> list[Section]:
    plots = [sweep_plot(experiment, name) for name in MEASURES]
    why = ", where the violation rate was highest on average" * (_mean_rate(point) > 0)
    opening = f"The rest of this page is about one setting alone: {point.name}{why}."
    return [
        Section("Across the sweep", [*plots, estimate_tables.sweep_intervals(experiment)]),
        Section("A closer look", [Notice(opening), *compared]),
        *(replace(section, scope=f"at {point.name}") for section in details),
    ]


def _warnings(experiment: Experiment) -> list[Notice]:
    manifest = experiment.manifest
    notices = []
    if manifest.failed:
        names = listed(map(shortened, dict.fromkeys(f.allocator for f in manifest.failed)))
        notices.append(
            f"{len(manifest.failed):,} of {experiment.planned:,} runs failed, under {names}. "
            "The figures leave those out, and may flatter an allocator that fails on hard cases."
        )
    if manifest.replications == 1:
        notices.append("With one replication there are no intervals: any gap may be noise.")
    return [Notice(text) for text in notices]


def _rounds(pool: Sequence[Evidence]) -> str:
    """Starving BCFL is one way to miss fewer deadlines, so the finding says who did."""
    played = {e.allocator: e.rounds["outcome"] != "on_time" for e in pool if len(e.rounds)}
    troubled = [
        f"{shortened(name)} ({missed.sum():,} of {len(missed):,})"
        for name, missed in played.items()
        if missed.any()
    ]
    if troubled:
        return f"BCFL rounds were late or failed under {listed(troubled, most=9)}."
    return "Every BCFL round committed on time." if played else ""


def _causes(pool: Sequence[Evidence]) -> str:
    """Each allocator's most frequent cause."""
    if len(pool) == 1:
        return main_cause(pool[0], "the tasks that missed")
    under: dict[str, list[str]] = {}
    for evidence in pool:
        for cause, _ in evidence.tasks.causes.most_common(1):
            under.setdefault(CAUSES[cause].phrase, []).append(shortened(evidence.allocator))
    if len(under) == 1:
        return f"Where deadlines were missed, it was most often because a task {next(iter(under))}."
    return " ".join(
        f"Under {listed(names, most=9)}, the most frequent cause was that a task {phrase}."
        for phrase, names in under.items()
    )
