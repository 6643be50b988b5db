"""What a placement policy sees, and the class that users extend."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from allocators.core.physics import GRACE

Kind: TypeAlias = Literal["home", "server", "cloud", "device"]
KINDS: tuple[Kind, ...] = get_args(Kind)
_LEAST = 1e-15  # of a device's speed or power: any less would never end


class Task(NamedTuple):
    """A task as it arrives, before it is placed. Most fields are those of `tasks.csv`.

    Attributes:
        arrival: The simulated time of its arrival, in seconds.
        server: The name of its home, which is the server that its device uses.
        group: The name of its group of devices, or of its group in a trace.
        device: The name of the device that sends it.
        deadline: The seconds from its arrival within which its result must be back. It is 1e9 for
            a task that has none.
        bits: The size of its upload, in bits.
        cycles: The CPU cycles that it needs.
        result: The size of what comes back to the device, in bits.
        snr: The signal-to-noise ratio of its upload at the full `power`; None without a radio.
        weight: As its group states it, and 1 by default.
        battery: The joules that its device has left to spend; infinite without a battery.
        power: The most watts at which its device can transmit.
        id: Its number in the run, which `Placer.ended` is told again.
    """

    arrival: float
    server: str
    group: str
    device: str
    deadline: float
    bits: float
    cycles: float
    result: float
    snr: float | None = None
    weight: float = 1.0
    battery: float = math.inf
    power: float = 0.0
    id: int = 0


class Ended(NamedTuple):
    """A task that has ended, on time or not. The fields are those of `tasks.csv`.

    Attributes:
        id: Its number in the run.
        server: The name of its home.
        group: The name of its group.
        device: The name of its device.
        arrival: The simulated time of its arrival, in seconds.
        deadline: The seconds that it had from then on; infinite if it had no deadline.
        bits: The size of its data.
        cycles: The CPU cycles that it needed.
        weight: As its group states it.
        ran_on: The name of its place, or "" if its placer dropped it.
        finish: The time at which its result was back, or at which it was given up.
        outcome: "on_time", "late", "dropped" or "rejected".
        cause: Why it was not on time, or "".
        comm_energy: The joules of sending its data and its result.
        comp_energy: The joules of computing it, wherever that was.
        device_energy: The part of both that its device spent.
    """

    id: int
    server: str
    group: str
    device: str
    arrival: float
    deadline: float
    bits: float
    cycles: float
    weight: float
    ran_on: str
    finish: float
    outcome: str
    cause: str
    comm_energy: float
    comp_energy: float
    device_energy: float


class Place(NamedTuple):
    """Somewhere that a task can run, as it stands at the task's arrival.

    Attributes:
        name: A server's name, "cloud" or "device".
        kind: "home" for the server that the task's device uses, "server" for any other edge server,
            "cloud", or "device" for the device's own CPU.
        latency: The seconds of propagation from the task's home, one way. It is 0 for the home and
            for the device.
        cpu: The cycles per second of all its cores together.
        jobs: The number of jobs that need its CPU or are on their way to it.
        backlog: The seconds that the whole CPU needs for the cycles that those jobs have left.
        least_time: The seconds until the result would be back, if nothing else were in the way.
        load: How full the place would be with the task. Above 1, something is likely to be late.
            For a server or the cloud, it estimates the part of the CPU that the task and those jobs
            need to be on time, or the part of one core that the task needs, if that is more. It is
            infinite if the server is down, the data does not fit in its storage, or no time would
            be left to compute. For the device, it is the time until the task would end there
            if it ran flat out, divided by its deadline. Any place's is infinite if the device's
            battery could not pay for it.
        energy: An estimate of the joules that the task adds if it runs there, radios included. It
            is infinite wherever `load` is.
    """

    name: str
    kind: Kind
    latency: float
    cpu: float
    jobs: int
    backlog: float
    least_time: float
    load: float
    energy: float


class Decision(NamedTuple):
    """A place for a task, with the choices that its device can make.

    Attributes:
        place: One of the places on offer, or its name.
        fraction: The part of the data and the cycles that goes there, from 0 to 1. The rest runs
            on the device meanwhile, and the task ends when both parts have.
        speed: The clock at which the device runs its part, in Hz and up to its `cpu`. By default it
            follows the key `local.speed`.
        power: The watts at which the device transmits, up to `task.power`, which is the default.
    """

    place: Place | str
    fraction: float = 1.0
    speed: float | None = None
    power: float | None = None


class Refusal(enum.Enum):
    """The answer of a placer that gives a task up at once. Its one value is `DROP`."""

    DROP = "drop"


DROP = Refusal.DROP
"""What a placer returns to give a task up at once. The task then has the cause "placer"."""
NOWHERE = -2  # the row of a task that is dropped


class Placer(ABC):
    """Chooses where each task runs: on an edge server, in the cloud or on its own device.

    To write your own, extend this class and define `place`. One instance serves a whole run, so it
    may remember earlier tasks.

    Attributes:
        rng: The generator to draw all random numbers from, so that a seed repeats a run. It is set
            after the constructor has run, and before the first task.
    """

    rng: np.random.Generator

    @abstractmethod
    def place(self, task: Task, places: Sequence[Place]) -> Place | str | Decision | Refusal:
        """Choose where a task runs. This is called once for each task, as it arrives.

        Args:
            task: The task to place.
            places: The places on offer. The task's home comes first, even if it is down. Then come
                the other live servers within `policy.reach` links, those with the fewest links
                first; the cloud, if there is one and it can be reached; and the device, if it has a
                CPU.

        Returns:
            One of `places` or its name, a `Decision`, or `DROP`.
        """

    def ended(self, task: Ended) -> None:  # noqa: B027 - it is optional
        """Learn how a task has ended. Define it if you need that.

        Before each call of `place`, it is called for every task that has ended since the last. The
        rest follow at the end of the run.

        Args:
            task: Its outcome, times and energy.
        """


def read_answer(
    answer: object, task: Task, places: Sequence[Place]
) -> tuple[int, float, float, float]:
    """Its row among the places, and its fraction, speed and power, of which the last may be 0.

    Raises ValueError, with words that follow the placer's name.
    """
    if answer is DROP:
        return NOWHERE, 1.0, 0.0, 0.0
    if not isinstance(answer, Decision):
        return _row_of(answer, places), 1.0, 0.0, 0.0
    row, fraction = _row_of(answer.place, places), answer.fraction
    cpu = places[-1].cpu if places[-1].kind == "device" else 0.0
    if not (isinstance(fraction, Real) and 0 <= fraction <= 1):
        raise ValueError(f"chose the fraction {fraction!r:.60}; give a number from 0 to 1")
    if not cpu and (fraction < 1 or answer.speed is not None):
        raise ValueError(f"left work to a device of {task.group!r}, which has no `local` CPU")
    if answer.power is not None and task.snr is None:
        raise ValueError(f"chose a power, but the tasks of {task.group!r} cross no radio")
    speed = _up_to(answer.speed, cpu, "speed", "Hz")
    power = _up_to(answer.power, task.power, "power", "W")
    if fraction == 0 or places[row].kind == "device":
        return len(places) - 1, 1.0, speed, 0.0
    return row, float(fraction), speed, power


def _up_to(given: object, most: float, name: str, unit: str) -> float:
    if given is None:
        return 0.0
    if not (isinstance(given, Real) and _LEAST * most <= float(given) <= most * (1 + GRACE)):
        limits = f"above 0 and up to the device's {most:g} {unit}"
        raise ValueError(f"chose the {name} {given!r:.60}; give one {limits}")
    return min(float(given), most)


def _row_of(answer: object, places: Sequence[Place]) -> int:
    name = answer.name if isinstance(answer, Place) else answer
    names = [place.name for place in places]
    if isinstance(name, str) and name in names:
        return names.index(name)
    offered = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    if isinstance(name, str):
        offered += ", as its device has no `local` CPU" if name == "device" else ""
        raise ValueError(f"chose {name!r}, which it was not offered; the places were {offered}")
    raise ValueError(f"returned {answer!r:.60}; return one of the places or its name: {offered}")
