"""Count the messages of one phase at every server, without an event for each message."""

import heapq
import math
from collections.abc import Callable

import numpy as np
import simpy

from allocators.core.physics import Floats
from edgesim.simulation.clock import Clock


class MessageCount:
    """Calls `then(server)` at the moment when the `needed`-th message reaches that server."""

    def __init__(self, clock: Clock, size: int, needed: int, then: Callable[[int], None]) -> None:
        self.senders: set[int] = set()
        self.reached = [False] * size
        self._clock, self._needed, self._then = clock, needed, then
        self._earliest: list[list[float]] = [[] for _ in range(size)]  # heaps of negated times
        self._due = np.full(size, math.inf)  # infinite with too few messages, and once reached
        self._to_beat = np.full(size, math.inf)  # later arrivals change nothing
        self._alarm, self._closed = math.inf, False

    def post(self, sender: int, arrivals: Floats) -> None:
        """Take one sender's messages: when each server gets its own, or infinity."""
        self.senders.add(sender)
        servers = np.flatnonzero(arrivals < self._to_beat)
        for server, time in zip(servers.tolist(), arrivals[servers].tolist(), strict=True):
            heap = self._earliest[server]
            (heapq.heappush if len(heap) < self._needed else heapq.heappushpop)(heap, -time)
            if len(heap) == self._needed:
                self._due[server] = self._to_beat[server] = -heap[0]
        self._set_alarm()

    def close(self) -> None:
        """Ignore whatever arrives from now on."""
        self._closed = True

    def _set_alarm(self) -> None:
        if (soonest := float(self._due.min())) < self._alarm and not self._closed:
            self._alarm = soonest
            self._clock.at(soonest).callbacks.append(self._ring)

    def _ring(self, _: simpy.Event) -> None:
        if self._closed or self._clock.now < self._alarm:
            return
        ready = np.flatnonzero(self._due <= self._clock.now)
        self._due[ready], self._to_beat[ready], self._alarm = math.inf, -math.inf, math.inf
        for server in ready.tolist():
            self.reached[server] = True
            self._then(server)
        self._set_alarm()
