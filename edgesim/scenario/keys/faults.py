"""The [[faults]] and [[attacks]] tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edgesim.scenario.keys.fields import (
    KeyProblem,
    Name,
    PositiveNumber,
    PositiveSeconds,
    Seconds,
    Section,
)

Servers = Annotated[tuple[Name, ...], Field(min_length=1)]


class Fault(Section):
    """A server or a link that is down from `start` to `end`, or at random times between them."""

    server: Name | None = None
    link: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)] | None = None
    """The servers at its two ends."""
    start: Seconds = 0.0
    end: Seconds | None = None
    """Without it, the fault lasts."""
    mtbf: PositiveSeconds | None = None
    """The mean of the exponential times for which each is up."""
    mttr: PositiveSeconds | None = None
    """The mean of those for which it is down."""
    servers: Servers | None = None
    """Those that fail at random, each on its own. All by default."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if (self.mtbf is None) != (self.mttr is None):
            raise KeyProblem("mttr" if self.mtbf else "mtbf", "missing; give both mean times")
        if self.mtbf:
            self.refuse_several_of("server", "link", "servers")
        elif self.servers:
            raise KeyProblem("servers", "goes with mtbf and mttr; else give each `server` a fault")
        else:
            self.require_one_of("server", "link")
        if self.end is not None and self.end <= self.start:
            raise KeyProblem("end", f"not after the start, {self.start:g} s; give a later time")
        return self

    @property
    def named(self) -> tuple[str, ...]:
        """The servers that it names."""
        return self.link or self.servers or ((self.server,) if self.server else ())


class Attack(Section):
    """Servers that lie in the rounds."""

    servers: Servers
    kind: Literal["sign-flip", "noise", "label-flip", "lazy", "forge"]
    scale: PositiveNumber | None = None
    """A factor on a flipped update, or the deviation of each weight's noise. 1 by default."""

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if self.scale is not None and self.kind in ("label-flip", "lazy"):
            raise KeyProblem("scale", f"does not apply to {self.kind!r}; remove it")
        return self
