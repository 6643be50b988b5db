"""Compiles the kernels that a plan needs before its workers each would."""

import warnings
from contextlib import suppress
from typing import Any

from allocators.loading import registry
from edgesim.errors import EdgesimError
from edgesim.experiments.plan import Plan
from edgesim.runner import run


def prepare_kernels(plan: Plan) -> None:
    """Rehearse each built-in allocator on a few tasks; users' own code is not run here."""
    policies = {
        (policy.epoch and 0.5, policy.admission, policy.late)
        for policy in (point.scenario.policy for point in plan.points)
    }
    names = [choice.reference for choice in plan.points[0].choices.values()]
    built_in = [name for name in names if name in registry.BUILT_IN] or ["equal"]
    for policy in policies:
        for name in built_in:
            # If anything is wrong, the real runs will say so.
            with suppress(EdgesimError), warnings.catch_warnings(action="ignore"):
                run(_rehearsal(*policy), allocator=name, report=False)


def _rehearsal(epoch: float | None, admission: str, late: str) -> dict[str, Any]:
    """A server that passes from idle to overloaded and then crashes: every path is taken."""
    radio = {"power": 1, "gain": 3, "cycles_per_bit": 1}
    arrivals = {"process": "poisson", "rate": 2}
    return {
        "format": 1,
        "duration": 8,
        "server": {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "noise": 1},
        "policy": {"epoch": epoch or "event", "admission": admission, "late": late},
        "devices": [{"name": "a", "arrivals": arrivals, "data": 10, "deadline": 3, **radio}],
        "bcfl": {"period": 4, "deadline": 4, "data": 5, "update": 5, **radio},
        "faults": [{"server": "0", "start": 6, "end": 7}],
    }
