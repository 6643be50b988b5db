"""The [bcfl] table."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from edgesim.errors import InputError
from edgesim.scenario import units
from edgesim.scenario.keys.fields import (
    Bits,
    Count,
    Cycles,
    CyclesPerBit,
    KeyProblem,
    Name,
    PositiveGain,
    PositiveHertz,
    PositiveSeconds,
    PositiveWatts,
    Section,
    measures,
    measures_or,
)
from edgesim.scenario.keys.learning import LearningSpec
from edgesim.scenario.keys.network import Topology

MOST_VOTERS = 2_000  # agreement keeps a few numbers for each pair of servers
_BESIDE_THE_BAD = {"trimmed-mean": 1, "krum": 3}  # updates that a rule needs beyond twice those


class Bcfl(Section):
    """Rounds of blockchain-based federated learning."""

    topology: Topology | None = None
    """Another place for `network.topology`."""
    consensus: Literal["lumped", "pbft", "raft", "pow"] = "lumped"
    leader: Literal["stable", "rotate"] | None = None
    """Stays until it fails (Raft's default), or changes with every round (PBFT's)."""
    period: Annotated[
        float | Literal["on-commit"], measures_or("on-commit", units.TIME.above_zero())
    ]
    """From one round's start to the next; or "on-commit", for each to start as the last ends."""
    deadline: PositiveSeconds
    """From a round's start to its commit."""
    data: Bits = 0.0
    """What each server trains on in a round. `cycles_per_bit` needs it."""
    cycles_per_bit: CyclesPerBit | None = None
    stated_cycles: Cycles | None = Field(None, alias="cycles")
    """Of one server's training in a round."""
    cycles_per_example: Cycles | None = None
    """In place of either: times the examples that the learner processes, in all its passes."""
    update: Annotated[float | Literal["model"], measures_or("model", units.DATA)]
    """The size of an update and of a block's model; or "model", for what the learner's take."""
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
    participants: Count | None = None
    """The servers that train in a round. All by default; the others still vote."""
    select: Name | None = None
    """How they are chosen: "random", the default, or "least-loaded"."""
    wait_for: Count | None = None
    """A block needs only this many of its round's updates. Later ones join a later block."""
    verify: StrictBool | None = None
    """A block carries its updates, and each voter combines them again."""
    difficulty: Annotated[float, measures(units.CYCLES.above_zero())] | None = None
    """Under "pow", the mean work of finding one block."""
    hash_rate: PositiveHertz | None = None
    """The speed that a miner asks for, and its most. A whole core by default."""
    learning: LearningSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in_selector(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("participants") and not given.get("select"):
            return {**given, "select": "random"}
        return given

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if [self.cycles_per_bit, self.stated_cycles, self.cycles_per_example].count(None) != 2:
            problem = "give exactly one of cycles_per_bit and cycles, or else cycles_per_example"
            raise KeyProblem("cycles_per_bit", problem)
        if self.follows_learning and self.learning is None:
            key = "update" if self.update == "model" else "cycles_per_example"
            raise KeyProblem(key, "follows from what is learnt; add [bcfl.learning]")
        if self.consensus == "pow" and self.difficulty is None:
            raise KeyProblem("difficulty", 'missing; give a block\'s mean work, like "10 Gcycles"')
        if self.cycles_per_bit is not None and "data" not in self.model_fields_set:
            raise KeyProblem("data", "missing; say how many bits each server trains on")
        if self.cutoff is not None and self.cutoff >= self.deadline:
            raise KeyProblem("cutoff", "leaves no time to agree; make it less than the deadline")
        if self.timeout is not None and self.timeout < 1e-6 * self.deadline:
            raise KeyProblem("timeout", "under a millionth of the deadline; check the unit")
        return self

    @property
    def follows_learning(self) -> bool:
        """Whether a round's cost is known only once the learner has trained."""
        return self.cycles_per_example is not None or self.update == "model"

    @property
    def spacing(self) -> float:
        """The period; infinite if no round starts before the last has ended."""
        return math.inf if self.period == "on-commit" else self.period

    @property
    def usual_period(self) -> float:
        """For estimates, rounds that follow each other at once are taken to last their deadline."""
        return self.deadline if self.period == "on-commit" else self.period

    def trainers(self, servers: int) -> int:
        """How many of so many servers train in a round."""
        return min(self.participants or servers, servers)

    @property
    def rotates(self) -> bool:
        """Whether every round starts with another leader."""
        return self.leader == "rotate" if self.leader else self.consensus != "raft"

    @property
    def cycles(self) -> float:
        """Of one server's training in a round, unless they are by the example."""
        return self.stated_cycles or self.data * (self.cycles_per_bit or 0.0)


def check_voters(bcfl: Bcfl, servers: int) -> None:
    """Refuse a network that is too large for its protocol, or too small for its rule."""
    if (bcfl.participants or 0) > servers:
        raise KeyProblem("bcfl.participants", f"there are only {servers:,} servers; give no more")
    if (bcfl.wait_for or 0) > (trainers := bcfl.trainers(servers)):
        raise KeyProblem("bcfl.wait_for", f"only {trainers:,} servers train; give no more")
    if (learning := bcfl.learning) and learning.rule in _BESIDE_THE_BAD:
        bad = 1 if learning.tolerate is None else learning.tolerate
        if (least := 2 * bad + _BESIDE_THE_BAD[learning.rule]) > (
            updates := bcfl.wait_for or trainers
        ):
            raise KeyProblem(
                "bcfl.learning.tolerate",
                f"{learning.rule} needs {least:,} updates to allow for {bad:,}, and a block has "
                f"{updates:,}; lower it, or have more servers train",
            )
    if bcfl.consensus != "lumped" and servers > MOST_VOTERS:
        raise InputError(
            f"bcfl.consensus: {bcfl.consensus!r} is limited to {MOST_VOTERS:,} servers and the "
            f"network has {servers:,}; use a smaller network, or 'lumped'"
        )
