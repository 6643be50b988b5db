"""`edgesim fit`: a scenario from a log of requests."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from edgesim.cli import options
from edgesim.cli.terminal import paragraph, say
from edgesim.wording import printable


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN[:UNIT]", help=text, show_default=False)


def fit(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A table with a row for each request.")],
    time: Annotated[str, _column("When each request came, or when it ended.")],
    latency: Annotated[str, _column("How long it took, waiting included.")],
    cores: Annotated[int, typer.Option(metavar="N", help="The cores that served the requests.")],
    deadline: Annotated[
        str, typer.Option(metavar="TIME", help="A longer latency is a violation, as in 200ms.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")],
    data: Annotated[str | None, _column("Its size, by default in bytes.")] = None,
    cpu_time: Annotated[str | None, _column("The CPU time that it used.")] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Its kind. Each kind gets its own model.")
    ] = None,
    stamped: Annotated[
        str | None,
        typer.Option(metavar="start|end", help="What --time marks. Default: told from the log."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="How to read the log, as in traces.log.skip_bad_rows=true. Repeatable.",
        ),
    ] = None,
) -> None:
    """Turn a server's log of requests into a scenario.

    It recovers the service times, tells a queue from sharing, and models the work. A column goes by
    its name or its position from 1. Without a unit, one at the end of its name holds, as in
    latency_ms, or else seconds.
    """
    overrides = options.settings_of(settings, "traces.log.skip_bad_rows=true")
    from edgesim.studies.fitting.api import fit_log

    columns = {"time": time, "latency": latency, "data": data, "cpu_time": cpu_time, "group": group}
    paragraph(fit_log(log, columns, cores, deadline, stamped, overrides, out).findings)
    say()
    say(f"Wrote {printable(out)}. To see how well it follows the log:")
    say(printable(f"  edgesim run {shlex.quote(str(out))}"))
