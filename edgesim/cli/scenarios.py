"""The commands that help to write a scenario: init, list and schema."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edgesim.cli import options
from edgesim.cli.terminal import (
    print_json,
    print_table,
    say,
)
from edgesim.errors import InputError
from edgesim.report.tables.table import Table
from edgesim.wording import printable

if TYPE_CHECKING:
    from allocators.loading.registry import Role


def init(
    name: Annotated[
        str,
        typer.Argument(metavar="[NAME]", help="Write NAME.toml. A bundled name gives a copy."),
    ] = "scenario",
) -> None:
    """Write a commented scenario to start from."""
    from edgesim.scenario.document import bundled

    known = bundled()
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    content = known.get(name, known["starter"]).read_bytes()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give another name") from None
    say(f"Wrote {printable(path)}. Edit it, then give it to `edgesim check` and `edgesim run`.")


def list_(as_json: options.Json = False) -> None:
    """List the bundled scenarios, the plug-ins of each kind, and the preset processors."""
    from allocators.loading import registry
    from edgesim.scenario.document import bundled
    from edgesim.scenario.keys.settings import ROLES
    from edgesim.scenario.presets import PRESETS

    scenarios = {
        name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, path in bundled().items()
    }
    lists = {("scenario", "what it shows"): scenarios}
    for role in ROLES:
        noun = "placement" if role == registry.PLACERS else role.noun
        lists[noun, "what it does"] = {name: _describe(name, role) for name in registry.names(role)}
    lists["processor", "what was measured"] = {name: own.about for name, own in PRESETS.items()}
    if as_json:
        print_json({f"{noun}s": entries for (noun, _), entries in lists.items()})
        return
    for place, (header, entries) in enumerate(lists.items()):
        if place:
            say()
        print_table(Table(header, list(entries.items()), text_columns=(0, 1)))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from edgesim.scenario.schema import json_schema

    print_json(json_schema())


def _describe(name: str, role: "Role") -> str:
    from allocators.core.base import OptionError
    from allocators.loading import registry

    try:
        return (inspect.getdoc(registry.find(name, role)) or "").partition("\n")[0]
    except OptionError as error:  # one broken package should not hide the others
        return str(error)
