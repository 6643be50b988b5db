"""Reading and checking a scenario. Past this package, a quantity is a plain SI float."""

from edgesim.scenario.loaded import Scenario
from edgesim.scenario.loading import load
from edgesim.scenario.lookup import setting

__all__ = ["Scenario", "load", "setting"]
