"""The [bcfl] and [[faults]] tables, and the network that they describe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from edgesim.errors import InputError, suggest
from edgesim.scenario.fields import (
    Bits,
    Cycles,
    CyclesPerBit,
    KeyProblem,
    Name,
    Number,
    PositiveGain,
    PositiveNumber,
    PositiveSeconds,
    PositiveWatts,
    Seconds,
    Section,
    Whole,
)
from edgesim.topology import generated
from edgesim.topology.latency import LONGEST_LATENCY, LatencyRule
from edgesim.topology.named import from_topohub
from edgesim.topology.network import MOST_SERVERS, Network, in_one_piece
from edgesim.topology.reading import read_network

MOST_VOTERS = 2_000  # agreement keeps a few numbers for each pair of servers

Count = Annotated[Whole, Field(ge=1)]

# Each shape, and the keys that it takes beside `servers`.
_SHAPE_KEYS = {
    "complete": (),
    "ring": (),
    "star": (),
    "grid": ("columns",),
    "small-world": ("neighbours", "rewire", "seed"),
    "geometric": ("radius", "seed"),
}
_FILE_KEYS = ("attribute", "unit", "decimal")


class Topology(Section):
    """The network: generated (`kind`), from a `file`, or a real one by `name`."""

    kind: Literal["complete", "ring", "star", "grid", "small-world", "geometric"] | None = None
    file: Name | None = None
    """GraphML, GML, node-link JSON or an edge list."""
    name: Name | None = None
    """A network of the topohub package, such as "topozoo/Abilene"."""
    latency: Annotated[Seconds, Field(le=LONGEST_LATENCY)] = 0.005
    """Of every generated link, and of a file's links that have no latency and no length."""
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
    seed: Whole | None = None
    """Of a random network; 0 by default, whatever the scenario's seed."""
    attribute: Name | None = None
    """The file's link attribute that holds the latency, if not "latency" or "delay"."""
    unit: Literal["s", "ms", "us", "ns"] | None = None
    """Of the latencies that the file writes as bare numbers."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of an edge list, where its numbers leave that open."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        self.require_one_of("kind", "file", "name")
        if self.kind and self.servers is None:
            raise KeyProblem("servers", "missing; say how many servers there are")
        if self.kind and (self.servers or 0) > MOST_SERVERS:
            raise KeyProblem("servers", f"over the limit of {MOST_SERVERS:,}; use fewer")
        fitting = ("servers", *_SHAPE_KEYS[self.kind]) if self.kind else ()
        for key in ("servers", "columns", "neighbours", "rewire", "radius", "seed", *_FILE_KEYS):
            if getattr(self, key) is not None and key not in (_FILE_KEYS if self.file else fitting):
                described = f"kind {self.kind!r}" if self.kind else repr(self.file or self.name)
                raise KeyProblem(key, f"does not apply to {described}; remove it")
        return self


class Learning(Section):
    """Real federated learning, on scikit-learn's digits unless `file` is given."""

    file: Name | None = None
    """A table with one example in each row."""
    label: Name = "label"
    """The table's column that holds the class."""
    features: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """The table's columns to learn from; all but the label by default."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, where its numbers leave that open."""
    sheet: Name | None = None
    """Of a workbook."""
    dirichlet: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None
    """Skews the classes among servers, the more the smaller it is; an even split without it."""
    held_out: Annotated[Number, Field(gt=0, lt=1)] = 0.2
    """The fraction of the examples on which accuracy is measured."""
    passes: Annotated[Count, Field(le=1000)] = 2
    """Over a server's examples in each round."""
    batch: Count = 32
    """Examples in each step of gradient descent."""
    step: Annotated[PositiveNumber, Field(le=1000)] = 0.1
    """The learning rate."""
    target: Annotated[Number, Field(le=1)] = 0.9
    """The accuracy whose time and energy the summary gives."""

    @model_validator(mode="after")
    def _columns_fit_the_table(self) -> Self:
        if self.file is None and (self.features or self.label != "label"):
            raise KeyProblem("file", "missing; `label` and `features` name columns of a file")
        if self.label.casefold() in (name.casefold() for name in self.features or ()):
            raise KeyProblem("features", f"includes the label {self.label!r}; remove it")
        return self


class Bcfl(Section):
    """Rounds of blockchain-based federated learning."""

    topology: Topology | None = None
    """One server without it."""
    consensus: Literal["lumped", "pbft", "raft"] = "lumped"
    period: PositiveSeconds
    """From one round's start to the next."""
    deadline: PositiveSeconds
    """From a round's start to its commit."""
    data: Bits
    """What each server trains on in a round."""
    cycles_per_bit: CyclesPerBit | None = None
    stated_cycles: Cycles | None = Field(None, alias="cycles")
    """Of one server's training in a round."""
    update: Bits
    """The size of a model update, and of a block."""
    power: PositiveWatts
    gain: PositiveGain
    vote: Bits = 1000.0
    """The size of a consensus message that carries no block."""
    aggregation: CyclesPerBit = 1.0
    """The leader's cycles for each bit of the updates that it averages."""
    cutoff: PositiveSeconds | None = None
    """From a round's start until the leader stops waiting for updates."""
    timeout: PositiveSeconds | None = None
    """How long a leader may be out of reach, or a phase overdue, before the next takes over."""
    learning: Learning | None = None

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if (self.cycles_per_bit is None) == (self.stated_cycles is None):
            raise KeyProblem("cycles_per_bit", "give exactly one of cycles_per_bit and cycles")
        if self.cutoff is not None and self.cutoff >= self.deadline:
            raise KeyProblem("cutoff", "leaves no time to agree; make it less than the deadline")
        if self.timeout is not None and self.timeout < 1e-6 * self.deadline:
            raise KeyProblem("timeout", "under a millionth of the deadline; check the unit")
        return self

    @property
    def cycles(self) -> float:
        """Of one server's training in a round, whichever way they were given."""
        return self.stated_cycles or self.data * (self.cycles_per_bit or 0.0)


class Fault(Section):
    """A server or a link that is down from `start` to `end`."""

    server: Name | None = None
    link: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)] | None = None
    """The servers at its two ends."""
    start: Seconds = 0.0
    end: Seconds | None = None
    """Without it, the fault lasts."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        self.require_one_of("server", "link")
        if self.end is not None and self.end <= self.start:
            raise KeyProblem("end", f"not after the start, {self.start:g} s; give a later time")
        return self


def load_network(bcfl: Bcfl | None, base_dir: str | Path = ".") -> Network:
    """The connected network of a scenario; one server, "0", if it has no topology."""
    if bcfl is None or bcfl.topology is None:
        return generated.as_network(generated.complete(1), 0.0)
    topology = bcfl.topology
    source = topology.file or topology.name or "bcfl.topology"
    network = in_one_piece(_whole_network(topology, Path(base_dir)), source, topology.largest)
    check_voters(bcfl, network)
    return network


def check_voters(bcfl: Bcfl, network: Network) -> None:
    """Refuse a network that is too large for its consensus protocol."""
    if bcfl.consensus != "lumped" and len(network) > MOST_VOTERS:
        raise InputError(
            f"bcfl.consensus: {bcfl.consensus!r} is limited to {MOST_VOTERS:,} servers and the "
            f"network has {len(network):,}; use a smaller network, or 'lumped'"
        )


def _whole_network(topology: Topology, base_dir: Path) -> Network:
    if topology.kind:
        keys = {"servers", *_SHAPE_KEYS[topology.kind]}
        build = getattr(generated, topology.kind.replace("-", "_"))
        shape = build(**topology.model_dump(include=keys, exclude_none=True))
        return generated.as_network(shape, topology.latency)
    attribute = topology.attribute and topology.attribute.casefold()
    rule = LatencyRule(topology.latency, attribute, topology.unit, topology.decimal)
    if topology.file:
        return read_network(base_dir / topology.file, rule)
    return from_topohub(topology.name or "").network(rule)


def check_faults(faults: Sequence[Fault], network: Network) -> None:
    """Refuse a fault of a server or a link that the network lacks."""
    for number, fault in enumerate(faults, start=1):
        for server in fault.link or (fault.server or "",):
            if server not in network:
                raise InputError(
                    f"faults, entry {number}: the network has no server {server!r}; "
                    + _server_remedy(server, network)
                )
        if fault.link and not network.has_edge(*fault.link):
            a, b = fault.link
            linked = ", ".join(map(repr, list(network[a])[:12])) or "no server"
            raise InputError(
                f"faults, entry {number}: the network has no link from {a!r} to {b!r}; "
                f"{a!r} is linked to {linked}"
            )


def _server_remedy(given: str, network: Network) -> str:
    for server, attributes in network.nodes(data=True):
        if attributes.get("label", "").casefold() == given.casefold():
            return f"that is the label of server {server!r}, so write {server!r}"
    return suggest(given, network)
