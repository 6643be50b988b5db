"""What a run produces: its summary, its tables and the folder that holds them."""

from edgesim.results.result import Result

__all__ = ["Result"]
