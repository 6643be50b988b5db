"""The [network] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from edgesim.files.layout import LAYOUT_KEYS, Layout
from edgesim.files.topologies.latency import LONGEST_LATENCY
from edgesim.network.graph import DEGREES, METRES, MOST_SERVERS
from edgesim.scenario import units
from edgesim.scenario.keys.fields import (
    Capacity,
    Count,
    KeyProblem,
    Name,
    Number,
    PositiveMetres,
    PositiveNumber,
    Seconds,
    Section,
    Whole,
    to_ref,
)
from edgesim.scenario.keys.positions import Positions
from edgesim.scenario.keys.server import CloudSpec
from edgesim.scenario.keys.values import Labels

# Each shape, and the keys that it takes beside `servers`.
SHAPE_KEYS = {
    "complete": (),
    "ring": (),
    "star": (),
    "grid": ("columns",),
    "small-world": ("neighbours", "rewire", "seed"),
    "geometric": ("radius", "seed"),
    "city": ("spacing", "seed"),
}
_CAPACITY_KEYS = ("capacity_attribute", "capacity_unit")
_FILE_KEYS = ("attribute", "unit", *_CAPACITY_KEYS, "source", "target", *sorted(LAYOUT_KEYS))
_SITE_KEYS = ("id", *DEGREES, *METRES, *sorted(LAYOUT_KEYS))


def _read_attribute(given: object) -> object:
    return given if given is False else to_ref(given)


def _check_capacity_unit(unit: str) -> str:
    units.scale_of(unit, units.BIT_RATE)
    if unit[:1] in "0123456789.":
        raise ValueError('give a unit alone, like "Mbit/s"')
    return unit


Attribute = Annotated[Literal[False] | str | int, BeforeValidator(_read_attribute)]


class Topology(Layout, Positions):
    """The network: generated (`kind`), from a `file` or a table of `sites`, or real by `name`."""

    kind: Literal["complete", "ring", "star", "grid", "small-world", "geometric", "city"] | None = (
        None
    )
    file: Name | None = None
    """GraphML, GEXF, GML, node-link JSON or an edge list."""
    name: Name | None = None
    """A network of the topohub package, such as "topozoo/Abilene"."""
    sites: Name | None = None
    """A table, GeoJSON or GPX with each server's position. Geometric neighbours are linked."""
    id: Labels | None = None
    """The column that names the sites. By default they are numbered from 0."""
    latency: Annotated[Seconds, Field(le=LONGEST_LATENCY)] = 0.005
    """Of every link that has no latency of its own, and no length."""
    largest: StrictBool = False
    """Keep the largest part of a network that is not connected."""
    servers: Count | None = None
    columns: Count | None = None
    """Of a grid."""
    neighbours: Annotated[Whole, Field(ge=2, multiple_of=2)] | None = None
    """Of each server of a small world before rewiring; 4 by default."""
    rewire: Annotated[Number, Field(le=1)] | None = None
    """The chance that a small world's link is rewired; 0.1 by default."""
    radius: PositiveNumber | None = None
    """The reach of a geometric network's links, in a unit square."""
    spacing: Annotated[PositiveMetres, Field(ge=1, le=1e6)] | None = None
    """A city has one site in a square of this side, on average; 200 m by default."""
    seed: Whole | None = None
    """Of a random network; 0 by default, whatever the scenario's seed."""
    attribute: Attribute | None = None
    """What holds a link's latency, if not "latency" or "delay": a name, a column's position, or
    false for nothing."""
    unit: Literal["s", "ms", "us", "ns"] | None = None
    """Of the latencies that the file writes as bare numbers."""
    capacity_attribute: Attribute | None = None
    """What holds a link's capacity, if not "capacity" or "bandwidth"; given like `attribute`."""
    capacity_unit: Annotated[Name, AfterValidator(_check_capacity_unit)] | None = None
    """Of the capacities that the file writes as bare numbers, such as "Mbit/s"."""
    source: Labels | None = None
    """The column of an edge list that holds one end of each link."""
    target: Labels | None = None
    """The column that holds the other."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_kind(cls, given: Any) -> Any:
        """A number of servers alone means that each is linked to every other."""
        if isinstance(given, Mapping) and given.get("servers") is not None:
            stated = any(given.get(key) is not None for key in ("kind", "file", "name", "sites"))
            return given if stated else {**given, "kind": "complete"}
        return given

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        self.require_one_of("kind", "file", "name", "sites")
        if self.kind and self.servers is None:
            raise KeyProblem("servers", "missing; say how many servers there are")
        if self.kind and (self.servers or 0) > MOST_SERVERS:
            raise KeyProblem("servers", f"over the limit of {MOST_SERVERS:,}; use fewer")
        fitting = ("servers", *SHAPE_KEYS[self.kind]) if self.kind else ()
        fitting = _FILE_KEYS if self.file else _SITE_KEYS if self.sites else fitting
        shapes = "servers", "columns", "neighbours", "rewire", "radius", "spacing", "seed"
        for key in (*shapes, *_FILE_KEYS, *_SITE_KEYS):
            if getattr(self, key) is not None and key not in fitting:
                named = repr(self.file or self.name or self.sites)
                described = f"kind {self.kind!r}" if self.kind else named
                remedy = "; for a table of positions, write `sites` in place of `file`"
                remedy = remedy if self.file and key in _SITE_KEYS else "; remove it"
                raise KeyProblem(key, f"does not apply to {described}{remedy}")
        self.check_axes()
        if (self.source is None) != (self.target is None):
            raise KeyProblem("target" if self.source else "source", "missing; give both ends")
        return self


class NetworkSettings(Section):
    """The servers and the links between them."""

    topology: Topology | None = None
    """One server without it."""
    capacity: Capacity | None = None
    """Of each link, each way, unless its file gives one. "unlimited" by default."""
    cloud: CloudSpec | None = None
