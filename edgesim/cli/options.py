"""Arguments and options that several commands share."""

import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from edgesim.cli.ranges import expanded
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
Placement = Annotated[
    str | None,
    typer.Option(
        "--placement",
        metavar="NAME",
        help="Where tasks run: a name from `edgesim list`, or FILE.py:CLASS.",
    ),
]


def _own(flag: str, what: str) -> Any:
    text = f"{what}: a name from `edgesim list`, or FILE.py:CLASS."
    return typer.Option(flag, metavar="NAME", help=text)


Learner = Annotated[str | None, _own("--learner", "What the rounds train")]
Rule = Annotated[str | None, _own("--rule", "How a block's updates are combined")]
Select = Annotated[str | None, _own("--select", "Who trains in a round")]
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
Bound = Annotated[
    bool,
    typer.Option(
        "--bound", help="Add the least energy that hindsight allows. Up to 1 ms for each task."
    ),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html and the plots.")]
MaxViolationRate = Annotated[
    str | None,
    typer.Option(
        "--max-violation-rate",
        metavar="X",
        help="Exit with status 1 if a violation rate is above X, as in 0.01 or 1%.",
    ),
]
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


def settings_of(texts: Iterable[str] | None, example: str) -> dict[str, str]:
    """The keys given with `--set`. The last value of a repeated key holds."""
    given: dict[str, str] = {}
    for key, value in assignments(texts, "--set", example):
        if given.pop(key, value) != value:  # it takes effect in its last place
            text = f"--set gives {key} more than once; the last, {value}, is used"
            warnings.warn(text, stacklevel=2)
        given[key] = value
    return given


def overrides(settings: Iterable[str] | None, **plugins: str | None) -> dict[str, Any]:
    """The keys given with `--set`, and with the flags of plug-ins."""
    given = settings_of(settings, "server.cpu=10GHz")

    from edgesim.scenario.loading import with_plugins  # slow to import
    from edgesim.scenario.plugins import inert

    with redirect_stdout(sys.stderr):  # what a user's file prints is not a result
        return with_plugins(inert(given), **plugins)


def rate_limit(text: str | None) -> float | None:
    """The rate given with `--max-violation-rate`, as a fraction."""
    if text is None:
        return None
    digits = text.strip()
    try:
        rate = float(f"{digits[:-1].strip()}e-2" if digits.endswith("%") else digits)
    except ValueError:
        rate = -1.0
    if not 0 <= rate <= 1:
        raise InputError(
            f"--max-violation-rate is {text!r}; give a fraction from 0 to 1, or a percentage, "
            "as in 0.01 or 1%"
        )
    return rate


def varied(texts: Iterable[str] | None) -> dict[str, list[str]]:
    """The values of each key given with `--vary`."""
    grid = {}
    for key, values in assignments(texts, "--vary", "server.cpu=10GHz,20GHz"):
        if key in grid:
            raise InputError(f"--vary names {key} twice; give all its values in one list")
        grid[key] = [value for item in _split_values(values) for value in expanded(key, item)]
        if not all(grid[key]):
            raise InputError(f"--vary {key} has an empty value; write it as {key}=V1,V2,...")
        _warn_of_shared_unit(key, grid[key])
    return grid


def _warn_of_shared_unit(key: str, values: list[str]) -> None:
    """In 10,20,30GHz the unit looks shared, but the first two are in hertz."""
    last = re.fullmatch(r"-?[\d.]+ ?([^\W\d]\D*|/\D+)", values[-1])
    bare = [value for value in values if re.fullmatch(r"-?[\d.]*[1-9][\d.]*", value)]
    if last and bare and last[1] not in ("s", "/s", "Hz", "bit", "W", "m"):
        warnings.warn(
            f"--vary {key}: {bare[0]} has no unit, so it is in SI units; "
            f"if you mean {bare[0]}{last[1]}, give every value its unit",
            stacklevel=2,
        )


def _split_values(text: str) -> list[str]:
    """Split at the commas that stand outside quotes, lists and tables."""
    values, depth = [""], 0
    for token in re.findall(r""" "(?:\\.|[^"\\])*" | '[^']*' | . """, text, re.VERBOSE | re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]
