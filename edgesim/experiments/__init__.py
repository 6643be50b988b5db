"""Many runs of one scenario, with confidence intervals: `compare` and `sweep`."""

from edgesim.experiments.api import compare, sweep
from edgesim.experiments.experiment import Experiment

__all__ = ["Experiment", "compare", "sweep"]
