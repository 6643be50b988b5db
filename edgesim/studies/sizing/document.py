"""The contents of sizing.json, from which every table and sentence is made."""

import math
from typing import Any

from edgesim.results.schemas import FORMAT, Answer, Document
from edgesim.results.target import BROKEN, OVERLOADED, TOO_FEW, UNDECIDED, Evidence, tasks_needed
from edgesim.studies.experiments.cautions import cautions
from edgesim.studies.sizing.question import Question
from edgesim.studies.sizing.response import Response, Trial

_AT_THE_ANSWER = """value violation_rate low high tasks dominated rounds_on_time_rate
    rounds_update_rate energy_total""".split()


def document_of(
    question: Question, responses: dict[str, Response], failed: list[dict[str, Any]]
) -> Document:
    span = question.span
    return {
        "format": FORMAT,
        "kind": "size",
        "scenario": question.grid.name,
        "key": span.key,
        "unit": span.unit,
        "range": [span.low, span.high],
        "max_violation_rate": question.target,
        "tasks_needed": tasks_needed(min(_limits(question))),
        "replications": question.grid.replications,
        "seed": question.grid.base.seed,
        "answers": [_answer(name, response) for name, response in responses.items()],
        "failed": failed,
        "cautions": cautions(question.grid),
        "schemes": question.grid.schemes,
        "targets": question.targets,
        "survive": question.survive,
    }


def _limits(question: Question) -> list[float]:
    own = [limit for scenario in question.grid.scenarios for limit in scenario.targets.values()]
    return [*own, question.target] if question.target else own


def _answer(allocator: str, response: Response) -> Answer:
    best, failure, reversal = response.best, response.nearest_failure, response.reversal
    ran = [trial for trial in response.trials if trial.verdict != BROKEN]
    figures, overload = best.row() if best else {}, response.last_overload
    return {
        "allocator": allocator,
        **{name: _or_none(figures.get(name)) for name in _AT_THE_ANSWER},
        "status": response.status,
        "direction": response.direction,
        "fails_at": failure.value if failure else None,
        "undecided": response.stretches(UNDECIDED),
        "too_few_tasks": response.stretches(TOO_FEW),
        "runs_failed": response.stretches(BROKEN),
        "monotonic": reversal is None,
        "reversal": [_brief(trial) for trial in reversal or ()],
        "lowest": _brief(lowest) if (lowest := response.lowest()) else None,
        "most_tasks_where_too_few": max(
            (t.tasks for t in ran if t.verdict == TOO_FEW), default=None
        ),
        "tasks_vary": len({t.tasks for t in ran if not t.replayed}) > 1,
        "replayed": any(trial.replayed for trial in ran),
        "overloaded": response.stretches(OVERLOADED),
        "overload": overload and {"value": overload.value, "reason": overload.reason},
        "groups": {name: _group(own) for name, own in best.groups.items()} if best else {},
        "held_back_by": next((t.group for t in response.before_best), "") or None,
        "worst_failure": (best and best.down) or None,
    }


def _group(own: Evidence) -> dict[str, Any]:
    figures = {"violation_rate": own.rate, "low": own.low, "high": own.highest, "tasks": own.tasks}
    return {name: _or_none(value) for name, value in figures.items()} | {"target": own.target}


def _brief(trial: Trial) -> dict[str, float]:
    return {"value": trial.value, "violation_rate": trial.violation_rate}


def _or_none(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
