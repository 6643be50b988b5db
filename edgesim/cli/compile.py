"""`edgesim compile`"""

from typing import Annotated

import typer

from edgesim.cli.terminal import progress_bar, say


def compile_(
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes to use; by default one for each core.")
    ] = None,
) -> None:
    """Compile everything now, so that no later run has to. Use it for images and clusters."""
    from loky import cpu_count

    from edgesim.studies.compiling import EVERYTHING, compile_ahead

    with progress_bar("compiling") as progress:
        compile_ahead(EVERYTHING, jobs or cpu_count(), progress)
    say("Everything is compiled for this kind of CPU.")
