"""A search's answers, and what must be said beside them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from edgesim.report.findings.finding import Finding, found
from edgesim.report.findings.of_targets import goal
from edgesim.results.schemas import MOST, Answer, Document
from edgesim.results.target import BROKEN, TOO_FEW, UNDECIDED, is_above
from edgesim.wording import MISSING, NO_BREAK, listed, percent, quoted, shortened, unit_for

_UNANSWERED = {BROKEN: "answer.broken", UNDECIDED: "answer.undecided"}


@dataclass(frozen=True)
class Answers:
    document: Document

    @property
    def target(self) -> str:
        return goal(self.document["max_violation_rate"], self.document.get("targets", {}))

    @property
    def goal(self) -> str:
        """The target, with the failures to survive."""
        count = self.document.get("survive")
        return str(found("answer.goal", target=self.target, count=count))

    def amount(self, value: float | None) -> str:
        """With all its digits: a rounded answer might not be enough."""
        if value is None:
            return MISSING
        size, unit = unit_for(value, self.document["unit"])
        digits = f"{value:,}" if isinstance(value, int) and size == 1 else f"{value / size:,.9g}"
        return f"{digits}{NO_BREAK}{unit}".rstrip(NO_BREAK)

    def stretches(self, stretches: list[list[float]]) -> str:
        """As in "15.5-16.1 GHz, 18 GHz"."""
        return ", ".join(self._stretch(*stretch) for stretch in stretches)

    def headline(self) -> list[Finding]:
        """One for all the allocators whose searches ended alike."""
        alike: dict[tuple[object, ...], list[Answer]] = {}
        for answer in sorted(self.document["answers"], key=lambda a: a["status"] != "found"):
            way = (answer["direction"], _all_pass(answer)) if answer["value"] is not None else ()
            alike.setdefault((answer["status"], answer["monotonic"], *way), []).append(answer)
        return [self._ending(answers) for answers in alike.values()]

    def cautions(self) -> Iterator[Finding]:
        """Why the answer may not mean what it seems to, and why values without misses failed."""
        yield from (found("notice.saved", text=text) for text in self.document.get("cautions", ()))
        for answer in self.document["answers"]:
            if overload := answer.get("overload"):
                values, value = self.stretches(answer["overloaded"]), self.amount(overload["value"])
                reason = overload["reason"]
                yield self._of(answer, "doubt.overload", values=values, value=value, reason=reason)

    def warnings(self) -> Iterator[Finding]:
        for answer in self.document["answers"]:
            if not answer["monotonic"]:
                harder, easier = map(self._rate_at, answer["reversal"])
                yield self._of(answer, "doubt.uneven", harder=harder, easier=easier)
            if answer["runs_failed"]:
                yield self._of(answer, "doubt.broken", values=self.stretches(answer["runs_failed"]))
            if answer["value"] is not None:
                yield from self._doubts(answer)
                yield from self._overlooked(answer)

    def notes(self) -> Iterator[Finding]:
        """How to read the table."""
        answers = self.document["answers"]
        if any(answer["undecided"] for answer in answers):
            yield self._of(answers[0], "search.undecided")
        for answer in answers:
            if answer["status"] == "none" and not answer.get("overload"):
                yield self._of(answer, "search.fewest", fewest=self._rate_at(answer["lowest"]))
            if (values := answer["too_few_tasks"]) and answer["status"] != TOO_FEW:
                yield self._of(answer, "search.too_few", values=self.stretches(values))
        for answer in answers:
            if group := answer.get("held_back_by"):
                kind = "search.never" if answer["value"] is None else "search.held_back"
                yield self._of(answer, kind, group=group)
            if down := answer.get("worst_failure"):
                yield self._of(answer, "search.down", down=down, count=self.document["survive"])
        for flag in "tasks_vary", "replayed":
            if any(answer[flag] for answer in answers):
                yield self._of(answers[0], f"search.{flag}")

    def _of(self, answer: Answer, kind: str, **facts: Any) -> Finding:
        """With the facts of the search and of this answer."""
        document = self.document
        low, high = map(self.amount, document["range"])
        common = {"key": document["key"], "target": self.target, "goal": self.goal, "low": low}
        common |= {"high": high, "needed": document["tasks_needed"], "name": answer["allocator"]}
        return Finding(kind, common | {"value": self.amount(answer["value"])} | facts)

    def _ending(self, answers: list[Answer]) -> Finding:
        first, names = answers[0], [shortened(answer["allocator"]) for answer in answers]
        status, is_most = first["status"], first["direction"] == MOST
        if status == "found":
            kind = "answer.found" if first["monotonic"] else "answer.uneven"
            values = [self._of(answer, "answer.value") for answer in answers]
            return self._of(first, kind, way="highest" if is_most else "least", values=values)
        if status == "range end":
            passing = self._of(first, "answer.throughout" if _all_pass(first) else "answer.at")
            kind = "answer.beyond" if first["direction"] else "answer.unknown"
            beyond = found(kind, way="higher" if is_most else "lower")
            return self._of(first, "answer.end", names=names, passing=passing, beyond=beyond)
        if status == TOO_FEW:
            tasks = max(answer["most_tasks_where_too_few"] for answer in answers)
            drawn = not first["replayed"]
            return self._of(first, "answer.too_few", names=names, tasks=tasks, drawn=drawn)
        return self._of(first, _UNANSWERED.get(status, "answer.none"), names=names)

    def _doubts(self, answer: Answer) -> Iterator[Finding]:
        rounds, updates = answer["rounds_on_time_rate"], answer["rounds_update_rate"]
        rates = {"doubt.rounds": rounds, "doubt.updates": None if updates == rounds else updates}
        if lost := [found(k, rate=r) for k, r in rates.items() if r is not None and r < 1]:
            yield self._of(answer, "doubt.lost", lost=lost)
        if answer["dominated"]:
            yield self._of(answer, "doubt.dominated")
        if answer["violation_rate"] == 0 and answer["status"] == "found" and not answer["replayed"]:
            yield self._of(answer, "doubt.unseen", tasks=answer["tasks"])

    def _overlooked(self, answer: Answer) -> Iterator[Finding]:
        target = self.document["max_violation_rate"]
        rates = {
            name: own["violation_rate"]
            for name, own in answer.get("groups", {}).items()
            if not own["target"]
        }
        if over := [name for name in rates if target and is_above(rates[name], target)]:
            over.sort(key=rates.__getitem__, reverse=True)
            groups = listed(f"{quoted(name)} ({percent(rates[name])})" for name in over)
            yield self._of(answer, "doubt.overlooked", groups=groups, limit=target)

    def _stretch(self, low: float, high: float) -> str:
        first, last = self.amount(low), self.amount(high)
        digits, _, unit = first.partition(NO_BREAK)
        if low == high:
            return last
        plain = unit == last.partition(NO_BREAK)[2] and "-" not in first
        return f"{digits}-{last}" if plain else f"{first} to {last}"

    def _rate_at(self, trial: dict[str, float]) -> Finding:
        return Finding("doubt.rate", trial | {"value": self.amount(trial["value"])})


def _all_pass(answer: Answer) -> bool:
    others = answer["undecided"] or answer["too_few_tasks"] or answer["runs_failed"]
    others = others or answer.get("overloaded")
    return answer["status"] == "range end" and answer["monotonic"] and not others
