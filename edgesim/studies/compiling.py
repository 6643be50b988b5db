"""Compiling ahead of time, by rehearsing each part of the simulator on one task.

The parts are independent, and the cache is shared, so several processes take them side by side.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import event

import allocators
from allocators.core.native import Native
from allocators.loading import registry
from allocators.loading.plugins import choose
from edgesim.errors import EdgesimError
from edgesim.scenario import Scenario
from edgesim.studies import runner

_TASK = {"data": 1, "cycles": 1, "deadline": 3, "power": 1, "gain": 1}
_GROUP = {"name": "a", "arrivals": {"process": "batch"}, **_TASK}
_PLAIN = {
    "duration": 1,
    "server": {"bandwidth": 10, "cpu": 10, "gamma": 1, "noise": 1},
    "policy": {"allocator": "equal"},
    "devices": [_GROUP],
}
_CITY = {"topology": {"kind": "city", "servers": 2}}
_WALKER = _GROUP | {"gain": None, "position": "uniform", "battery": {"capacity": 9}}
# The loop is compiled with a network or without.
_SCENARIOS = {"network": _PLAIN | {"network": _CITY, "devices": [_WALKER]}, "loop": _PLAIN}
EVERYTHING = (*_SCENARIOS, *reversed([*registry.BUILT_IN]), "bound", "gym")


def parts_of(scenarios: Sequence[Scenario], bound: bool) -> list[str]:
    """Those that these scenarios need, the slowest first. Users' own code is not run here."""
    loops = {"network" if scenario.links else "loop" for scenario in scenarios}
    names = {scenario.allocator.reference for scenario in scenarios}
    return [part for part in EVERYTHING if part in loops | names or (bound and part == "bound")]


def compile_ahead(
    parts: Sequence[str], jobs: int, progress: Callable[[float], None] = lambda _: None
) -> None:
    """Afterwards this process has them all. Others are started only if something is missing."""
    with tempfile.TemporaryDirectory() as claims:
        helpers = _Helpers(min(jobs, len(parts)) - 1, Path(claims), parts)
        try:
            with event.install_listener("numba:compile", helpers):
                _take_turns(Path(claims), parts, progress)
            while any(helper.poll() is None for helper in helpers.started):
                progress(_done(Path(claims), parts))
                time.sleep(0.05)
        finally:
            for helper in helpers.started:
                helper.kill()
                helper.wait()
    for part in parts if helpers.started else ():
        _rehearse(part)  # which now only loads it


class _Helpers(event.Listener):  # type: ignore[misc]
    def __init__(self, count: int, claims: Path, parts: Sequence[str]) -> None:
        self._count, self._arguments = count, [str(claims), *parts]
        self.started: list[subprocess.Popen[bytes]] = []

    def on_start(self, _: Any) -> None:
        command = [sys.executable, "-P", "-m", __name__, *self._arguments]
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        while self._count > 0:
            self._count -= 1
            with suppress(OSError):  # then this process does it all
                self.started.append(subprocess.Popen(command, env=variables, **quiet))

    def on_end(self, _: Any) -> None:
        pass


def _take_turns(claims: Path, parts: Sequence[str], progress: Callable[[float], None]) -> None:
    for part in parts:
        try:
            (claims / part).mkdir()
        except FileExistsError:
            continue
        _rehearse(part)
        (claims / part / "done").touch()
        progress(_done(claims, parts))


def _done(claims: Path, parts: Iterable[str]) -> float:
    finished = [(claims / part / "done").exists() for part in parts]
    return sum(finished) / len(finished)


def _rehearse(part: str) -> None:
    """If anything is wrong, the real runs will say so."""
    with suppress(EdgesimError), warnings.catch_warnings(action="ignore"):
        if part == "gym":
            _rehearse_environments()
        elif part in registry.BUILT_IN:
            _rehearse_allocator(part)
        else:
            runner.run(_SCENARIOS.get(part, _PLAIN), bound=part == "bound", report=False)


def _rehearse_allocator(name: str) -> None:
    """Without the loop, which another process may have in hand. A setting may need a kernel."""
    for epoch, has_bcfl in itertools.product((None, 1.0), (False, True)):
        setting = allocators.Setting(epoch=epoch, has_bcfl=has_bcfl)
        made = choose(name, registry.ALLOCATORS).with_options({}).started(setting)
        if isinstance(made, Native):
            made.address()


def _rehearse_environments() -> None:
    with suppress(ModuleNotFoundError):
        import gymnasium

        for name in "Placement", "Allocation":
            env: Any = gymnasium.make(f"edgesim.gym:edgesim/{name}-v0", scenario=_PLAIN).unwrapped
            env.reset(seed=0)
            env.step(env.suggest())


if __name__ == "__main__":
    _take_turns(Path(sys.argv[1]), sys.argv[2:], lambda _: None)
