"""Allocators of one server's bandwidth and CPU: a Problem goes in, an Allocation comes out."""

from allocators.base import Allocator, OptionError, Setting
from allocators.checking import check_allocator
from allocators.problem import Allocation, Problem
from allocators.solving import Solution, solve

__all__ = [
    "Allocation",
    "Allocator",
    "OptionError",
    "Problem",
    "Setting",
    "Solution",
    "check_allocator",
    "solve",
]
