"""`edgesim compare` and `edgesim sweep`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edgesim.cli import limit, options
from edgesim.cli.destination import OUTPUTS, destination
from edgesim.cli.terminal import note, print_json, print_locations, progress_bar
from edgesim.errors import EdgesimError, InputError

if TYPE_CHECKING:
    from edgesim.studies.experiments import Experiment
    from edgesim.studies.experiments.lineup import Entrants
    from edgesim.studies.experiments.plan import Plan

Allocators = Annotated[
    list[str] | None,
    typer.Option(
        "--allocators",
        "--allocator",
        metavar="A,B,...",
        help="Names from `edgesim list`, or FILE.py:CLASS, each with an optional LABEL= before "
        "it. The first is the baseline.",
    ),
]
Placements = Annotated[
    list[str] | None,
    typer.Option(
        "--placement",
        metavar="A,B,...",
        help="Where tasks run: a name from `edgesim list`, or FILE.py:CLASS. Several are compared.",
    ),
]
Schemes = Annotated[
    list[str] | None,
    typer.Option(
        "--schemes",
        metavar="A,B,...",
        help="Tables of the scenario's [schemes] to compare. Default: all, if it has any.",
    ),
]
Figure = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Print this figure alone, as schemes by values; for example energy_total.",
    ),
]
Replications = Annotated[
    int, typer.Option(metavar="N", help="Runs of each allocator, each with a seed of its own.")
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
]
Vary = Annotated[
    list[str],
    typer.Option(
        metavar="KEY=V1,V2,...",
        help="The values of a key, as in server.cpu=10GHz,20GHz, or 4 in equal steps, as in "
        "server.cpu=10GHz..40GHz:4. Repeat it for a grid.",
    ),
]


def compare(
    scenario: options.ScenarioArgument,
    allocators: Allocators = None,
    placement: Placements = None,
    schemes: Schemes = None,
    replications: Replications = 5,
    seed: options.Seed = None,
    learner: options.Learner = None,
    rule: options.Rule = None,
    select: options.Select = None,
    settings: options.Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    log_allocations: options.LogAllocations = False,
    bound: options.Bound = False,
    no_report: options.NoReport = False,
    max_violation_rate: options.MaxViolationRate = None,
    json: options.Json = False,
) -> None:
    """Compare allocators, placers or schemes on the same tasks, with 95% intervals.

    By default the scenario's schemes run. If it has none, its allocator meets mc-admm, mg-admm,
    lookahead, random and fixed. After an interruption, the same command resumes.
    """
    highest_rate = options.rate_limit(max_violation_rate)
    overrides = options.overrides(settings, learner=learner, rule=rule, select=select)
    from edgesim.results.recording import Extras
    from edgesim.studies.experiments.planning import make_plan

    extras = Extras(log_allocations, bound)
    names = entrants(allocators, placement, schemes)
    with redirect_stdout(sys.stderr):
        plan = make_plan(scenario, None, names, replications, seed, overrides, extras, highest_rate)
    _present(plan, _execute(plan, out, overwrite, jobs, scheduler, no_report), json)


def sweep(
    scenario: options.ScenarioArgument,
    vary: Vary,
    allocators: Allocators = None,
    placement: Placements = None,
    schemes: Schemes = None,
    figure: Figure = None,
    replications: Replications = 5,
    seed: options.Seed = None,
    learner: options.Learner = None,
    rule: options.Rule = None,
    select: options.Select = None,
    settings: options.Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    log_allocations: options.LogAllocations = False,
    bound: options.Bound = False,
    no_report: options.NoReport = False,
    max_violation_rate: options.MaxViolationRate = None,
    json: options.Json = False,
) -> None:
    """Compare allocators, placers or schemes at each value of one or more keys.

    By default the scenario's schemes run, or else its allocator. After an interruption, the same
    command resumes.
    """
    highest_rate = options.rate_limit(max_violation_rate)
    overrides = options.overrides(settings, learner=learner, rule=rule, select=select)
    grid = options.varied(vary)
    _check_figure(figure)
    from edgesim.results.recording import Extras
    from edgesim.studies.experiments.planning import make_plan

    extras = Extras(log_allocations, bound)
    names = entrants(allocators, placement, schemes)
    with redirect_stdout(sys.stderr):
        plan = make_plan(scenario, grid, names, replications, seed, overrides, extras, highest_rate)
    _present(plan, _execute(plan, out, overwrite, jobs, scheduler, no_report), json, figure)


def _check_figure(figure: str | None) -> None:
    from edgesim.results.measures import MEASURES

    if figure is not None and figure not in MEASURES and not figure.startswith("groups_"):
        raise InputError(f"--figure {figure!r} is unknown; choose from {', '.join(MEASURES)}")


def entrants(*lists: list[str] | None) -> "Entrants":
    """The allocators, placers and schemes. A flag that is repeated adds to its list."""
    from edgesim.studies.experiments.lineup import Entrants

    return Entrants(*(None if own is None else ",".join(dict.fromkeys(own)) for own in lists))


def _execute(
    plan: "Plan",
    out: Path | None,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    no_report: bool,
) -> "Experiment":
    from edgesim.studies.experiments.execution import execute
    from edgesim.studies.experiments.folder import unfinished_folder

    with (
        destination(out or unfinished_folder(plan, OUTPUTS), f"{plan.name}-{plan.kind}") as folder,
        progress_bar(f"{len(plan.runs()):,} runs") as progress,
        redirect_stdout(sys.stderr),  # what a user's allocator prints is not a result
    ):
        return execute(plan, folder, overwrite, jobs, scheduler, not no_report, progress, note)


def _present(plan: "Plan", experiment: "Experiment", json: bool, figure: str | None = None) -> None:
    from edgesim.cli import experiment_view

    if json:
        print_json(experiment_view.document(experiment))
    else:
        experiment_view.print_experiment(plan, experiment, figure)
    if experiment.directory:
        print_locations(experiment.directory, stderr=json)
    if experiment.failed:
        raise EdgesimError(experiment_view.failures(experiment))
    limit.enforce(plan.max_violation_rate, experiment_view.violation_rates(experiment))
