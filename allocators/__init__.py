"""Allocators of one server's bandwidth and CPU: a Problem goes in, an Allocation comes out.

Placers choose the server, the cloud or the device on which a task runs.
"""

from allocators.checking import check_allocator
from allocators.core.base import Allocator, OptionError, Setting
from allocators.core.problem import Allocation, Problem
from allocators.core.processors import Processor
from allocators.loading import registry as registry
from allocators.placement.base import DROP, Decision, Ended, Place, Placer, Task
from allocators.placement.checking import check_placer
from allocators.solving import Solution, solve

__all__ = [
    "DROP",
    "Allocation",
    "Allocator",
    "Decision",
    "Ended",
    "OptionError",
    "Place",
    "Placer",
    "Problem",
    "Processor",
    "Setting",
    "Solution",
    "Task",
    "check_allocator",
    "check_placer",
    "solve",
]
