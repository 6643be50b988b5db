"""`edgesim explain`: one task's story."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edgesim.cli import options
from edgesim.cli.terminal import paragraph, print_json, progress_bar, say, spaced
from edgesim.wording import quantity

if TYPE_CHECKING:
    from edgesim.results.schemas import Stage, Story

_COLUMNS = 48  # of the timeline


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of one run.")],
    task: Annotated[int, typer.Argument(metavar="TASK", help="The task's id in tasks.csv.")],
    allocator: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:CLASS", help="The run's allocator, if it was your own."),
    ] = None,
    placement: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:CLASS", help="The run's placer, if it was your own."),
    ] = None,
    learner: options.Learner = None,
    rule: options.Rule = None,
    select: options.Select = None,
    json: options.Json = False,
) -> None:
    """Tell one task's story, by replaying its run: its stages, its shares and its rivals."""
    from edgesim.report.findings.of_tasks import story_of
    from edgesim.studies import explaining

    with progress_bar("replaying") as progress, redirect_stdout(sys.stderr):
        code = {"allocator": allocator, "placement": placement, "learner": learner}
        story = explaining.explain(folder, task, code | {"rule": rule, "select": select}, progress)
    if json:
        print_json(story.model_dump())
        return
    for finding in story_of(story):
        paragraph(str(finding))
    if story.finish > story.arrival:
        _print_timeline(story)


def _print_timeline(story: "Story") -> None:
    step = story.span / _COLUMNS
    say()
    for stage in story.stages:
        holders = {"own": stage.name, "tasks": "  other tasks", "bcfl": "  BCFL"}
        for holder, label in holders.items():
            if holder == "own" or any(getattr(part, holder) for part in stage.slices):
                starts = (story.arrival + column * step for column in range(_COLUMNS))
                say(f"{label:14}|{''.join(_mark(stage, holder, t, t + step) for t in starts)}|")
    if story.deadline:
        due = min(round(story.deadline / step), _COLUMNS)
        say(spaced(f"{'deadline':14} {' ' * due}^ {quantity(story.deadline, 's')}"))
    say()
    paragraph(
        f"A column is {quantity(step, 's')}. A digit is the share of the band or the CPU in "
        "tenths, with # for all of it and . for none. Any other stage is drawn as =."
    )


def _mark(stage: "Stage", holder: str, start: float, end: float) -> str:
    """For the part of this column that lies in the stage."""
    start, end = max(start, stage.start), min(end, stage.end)
    if end <= start:
        return " "
    if not stage.slices:
        return "="
    overlaps = ((part, min(end, part.end) - max(start, part.start)) for part in stage.slices)
    share = sum(getattr(part, holder) * max(s, 0.0) for part, s in overlaps) / (end - start)
    return "." if share < 1e-9 else "0123456789#"[min(round(10 * share), 10)]
