"""What is asked of a search. All of it is checked before the first run."""

import itertools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from allocators.core.base import require_count
from edgesim.advice.comparability import doubts
from edgesim.errors import InputError
from edgesim.results.recording import Extras
from edgesim.scenario import Scenario, load
from edgesim.scenario.keys.arrivals import CurveArrivals
from edgesim.scenario.loading import Source, with_seed
from edgesim.studies.experiments.lineup import Entrants, Lineup, line_up
from edgesim.studies.experiments.plan import GridPoint, Plan
from edgesim.studies.experiments.planning import advice_for, plan_of
from edgesim.studies.sizing.span import Find, Span, key_and_ends, span_of
from edgesim.studies.sizing.survival import Down, failures, stranded, with_failure
from edgesim.workload.steady_load import steady_rate


@dataclass(frozen=True)
class Question:
    lineup: Lineup
    span: Span
    target: float | None  # the violation rate of all tasks; groups may have their own
    grid: Plan  # of the first, coarse look at the range
    survive: int = 0  # servers that may fail

    @property
    def targets(self) -> dict[str, float | None]:
        """The groups' own; None for one that is not the same in every run."""
        every = [scenario.targets for scenario in self.grid.scenarios]
        found = {name: {own.get(name) for own in every} for targets in every for name in targets}
        return {name: own.pop() if len(own) == 1 else None for name, own in found.items()}

    def cases(self, plan: Plan) -> tuple[Plan, list[tuple[float, Down]]]:
        """With a point for each value and each failure to survive there, and what each one is."""
        key = self.span.key
        if not self.survive:
            return plan, [(point.values[key], ()) for point in plan.points]
        points, cases = list[GridPoint](), []
        for point in plan.points:
            ways = (failures(own, self.survive) for own in point.schemes.values())
            for down in dict.fromkeys(itertools.chain(*ways)):
                schemes = {name: with_failure(own, down) for name, own in point.schemes.items()}
                points.append(GridPoint({key: len(points)}, point.scenario, schemes))
                cases.append((point.values[key], down))
        return replace(plan, points=points), cases

    def plan(self, values: list[float]) -> Plan:
        """Every allocator at these values, with the seeds that the grid has."""
        vary, replications = {self.span.key: values}, self.grid.replications
        return plan_of(self.lineup, vary, replications, Extras(), self.target)

    def longer(self, value: float, down: Down, times: float) -> Plan:
        """Fewer and longer runs of the steady groups alone."""
        plan = self.plan([value])
        [point] = plan.points
        schemes = {n: _steady(with_failure(own, down), times) for n, own in point.schemes.items()}
        point = GridPoint(point.values, _steady(point.scenario, times), schemes)
        return replace(plan, points=[point], replications=2, max_violation_rate=None)


def _steady(scenario: Scenario, times: float) -> Scenario:
    horizon, groups = scenario.horizon, []
    listed = scenario.settings.document().get("devices", ())
    for group, keys in zip(scenario.settings.devices, listed, strict=True):
        if rate := steady_rate(scenario, group):
            keys.pop("end", None)
            if isinstance(group.arrivals, CurveArrivals) and group.arrivals.times[-1] > horizon:
                keys["arrivals"] = {"process": "poisson", "rate": rate}
            groups.append(keys)
    faults = [
        f.model_dump(exclude_none=True) for f in scenario.settings.faults if f.start < horizon
    ]
    changes = {"duration": times * horizon, "devices": groups, "faults": faults}
    return load(scenario, changes | {"traces": []})


def ask(
    source: Source,
    find: Find,
    target: float | None,
    entrants: Entrants,
    replications: int,
    seed: int | None,
    overrides: Mapping[str, Any] | None,
    survive: int = 0,
) -> Question:
    key, ends = key_and_ends(find)
    if target is not None:
        _check_target(target)
    if survive:
        require_count("survive", survive, math.inf, InputError)
    overrides = with_seed(overrides, seed)
    if key in overrides:
        raise InputError(f"{key} is both set and searched; leave out one of the two")
    lineup = line_up(source, overrides, entrants, with_rivals=False)
    span = span_of(lineup.scenario, key, ends)
    grid = plan_of(lineup, {key: span.grid()}, replications, Extras(), target)
    if target is None and not all(scenario.targets for scenario in grid.scenarios):
        raise InputError(
            "there is no target; give --max-violation-rate, as in 1%, or give groups a "
            "max_violation_rate of their own"
        )
    if grid.replications < 2:
        raise InputError("one replication gives no interval to decide by; ask for at least 2")
    # A range is meant to reach overload, so only what holds at both its ends is a mistake.
    ends = [replace(grid.points[at], values={}) for at in (0, -1)]
    low, high = (advice_for(lineup, [point], {key: span.low}) for point in ends)
    advice = dict.fromkeys([*doubts(grid.scenarios), *(text for text in low if text in high)])
    for scenario in grid.scenarios if survive else ():
        failures(scenario, survive)  # which refuses too many
        advice |= dict.fromkeys(stranded(scenario))
    grid = replace(grid, advice=list(advice))
    return Question(lineup, span, grid.max_violation_rate, grid, int(survive))


def _check_target(target: object) -> None:
    if not (isinstance(target, numbers.Real) and 1e-12 <= float(target) < 1):
        raise InputError(
            f"the target violation rate is {target!r}; give a fraction above 0 and below 1, such "
            "as 0.01. No number of runs can show that a rate is zero"
        )
