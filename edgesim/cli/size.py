"""`edgesim size`."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from edgesim import wording
from edgesim.cli import limit, options, terminal
from edgesim.cli.destination import destination
from edgesim.cli.experiments import Jobs, Placements, Replications, Schemes, entrants
from edgesim.errors import EdgesimError, InputError

if TYPE_CHECKING:
    from edgesim.results.schemas import Document

_EXAMPLE = "server.cpu=1GHz..100GHz"

Find = Annotated[
    list[str],
    typer.Option(metavar="KEY=LOW..HIGH", help=f"A numeric key and its range, as in {_EXAMPLE}."),
]
Target = Annotated[
    str | None,
    typer.Option(
        metavar="X",
        help="The target, as in 0.01 or 1%. Exit with status 1 if no value is shown to meet it. "
        "Groups' own targets count too, and may stand alone.",
    ),
]
Survive = Annotated[
    int,
    typer.Option(metavar="N", help="Meet the target with any N servers down for the whole run."),
]
Allocators = Annotated[
    list[str] | None,
    typer.Option(
        "--allocators",
        "--allocator",
        metavar="A,B,...",
        help="Names from `edgesim list`, or FILE.py:CLASS. Default: the scenario's.",
    ),
]


def size(
    scenario: options.ScenarioArgument,
    find: Find,
    max_violation_rate: Target = None,
    survive: Survive = 0,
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
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    no_report: options.NoReport = False,
    json: options.Json = False,
) -> None:
    """Find the fewest cores or servers, or the most devices, that meets a target.

    Any numeric key can be searched. A value passes if the whole 95% interval of its violation
    rate is under the target, and the system can sustain its load.
    """
    target = options.rate_limit(max_violation_rate)
    sought, overrides = (
        _range(find),
        options.overrides(settings, learner=learner, rule=rule, select=select),
    )
    from edgesim.studies.sizing.api import answer
    from edgesim.studies.sizing.question import ask

    names = entrants(allocators, placement, schemes)
    with redirect_stdout(sys.stderr):  # what a user's allocator prints is not a result
        question = ask(scenario, sought, target, names, replications, seed, overrides, survive)
    with (
        destination(out, f"{question.grid.name}-size") as folder,
        terminal.progress_bar(f"searching {question.span.key}") as progress,
        redirect_stdout(sys.stderr),
    ):
        document, trials = answer(question, folder, overwrite, jobs, not no_report, progress)
    if json:
        extra = {"directory": str(folder), "trials": trials.to_dict("records")}
        terminal.print_json(document | extra)
    _print_answers(document, json)
    terminal.print_locations(folder, stderr=json)
    _require_answers(document)


def _range(texts: list[str]) -> dict[str, tuple[str, str]]:
    if len(texts) > 1:
        raise InputError("--find takes one key; hold the others with --set")
    ((key, text),) = options.assignments(texts, "--find", _EXAMPLE)
    ends = [end.strip() for end in text.split("..")]
    if len(ends) != 2 or not all(ends) or "..." in text:
        raise InputError(f"--find {texts[0]!r} is not KEY=LOW..HIGH; write it as in {_EXAMPLE}")
    return {key: (ends[0], ends[1])}


def _print_answers(document: "Document", json: bool) -> None:
    """Beside JSON only the warnings are printed, on standard error."""
    from edgesim.report.findings.finding import told
    from edgesim.report.findings.of_searches import Answers
    from edgesim.report.tables.answer_table import answer_table, groups_at_answers

    answers = Answers(document)
    if json:
        for warning in answers.warnings():
            terminal.note(terminal.spaced(str(warning)), "warning", "yellow")
        return
    terminal.paragraph(told(answers.headline()))
    terminal.say()
    terminal.print_table(answer_table(answers))
    if groups := groups_at_answers(answers):
        terminal.say()
        terminal.print_table(groups)
    for doubt in [*answers.cautions(), *answers.warnings()]:
        terminal.say()
        terminal.paragraph(str(doubt))


def _require_answers(document: "Document") -> None:
    if failed := document["failed"]:
        first = failed[0]
        raise EdgesimError(
            f"{wording.counted(len(failed), 'run')} failed; sizing.json lists them. The first, "
            f"{first['allocator']} at {document['key']} = {first['value']:.10g}: {first['error']}"
        )
    if names := [answer["allocator"] for answer in document["answers"] if answer["value"] is None]:
        goal = limit.named(document["max_violation_rate"], bool(document["targets"]))
        raise EdgesimError(f"no value is shown to meet {goal} with {wording.listed(names)}")
