"""From a log of requests to a scenario. docs/model/fitting.md explains the method."""

from edgesim.studies.fitting.api import fit

__all__ = ["fit"]
