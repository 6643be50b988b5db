"""`Simulation`: a run that can be stepped, looked at, and given tasks by SimPy processes."""

from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import simpy
from simpy.events import URGENT

from allocators.core.base import Allocator
from allocators.core.physics import signal_to_noise
from allocators.core.problem import Problem
from allocators.loading.plugins import Offer
from edgesim.errors import InputError, suggest
from edgesim.results import Result
from edgesim.results.recording import Recording
from edgesim.runner import Run, prepare
from edgesim.scenario import Scenario, units
from edgesim.scenario.keys.fields import to_name
from edgesim.scenario.keys.sources import KINDS
from edgesim.scenario.loading import with_seed


class ServerView:
    """One server of a `Simulation`, as of now."""

    def __init__(self, recording: Recording, index: int, name: str) -> None:
        self._engine, self._server, self._index = recording.engine, recording.servers[name], index

    def __repr__(self) -> str:
        return f"<server {self._server.name!r}: {len(self.problem)} jobs{', down' * (not self.up)}>"

    @property
    def problem(self) -> Problem:
        """Its active jobs, with the work and the time that each has left. It is your own copy."""
        return self._engine.problem(self._index)

    @property
    def up(self) -> bool:
        """False between a crash and the recovery."""
        return self._server.up

    @property
    def allocator(self) -> Allocator:
        """This server's own instance, which a controller may adjust if the class is yours."""
        return self._engine.dispatchers[self._index].allocator


class Simulation:
    """One run of a scenario, under your control.

    It takes the arguments of `edgesim.run` but for `progress`. The scenario may have no devices.

    Attributes:
        env: The SimPy environment, in seconds. Start your own processes with `env.process`.
        servers: Each server by its name, with `problem`, `up` and `allocator`.
    """

    env: simpy.Environment
    servers: Mapping[str, ServerView]

    def __init__(
        self,
        scenario: str | Path | Mapping[str, Any] | Scenario,
        *,
        allocator: Offer | None = None,
        seed: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        out: str | Path | None = None,
        overwrite: bool = False,
        log_allocations: bool = False,
        report: bool = True,
    ) -> None:
        self._scenario, choice = prepare(scenario, allocator, with_seed(overrides, seed), fed=True)
        self._run = Run(self._scenario, choice, out, overwrite, log_allocations, report)
        self._recording = recording = self._run.recording
        self.env = self._clock = recording.engine.clock
        views = {name: ServerView(recording, i, name) for i, name in enumerate(recording.servers)}
        self.servers = MappingProxyType(views)

    def submit(
        self,
        *,
        server: str | int | None = None,
        data: float | str,
        cycles: float | str,
        deadline: float | str,
        power: float | str,
        gain: float | str,
        group: str = "submitted",
        device: str | int = "0",
    ) -> simpy.Event:
        """Send a task now. Returns an event that fires when the task ends, on time or not.

        The event's value has the columns of tasks.csv as attributes. Arrivals stop at the
        scenario's `duration`: from then on no task is made, and the event never fires.

        Args:
            server: Its name; the first server by default.
            data, cycles, deadline, power, gain: As for a device: in SI units, or text with a unit.
            group, device: The task's labels in the results.
        """
        self._run.require_open()
        given = {"deadline": deadline, "data": data, "cycles": cycles, "power": power, "gain": gain}
        *sizes, watts, ratio = (_read(key, units.to_si, v, KINDS[key]) for key, v in given.items())
        home, names = self._server_named(server), self._recording.names
        labels = {
            "group": _read("group", to_name, group),
            "device": _read("device", to_name, device),
        }
        ended = self.env.event()
        if self.env.now < self._scenario.horizon * (1 - units.TIME_ROUNDING):
            snr = signal_to_noise(watts, ratio, self._scenario.servers[home].noise)
            index, snr = names.index("server", home), min(max(snr, units.SMALLEST), units.LARGEST)
            indices = [names.index(column, name) for column, name in labels.items()]
            row = self.env.now, index, *indices, *sizes, watts, snr
            self._recording.engine.submit_task(index, row, lambda r: ended.succeed(names.row(r)))
        return ended

    def run(self, until: float | str | simpy.Event | None = None) -> Any:
        """Play up to a time or an event; by default up to the scenario's `duration`.

        As in SimPy, what is due at that very time is left for the next call, and an event's value
        is returned.
        """
        self._run.require_open()
        if not isinstance(until, simpy.Event):
            now = self.env.now
            given = max(self._scenario.horizon, now) if until is None else until
            if (time := _read("until", units.to_si, given, units.TIME)) < now:
                raise InputError(f"until: {time:g} s has passed; it is now {now:g} s")
            until = self._clock.at(time, URGENT)
        with self._run.guarded():
            return self.env.run(until)

    def finish(self) -> Result:
        """Play up to `duration`, let the jobs in progress end, and return the results.

        Your processes run meanwhile, but those that never end do not hold it up.
        """
        return self._run.finish()

    def _server_named(self, given: object) -> str:
        name = next(iter(self.servers)) if given is None else _read("server", to_name, given)
        if name not in self.servers:
            raise InputError(f"server: there is no server {name!r}; {suggest(name, self.servers)}")
        return name


def _read(key: str, reader: Callable[..., Any], *given: object) -> Any:
    try:
        return reader(*given)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
