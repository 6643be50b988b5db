"""The page's tables and timelines from a run's replays."""

from pathlib import Path

from matplotlib.axes import Axes

from edgesim.report.findings.finding import told
from edgesim.report.findings.of_replays import title
from edgesim.report.findings.of_tasks import RESOURCES, story_of
from edgesim.report.pages.page import Block, Plot
from edgesim.report.plots import style
from edgesim.report.tables.table import Cell, Record, Table
from edgesim.results import saved
from edgesim.results.folder import belongs
from edgesim.results.replays import Replay
from edgesim.results.schemas import Stage, Stories, Story, Summary
from edgesim.wording import percent, quantity, unit_for

_HOLDERS = {
    "own": ("This task", "#009E73"),
    "tasks": ("Other tasks", "#B8DDF2"),
    "bcfl": ("BCFL", "#D55E00"),
}


def replay_table(replays: list[Replay], summary: Summary) -> Table | None:
    if len(replays) < 2:
        return None
    rounds, most = summary.bcfl.rounds if summary.bcfl else 0, max(r.violations for r in replays)
    rows: list[Record] = [
        {
            "The same tasks": title(replay, replays),
            "Violations": Cell(
                f"{replay.violations:,}",
                "within chance" if replay.is_reshuffle else "",
                bar=replay.violations / (most or 1),
            ),
            "Rate": percent(replay.violations / summary.tasks),
            "Tasks saved": None if replay.change == "none" else f"{replay.saved:,}",
            "Newly missed": None if replay.change == "none" else f"{replay.newly_missed:,}",
            "Total energy": quantity(replay.energy, "J") if summary.has_energy else None,
            "Rounds on time": f"{replay.rounds_on_time:,} of {rounds:,}"
            if rounds and replay.change != "bcfl"
            else None,
        }
        for replay in replays
    ]
    note = (
        "Each row changes one thing throughout the system, under the same allocator. The counts "
        "are exact for these tasks; edgesim sweep gives intervals over other seeds."
    )
    return Table.of(rows, note=note, name="what-if")


def story_blocks(folder: Path) -> list[Block]:
    """A paragraph and a timeline for each of the worst tasks that was followed."""
    if not belongs(path := folder / "stories.json"):
        return []
    stories = saved.read_record(path, Stories).tasks
    texts = [told(story_of(one)) for one in stories]
    return [*texts, *(_timeline(one, rank) for rank, one in enumerate(stories, 1))]


def _timeline(one: Story, rank: int) -> Plot | None:
    if not (stages := [stage for stage in one.stages if stage.slices]):
        return None
    size, unit = unit_for(one.span, "s")
    figure = style.new_figure(0.7 + 0.75 * len(stages))
    panels = figure.subplots(len(stages), sharex=True, squeeze=False)[:, 0]
    for axes, stage in zip(panels, stages, strict=True):
        _draw_shares(axes, stage, one.arrival, size)
        if one.deadline:
            axes.axvline(one.deadline / size, color="black", linewidth=0.8, label="Deadline")
    panels[-1].set_xlabel(f"Time since its arrival ({unit})")
    panels[-1].set_xlim(0, 1.03 * one.span / size)
    style.add_legend(figure)
    caption = "Who held the band while it uploaded, and the CPU while it computed."
    return style.finish(figure, f"worst-task-{rank}", f"Task {one.id}", caption)


def _draw_shares(axes: Axes, stage: Stage, arrival: float, size: float) -> None:
    edges = [(time - arrival) / size for time in (stage.start, *(s.end for s in stage.slices))]
    floor = [0.0] * len(stage.slices)
    for holder, (label, colour) in _HOLDERS.items():
        top = [low + 100 * getattr(s, holder) for low, s in zip(floor, stage.slices, strict=True)]
        axes.stairs(top, edges, baseline=floor, fill=True, color=colour, label=label)
        floor = top
    axes.set(ylim=(0, 102), ylabel=f"{RESOURCES[stage.name].replace('band', 'Band')} (%)")
