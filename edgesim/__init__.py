"""A discrete-event simulator of edge servers that run MEC tasks beside BCFL rounds."""

import importlib
from typing import TYPE_CHECKING, Any

from edgesim.errors import AllocatorError, EdgesimError, InputError

if TYPE_CHECKING:
    from edgesim.consortium.learning.base import Candidate, Learner, Rule, Selector, Update
    from edgesim.consortium.learning.checking import check_learner, check_rule, check_selector
    from edgesim.problem_file import read_problem
    from edgesim.report import figures, write_report
    from edgesim.results import Result
    from edgesim.scenario import load
    from edgesim.studies.experiments import Experiment, compare, sweep
    from edgesim.studies.fitting import fit
    from edgesim.studies.runner import run
    from edgesim.studies.sizing import Sizing, size
    from edgesim.studies.stepping import Simulation

__all__ = [
    "AllocatorError",
    "Candidate",
    "EdgesimError",
    "Experiment",
    "InputError",
    "Learner",
    "Result",
    "Rule",
    "Selector",
    "Simulation",
    "Sizing",
    "Update",
    "check_learner",
    "check_rule",
    "check_selector",
    "compare",
    "figures",
    "fit",
    "load",
    "read_problem",
    "run",
    "size",
    "sweep",
    "write_report",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    **dict.fromkeys("Candidate Learner Rule Selector Update".split(), "consortium.learning.base"),
    **dict.fromkeys(
        "check_learner check_rule check_selector".split(), "consortium.learning.checking"
    ),
    "Experiment": "studies.experiments",
    "Result": "results",
    "Simulation": "studies.stepping",
    "Sizing": "studies.sizing",
    "compare": "studies.experiments",
    "figures": "report",
    "fit": "studies.fitting",
    "load": "scenario",
    "read_problem": "problem_file",
    "run": "studies.runner",
    "size": "studies.sizing",
    "sweep": "studies.experiments",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'edgesim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"edgesim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
