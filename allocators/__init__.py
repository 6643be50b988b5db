"""Allocators of one server's bandwidth and CPU: a Problem goes in, an Allocation comes out."""

from allocators.checking import check_allocator
from allocators.core.base import Allocator, OptionError, Setting
from allocators.core.problem import Allocation, Problem
from allocators.core.processors import Processor
from allocators.loading import registry as registry
from allocators.solving import Solution, solve

__all__ = [
    "Allocation",
    "Allocator",
    "OptionError",
    "Problem",
    "Processor",
    "Setting",
    "Solution",
    "check_allocator",
    "solve",
]
