"""Tells the user why the first run after an install is slow, or every run with this Numba."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event

from allocators.compiling.compiled import TESTED_VERSIONS, require_compiler
from edgesim.cli.terminal import note


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(("allocators.", "edgesim.")):
            self.announced = True
            note("Compiling numeric kernels. Later runs that need the same ones start at once.")

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announced() -> Iterator[None]:
    """Print one line on standard error if a kernel has to be compiled meanwhile."""
    require_compiler()
    if numba.__version__ not in TESTED_VERSIONS:
        note(f"Runs are faster with Numba {TESTED_VERSIONS[-1]} than with {numba.__version__}.")
    with event.install_listener("numba:compile", _Announcer()):
        yield
