"""The `edgesim` command. Its modules import heavy libraries only inside the commands."""

import os
import signal


def main() -> None:
    """Run the command line on `sys.argv` and exit with its status."""
    # Runs have a core each and small matrices, so threads for linear algebra only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as after Ctrl-C
    from edgesim.cli.app import app

    app(prog_name="edgesim")
