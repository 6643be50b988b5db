"""SimPy's environment, with events at exact absolute times, and the loop's events among them."""

import itertools
import math
from collections.abc import Callable, Generator
from heapq import heappush
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from edgesim.simulation.calendar import NEVER, PRIORITY

Moment = tuple[float, int]  # an event's time and rank


class Clock(simpy.Environment):
    """Simulated time, in seconds."""

    def __init__(self, play_until: Callable[[Moment], None] | None = None) -> None:
        super().__init__(0.0)
        self.loop_next: Moment = math.inf, NEVER
        self.unfinished = 0  # of the processes that `spawn` has started
        self._play_until, self._running = play_until, False

    def at(self, time: float, priority: EventPriority = NORMAL) -> simpy.Event:
        """An event at `time`, or now if that has passed.

        A timeout would land on `now + (time - now)`, which rounding can make a different instant.
        """
        event = simpy.Event(self)
        event._ok, event._value = True, None
        heappush(self._queue, (max(time, self._now), priority, next(self._eid), event))
        return event

    def spawn(self, steps: Generator[simpy.Event, Any, None]) -> simpy.Process:
        """Start a process that the end of the run waits for."""

        def counted() -> Generator[simpy.Event, Any, None]:
            yield from steps
            self.unfinished -= 1

        self.unfinished += 1
        return self.process(counted())

    def peek(self) -> float:
        """The time of the next event, or infinity."""
        return min(super().peek(), self.loop_next[0])

    def own_next(self) -> Moment:
        """Of SimPy's next event."""
        time, priority, order, _ = self._queue[0] if self._queue else (math.inf, 0, 0, None)
        return float(time), priority * PRIORITY + order

    def step(self) -> None:
        """Play one SimPy event, or the loop's of one instant: the time is then that of `peek`."""
        self.stride(math.inf if self._running else self.loop_next[0])

    def stride(self, until: float = math.inf) -> None:
        """Play one SimPy event, or the loop's up to the next, as far as this time."""
        own = self.own_next()
        if self._play_until and self.loop_next < own:
            self._play_until(min(own, (until, NEVER)))
        else:
            super().step()

    def run(self, until: float | simpy.Event | None = None) -> Any:
        """As in SimPy. Nobody looks between its steps, so they are strides."""
        before, self._running = self._running, True
        try:
            return super().run(until)
        finally:
            self._running = before

    @property
    def queued(self) -> int:
        """The number of SimPy's events to come."""
        return len(self._queue)

    def lend(self) -> tuple[float, int]:
        """The time and the count of booked events, for the loop to carry on."""
        return float(self._now), next(self._eid)

    def take_back(self, now: float, booked: int, loop_next: Moment) -> None:
        """Carry on from where the loop has paused."""
        self._now, self._eid, self.loop_next = now, itertools.count(booked), loop_next
