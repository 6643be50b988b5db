"""Compiles the kernels that a plan needs before its workers each would."""

import warnings
from contextlib import suppress

from allocators.loading import registry
from edgesim.errors import EdgesimError
from edgesim.experiments.plan import Plan
from edgesim.runner import run


def prepare_kernels(plan: Plan) -> None:
    """Rehearse each built-in allocator on one task; users' own code is not run here.

    The loop is compiled whole, but an allocator may need another kernel under periodic epochs.
    """
    periodic = any(point.scenario.policy.epoch for point in plan.points)
    task = {"data": 1, "cycles": 1, "deadline": 3, "power": 1, "gain": 1}
    rehearsal = {
        "duration": 1,
        "server": {"bandwidth": 10, "cpu": 10, "gamma": 1, "noise": 1},
        "policy": {"epoch": 0.5 if periodic else "event"},
        "devices": [{"name": "a", "arrivals": {"process": "batch"}, **task}],
    }
    names = [choice.reference for choice in plan.points[0].choices.values()]
    for name in [name for name in names if name in registry.BUILT_IN] or ["equal"]:
        # If anything is wrong, the real runs will say so.
        with suppress(EdgesimError), warnings.catch_warnings(action="ignore"):
            run(rehearsal, allocator=name, bound=plan.extras.bound, report=False)
