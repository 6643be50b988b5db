"""The instants that a scenario names, and computed times that only rounding parts from them.

Six periods of 0.3 s make 1.7999999999999998, which must count as 1.8 if the run ends there.
"""

import numpy as np

from allocators.core.physics import Floats
from edgesim.scenario import Scenario
from edgesim.scenario.units import TIME_ROUNDING


class Boundaries:
    """The ends of the warm-up, of the run and of each fault."""

    def __init__(self, scenario: Scenario) -> None:
        faults = (time for fault in scenario.faults for time in (fault.start, fault.end))
        named = (scenario.warmup, scenario.duration, *faults)
        self._instants = np.unique([time for time in named if time is not None])

    def snap(self, times: Floats, origin: float = 0.0) -> Floats:
        """The times, with those at a boundary exactly on it; `origin` was subtracted from them."""
        rounding = TIME_ROUNDING * (times + origin)
        nearest = self._instants.take(self._instants.searchsorted(times - rounding), mode="clip")
        return np.where(abs(nearest - times) <= rounding, nearest, times)
