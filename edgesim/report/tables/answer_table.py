"""A search's answers."""

from edgesim.report.findings.finding import told
from edgesim.report.findings.of_searches import Answers
from edgesim.report.tables.group_tables import MOST_GROUPS
from edgesim.report.tables.table import Record, Table
from edgesim.results.schemas import Answer
from edgesim.wording import MISSING, exact_percent, percent, shortened


def answer_table(answers: Answers) -> Table:
    own = answers.document["answers"]
    with_rounds = any(answer["rounds_on_time_rate"] is not None for answer in own)
    rows = (_row(answers, answer, with_rounds) for answer in own)
    return Table.of(rows, note=told(answers.notes()), name="answers")


def groups_at_answers(answers: Answers) -> Table:
    """Those with a target first, and then those with the highest rates."""
    rows: list[Record] = []
    for answer in answers.document["answers"]:
        groups = answer.get("groups", {})
        ranked = sorted(groups, key=lambda n: (not groups[n]["target"], -(groups[n]["high"] or 0)))
        for name in ranked[:MOST_GROUPS] if len(groups) > 1 else ():
            own = groups[name]
            rows.append(
                {
                    _who(answers): answer["allocator"],
                    "group": shortened(name, 30),
                    "violations": percent(own["violation_rate"]),
                    "95% interval": _interval(own),
                    "own target": own["target"] and exact_percent(own["target"]),
                }
            )
    return Table.of(rows, "By group, at the answer", texts=(_who(answers), "group"), name="groups")


def _who(answers: Answers) -> str:
    return "scheme" if answers.document.get("schemes") else "allocator"


def _interval(own: Answer) -> str:
    return MISSING if own["low"] is None else f"{percent(own['low'])[:-1]}-{percent(own['high'])}"


def _row(answers: Answers, answer: Answer, with_rounds: bool) -> Record:
    value, interval = "none" if answer["status"] == "none" else "unknown", MISSING
    if answer["value"] is not None:
        value = answers.amount(answer["value"])
        interval = _interval(answer)
    return {
        _who(answers): answer["allocator"],
        "answer": f"{value} (end)" if answer["status"] == "range end" else value,
        "violations": percent(answer["violation_rate"]),
        "95% interval": interval,
        "undecided": answers.stretches(answer["undecided"]) or MISSING,
        "fails at": answers.amount(answer["fails_at"]),
        "rounds on time": percent(answer["rounds_on_time_rate"]) if with_rounds else None,
    }
