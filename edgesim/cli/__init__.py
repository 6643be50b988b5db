"""The `edgesim` command. Its modules import heavy libraries only inside the commands."""


def main() -> None:
    """Run the command line on `sys.argv` and exit with its status."""
    from edgesim.cli.app import app

    app(prog_name="edgesim")
