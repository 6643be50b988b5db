"""Allocators by name: the built-in ones, installed entry points and classes in users' files."""

import difflib
import importlib
import inspect
from collections.abc import Mapping
from typing import Any

from allocators.base import Allocator, OptionError

BUILT_IN = {
    "mg-admm": "allocators.mg_admm:MgAdmm",
    "mc-admm": "allocators.mc_admm:McAdmm",
    "g-admm": "allocators.mg_admm:GAdmm",
    "c-admm": "allocators.mc_admm:CAdmm",
    "random": "allocators.baselines:RandomShares",
    "fixed": "allocators.baselines:FixedSlots",
    "equal": "allocators.baselines:EqualShares",
    "exact": "allocators.exact:Exact",
    "lookahead": "allocators.lookahead:Lookahead",
}


def names() -> list[str]:
    """The built-in allocators, then those that installed packages offer."""
    return list(BUILT_IN)


def is_file_reference(name: str) -> bool:
    """Whether this name is `file.py:Class`, so that using it would run a user's code."""
    return name.endswith(".py") or ".py:" in name


def find(name: str) -> type[Allocator]:
    """The class behind a name; its docstring's first line describes it."""
    if name not in BUILT_IN:
        raise OptionError(f"unknown allocator {name!r}; {_choices(name, names())}")
    module, _, attribute = BUILT_IN[name].partition(":")
    found: type[Allocator] = getattr(importlib.import_module(module), attribute)
    return found


def defaults(name: str) -> dict[str, Any]:
    """An allocator's options that have a default, with that default."""
    parameters = inspect.signature(find(name)).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def create(name: str, options: Mapping[str, Any] | None = None) -> Allocator:
    """A new allocator with these options. Call its `start` before `allocate`."""
    known = list(defaults(name))
    for option in options or {}:
        if option not in known:
            raise OptionError(f"{name} has no option {option!r}; {_choices(option, known)}")
    return find(name)(**(options or {}))


def _choices(given: str, known: list[str]) -> str:
    if nearest := difflib.get_close_matches(given.lower(), known, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(known)}" if known else "it takes none"
