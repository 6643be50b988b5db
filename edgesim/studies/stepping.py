"""`Simulation`: a run that can be stepped, looked at, and given tasks by SimPy processes."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn, cast

import simpy
from simpy.core import EmptySchedule, StopSimulation
from simpy.events import URGENT

from allocators.core.base import Allocator
from allocators.core.problem import Problem
from allocators.loading.plugins import Offer
from allocators.loading.spelling import suggest
from edgesim.errors import EdgesimError, InputError
from edgesim.results import Result
from edgesim.results.recording import Extras, Recording
from edgesim.scenario import Scenario, units
from edgesim.scenario.keys.fields import to_name
from edgesim.scenario.keys.sources import KINDS
from edgesim.scenario.loading import Placement, with_plugins, with_seed
from edgesim.simulation.clock import Clock
from edgesim.studies.runner import SingleRun, prepare
from edgesim.workload.columns import TaskRow

MOST_RETRIES = 100_000  # at one instant, of tasks that end as they arrive


class ServerView:
    """One server of a `Simulation`, as of now."""

    def __init__(self, recording: Recording, index: int, name: str) -> None:
        self._engine, self._server, self._index = recording.engine, recording.servers[name], index

    def __repr__(self) -> str:
        state = "" if self.up else ", down"
        return f"<server {self._server.name!r}: {len(self.problem)} jobs{state}>"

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
        return self._engine.allocator(self._index)


_RADIO = ("power", "gain")


class Simulation:
    """One run of a scenario, under your control.

    Its arguments mean what they do in `edgesim.run`. The scenario may have no devices of its own.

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
        placement: Placement | None = None,
        seed: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        out: str | Path | None = None,
        overwrite: bool = False,
        log_allocations: bool = False,
        report: bool = True,
    ) -> None:
        overrides = with_plugins(with_seed(overrides, seed), placement=placement)
        prepared = prepare(scenario, allocator, overrides, fed=True)
        self._scenario = prepared.scenario
        folder = None if out is None else Path(out).absolute()  # the caller may move between steps
        self._run = SingleRun(prepared, Extras(log_allocations), folder, overwrite, report)
        self._recording = recording = self._run.recording
        self.env = self._clock = recording.engine.clock
        views = {name: ServerView(recording, i, name) for i, name in enumerate(recording.servers)}
        self.servers = MappingProxyType(views)
        self._playing, self._retries = False, Counter[float]()
        step = partial(self._play, partial(Clock.step, self._clock))
        self._clock.step = step  # type: ignore[method-assign]  # `env.run` calls it too
        self.run(until=0)  # faults at time 0 come before the user's processes start

    def __getstate__(self) -> NoReturn:
        raise TypeError(
            "a Simulation cannot be copied or pickled, because SimPy's processes cannot; make "
            "another with the same arguments and seed, and run it to the same time"
        )

    def submit(
        self,
        *,
        server: str | int | None = None,
        data: float | str,
        cycles: float | str,
        deadline: float | str,
        power: float | str | None = None,
        gain: float | str | None = None,
        result: float | str = 0.0,
        group: str = "submitted",
        device: str | int = "0",
        weight: float = 1.0,
    ) -> simpy.Event:
        """Send a task now. Returns an event that fires when the task ends, on time or not.

        The event's value has the columns of tasks.csv as attributes. Arrivals stop at the
        scenario's `duration`: from then on no task is made, and the event never fires.

        Args:
            server: The name of its home; the first server by default. It is placed as any other.
            data: The bits to upload. Like the next five, it may be text with a unit: `"1 Mbit"`.
            cycles: The CPU cycles that it needs.
            deadline: The seconds from now within which it must end.
            power: The watts at which its device transmits. A radio needs it, and `gain`.
            gain: The power gain of its channel.
            result: The bits that come back to its device.
            group: The name of its group in the results. If that is the name of one of the
                scenario's groups or traces, its device has their CPU, link, slots and battery.
            device: The name of its device in the results. The tasks of one device share those.
            weight: What allocators and placers are shown.
        """
        self._run.require_open()
        given = {"deadline": deadline, "data": data, "cycles": cycles, "power": power, "gain": gain}
        home, names = self._server_named(server), self._recording.names
        spec = self._scenario.servers[home]
        linked = (own.name for own in self._scenario.settings.sources if own.uplink)
        on_air = spec.noise and (spec.downlink or group not in linked)
        needed = (k for k, v in given.items() if v is not None or on_air or k not in _RADIO)
        si = {key: _read(key, units.to_si, given[key], KINDS[key]) for key in needed}
        for key, value in ("result", result), ("weight", weight):
            si[key] = _read(key, units.to_si, value, KINDS[key])
        labels = {
            "group": _read("group", to_name, group),
            "device": _read("device", to_name, device),
        }
        ended = self.env.event()
        if self.env.now < self._scenario.horizon * (1 - units.TIME_ROUNDING):
            channel = si.get("power"), si.pop("gain", None)
            snr = spec.snr_of(*channel) if on_air else 1.0
            snr, bits = min(max(snr, units.SMALLEST), units.LARGEST), si.pop("data")
            known = {
                key: names.index(key, name) for key, name in ({"server": home} | labels).items()
            }
            sender = self._recording.senders.sender(labels["group"], home, labels["device"])
            numbers: dict[str, Any] = si | known
            row = TaskRow(arrival=self.env.now, bits=bits, snr=snr, sender=sender, **numbers)
            self._hand_in(row, ended)
        return ended

    def run(self, until: float | str | simpy.Event | None = None) -> Any:
        """Play up to a time or an event; by default up to the scenario's `duration`.

        Faults at that very time take effect. As in SimPy, all else that is due then is left for
        the next call, and an event's value is returned.
        """
        self._require_paused()
        if isinstance(until, simpy.Event):
            return self._play_to(until)
        now = self.env.now
        given = max(self._scenario.horizon, now) if until is None else until
        if (time := _read("until", units.to_si, given, units.TIME)) < now:
            raise InputError(f"until: {time:g} s has passed; it is now {now:g} s")
        for _ in range(2):  # a fault that was booked after the first stop comes before the second
            self._play_to(self._clock.at(time, URGENT))
        return None

    def finish(self) -> Result:
        """Play up to `duration`, let the jobs in progress end, and return the results.

        Your processes run meanwhile, but those that never end do not hold it up.
        """
        if self._playing:
            self._require_paused()
        return self._run.finish()

    def _hand_in(self, row: TaskRow, ended: simpy.Event) -> None:
        now, names = self.env.now, self._recording.names
        if self._retries[now] >= MOST_RETRIES:
            raise EdgesimError(
                f"time stands still at {now:g} s, where {MOST_RETRIES:,} tasks have ended as they "
                "arrived; have a device wait (env.timeout) before it sends again"
            )
        with self._run.guarded():
            self._recording.engine.submit_task(row, lambda r: ended.succeed(names.row(r)))
        if ended.triggered:  # counted once it is answered, so that a batch may be of any size
            ended.callbacks.append(self._count_retry)

    def _count_retry(self, _: simpy.Event) -> None:
        self._retries = Counter({self.env.now: self._retries[self.env.now] + 1})

    def _play_to(self, event: simpy.Event) -> Any:
        if event.env is not self.env:
            raise InputError("until: the event belongs to another environment")
        with self._run.guarded():
            while not event.processed and self.env.peek() < math.inf:
                self._play(self._clock.stride)
        if not event.processed:
            raise EdgesimError(
                f"at {self.env.now:g} s nothing is left to happen, and the event has not fired; "
                f"tasks are taken only before the duration, {self._scenario.horizon:g} s"
            )
        if not event.ok:
            raise cast(BaseException, event.value)
        return event.value

    def _play(self, step: Callable[[], None]) -> None:
        """A step that fails may leave a server half updated, so it ends the run."""
        self._require_paused()
        self._playing = True
        try:
            step()
        except (EmptySchedule, StopSimulation):
            raise
        except BaseException as error:
            self._run.fail(error)
        finally:
            self._playing = False

    def _require_paused(self) -> None:
        self._run.require_open()
        if self._playing:
            raise EdgesimError(
                "this simulation is already running; in a process, yield an event to wait for it"
            )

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
