"""The tasks of a scenario, in time order."""

from edgesim.scenario.streams import stream
from edgesim.workload.tasks import Workload

__all__ = ["Workload", "stream"]
