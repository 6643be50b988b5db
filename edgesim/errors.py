"""The errors that edgesim reports in one message, without a traceback."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from allocators.core.problem import Problem


class EdgesimError(Exception):
    """A run could not be completed; the message names the cause. Exit status 1."""


class InputError(EdgesimError, ValueError):
    """Bad input; the message names the file, the key or row, and the remedy. Exit status 2."""


class AllocatorError(EdgesimError):
    """An allocator broke its contract; the message names it and the simulated time."""

    problem: "Problem | None" = None  # what it was asked at that epoch
    problem_file: Path | None = None  # where that is saved, for `edgesim solve`
