"""The interface that every allocator implements."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal

import numpy as np

from allocators.core.problem import Allocation, Problem


class OptionError(ValueError):
    """An allocator's name or one of its options is wrong; the message gives the remedy."""


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What an allocator may know about its server before the first job comes."""

    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    epoch: float | None = None  # seconds between epochs; None when every event starts one
    late: Literal["drop", "finish"] = "drop"
    has_bcfl: bool = False


class Allocator(ABC):
    """Shares one server's band and CPU among its jobs.

    Options are keyword arguments of the constructor. Every server of every run has an instance of
    its own, which may remember earlier epochs.
    """

    setting: Setting

    def start(self, setting: Setting) -> None:
        """Called once, before the first epoch."""
        self.setting = setting

    @abstractmethod
    def allocate(self, problem: Problem) -> Allocation:
        """Set every job's shares, which hold until the next epoch."""


def require_between(name: str, value: object, low: float, high: float = math.inf) -> None:
    """Refuse an option that is not a number strictly between the limits."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not low < value < high:
        upper = f" and below {high:g}" if high < math.inf else ""
        raise OptionError(f"{name} is {value!r}; give a number above {low:g}{upper}")


def require_count(
    name: str, value: object, most: float = 10**9, error: type[ValueError] = OptionError
) -> int:
    """The value, if it is a whole number from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        upper = f"to {most:,}" if most < math.inf else "up"
        raise error(f"{name} is {value!r}; give a whole number from 1 {upper}")
    return int(value)
