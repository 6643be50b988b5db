"""Allocators of one server's bandwidth and CPU: a Problem goes in, an Allocation comes out."""

from allocators.base import Allocator, OptionError, Setting
from allocators.problem import Allocation, Problem

__all__ = ["Allocation", "Allocator", "OptionError", "Problem", "Setting"]
