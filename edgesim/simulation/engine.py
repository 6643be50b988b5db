"""Python's side of the event loop: it makes the requests, and attends to each pause."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import simpy
from simpy.events import URGENT

from allocators.compiling.compiled import machine_code
from allocators.core.base import Allocator
from allocators.core.physics import Floats
from allocators.core.problem import Labels, Problem
from allocators.placement.base import Ended
from edgesim.errors import EdgesimError, InputError
from edgesim.network.graph import DEVICE
from edgesim.network.outages import Change
from edgesim.scenario import Scenario
from edgesim.scenario.checks import MOST_EVENTS
from edgesim.simulation import loop, state
from edgesim.simulation.clock import Clock, Moment
from edgesim.simulation.dispatcher import Dispatcher
from edgesim.simulation.endings import Endings, Naming
from edgesim.simulation.meters import Meters
from edgesim.simulation.records import ON_TIME, Record, Records
from edgesim.simulation.task_buffer import Sink, TaskBuffer
from edgesim.simulation.transport.building import new_network, switch_part, with_more_room
from edgesim.simulation.transport.placing import Placing
from edgesim.simulation.world import World, copy_of_server, new_world, with_more_slots
from edgesim.workload.columns import BITS, SERVER, WIDTH, TaskRow

Progress = Callable[[float], None]  # takes the fraction of the arrivals' time that has passed
Watcher = Callable[[Record], object]  # takes the record of a job that has ended
LogSink = Callable[[Records, Sequence[str]], None]  # takes LOGGED rows, and BCFL jobs' names by id

_PLACER = "placer"
_AT_ONCE: Moment = -math.inf, 0  # serve the request, and play nothing


class OpenDecision(NamedTuple):
    """One that was handed over, and that the run waits for."""

    reply: int  # the request that carries on
    server: int
    jobs: int  # on that server


class Engine:
    """Finished task records go to `sink` in blocks, in order of arrival."""

    def __init__(
        self,
        scenario: Scenario,
        sink: Sink,
        log: LogSink | None = None,
        labels: Labels = ((), ()),
    ) -> None:
        """`labels` are the names of the groups and the devices, for plug-ins in Python."""
        self.scenario, self.clock = scenario, Clock(self._play_until)
        self.progress: Progress | None = None
        self._buffer, self._log = TaskBuffer(sink), log
        self.world = new_world(scenario, self._buffer.records, log is not None)
        self.dispatchers = [Dispatcher(scenario, name, labels) for name in scenario.hosts]
        for dispatcher, server in zip(self.dispatchers, self.world.servers, strict=True):
            dispatcher.install(server)
        self.network, self._names = None, Naming([*scenario.hosts, DEVICE, ""], *labels)
        self._endings: dict[str, Endings] = {}  # by who hears of them
        if scenario.links:
            self.network = new_network(scenario, scenario.links)
            self.placing = Placing(scenario, self._names)
            self.placing.install(self.network.state[0])
            if self.placing.hears_endings:
                self.ended(_PLACER)
        self._loop = machine_code(loop.run, self.world, self.network, 0, 0, 0.0, 0, *_AT_ONCE)
        self._chunks: Iterator[Floats] = iter(())
        self._watchers: dict[tuple[bool, int], Watcher] = {}  # by whether it is BCFL work, and id
        self._work_names: list[str] = []  # kept for the log alone
        self._works, self._deciding = 0, False
        self._horizon: simpy.Event | None = None
        self._handed_over: tuple[int, int | None] = 0, None  # the news, and the server if only one
        self.open_decision: OpenDecision | None = None
        self.meters = Meters(self)
        self.effort = 0  # in fixed amounts of the loop's work, each some tens of milliseconds

    def feed(self, chunks: Iterator[Floats]) -> None:
        """Play these tasks. The first is booked once the processes made so far have started."""
        self._chunks = (chunk for chunk in chunks if len(chunk))
        self.clock.at(0.0, URGENT).callbacks.append(lambda _: self._load_arrivals())

    def submit_task(self, row: TaskRow, watcher: Watcher) -> None:
        """Hand a task to its server."""
        self._watchers[False, self.next_id] = watcher
        self.world.message[:WIDTH] = row
        self._request(state.SUBMIT_TASK, row.server)

    def submit_work(
        self, row: TaskRow, stored: float, counted: bool, pace: float, name: str, watcher: Watcher
    ) -> int:
        """The same for BCFL work, which holds `stored` bits. A miner has a `pace`."""
        work_id, self._works = self._works, self._works + 1
        self._watchers[True, work_id] = watcher
        if self._log:
            self._work_names.append(name)
        self.world.message[:] = *row, stored, counted, work_id, pace
        self._request(state.SUBMIT_WORK, row.server)
        return work_id

    def cancel(self, index: int, work_id: int) -> None:
        """End one piece of BCFL work, if it still runs."""
        self.world.message[state.WORK_ID] = work_id
        self._request(state.CANCEL, index)

    def send(self, sender: int, receiver: int | None, bits: float) -> simpy.Event:
        """Put a BCFL message on the network's links: to one server, or its copies to all in step.

        The event has True once the last bit has left, or False if a fault leaves it no path.
        """
        work_id, self._works, sent = self._works, self._works + 1, self.clock.event()
        self._watchers[True, work_id] = lambda task: sent.succeed(task["outcome"] == ON_TIME)
        if self._log:
            self._work_names.append("")
        target = -1 if receiver is None else receiver
        self.world.message[[SERVER, BITS, state.WORK_ID]] = target, bits, work_id
        self._request(state.SEND, sender)
        return sent

    def switch(self, changes: Sequence[Change]) -> None:
        """Take parts down, or bring them back. A server drops its jobs, and all that come to it."""
        for _, part, up in changes:
            if self.network:
                switch_part(self.network, part, up)
            if len(part) == 1:
                self.world.servers["up"][part] = up
                if not up:
                    self._request(state.CRASH, part[0])
        if self.network:
            self._request(state.REROUTE)

    def problem(self, index: int) -> Problem:
        """A server's jobs as of now."""
        return self.dispatchers[index].problem(*self._look(index), float(self.clock.now))

    def works(self, index: int) -> list[Record]:
        """A server's BCFL jobs as of now, with those that end now and are yet to be announced."""
        copy, count = self._look(index)
        ended = copy.jobs[len(copy.jobs) - copy.servers["ended"][0] :]
        return [job for jobs in (copy.jobs[:count], ended) for job in jobs if job["bcfl"]]

    def allocator(self, index: int) -> Allocator:
        """A server's own instance."""
        return self.dispatchers[index].allocator

    def hand_over(self, news: int, index: int | None = None) -> None:
        """Leave the pauses of this kind, on one server or on all, to the caller of `play_on`."""
        self._handed_over = news, index

    def play_on(self) -> bool:
        """Play up to the next decision that was handed over. False if the run ends before one.

        A decision that is open must have been answered, through one of the `controls`.
        """
        clock, horizon = self.clock, self._horizon
        if horizon is None:
            horizon = self._horizon = clock.at(self.scenario.horizon)
        if answered := self.open_decision:
            self.open_decision = None
            self._play_until(clock.own_next(), answered.reply, answered.server)
        while not self.open_decision and (
            not horizon.processed
            or clock.unfinished
            or clock.loop_next[0] < math.inf
            or clock.peek() <= clock.now
        ):
            clock.stride()
        return self.open_decision is not None

    def next_arrival(self) -> Floats:
        """The workload's row of the task that comes next, or that waits for its place."""
        row: Floats = self.world.arrivals[self.world.loop["next_arrival"][0]]
        return row

    def ended(self, hearer: str) -> tuple[Ended, ...]:
        """The tasks that have ended since this hearer last asked. It must first ask at time 0."""
        if hearer not in self._endings:
            self._endings[hearer] = Endings(self._names, self.world)
        return self._endings[hearer].take(self.world.tasks)

    @property
    def next_id(self) -> int:
        """Of the task that comes next."""
        return int(self.world.loop["arrived"][0])

    def ask_placer(self, row: Floats) -> tuple[int, float, float, float]:
        """About the task that waits for its place, once the placer has heard what it wants to."""
        assert self.network
        self._tell_placer()
        return self.placing.decide(self.network, row, self.next_id)

    def drain(self) -> float:
        """Play to the end, and hand over the last records. Returns the time of that end."""
        self.play_on()
        self._tell_placer()
        end = max(self.scenario.horizon, float(self.world.servers["last_departure"].max()))
        if self.network:
            end = max(end, float(self.network.state["last_end"][0]))
        self._loop(self.world, self.network, state.CLOSE, 0, end, 0, *_AT_ONCE)
        self._buffer.close(self.next_id)
        self._flush_log()
        return end

    def _look(self, index: int) -> tuple[World, int]:
        """A copy is advanced, so that looking changes nothing. Returns it and its count of jobs."""
        copy, now = copy_of_server(self.world, index), float(self.clock.now)
        return copy, self._loop(copy, self.network, state.LOOK, 0, now, 0, *_AT_ONCE)[2]

    def _request(self, request: int, index: int = 0) -> None:
        if self._deciding:
            raise EdgesimError(
                "an allocator or a placer cannot submit tasks; do that in a SimPy process"
            )
        self._play_until(_AT_ONCE, request, index)

    def _play_until(self, limit: Moment, request: int = state.RESUME, index: int = 0) -> None:
        clock, world, (until, rank) = self.clock, self.world, limit
        while True:
            news, index, count, now, booked, upcoming = self._loop(
                world, self.network, request, index, *clock.lend(), until, rank
            )
            clock.take_back(now, booked, upcoming)
            if news != state.DECIDE and news != state.PLACE:
                break
            if self._handed_over in ((news, None), (news, index)):
                reply = state.ADOPT if news == state.DECIDE else state.ARRIVE
                self.open_decision = OpenDecision(reply, index, count)
                return
            self._deciding, queued = True, clock.queued
            if news == state.DECIDE:
                self.dispatchers[index].decide(world, count, now)
                request = state.ADOPT
            else:
                request = self._place(request)
            self._deciding = False
            if clock.queued != queued:  # it signalled a process, which may be due first
                until, rank = _AT_ONCE
        if news:
            self._attend(news, index, count, now)

    def _place(self, request: int) -> int:
        """Ask the placer. Returns the request that takes the task in."""
        assert self.network
        submitted = request == state.SUBMIT_TASK
        answer = self.ask_placer(self.world.message if submitted else self.next_arrival())
        own = self.network.state[0]
        own["chosen"], own["fraction"], own["speed"], own["power"] = answer
        return request if submitted else state.ARRIVE

    def _tell_placer(self) -> None:
        if _PLACER in self._endings:
            self.placing.tell(self.ended(_PLACER))

    def _attend(self, news: int, index: int, count: int, now: float) -> None:
        if news & (state.INVALID | state.STARVED | state.STRETCHED):
            raise self.dispatchers[index].refusal(self.world, count, now, news)
        if news & state.ENDLESS:
            raise self._endless(index, now)
        if news & state.ENDED:
            self._announce_ended(index)
        if self.network and news & state.DELIVERED:
            self._announce(self.network.trips[self.network.state["ended"][0]]["job"])
        if self.network and news & state.NETWORK_FULL:
            self.network = with_more_room(self.network)
        if news & state.CROWDED:
            self.world = with_more_slots(self.world, index)
        if news & state.BUFFER_FULL:
            for endings in self._endings.values():
                endings.gather(self.world.tasks)
            self._buffer.make_room(self.next_id)
            self.world = self.world._replace(tasks=self._buffer.records)
            self.world.loop["oldest"] = self._buffer.oldest
        self.effort += bool(news & state.TIRED)
        if news & state.LOG_FULL:
            self._flush_log()
        if news & state.NO_ARRIVALS:
            self._load_arrivals()
        if (
            self.progress
            and news & (state.TIRED | state.NO_ARRIVALS)
            and now < self.scenario.horizon
        ):
            self.progress(now / self.scenario.horizon)

    def _announce_ended(self, index: int) -> None:
        server = self.world.servers[index]
        last = server["first_slot"] + server["slots"] - 1
        for slot in range(last, last - server["ended"], -1):
            self._announce(self.world.jobs[slot])
        server["ended"] = 0

    def _announce(self, job: Record) -> None:
        self._watchers.pop((bool(job["bcfl"]), int(job["task"]["id"])))(job["task"])

    def _load_arrivals(self) -> None:
        if (chunk := next(self._chunks, None)) is not None:
            self.world = self.world._replace(arrivals=np.ascontiguousarray(chunk))
            self._request(state.NEW_ARRIVALS)

    def _flush_log(self) -> None:
        if self._log:
            self._log(self.world.log[: self.world.loop["logged"][0]], self._work_names)
            self.world.loop["logged"] = 0

    def _endless(self, index: int, now: float) -> InputError:
        return InputError(
            f"on server {list(self.scenario.hosts)[index]!r} at {now:.9g} s, the next job needs "
            f"{self.world.message[0] - now:.3g} s, over {MOST_EVENTS:.0e} epochs; check the units "
            'of its size and channel, or set policy.epoch = "event"'
        )
