"""The search: a coarse grid for every allocator, then rounds that halve each one's gaps."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

from edgesim.errors import EdgesimError
from edgesim.results.grid import Point
from edgesim.results.shared_radios import OVERLAP
from edgesim.results.target import BROKEN
from edgesim.simulation.engine import Progress
from edgesim.studies.experiments.execution import execute
from edgesim.studies.experiments.plan import Plan, Run
from edgesim.studies.sizing.question import Question
from edgesim.studies.sizing.response import (
    LONGER,
    Response,
    Trial,
    direction_of,
    in_the_light_of,
    trial_of,
    worst_of,
)
from edgesim.studies.sizing.survival import Down

_ROUND = 0.3  # the part of the progress bar's remainder that a round fills; their number is unknown
# Two close values may well give the same figures, and dominance matters at the answer only.
# Uploads overlap wherever the band is overloaded, and that bears on no verdict.
_NOT_OF_A_ROUND = f"every figure is the same|A few replications|{OVERLAP}"


@dataclass(frozen=True)
class _Probe(Plan):
    """Each allocator at its own values, in one plan so that they share the cores."""

    wanted: frozenset[tuple[int, str]] = frozenset()  # point and allocator

    def runs(self) -> list[Run]:
        return [run for run in super().runs() if (run.point, run.allocator) in self.wanted]


@dataclass
class Search:
    question: Question
    jobs: int | None
    progress: Progress | None
    trials: list[Trial] = field(default_factory=list)
    failed: list[dict[str, Any]] = field(default_factory=list)
    done: float = 0.0
    # The short runs that longer ones have yet to confirm, by allocator and value.
    unconfirmed: dict[tuple[str, float], dict[Down, Point]] = field(default_factory=dict)

    def responses(self) -> dict[str, Response]:
        """Search to the end. Raises if every run of the grid fails."""
        grid, span = self.question.grid, self.question.span
        self._try(grid, {name: set(span.grid()) for name in grid.allocators})
        directions = {name: direction_of(self._of(name)) for name in grid.allocators}
        while True:
            found = {name: Response.of(way, self._of(name)) for name, way in directions.items()}
            if [name for name, response in found.items() if self._overturn(response.best)]:
                continue
            wanted = {name: response.next_values(span) for name, response in found.items()}
            if not (values := sorted(set().union(*wanted.values()))):
                return found
            self._try(self.question.plan(values), wanted)

    def _of(self, allocator: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.allocator == allocator]

    def _try(self, full: Plan, wanted: dict[str, set[float]]) -> None:
        plan, cases = self.question.cases(full)
        cells = [
            (i, name) for name in wanted for i, (v, _) in enumerate(cases) if v in wanted[name]
        ]
        points, failed = self._execute(_Probe(**vars(plan), wanted=frozenset(cells)), cases)
        found: dict[tuple[str, float], list[Trial]] = {}
        for index, name in cells:
            value, down = cases[index]
            # The runs that failed may be the worst, so the others prove nothing.
            if lost := sum((run["point"], run["allocator"]) == (index, name) for run in failed):
                trial = Trial(name, value, BROKEN, failed_runs=lost)
            else:
                trial = trial_of(name, value, points[index], self.question.target, down)
                if points[index].may_hide_backlog(name):
                    self.unconfirmed.setdefault((name, value), {})[down] = points[index]
            found.setdefault((name, value), []).append(trial)
        self.trials += map(worst_of, found.values())

    def _overturn(self, best: Trial | None) -> bool:
        """Give longer runs to a best value that may owe its pass to the end of arrivals."""
        if best is None:
            return False
        name, value = best.allocator, best.value
        for down, short in self.unconfirmed.pop((name, value), {}).items():
            plan = _Probe(
                **vars(self.question.longer(value, down, LONGER)), wanted=frozenset({(0, name)})
            )
            points, failed = self._execute(plan, [(value, down)])
            if failed:
                trial = Trial(name, value, BROKEN, failed_runs=len(failed))
            else:
                trial = in_the_light_of(best, short, points[0], self.question.target)
            if trial is not best:
                self.trials[self.trials.index(best)] = replace(trial, down=", ".join(down))
                return True
        return False

    def _execute(
        self, plan: Plan, cases: list[tuple[float, Down]]
    ) -> tuple[list[Point], list[dict[str, Any]]]:
        """The estimates by point, and the runs that failed."""
        start, self.done = self.done, self.done + _ROUND * (1 - self.done)

        def show(fraction: float) -> None:
            if self.progress:
                self.progress(start + (self.done - start) * fraction)

        failed: list[dict[str, Any]]
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", _NOT_OF_A_ROUND)
                experiment = execute(plan, None, False, self.jobs, None, False, show)
        except EdgesimError as error:
            if not self.trials:
                raise
            points, failed = [], [run._asdict() | {"error": str(error)} for run in plan.runs()]
        else:
            points, failed = experiment.grid.points, experiment.failed
        for run in failed:
            where = {"allocator": run["allocator"], "value": cases[run["point"]][0]}
            self.failed.append(where | {"replication": run["replication"], "error": run["error"]})
        return points, failed
