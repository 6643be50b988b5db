"""The checks that every built-in placer passes, for users' own tests."""

import itertools
from collections.abc import Iterator

import numpy as np

from allocators.core.contract import describe_exception, pass_on_interruption
from allocators.loading.plugins import choose
from allocators.loading.roles import PLACERS
from allocators.placement.base import Kind, Place, Placer, Task, read_answer

_LOADS = {"idle": 0.0, "busy": 0.6, "overloaded": 3.0, "hopeless": np.inf}


def check_placer(placer: str | Placer | type[Placer]) -> None:
    """Check that a placer keeps its contract, as every built-in one does.

    Call it from your own tests. It offers places that range from idle to hopeless, with and without
    other servers, a cloud and a device's CPU. The placer must give an answer that the task and the
    places allow, and the same one for the same seed.

    Args:
        placer: A name such as "cheapest", "file.py:Class", a subclass of `Placer` or an instance of
            one. An instance is copied, and so is not changed.

    Raises:
        AssertionError: If a check fails or `place` raises. The message names the case.
        OptionError: If the placer cannot be found or made.
    """
    choice = choose(placer, PLACERS).with_options({})
    twins: list[Placer] = [choice.create(), choice.create()]
    for twin in twins:
        twin.rng = np.random.default_rng(0)
    for case, task, places in _cases():
        if fault := _fault(twins, task, places):
            raise AssertionError(f"placer {choice.name!r} {fault} [{case}]")


def _fault(twins: list[Placer], task: Task, places: list[Place]) -> str | None:
    try:
        answers = [twin.place(task, list(places)) for twin in twins]
    except Exception as error:
        pass_on_interruption(error)
        return describe_exception(error)
    try:
        chosen = {read_answer(answer, task, places) for answer in answers}
    except ValueError as error:
        return str(error)
    return "answered differently for the same seed; draw from self.rng" if len(chosen) > 1 else None


def _cases() -> Iterator[tuple[str, Task, list[Place]]]:
    rng = np.random.default_rng(0)
    grid = itertools.product((0, 1, 20), (0, 1), (0, 1), _LOADS, (1.0, 0.0))
    for step, (others, cloud, device, state, size) in enumerate(grid):
        task = Task(float(step), "0", "group", "0", 1.0, size * 1e6, size * 5e8, size * 5e4)
        task = task._replace(snr=30.0, power=0.2, battery=(5.0, 0.0, 1e-3)[step % 3], id=step)
        kinds: list[Kind] = ["home"]
        kinds += ["server"] * others
        kinds += ["cloud"] * cloud
        kinds += ["device"] * device
        places = [_place(row, kind, _LOADS[state], rng) for row, kind in enumerate(kinds)]
        case = f"{state} places: {', '.join(dict.fromkeys(kinds))}"
        yield case if size else f"{case}; an empty task", task, places


def _place(row: int, kind: Kind, load: float, rng: np.random.Generator) -> Place:
    latency, load = {"server": 0.002, "cloud": 0.04}.get(kind, 0.0), load * rng.uniform(0.5, 1.5)
    name, backlog = kind if kind in ("cloud", "device") else str(row), min(load, 5.0) / 2
    energy = np.inf if load == np.inf else rng.lognormal(-3)
    return Place(name, kind, latency, 1e10, round(10 * backlog), backlog, 0.1, load, energy)
