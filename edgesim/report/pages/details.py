"""The sections that follow the finding, for one allocator or for several side by side."""

from collections.abc import Sequence
from functools import partial

from edgesim.report.causes import CAUSES
from edgesim.report.findings.finding import Finding, paragraphs
from edgesim.report.pages.page import Block, Chapter
from edgesim.report.plots import server_plots, task_plots
from edgesim.report.plots.topology_plot import topology_plots
from edgesim.report.tables import replay_blocks, round_tables, task_tables, ways
from edgesim.report.tables.table import Table
from edgesim.results.pooled_runs import PooledRuns
from edgesim.wording import quantity


def detail_sections(pool: Sequence[PooledRuns], findings: Sequence[Finding]) -> list[Chapter]:
    """Each opens with the findings of its topics."""
    about = partial(paragraphs, findings)
    latency = task_plots.latency(pool), task_plots.lateness(pool), task_tables.percentiles(pool)
    has_energy = any(pooled.has_energy for pooled in pool)
    energy = server_plots.energy_by_component(pool)
    uses = [server_plots.resource_use(pool, resource) for resource in ("band", "cpu")]
    return [
        Chapter("Why deadlines were missed", [*about("cause"), *_why(pool)]),
        Chapter("Where and when", [*about("spot"), *_where(pool)]),
        Chapter("Places, stages and links", [*about("places", "batteries"), *_ways(pool)]),
        Chapter("The worst tasks", _worst(pool)),
        Chapter("Latency", [*about("latency"), *latency]),
        Chapter(
            "Energy and resources" if has_energy else "Resources",
            [*about("hindsight"), energy, *uses],
        ),
        Chapter("BCFL rounds", [*about("rounds", "learning"), *_rounds(pool)]),
    ]


def _why(pool: Sequence[PooledRuns]) -> list[Block]:
    with_bcfl = any(pooled.usage[:, :, 1::2].any() or len(pooled.rounds) for pooled in pool)
    table = task_tables.by_cause(pool, with_bcfl)
    if not table:
        return []
    opening = (
        "Each violation has exactly one cause, which says where the task lost most time. That need "
        "not be what would have saved it: a quicker upload also leaves more time to compute."
    )
    if any(len(pooled.runs) > 1 for pooled in pool):
        opening += " Counts from here on are summed over the replications."
    meanings = [
        [cause.title, f"The task {cause.phrase}. {cause.remark}"]
        for name, cause in CAUSES.items()
        if any(name in pooled.tasks.causes for pooled in pool)
    ]
    key = Table(["Cause", "Meaning"], meanings, "What these causes mean", "", (0, 1), folded=True)
    return [opening, table, key]


def _where(pool: Sequence[PooledRuns]) -> list[Block]:
    blocks: list[Block] = [task_plots.violations_over_time(pool), *topology_plots(pool)]
    blocks += task_tables.by_name(pool, "group", {})
    if pool[0].servers > 1:
        blocks += task_tables.by_name(pool, "server", pool[0].labels)
    return blocks


def _worst(pool: Sequence[PooledRuns]) -> list[Block]:
    tables: list[Block] = [*task_tables.worst_tasks(pool)]
    alone = len(pool) == len(pool[0].runs) == 1
    stories = replay_blocks.story_blocks(pool[0].runs[0].folder) if alone else []
    hint = "For any task's story, give edgesim explain the folder of its run and its id."
    return [*stories, *tables, hint if any(tables) else None]


def _ways(pool: Sequence[PooledRuns]) -> list[Block]:
    cases = {pooled.allocator: [run.summary for run in pooled.runs] for pooled in pool}
    return [*ways.overview(cases, pool[0].noun.capitalize()), ways.fullest_links(pool)]


def _rounds(pool: Sequence[PooledRuns]) -> list[Block]:
    return [
        round_tables.outcomes(pool),
        round_tables.troubled_rounds(pool),
        round_tables.learning(pool),
        server_plots.learning_curve(pool, "time"),
        server_plots.learning_curve(pool, "energy"),
    ]


def reading_notes(pool: Sequence[PooledRuns], *more: str) -> Chapter:
    notes = [
        "A violation is a task that finished late, was dropped unfinished, or was rejected by a "
        "server. Latency runs from arrival to finish, so only finished tasks have one.",
        "Energy over bound compares the energy that the tasks used with an ideal: each task that "
        "was on time runs alone, at its cheapest place and as slowly as its deadline allows. At 1, "
        "nothing was wasted. Energy spent on tasks that missed counts as waste, and BCFL and idle "
        "energy are left out. Where jobs share a clock, no allocator comes near to 1.",
        "MEC is the tasks that devices offload. BCFL is the servers' blockchain-based federated "
        "learning, which takes its bandwidth and CPU from the same allocator.",
    ]
    if not any(pooled.has_energy for pooled in pool):
        del notes[1]
    if warmup := pool[0].runs[0].summary.warmup:
        notes.append(
            f"Tasks and rounds that began in the warm-up, the first {quantity(warmup, 's')}, "
            "are left out of every count. Learning counts from the very start."
        )
    return Chapter("How to read this page", [*notes, *more])
