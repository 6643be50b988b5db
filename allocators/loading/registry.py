"""Allocators by name: the built-in ones, and those that installed packages offer."""

import inspect
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from allocators.core.base import Allocator, OptionError
from allocators.loading.spelling import suggest

BUILT_IN = {
    "mg-admm": "allocators.mg_admm:MgAdmm",
    "mc-admm": "allocators.mc_admm:McAdmm",
    "g-admm": "allocators.mg_admm:GAdmm",
    "c-admm": "allocators.mc_admm:CAdmm",
    "random": "allocators.baselines:RandomShares",
    "fixed": "allocators.baselines:FixedSlots",
    "equal": "allocators.baselines:EqualShares",
    "edf": "allocators.baselines:EarliestDeadline",
    "exact": "allocators.exact:Exact",
    "lookahead": "allocators.lookahead:Lookahead",
}
PAPERS_SOLVERS = frozenset({"mg-admm", "mc-admm", "g-admm", "c-admm", "exact"})  # plan by `gamma`


ENTRY_POINT_GROUP = "edgesim.allocators"


def names() -> list[str]:
    """The built-in allocators, then those that installed packages offer."""
    return [*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - BUILT_IN.keys())]


def is_file_reference(name: str) -> bool:
    """Whether this stands for a user's own code (`file.py:Class`) and is not a registered name."""
    return name.endswith(".py") or ":" in name


def find(name: str) -> type[Allocator]:
    """The class behind a name; its docstring's first line describes it."""
    if name in BUILT_IN:
        return as_allocator_class(EntryPoint(name, BUILT_IN[name], ENTRY_POINT_GROUP).load(), name)
    for entry_point in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            found = entry_point.load()
        except Exception as error:
            message = f"allocator {name!r} ({entry_point.value}) cannot be imported: {error}"
            raise OptionError(message) from error
        return as_allocator_class(found, name)
    raise OptionError(f"unknown allocator {name!r}; {suggest(name, names(), most=24)}")


def as_allocator_class(found: object, name: str) -> type[Allocator]:
    """Refuse anything but a complete subclass of Allocator."""
    if not (isinstance(found, type) and issubclass(found, Allocator)):
        raise OptionError(f"{name} is no allocator; make it a subclass of allocators.Allocator")
    if inspect.isabstract(found):
        raise OptionError(f"{name} lacks the method allocate(self, problem)")
    return found


def defaults(name: str, options: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """An allocator's options that have a default, with that default.

    A default that depends on the `variant` is None, unless the `options` that were set are given.
    """
    kind = find(name)
    parameters = inspect.signature(kind).parameters.values()
    found = {p.name: p.default for p in parameters if p.default is not p.empty}
    if options is not None and hasattr(kind, "variant_defaults"):
        found |= kind.variant_defaults(options.get("variant", found["variant"]))
    return found


def create(name: str, options: Mapping[str, Any] | None = None) -> Allocator:
    """A new allocator with these options. Call its `start` before `allocate`."""
    return construct(find(name), name, options or {})


def construct(kind: type[Allocator], name: str, options: Mapping[str, Any]) -> Allocator:
    """Call a class with options, after checking that it takes them."""
    signature = inspect.signature(kind)
    try:
        signature.bind(**options)
    except TypeError as error:
        known = list(signature.parameters)
        for option in options:
            if option not in known:
                message = f"{name} has no option {option!r}; {suggest(option, known, most=24)}"
                raise OptionError(message) from None
        raise OptionError(f"{name} is {error}; set it under [allocators.NAME]") from None
    return kind(**options)
