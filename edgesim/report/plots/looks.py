"""The colour, marker and dashes of each allocator, and of each value of a varied key."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from allocators.loading.registry import BUILT_IN
from edgesim.results.pooled_runs import PooledRuns

# Paul Tol's "muted" scheme, whose nine colours stay apart under colour blindness.
_ALLOCATOR_COLOURS = {
    "mc-admm": "#332288",
    "mg-admm": "#CC6677",
    "c-admm": "#44AA99",
    "g-admm": "#DDCC77",
    "exact": "#88CCEE",
    "lookahead": "#117733",
    "equal": "#AA4499",
    "fixed": "#999933",
    "random": "#882255",
    "edf": "#0077BB",  # from his "vibrant" scheme
    "fifo": "#CC3311",  # likewise
}
# An allocator that is passed as an object or a class goes by the name of its class.
_BY_CLASS = {path.rpartition(":")[2]: name for name, path in BUILT_IN.items()}
# His "vibrant" scheme, and black.
_VALUE_COLOURS = "#0077BB #EE7733 #009988 #CC3311 #33BBEE #EE3377 #888888 #000000".split()
_MARKERS = "osv^D*PXp<>h"
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Look:
    """How one allocator is drawn; as keywords for `Axes.plot`, it is `**vars(look)`."""

    color: str
    marker: str
    linestyle: str


def looks_of(allocators: Iterable[str] | Mapping[str, str]) -> dict[str, Look]:
    """A look for each label; a mapping names the allocator behind each.

    A built-in one has the same look on every page. Under several labels, one of them gets it.
    """
    names = list(allocators)
    owners: dict[str, str] = {}
    for name in sorted(names, key=lambda name: name not in _ALLOCATOR_COLOURS):
        kind = allocators[name] if isinstance(allocators, Mapping) else name
        owners.setdefault(_BY_CLASS.get(kind, kind), name)
    places = {owners[kind]: i for i, kind in enumerate(_ALLOCATOR_COLOURS) if kind in owners}
    colours = list(_ALLOCATOR_COLOURS.values())
    unused = [colour for kind, colour in _ALLOCATOR_COLOURS.items() if kind not in owners]
    spare = itertools.cycle(["#000000", "#EE7733", "#888888", *unused])
    further = itertools.count(len(colours))
    chosen = {}
    for name in names:
        place = places[name] if name in places else next(further)
        colour = colours[place] if name in places else next(spare)
        marker = _MARKERS[(place + place // len(_MARKERS)) % len(_MARKERS)]
        chosen[name] = Look(colour, marker, _DASHES[place % len(_DASHES)])
    return chosen


def colours_of(allocators: Mapping[str, str]) -> dict[str, str]:
    return {name: look.color for name, look in looks_of(allocators).items()}


def look_of(pooled: PooledRuns) -> Look:
    return looks_of(pooled.kinds)[pooled.allocator]


def look_of_value(place: int) -> Look:
    """For the values of a varied key, by their place in its list."""
    colour = _VALUE_COLOURS[place % len(_VALUE_COLOURS)]
    return Look(colour, _MARKERS[place % len(_MARKERS)], _DASHES[place % len(_DASHES)])
