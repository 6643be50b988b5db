"""Plug-ins by name: the built-in ones, and those that installed packages offer."""

import inspect
import pkgutil
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any, TypeVar

from allocators.core.base import Allocator, OptionError
from allocators.loading.roles import ALLOCATORS as ALLOCATORS
from allocators.loading.roles import PLACERS as PLACERS
from allocators.loading.roles import Role as Role
from allocators.loading.spelling import suggest

BUILT_IN = ALLOCATORS.built_in
PAPERS_SOLVERS = frozenset({"mg-admm", "mc-admm", "g-admm", "c-admm", "exact"})  # plan by `gamma`
THRIFTY = PAPERS_SOLVERS | {"lookahead"}  # they use all the time that a job is given

Made = TypeVar("Made")


def names(role: Role = ALLOCATORS) -> list[str]:
    """The built-in ones, then those that installed packages offer."""
    offered = entry_points(group=role.entry_point_group).names
    return [*role.built_in, *sorted(offered - role.built_in.keys())]


def is_file_reference(name: str) -> bool:
    """Whether this stands for a user's own code (`file.py:Class`) and is not a registered name."""
    return name.endswith(".py") or ":" in name


def find(name: str, role: Role = ALLOCATORS) -> type[Any]:
    """The class behind a name; its docstring's first line describes it."""
    if name in role.built_in:
        return require_class(pkgutil.resolve_name(role.built_in[name]), name, role)
    for entry_point in entry_points(group=role.entry_point_group, name=name):
        try:
            found = entry_point.load()
        except Exception as error:
            message = f"{role.noun} {name!r} ({entry_point.value}) cannot be imported: {error}"
            raise OptionError(message) from error
        return require_class(found, name, role)
    raise OptionError(f"unknown {role.noun} {name!r}; {suggest(name, names(role), most=24)}")


def require_class(found: object, name: str, role: Role) -> type[Any]:
    """Refuse anything but a complete subclass of the role's base."""
    if not (isinstance(found, type) and issubclass(found, role.base_class)):
        remedy = f"make it a subclass of {role.base.replace(':', '.')}"
        raise OptionError(f"{name} is no {role.noun}; {remedy}")
    if inspect.isabstract(found):
        raise OptionError(f"{name} lacks the method {role.method}")
    return found


def defaults(
    name: str, options: Mapping[str, Any] | None = None, role: Role = ALLOCATORS
) -> dict[str, Any]:
    """The options that have a default, with that default.

    A default that depends on the `variant` is None, unless the `options` that were set are given.
    """
    kind = find(name, role)
    parameters = inspect.signature(kind).parameters.values()
    found = {p.name: p.default for p in parameters if p.default is not p.empty}
    if options is not None and hasattr(kind, "variant_defaults"):
        found |= kind.variant_defaults(options.get("variant", found["variant"]))
    return found


def create(name: str, options: Mapping[str, Any] | None = None) -> Allocator:
    """A new allocator with these options. Call its `start` before `allocate`."""
    allocator: Allocator = construct(find(name), name, options or {})
    return allocator


def construct(
    kind: type[Made], name: str, options: Mapping[str, Any], role: Role = ALLOCATORS
) -> Made:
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
        raise OptionError(f"{name} is {error}; set it under [{role.table}.{name}]") from None
    return kind(**options)
