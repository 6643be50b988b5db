"""What is recorded of each round."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from allocators.core.physics import GRACE
from edgesim.consortium.chain import Block


class Hold(NamedTuple):
    """What held a round up."""

    phase: str
    server: str = ""


@dataclass(eq=False)
class Round:
    """One round of training and agreement. It has committed once `block` is set."""

    number: int
    start: float
    deadline: float  # relative
    counted: bool  # False in the warm-up
    finish: float = math.nan  # when it committed, or was given up
    block: Block | None = None
    leader: str = ""  # under whom it committed, or the last to try
    views: int = 0
    messages: int = 0
    energy: float = 0.0
    spent_by_commit: float = math.nan  # joules of all rounds by then; noted only for learning
    accuracy: float = math.nan  # of its block's model
    selected: tuple[str, ...] | None = None  # its participants, if a selector chose them
    forks: int = 0
    setback: Hold | None = None  # why its last failed view failed
    slowest: Hold = Hold("deadline")  # noqa: RUF009 - the job that overran most, if any did
    overrun: float = 0.0  # by how many seconds

    @property
    def rounding(self) -> float:
        """Seconds of lateness that are only rounding, the clock's own included."""
        return GRACE * self.deadline + 16 * math.ulp(self.start + 2 * self.deadline)

    @property
    def outcome(self) -> str:
        """`on_time`, `late` or `failed`."""
        if self.block is None:
            return "failed"
        return "on_time" if self.finish - self.start <= self.deadline + self.rounding else "late"

    @property
    def held_by(self) -> Hold:
        """Why it was late or failed; empty if it was on time."""
        return Hold("") if self.outcome == "on_time" else self.setback or self.slowest

    def note_overrun(self, hold: Hold, seconds: float) -> None:
        """Record that something took longer than planned."""
        if seconds > max(self.overrun, self.rounding):
            self.slowest, self.overrun = hold, seconds
