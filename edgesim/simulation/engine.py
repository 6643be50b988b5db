"""One simulation: servers, the devices that feed them and the consortium, on one clock."""

import functools
from collections.abc import Callable, Generator, Iterator

import simpy

from allocators.base import Allocator, Setting
from allocators.contract import describe_exception, pass_on_interruption
from allocators.plugins import Choice
from edgesim.errors import AllocatorError
from edgesim.scenario import Scenario
from edgesim.simulation.clock import Clock
from edgesim.simulation.consortium import Consortium
from edgesim.simulation.ledger import Ledger
from edgesim.simulation.server import Server
from edgesim.simulation.state import Records
from edgesim.workload import Workload, columns
from edgesim.workload.streams import stream

Progress = Callable[[float], None]  # takes the fraction of the arrivals' time that has passed
AllocationLog = Callable[[Server, float, Records], None]  # takes the time and the active jobs

_TASKS_PER_UPDATE = 256


class Simulation:
    """Runs once. Finished task records go to `sink` in blocks, in order of arrival."""

    def __init__(
        self,
        scenario: Scenario,
        workload: Workload,
        choice: Choice,
        sink: Callable[[Records], None],
        log: AllocationLog | None = None,
    ) -> None:
        self.scenario, self._workload, self._log = scenario, workload, log
        self._clock, self._ledger = Clock(0.0), Ledger(sink)
        self.servers = {name: self._server(name, choice) for name in scenario.servers}
        self.consortium = Consortium(self._clock, scenario, self.servers)
        self.end = scenario.horizon  # seconds; later if work goes on past the last arrival

    def run(self, progress: Progress | None = None) -> None:
        """Play every arrival, then drain."""
        self._clock.process(self._devices(progress))
        try:
            self._clock.run()
        except Exception as error:
            pass_on_interruption(error)
            # SimPy raises a copy of what a process raised, without its attributes.
            original = error.__cause__
            if original is not None and type(original) is type(error):
                raise original from original.__cause__
            raise
        self._ledger.close()
        departures = (float(server.state["last_departure"][0]) for server in self.servers.values())
        self.end = max(self.end, *departures)
        if progress:
            progress(1.0)

    def _server(self, name: str, choice: Choice) -> Server:
        log = functools.partial(self._log_epoch, name) if self._log else None
        allocator = self._allocator(name, choice)
        return Server(self._clock, self.scenario, name, self._ledger, allocator, choice.name, log)

    def _log_epoch(self, server: str, time: float, jobs: Records) -> None:
        if self._log:
            self._log(self.servers[server], time, jobs)

    def _allocator(self, server: str, choice: Choice) -> Allocator:
        setting = Setting(
            rng=stream(self.scenario.seed, "allocator", choice.short_name, server),
            epoch=self.scenario.policy.epoch,
            late=self.scenario.policy.late,
            has_bcfl=self.scenario.bcfl is not None,
        )
        try:
            return choice.started(setting)
        except (Exception, SystemExit) as error:
            message = f"allocator {choice.name!r}, while starting, {describe_exception(error)}"
            raise AllocatorError(message) from error

    def _devices(self, progress: Progress | None) -> Generator[simpy.Event, None, None]:
        """Deliver each task to its server at its time."""
        servers, at = list(self.servers.values()), self._clock.at
        for task_id, time, server, next_time in self._arrivals():
            if task_id == 0:
                yield at(time)
            # Booked first, so that the server can see whether another arrival shares this instant.
            following = None if next_time is None else at(next_time)
            servers[server].arrive(task_id, time)
            if progress and task_id % _TASKS_PER_UPDATE == 0 and time < self.scenario.horizon:
                progress(time / self.scenario.horizon)
            if following is not None:
                yield following

    def _arrivals(self) -> Iterator[tuple[int, float, int, float | None]]:
        """Each task's id, time and server, with the time of the task after it."""
        chunks = (chunk for chunk in self._workload.chunks() if len(chunk))
        chunk = next(chunks, None)
        while chunk is not None:
            ahead = next(chunks, None)
            times = chunk[:, columns.ARRIVAL].tolist()
            next_times = [*times[1:], None if ahead is None else float(ahead[0, columns.ARRIVAL])]
            servers = chunk[:, columns.SERVER].astype(int).tolist()
            yield from zip(self._ledger.open(chunk), times, servers, next_times, strict=True)
            chunk = ahead
