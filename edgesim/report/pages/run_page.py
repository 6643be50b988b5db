"""The page for a single run."""

from collections.abc import Iterator

from edgesim.report.findings import of_measurements, of_replays, of_runs, of_targets, power_models
from edgesim.report.findings.finding import Finding, leading, paragraphs
from edgesim.report.pages.details import detail_sections, reading_notes
from edgesim.report.pages.page import Chapter, Page, opening
from edgesim.report.plots.task_plots import beside_measured
from edgesim.report.tables.group_tables import groups_of_run, measured_table
from edgesim.report.tables.replay_blocks import replay_table
from edgesim.report.tables.table import Table
from edgesim.results.pooled_runs import PooledRuns, SavedRun, gather
from edgesim.results.replays import Replay, are_noise, read_replays
from edgesim.results.schemas import Summary
from edgesim.wording import counted, number, percent, quantity, quoted, shortened

_RATE = "rate.no_tasks rate.all_met rate.missed target.run measured.p95 energy.used".split()
_REMEDY, _CAUSE = ("replay.best", "replay.nothing"), ("cause.all", "cause.most")
_FURTHER = ("rounds.forged", "rounds.ended", "latency.p95", "latency.none")
_ONE_SEED = (
    "This is one run with one seed, so no figure has an interval. "
    "edgesim compare repeats a run over seeds and gives them."
)


def run_page(run: SavedRun) -> Page:
    summary = run.summary
    [pooled], replays = gather({summary.allocator: [run]}), read_replays(run.folder, summary)
    lead, rest = leading(_findings(pooled, replays), _may_lead(pooled, replays))
    replayed = [*paragraphs(rest, "replay", "bcfl"), replay_table(replays, summary)]
    sections = [Chapter("Finding", opening(lead, _figures(summary), rest))]
    sections += detail_sections([pooled], rest)
    is_telling = bool(replays) and not are_noise(replays)
    sections.insert(1 if is_telling else len(sections), Chapter("Replays", replayed))
    measured = [*paragraphs(rest, "measured"), measured_table(summary), beside_measured([pooled])]
    sections[1:1] = [
        Chapter("Measured and simulated", measured),
        Chapter("Groups", [groups_of_run(summary)]),
    ]
    return Page(
        f"Latency violations in {quoted(summary.scenario)}",
        " · ".join(_facts(summary)),
        [*sections, reading_notes([pooled], _ONE_SEED)],
    )


def _findings(pooled: PooledRuns, replays: list[Replay]) -> Iterator[Finding]:
    summary = pooled.runs[0].summary
    yield of_runs.violations(summary)
    yield from of_targets.of_run(summary)
    yield from of_measurements.findings(summary)
    yield from of_runs.causes([pooled])
    if replays:
        yield from of_replays.remedies(replays)
        yield from of_replays.cost_of_bcfl(replays)
    yield from of_runs.hot_spots(pooled)
    yield from of_runs.costs(pooled)
    yield from of_runs.rounds_of_one(pooled)
    yield from of_runs.solver([pooled])
    yield from power_models.findings(
        map(dict, summary.processors), [summary.allocator], summary.unmodelled
    )


def _may_lead(pooled: PooledRuns, replays: list[Replay]) -> list[str]:
    """Where tasks lost most time need not be what would have helped, and would be read as that."""
    if not replays or are_noise(replays):
        return [*_RATE, *_CAUSE, *_FURTHER]
    helpful = {replay.change for replay in of_replays.most_helpful(replays)}
    causes = {cause for cause, _ in pooled.tasks.causes.most_common(1)}
    helpful |= {"cpu"} if "cores" in helpful else set()
    misleads = causes & {"cpu", "bandwidth", "downlink"} and not causes & helpful
    return [*_RATE, *_REMEDY, *(() if misleads else _CAUSE), *_FURTHER]


def _facts(summary: Summary) -> Iterator[str]:
    yield f"Allocator {shortened(summary.allocator)}"
    if summary.placement != "home":
        yield f"placement {shortened(summary.placement)}"
    yield f"seed {summary.seed}"
    yield counted(len(summary.servers), "server")
    yield f"{quantity(summary.horizon, 's')} of arrivals"
    if summary.warmup:
        yield f"the first {quantity(summary.warmup, 's')} left out as warm-up"


def _figures(summary: Summary) -> Table:
    latency = summary.latency
    rows = [
        ["Tasks", f"{summary.tasks:,}"],
        ["Violations", f"{summary.tasks - summary.on_time:,}"],
        ["Violation rate", percent(summary.violation_rate)],
        ["Mean latency of finished tasks", quantity(latency.mean, "s")],
        ["Their median", quantity(latency.p50, "s")],
        ["Their 95th percentile", quantity(latency.p95, "s")],
        ["Their 99th percentile", quantity(latency.p99, "s")],
        [
            "Total energy",
            quantity(summary.energy.total, "J") if summary.has_energy else "not modelled",
        ],
    ]
    if summary.has_energy:
        rows.append(["Energy over bound", number(summary.energy_over_bound)])
    if summary.bcfl and summary.bcfl.rounds:
        rows.append(["BCFL rounds on time", f"{summary.bcfl.on_time:,} of {summary.bcfl.rounds:,}"])
    return Table(["Figure", "Value"], rows, name="summary")
