"""One task's story, for the page and the terminal."""

from collections.abc import Iterator

from edgesim.report.causes import CAUSES
from edgesim.report.findings.finding import Finding, found
from edgesim.results.schemas import Stage, Story
from edgesim.wording import percent, quantity, shortened

RESOURCES = {"upload": "band", "compute": "CPU"}
_NOTICEABLE = 0.005  # of a resource


def story_of(task: Story) -> Iterator[Finding]:
    """What it was, each stage, and how it ended."""
    due = found("task.due" if task.deadline else "task.undue", **dict(task))
    yield found("task.came", due=due, **dict(task))
    yield from (_stage(stage) for stage in task.stages if stage.end > stage.start)
    yield found(
        "task.ended",
        fate=found(f"task.{task.outcome}"),
        seconds=task.finish - task.arrival,
        cause=task.cause in CAUSES and CAUSES[task.cause].phrase,
        energy=task.energy,
    )


def _stage(stage: Stage) -> Finding:
    place = "the cloud" if stage.server == "cloud" else f"server {shortened(stage.server, 30)}"
    progress = "cut" if stage.done is None else "partly" if stage.done else "unbegun"
    return found(
        "task.stage",
        doing=found(f"task.{stage.name}", place=place),
        progress=found("task.took" if stage.complete else f"task.{progress}", done=stage.done),
        seconds=stage.end - stage.start,
        **(_shares(stage) if stage.slices else {}),
    )


def _shares(stage: Stage) -> dict[str, object]:
    """Who held the resource, on average over the stage."""
    own, tasks, bcfl = (
        sum(getattr(part, holder) * (part.end - part.start) for part in stage.slices)
        / (stage.end - stage.start)
        for holder in ("own", "tasks", "bcfl")
    )
    free = 1 - own - tasks - bcfl
    parts = {"tasks_held": tasks, "bcfl_held": bcfl, "free": free if free > _NOTICEABLE else 0}
    return {
        "alone": quantity(stage.alone, "s"),
        "own": percent(min(own, 1.0)),
        "resource": RESOURCES[stage.name],
        "rivals": [
            found(f"task.{k}", part=v, count=stage.rivals) for k, v in parts.items() if v > 0
        ],
    }
