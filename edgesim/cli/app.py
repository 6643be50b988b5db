"""The list of commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from edgesim.cli.check import check
from edgesim.cli.compile import compile_
from edgesim.cli.experiments import compare, sweep
from edgesim.cli.explain import explain
from edgesim.cli.fit import fit
from edgesim.cli.guard import guarded
from edgesim.cli.report import report
from edgesim.cli.reproduce import reproduce
from edgesim.cli.run import run
from edgesim.cli.scenarios import init, list_, schema
from edgesim.cli.size import size
from edgesim.cli.solve import solve
from edgesim.cli.terminal import note, say

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


# Whoever repeats one of these expects both to run, and would take the last for the first.
_TO_COMPARE = {
    "--placement": "edgesim compare --placement {}",
    "--allocator": "edgesim compare --allocators {}",
}


class _Command(TyperCommand):
    """Click keeps the last value of a repeated option, and says nothing."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        parser = self.make_parser(ctx)
        given: Any = parser.parse_args(args=list(args))[2]
        for option in dict.fromkeys(given):
            if given.count(option) > 1 and not option.multiple:
                self._remark(ctx, option, args)
        return super().parse_args(ctx, args)

    def _remark(self, ctx: Any, option: Any, args: list[str]) -> None:
        flag = option.opts[0]
        if option.is_flag:
            if option.secondary_opts and {flag, *option.secondary_opts} <= set(args):
                both = f"{flag} and {option.secondary_opts[0]}"
                note(f"{both} are both given; the last is used", "warning", "yellow")
            return
        pairs = zip(args, [*args[1:], ""], strict=True)
        found = (a.partition("=")[2] or b for a, b in pairs if a.partition("=")[0] == flag)
        if len(values := list(dict.fromkeys(found))) < 2:
            return
        if example := _TO_COMPARE.get(flag):
            ctx.fail(f"{flag} takes one value; to compare, use {example.format(','.join(values))}")
        note(f"{flag} is given more than once; the last is used", "warning", "yellow")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"edgesim {version('edgesim')}")
        raise typer.Exit


@app.callback()
def edgesim(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate edge servers that share bandwidth and CPU between offloaded tasks (MEC) and
    blockchain-based federated learning (BCFL).

    To start, see the bundled scenarios with `edgesim list` and give one to `edgesim compare`.
    """


def _add(*commands: Callable[..., None]) -> None:
    for command in commands:
        compiles = command not in (fit, report, check, init, list_, schema)
        app.command(command.__name__.rstrip("_"), cls=_Command)(guarded(command, compiles=compiles))


_add(run, compare, sweep, size, fit, solve, report, explain, reproduce)
_add(check, init, list_, schema, compile_)
