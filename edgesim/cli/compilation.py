"""Tells the user why the first run after an install is slow."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from edgesim.cli.terminal import note


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(("allocators.", "edgesim.")):
            self.announced = True
            note("Compiling numeric kernels. This happens once per install.")

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announced() -> Iterator[None]:
    """Print one line on standard error if a kernel has to be compiled meanwhile."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
