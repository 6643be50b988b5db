"""Blocks, and the hash-linked chain that each server keeps."""

import hashlib
import json
import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from edgesim.consortium.learning.base import Update, Weights

GENESIS = "0" * 64  # what the first block follows


@dataclass(frozen=True, eq=False)
class Model:
    weights: "Weights"
    hash: str  # the SHA-256 of their bytes
    tainted: bool  # an attacker has had a part in it
    is_finite: bool


@dataclass(eq=False)
class Contribution:
    """One server's training in one round, and the update that comes of it."""

    round: int
    server: int
    cycles: float = 0.0
    bits: float = 0.0
    base: Model | None = None  # that it trains from, once that is known
    update: "Update | None" = None  # if the learner has been asked, and the answer is kept
    arrival: float = math.inf  # at whoever makes blocks
    is_over: bool = False  # it is in a committed block, or can no longer reach one

    def end(self) -> None:
        """Which frees its weights."""
        self.is_over, self.base, self.update = True, None, None


@dataclass(eq=False)
class Block:
    """One round's result: whose updates were combined, and the model if there is learning."""

    height: int  # the first block's is 1
    previous: str  # the hash of the block before
    round: int
    leader: str  # who made it
    updates: tuple[str, ...]  # the servers whose updates it includes
    works: tuple[Contribution, ...] = ()  # those updates
    bits: float = 0.0  # on the way
    forged: bool = False  # its model is its leader's own, whatever it claims
    model_hash: str = ""  # empty without learning
    model: Model | None = field(default=None, repr=False)  # dropped once nobody can train from it

    @cached_property
    def hash(self) -> str:
        """The SHA-256 of everything in the block."""
        content = [self.height, self.previous, self.round, self.leader, self.updates]
        return hashlib.sha256(json.dumps([*content, self.model_hash]).encode()).hexdigest()


class Proposal(NamedTuple):
    """A block as proposed in a view. Views count the leaders' turns through the whole run."""

    view: int
    block: Block


class Replica:
    """What one server keeps on stable storage, and so still has after a crash."""

    def __init__(self) -> None:
        self.chain: list[Proposal] = []  # each with the view in which it was committed
        self.times: list[float] = []  # when each block was added here
        self.lock: Proposal | None = None  # for the next height; it may be committed elsewhere

    @property
    def height(self) -> int:
        """The number of blocks."""
        return len(self.chain)

    @property
    def head(self) -> Block | None:
        """The newest block."""
        return self.chain[-1].block if self.chain else None

    @property
    def progress(self) -> tuple[int, int]:
        """Orders servers by how up to date they are: by height, then by the view of the lock."""
        return self.height, self.lock.view if self.lock else -1

    def head_at(self, time: float) -> Block | None:
        """The newest block that had been added by this time."""
        height = bisect_right(self.times, time)
        return self.chain[height - 1].block if height else None

    def holds(self, block: Block) -> bool:
        """Whether the block is in this chain."""
        return self.height >= block.height and self.chain[block.height - 1].block.hash == block.hash

    def can_append(self, block: Block) -> bool:
        """Whether the block follows this chain's newest."""
        return block.previous == (self.head.hash if self.head else GENESIS)

    def next_block(self, round_: int, leader: str, updates: Sequence[str]) -> Block:
        """A new block that follows this chain."""
        previous = self.head.hash if self.head else GENESIS
        return Block(self.height + 1, previous, round_, leader, tuple(updates))

    def lock_on(self, proposal: Proposal) -> None:
        """Remember a proposal, to report it to any later leader."""
        if self.can_append(proposal.block):
            self.lock = proposal

    def append(self, committed: Proposal, time: float) -> None:
        """Add a committed block, unless the chain has it or lacks the one before."""
        if self.can_append(committed.block):
            self.chain.append(committed)
            self.times.append(time)
            self.lock = None
