"""SimPy's environment, with events at exact absolute times."""

from heapq import heappush

import simpy
from simpy.events import NORMAL, EventPriority

LAST = EventPriority(2)  # after all else that happens at the same instant


class Clock(simpy.Environment):
    """Simulated time, in seconds."""

    def at(self, time: float, priority: EventPriority = NORMAL) -> simpy.Event:
        """An event at `time`, or now if that has passed.

        A timeout would land on `now + (time - now)`, which rounding can make a different instant.
        """
        event = simpy.Event(self)
        event._ok, event._value = True, None
        heappush(self._queue, (max(time, self._now), priority, next(self._eid), event))
        return event
