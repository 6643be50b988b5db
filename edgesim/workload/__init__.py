"""The tasks of a scenario, in time order."""

from edgesim.workload.streams import stream
from edgesim.workload.tasks import Workload

__all__ = ["Workload", "stream"]
