"""The keys of a server: [server], [servers.NAME] and [network.cloud]."""

import math
from inspect import get_annotations
from typing import Annotated, Any, Self

from pydantic import AllowInfNan, Field, create_model, model_validator

from allocators.core.processors import MOST_CORES
from edgesim.files.topologies.latency import LONGEST_LATENCY
from edgesim.scenario import units
from edgesim.scenario.keys.fields import (
    Capacity,
    Count,
    KeyProblem,
    Number,
    PositiveHertz,
    PositiveWatts,
    Seconds,
    Section,
    Watts,
    measures,
)
from edgesim.scenario.keys.processor import ProcessorKeys

RADIO_KEYS = ("bandwidth", "noise", "downlink", "downlink_power")
# Each pair says one thing in two ways, so a server's own key replaces the other of `[server]`.
ALTERNATIVES = (("cpu", "core_speed"), ("bandwidth", "uplink"))

Storage = Annotated[float, AllowInfNan(), measures(units.DATA, unlimited=True)]


class _Checked(Section):
    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        for pair in ALTERNATIVES:
            self.refuse_several_of(*pair)
        return self


class ServerSpec(_Checked):
    """An edge server."""

    bandwidth: PositiveHertz | None = None
    """The radio band that its jobs share. Give this or `uplink`."""
    cpu: PositiveHertz | None = None
    """The cycles per second of all its cores together. A measured processor may supply it."""
    cores: Annotated[Count, Field(le=MOST_CORES)] | None = None
    """A job runs on one core at a time, at `cpu / cores` at most. 1 by default."""
    processor: ProcessorKeys | None = None
    """Its power model: a table, or the name of a model or a preset. The paper's by default."""
    storage: Storage = Field(default_factory=lambda: math.inf)
    """For the data of the tasks in progress. "unlimited" by default."""
    gamma: Number | None = None
    """A job at frequency f draws `gamma * f^3` watts. By default fitted to a measured processor;
    with neither, the energy of computing is not modelled."""
    noise: PositiveWatts | None = None
    """The noise power at the receiver of its radio."""
    idle_power: Watts = 0.0
    """Drawn all the time."""
    downlink: PositiveHertz | None = None
    """A band of its own for results, which share it equally. Without it they take no time."""
    downlink_power: PositiveWatts | None = None
    """The transmit power on that band."""
    core_speed: PositiveHertz | None = None
    """The cycles per second of each core, in place of `cpu`, so that more cores are more CPU."""
    uplink: Capacity | None = None
    """A link that its uploads share, in place of a radio: a bit rate, or "unlimited"."""
    max_tasks: Count | None = None
    """The most tasks that it holds at once, waiting or not. It rejects any more."""


_OPTIONAL: dict[str, Any] = {
    k: (kind | None, None) for k, kind in get_annotations(ServerSpec).items()
}


class ServerChanges(create_model("Keys", __base__=_Checked, **_OPTIONAL)):  # type: ignore[misc]
    """How one server differs from `[server]`."""


class CloudSpec(ServerChanges):
    """The server "cloud", which has a link from each site. Other keys default to `[server]`."""

    latency: Annotated[Seconds, Field(le=LONGEST_LATENCY)]
    """Of each of its links, one way."""
    capacity: Capacity | None = None
    """Of each of its links, each way. `network.capacity` by default."""

    @model_validator(mode="after")
    def _refuse_radio(self) -> Self:
        for key in *RADIO_KEYS, "uplink":
            if getattr(self, key) is not None:
                raise KeyProblem(
                    key, "the cloud has no radio and no uplink; for its links, set `capacity`"
                )
        return self
