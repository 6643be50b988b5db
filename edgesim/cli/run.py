"""`edgesim run`: one simulation."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from edgesim.cli import limit, options
from edgesim.cli.destination import destination
from edgesim.cli.run_view import print_run, print_what_if
from edgesim.cli.terminal import print_json, print_locations, progress_bar


def run(
    scenario: options.ScenarioArgument,
    allocator: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A name from `edgesim list`, or FILE.py:CLASS. Default: the scenario's.",
        ),
    ] = None,
    placement: options.Placement = None,
    seed: options.Seed = None,
    learner: options.Learner = None,
    rule: options.Rule = None,
    select: options.Select = None,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    log_allocations: options.LogAllocations = False,
    bound: options.Bound = False,
    what_if: Annotated[
        bool | None,
        typer.Option(
            "--what-if/--no-what-if",
            help="Replay the tasks with twice each resource, and without BCFL. "
            "Default: with a report, if that takes only seconds.",
            show_default=False,
        ),
    ] = None,
    no_report: options.NoReport = False,
    max_violation_rate: options.MaxViolationRate = None,
    json: options.Json = False,
) -> None:
    """Simulate a scenario once, with one allocator."""
    highest_rate = options.rate_limit(max_violation_rate)
    overrides = options.overrides(
        settings, placement=placement, learner=learner, rule=rule, select=select
    )

    from edgesim.results.recording import Extras
    from edgesim.scenario.loading import with_seed
    from edgesim.studies.runner import SingleRun, prepare

    with redirect_stdout(sys.stderr):
        prepared = prepare(scenario, allocator, with_seed(overrides, seed))
    with (
        destination(out, prepared.scenario.name) as folder,
        progress_bar(prepared.scenario.name) as progress,
        redirect_stdout(sys.stderr),  # what a user's allocator prints is not a result
    ):
        extras = Extras(log_allocations, bound)
        result = SingleRun(prepared, extras, folder, overwrite, not no_report, what_if).finish(
            progress
        )
    summary = result.summary
    if json:
        print_json(summary)
    else:
        print_run(summary)
        print_what_if(result, asked=what_if is not None or no_report)
    print_locations(folder, stderr=json)
    limit.enforce_on_run(highest_rate, prepared.scenario, summary)
