"""The top level of a scenario file, with its policy."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from allocators.loading.roles import ALLOCATORS, PLACERS, Role
from edgesim.scenario.keys.bcfl import Bcfl
from edgesim.scenario.keys.faults import Attack, Fault
from edgesim.scenario.keys.fields import (
    KeyProblem,
    Name,
    PositiveHertz,
    PositiveSeconds,
    Seconds,
    Section,
    Whole,
)
from edgesim.scenario.keys.network import NetworkSettings, Topology
from edgesim.scenario.keys.roles import LEARNERS, RULES, SELECTORS
from edgesim.scenario.keys.server import ServerChanges, ServerSpec
from edgesim.scenario.keys.sources import Devices, Trace

FORMAT = 1
MOST_SOURCES = 1000  # device groups, and traces
ROLES = [ALLOCATORS, PLACERS, LEARNERS, RULES, SELECTORS]


def _read_epoch(given: object) -> object:
    if not isinstance(given, str) or any(character.isdigit() for character in given):
        return given
    if given != "event":
        raise ValueError(f'{given!r} is unknown; write "event" or a time like "100 ms"')
    return None


class Policy(Section):
    """How every server treats its jobs."""

    allocator: Name = "mc-admm"
    epoch: Annotated[PositiveSeconds | None, BeforeValidator(_read_epoch)] = None
    """"event" (the default), or the time between allocations."""
    admission: Literal["storage", "feasible"] = "storage"
    """Reject a task that does not fit in storage; or also one that makes the problem infeasible."""
    late: Literal["drop", "finish"] = "drop"
    """What happens to a job at its deadline."""
    placement: Name = "home"
    """Where each task runs, such as home, local, cloud, random, least-loaded or cheapest."""
    reach: Whole = 2
    """A task may be placed on the servers within so many links of its home."""


class Settings(Section):
    """An edgesim scenario. A bare number is in SI units, with bits for data."""

    format: Whole = FORMAT
    """The version of this file format."""
    name: Name | None = None
    """Shown in results. The file's name by default."""
    duration: PositiveSeconds | None = None
    """When arrivals stop. May be left out when only traces are used."""
    warmup: Seconds = 0.0
    """Tasks that arrive before this run, but are left out of the summary."""
    seed: Whole = 1
    population: Whole | None = None
    """The devices in all, of which groups have a `share`."""
    reference_speed: PositiveHertz | None = None
    """At which times become cycles. By default the speed of a core of `[server]` as the file
    states it, before any override."""
    server: ServerSpec
    servers: dict[Name, ServerChanges] = Field(default_factory=dict)
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    policy: Policy = Field(default_factory=Policy)
    allocators: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Options, by allocator."""
    placers: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Options, by placer."""
    learners: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Options, by learner."""
    rules: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Options, by rule."""
    selectors: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Options, by selector."""
    schemes: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """The keys that each scheme changes, by its label."""
    devices: Annotated[tuple[Devices, ...], Field(max_length=MOST_SOURCES)] = ()
    traces: Annotated[tuple[Trace, ...], Field(max_length=MOST_SOURCES)] = ()
    bcfl: Bcfl | None = None
    faults: tuple[Fault, ...] = ()
    attacks: tuple[Attack, ...] = ()

    @field_validator("format")
    @classmethod
    def _check_format(cls, given: int) -> int:
        if given != FORMAT:
            raise ValueError(f"this edgesim reads format {FORMAT}, not {given}; upgrade edgesim")
        return given

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.duration is None and (self.devices or not self.traces):
            raise KeyProblem("duration", 'missing; say when arrivals stop, like "10 min"')
        if self.network.topology and self.bcfl and self.bcfl.topology:
            raise KeyProblem("bcfl.topology", "network.topology is set too; keep one of them")
        names = Counter(source.name for source in self.sources)
        for key in ("traces", "devices"):
            for source in getattr(self, key):
                if names[source.name] > 1:
                    raise KeyProblem(key, f"{source.name!r} is used twice; give each its own name")
        return self

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        shares = [group.share for group in self.devices if group.share is not None]
        if shares and self.population is None:
            raise KeyProblem("population", "missing; a group has a share of it, so give a number")
        if sum(shares) > 1 + 1e-9:
            raise KeyProblem("devices", f"the shares add up to {sum(shares):.6g}; give at most 1")
        return self

    @property
    def services(self) -> list[Devices | Trace]:
        """The sources, each followed by what it is for its groups with keys of their own."""
        return [each for source in self.sources for each in (source, *source.variants.values())]

    @property
    def sources(self) -> list[Devices | Trace]:
        """The device groups, then the traces."""
        return [*self.devices, *self.traces]

    @property
    def topology(self) -> Topology | None:
        """From whichever table holds it."""
        return self.network.topology or (self.bcfl.topology if self.bcfl else None)

    @property
    def topology_home(self) -> str:
        """The name of that table."""
        return "bcfl" if self.bcfl and self.bcfl.topology else "network"

    def reference_of(self, role: Role) -> str | None:
        """What names the plug-in of this kind, or None if the table with its key is left out."""
        node: Any = self
        for step in role.key.split("."):
            node = node and getattr(node, step)
        return None if node is None else str(node)

    def options_of(self, role: Role) -> dict[str, dict[str, Any]]:
        """The options that are set for plug-ins of this kind, by their names."""
        return dict(getattr(self, role.table))

    def document(self) -> dict[str, Any]:
        """These settings as a scenario file would hold them, with defaults filled in."""
        document = self.model_dump(exclude_none=True, by_alias=True)
        document["policy"].setdefault("epoch", "event")
        return {key: value for key, value in document.items() if value not in ((), {})}
