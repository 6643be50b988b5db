"""Arguments and options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from edgesim.errors import InputError

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `edgesim list`."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of the scenario, as in server.cpu=10GHz. Repeatable.",
    ),
]
Seed = Annotated[
    int | None, typer.Option("--seed", metavar="N", help="Use this seed, not the scenario's.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Folder for the results. Default: under outputs/."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the earlier results in the folder.")
]
LogAllocations = Annotated[
    bool,
    typer.Option("--log-allocations", help="Write every epoch's shares to allocations.csv."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html and the plots.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def assignments(texts: Iterable[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    """The key and the text of each `KEY=VALUE`."""
    pairs = []
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{flag} {text!r} is not KEY=VALUE; write it as in {flag} {example}")
        pairs.append((key.strip(), value.strip()))
    return pairs


def overrides(settings: Iterable[str] | None) -> dict[str, str]:
    """The keys given with `--set`; the last value of a repeated key holds."""
    return dict(assignments(settings, "--set", "server.cpu=10GHz"))
