"""What makes an allocation valid, and words for one that is not."""

import traceback
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from allocators.compiling.compiled import kernel
from allocators.core.physics import Floats
from allocators.core.problem import Allocation, Problem, Status

CAPACITY_TOLERANCE = 1e-9  # relative; shares that add up to the whole may round past it
_USERS_OWN = (
    "allocate place ended start train evaluate fit combine select __init__ <module>".split()
)
STATUSES = (None, *get_args(Status))
_SINGLE, _HALF = (float(np.finfo(kind).eps) for kind in (np.float32, np.float16))


@kernel
def fits_capacity(shares: Floats, capacity: float) -> bool:
    """Whether shares are finite, not negative and within the capacity."""
    total = 0.0
    for share in shares:
        if not share >= 0.0:
            return False
        total += share
    return total <= capacity * (1.0 + CAPACITY_TOLERANCE)


def allocation_fault(problem: Problem, allocation: object) -> str | None:
    """What the allocator did wrong, as the end of a sentence about it; None if nothing.

    An allocation without a fault may still need `trimmed`.
    """
    if not isinstance(allocation, Allocation):
        return f"returned {type(allocation).__name__}, not an Allocation(alpha, f)"
    if allocation.status not in STATUSES:
        return f"returned the status {allocation.status!r}; use one of {get_args(Status)}, or None"
    if not isinstance(allocation.iterations, int | np.integer):
        return f"returned {allocation.iterations!r} as iterations, not a whole number"
    rounding = _rounding(allocation, len(problem))
    band_fault = _shares_fault("alpha", allocation.alpha, len(problem), 1.0, rounding)
    return band_fault or _shares_fault("f", allocation.f, len(problem), problem.cpu, rounding)


def trimmed(problem: Problem, allocation: Allocation) -> Allocation:
    """A faultless allocation in doubles, scaled down where it was rounded past a capacity."""

    def within(given: Floats, capacity: float) -> Floats:
        shares = np.array(given, dtype=float)
        return shares if fits_capacity(shares, capacity) else shares / shares.sum() * capacity

    alpha, f = within(allocation.alpha, 1.0), within(allocation.f, problem.cpu)
    return replace(allocation, alpha=alpha, f=f)


def pass_on_interruption(error: BaseException) -> None:
    """Raise the Ctrl-C behind an error, if any: one that lands in a kernel comes out wrapped."""
    cause = error.__cause__
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None


def describe_exception(error: BaseException) -> str:
    """What was raised, and where in the user's code, as the end of a sentence."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.name in _USERS_OWN and not _is_ours(frame.filename)]
    in_that_file = [frame for frame in frames if own and frame.filename == own[0].filename]
    place = in_that_file[-1] if in_that_file else None
    where = f" ({Path(place.filename).name}, line {place.lineno})" if place else ""
    return f"raised {type(error).__name__}: {error}{where}"


def _is_ours(file: str) -> bool:
    """The adapter for Flower's clients has methods of those names too."""
    return Path(file).parts[-2:] == ("learning", "flower.py")


def _rounding(allocation: Allocation, count: int) -> float:
    """The relative excess that shares can have from being normalised in single precision.

    That holds whatever their type, as they may have been converted since. Halves are summed in
    single precision too, and only then rounded.
    """
    halves = any(
        str(getattr(shares, "dtype", "")).endswith("float16")  # a tensor's too
        for shares in (allocation.alpha, allocation.f)
    )
    return (count + 2) * _SINGLE + (2 * _HALF if halves else 0.0)


def _shares_fault(
    name: str, given: object, count: int, capacity: float, rounding: float
) -> str | None:
    try:
        shares = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return f"returned {name} that is not a sequence of numbers"
    if shares.shape != (count,):
        return f"returned {name} of shape {shares.shape}; give one value for each of {count} jobs"
    if fits_capacity(shares, capacity * (1.0 + rounding)):
        return None
    for job in np.flatnonzero(~np.isfinite(shares) | (shares < 0)):
        value = "NaN" if np.isnan(shares[job]) else f"{shares[job]:g}"
        return f"returned {name} = {value} for job {job}; shares must be finite and not negative"
    return f"exceeded capacity: {name} adds up to {shares.sum():.12g}, of {capacity:.12g}"
