"""The [bcfl] table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from edgesim.errors import InputError
from edgesim.scenario.keys.fields import (
    Bits,
    Cycles,
    CyclesPerBit,
    KeyProblem,
    PositiveGain,
    PositiveSeconds,
    PositiveWatts,
    Section,
)
from edgesim.scenario.keys.learning import LearningSpec
from edgesim.scenario.keys.network import Topology

MOST_VOTERS = 2_000  # agreement keeps a few numbers for each pair of servers


class Bcfl(Section):
    """Rounds of blockchain-based federated learning."""

    topology: Topology | None = None
    """Another place for `network.topology`."""
    consensus: Literal["lumped", "pbft", "raft"] = "lumped"
    leader: Literal["stable", "rotate"] | None = None
    """Stays until it fails (Raft's default), or changes with every round (PBFT's)."""
    period: PositiveSeconds
    """From one round's start to the next."""
    deadline: PositiveSeconds
    """From a round's start to its commit."""
    data: Bits = 0.0
    """What each server trains on in a round. `cycles_per_bit` needs it."""
    cycles_per_bit: CyclesPerBit | None = None
    stated_cycles: Cycles | None = Field(None, alias="cycles")
    """Of one server's training in a round."""
    update: Bits
    """The size of a model update, and of a block."""
    power: PositiveWatts | None = None
    """The servers' transmit power. A radio needs it, and `gain`."""
    gain: PositiveGain | None = None
    vote: Bits = 1000.0
    """The size of a consensus message that carries no block."""
    aggregation: CyclesPerBit = 1.0
    """The leader's cycles for each bit of the updates that it averages."""
    cutoff: PositiveSeconds | None = None
    """From a round's start until the leader stops waiting for updates."""
    timeout: PositiveSeconds | None = None
    """How long a leader may be out of reach, or a phase overdue, before the next takes over."""
    learning: LearningSpec | None = None

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if (self.cycles_per_bit is None) == (self.stated_cycles is None):
            raise KeyProblem("cycles_per_bit", "give exactly one of cycles_per_bit and cycles")
        if self.cycles_per_bit is not None and "data" not in self.model_fields_set:
            raise KeyProblem("data", "missing; say how many bits each server trains on")
        if self.cutoff is not None and self.cutoff >= self.deadline:
            raise KeyProblem("cutoff", "leaves no time to agree; make it less than the deadline")
        if self.timeout is not None and self.timeout < 1e-6 * self.deadline:
            raise KeyProblem("timeout", "under a millionth of the deadline; check the unit")
        return self

    @property
    def rotates(self) -> bool:
        """Whether every round starts with another leader."""
        return self.leader == "rotate" if self.leader else self.consensus != "raft"

    @property
    def cycles(self) -> float:
        """Of one server's training in a round, whichever way they were given."""
        return self.stated_cycles or self.data * (self.cycles_per_bit or 0.0)


def check_voters(bcfl: Bcfl, servers: int) -> None:
    """Refuse a network that is too large for its consensus protocol."""
    if bcfl.consensus != "lumped" and servers > MOST_VOTERS:
        raise InputError(
            f"bcfl.consensus: {bcfl.consensus!r} is limited to {MOST_VOTERS:,} servers and the "
            f"network has {servers:,}; use a smaller network, or 'lumped'"
        )
