"""Which settings keep violations within `--max-violation-rate`, as far as the intervals tell."""

from collections.abc import Iterator, Mapping

from edgesim.report.findings.finding import Finding, found
from edgesim.report.findings.of_comparisons import bcfl_lost
from edgesim.report.grid_labels import point_phrase, preposition
from edgesim.results.grid import Case, Grid
from edgesim.results.schemas import Summary
from edgesim.results.target import (
    FAILS,
    MET,
    MISSED,
    OVERLOADED,
    TOO_FEW,
    UNSURE,
    deciding,
    demands,
    is_above,
    overlooked,
    why_overloaded,
    why_too_few,
)
from edgesim.wording import exact_percent, listed, quoted

_IN_ORDER = (MET, UNSURE, OVERLOADED, MISSED)
_NAMED = 6  # settings in a sentence


def findings(grid: Grid) -> Iterator[Finding]:
    """Who meets the target and where, and then any reason for doubt."""
    if not grid.is_judged:
        return
    target = grid.manifest.max_violation_rate
    asked = goal(target, grid.targets, "violations")
    yield from _across(grid, asked) if grid.manifest.vary else [_among(grid, asked)]
    yield from _of_groups(grid)
    met, overloaded, unsure = (_cases(grid, word) for word in (MET, OVERLOADED, UNSURE))
    if starving := dict.fromkeys(name for point, name in met if bcfl_lost(point, name)):
        yield found("target.at_a_cost", names=list(starving))
    if overloaded:
        point, name = min(overloaded, key=_load)  # the mildest, which the rate does not reveal
        where = point.values and f"{preposition(grid)} {point_phrase(grid, point)}"
        yield found("target.overload", where=where, reason=why_overloaded(point.evidence(name)))
    if any(point.may_hide_backlog(name) for point, name in met):
        yield found("target.unconfirmed")
    limits = (limit for p, name in unsure for *_, limit in demands(p.evidence(name), target))
    least = min(limits, default=0.0)
    if least and any(grid.verdict(*case) == TOO_FEW for case in unsure):
        yield found("target.too_few", reason=why_too_few(least))
    elif unsure:
        yield found("target.zero" if target == 0 else "target.unsure")


def goal(target: float | None, groups: Mapping[str, float | None], noun: str = "") -> str:
    """As in "1% violations in all and 0.1% for “web”". A group's is None where it varies."""
    parts = [] if target is None else [[exact_percent(target), "in all" if groups else ""]]
    for name, own in groups.items():
        parts.append([exact_percent(own) if own else "its own limit", f"for {quoted(name)}"])
    parts[0].insert(1, noun if parts[0][0].endswith("%") else "")
    return listed((" ".join(filter(None, part)) for part in parts), most=_NAMED)


def of_run(summary: Summary) -> Iterator[Finding]:
    """The groups whose rate in one run is above their own target."""
    over = [
        found("target.own", name=name, rate=own.violation_rate, target=own.target)
        for name, own in summary.groups.items()
        if own.target and is_above(own.violation_rate, own.target)
    ]
    if over:
        yield found("target.run", groups=listed(map(str, over)))


def _of_groups(grid: Grid) -> Iterator[Finding]:
    """Those that the total hides, and those that miss their own target: each at its worst."""
    target = grid.manifest.max_violation_rate
    worst: dict[tuple[str, str], list[tuple[float, Case]]] = {}
    for point, name in grid.cases:
        evidence = point.evidence(name)
        for group, rate in overlooked(evidence, target).items():
            worst.setdefault(("target.overlooked", group), []).append((rate, (point, name)))
        decided_by, verdict = deciding(evidence, target)
        if decided_by and verdict == FAILS:
            rate = evidence.groups[decided_by].rate
            worst.setdefault(("target.group", decided_by), []).append((rate, (point, name)))
    for (kind, group), cases in sorted(worst.items(), key=lambda item: -max(r for r, _ in item[1]))[
        :_NAMED
    ]:
        rate, (point, name) = max(cases, key=lambda case: case[0])
        where = f"{preposition(grid)} {point_phrase(grid, point)}" if point.values else ""
        yield found(
            kind, group=group, rate=rate, name=name, where=where, more=len(cases) - 1, target=target
        )


def _cases(grid: Grid, standing: str) -> list[Case]:
    return [case for case in grid.cases if grid.standing(*case) == standing]


def _load(case: Case) -> float:
    point, allocator = case
    overload = point.overloads.get(allocator)
    return overload.load if overload else 0.0


def _among(grid: Grid, target: str) -> Finding:
    point, everyone = grid.points[0], grid.manifest.allocators
    standings = [
        found("target.standing", word=word, names=names)
        for word in _IN_ORDER
        if (names := [name for name in everyone if grid.standing(point, name) == word])
    ]
    return found("target.among", target=target, standings=standings)


def _across(grid: Grid, target: str) -> Iterator[Finding]:
    alike: dict[str, list[str]] = {}
    met: dict[str, list[str]] = {}
    for name in grid.manifest.allocators:
        places = _places(grid, name)
        clauses = [f"{word} {where}" for word, where in places.items()]
        joined = listed(clauses) if len(grid.manifest.vary) > 1 else "; ".join(clauses)
        alike.setdefault(joined, []).append(name)
        met.setdefault(places.get(MET, ""), []).append(name)
    if len(alike) > 1:
        others = met.pop("", [])
        clear = [found("target.met", names=names, where=where) for where, names in met.items()]
        kind = "target.summary" if met else "target.nowhere"
        yield found(kind, target=target, met=clear, others=others)
    for where, names in alike.items():
        kind = "target.each" if len(alike) > 1 else "target.across"
        yield found(kind, target=target, names=names, where=where)


def _places(grid: Grid, allocator: str) -> dict[str, str]:
    """Where it has each standing that it has anywhere."""
    places, total, is_total_said = {}, len(grid.points), False
    for word in _IN_ORDER:
        own = [point_phrase(grid, p) for p in grid.points if grid.standing(p, allocator) == word]
        if len(own) == total:
            places[word] = str(found("target.everywhere"))
        elif len(own) > _NAMED or (own and len(grid.manifest.vary) > 1):
            stated = None if is_total_said else total
            places[word] = str(found("target.count", count=len(own), total=stated))
            is_total_said = True
        elif own:
            places[word] = f"{preposition(grid)} {listed(own)}"
    return places
