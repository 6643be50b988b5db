"""What changed across a sweep. No finding claims more than the intervals allow."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from edgesim.report.findings.finding import Finding, found
from edgesim.report.findings.of_comparisons import served
from edgesim.report.grid_labels import (
    case_phrase,
    move_text,
    point_phrase,
    preposition,
    setting_text,
    settings_text,
)
from edgesim.results import measures
from edgesim.results.estimates import is_numeric
from edgesim.results.grid import CLEAR, LEVEL, Case, Estimate, Grid, Move, Point
from edgesim.results.measures import ENERGY, RATE, ROUNDS
from edgesim.wording import counted, listed, percent, quantity, shortened

_MOST_NAMED = 5  # values of one key in a sentence


def violations(grid: Grid) -> Iterator[Finding]:
    rates = [point.estimate(name, RATE).mean for point, name in _ranked(grid, RATE)]
    if not rates:
        yield found("rate.uncounted")
    elif not rates[-1]:
        yield found("rate.zero_everywhere")
    elif percent(rates[0]) == percent(rates[-1]):
        yield found("rate.flat", rate=rates[-1])
    else:
        yield found("rate.range", extent=_extent(grid, RATE, percent))


def leaders(grid: Grid) -> Iterator[Finding]:
    """Who missed the fewest deadlines, setting by setting."""
    missed = any(point.estimate(name, RATE).mean > 0 for point, name in grid.cases)
    if len(grid.manifest.allocators) == 1 or not missed:
        return
    settings: dict[str, list[Point]] = {}
    for point in filter(Point.ranking, grid.points):
        settings.setdefault(str(_lead(grid, point)), []).append(point)
    for points in settings.values():
        where = f"at {counted(len(points), 'setting')}"
        if len(points) == len(grid.points) > 1:
            where = str(found("target.everywhere"))
        elif len(points) <= (_MOST_NAMED if len(grid.manifest.vary) == 1 else 1):
            where = f"{preposition(grid)} {listed(point_phrase(grid, p) for p in points)}"
        yield found("rate.leader", where=where, lead=_lead(grid, points[0]))


def _lead(grid: Grid, point: Point) -> Finding:
    leader, *others = point.ranking()
    front = point.front(point.allocators, RATE)
    if len(front) > len(others):
        return found("rate.level" if others else "rate.lone", noun=grid.manifest.noun)
    if len(front) > 1:
        return found("rate.shared", names=front)
    clear = all(point.difference(name, leader, RATE).verdict == "higher" for name in others)
    return found("rate.clear" if clear else "rate.unproven", name=leader)


def effects(grid: Grid, key: str) -> Iterator[Finding]:
    """What a key's paired differences say of violations and of energy."""
    if grid.manifest.replications == 1 or not (moves := grid.moves(key)):
        return
    values = grid.manifest.vary[key]
    first, second, *more = (setting_text(grid.manifest, key, value) for value in values)
    yield found(
        "step.raising" if is_numeric(values) else "step.changing",
        key=key,
        first=first,
        other=found("step.another") if more else second,
        count=len(moves) > 1 and len(moves),
        rate=_tally([move.of(RATE) for move in moves]),
        energy=grid.has(ENERGY) and _tally([move.of(ENERGY) for move in moves]),
    )
    if clear := [move for move in moves if move.of(RATE).verdict in CLEAR]:
        yield _largest(grid, max(clear, key=lambda m: abs(m.of(RATE).mean)), len(moves) > 1)


def _tally(gaps: list[Estimate]) -> list[Finding]:
    kinds = dict.fromkeys(LEVEL, "level") | {word: word for word in (*CLEAR, "identical")}
    counts = Counter(f"step.{kinds.get(gap.verdict, 'unknown')}" for gap in gaps)
    if len(counts) == 1:
        return [found(*counts, always=len(gaps) > 1)]
    return [found(kind, count=count) for kind, count in counts.most_common()]


def _largest(grid: Grid, move: Move, several: bool) -> Finding:
    gap = move.of(RATE)
    least, most = sorted(abs(100 * limit) for limit in (gap.low, gap.high))
    held = {key: value for key, value in move.after.values.items() if key != move.key}
    return found(
        "step.largest",
        way=found(f"step.{gap.verdict}"),
        several=several,
        ends=move_text(grid, move),
        name=len(grid.manifest.allocators) > 1 and move.allocator,
        others=settings_text(grid.manifest, held, " and "),
        points=abs(100 * gap.mean),
        least=least,
        most=most,
    )


def rounds(grid: Grid) -> Iterator[Finding]:
    cases = _ranked(grid, ROUNDS)
    if short := [(point, name) for point, name in cases if point.estimate(name, ROUNDS).mean < 1]:
        (point, name), names = short[0], list(dict.fromkeys(name for _, name in short))
        rate = point.estimate(name, ROUNDS).mean
        yield found("rounds.worst", names=names, rate=rate, where=case_phrase(grid, point, name))
    elif cases:
        yield found("rounds.every")


def energy(grid: Grid) -> Iterator[Finding]:
    if not grid.has(ENERGY):
        return
    ranked = _ranked(grid, ENERGY)
    joules = [point.estimate(name, ENERGY).mean for point, name in ranked]
    shown = [quantity(value, "J") for value in joules]
    least, most = (
        found(
            "energy.end",
            joules=joules[end],
            where=case_phrase(grid, *ranked[end]),
            service=served(*ranked[end]),
            tied=shown.count(shown[end]) > 1,
        )
        for end in (0, -1)
    )
    extent = least if shown[0] == shown[-1] else found("part.range", least=least, most=most)
    yield found("energy.range", extent=extent)


def learning(grid: Grid) -> Iterator[Finding]:
    """The time and energy to the target accuracy; for a comparison too."""
    target, time = measures.TARGET_ACCURACY, measures.TIME_TO_TARGET
    if not (learners := _ranked(grid, target)):
        return
    goals = {percent(point.estimate(name, target).mean) for point, name in learners}
    goal = len(goals) == 1 and min(goals)
    if not (reached := _ranked(grid, time)):
        some = any(point.estimate(name, time).replications for point, name in learners)
        yield found("learning.some" if some else "learning.none", goal=goal)
        return
    seconds, joules = (partial(quantity, unit=unit) for unit in "sJ")
    yield found("learning.time", goal=goal, extent=_extent(grid, time, seconds))
    if grid.has(measures.ENERGY_TO_TARGET):
        yield found("learning.energy", extent=_extent(grid, measures.ENERGY_TO_TARGET, joules))
    if short := len(learners) - len(reached):
        yield found("learning.short", short=short, cases=len(learners))


def _ranked(grid: Grid, figure: str) -> list[Case]:
    """The cases that have the figure, from its lowest value up."""
    known = [(point, name) for point, name in grid.cases if point.estimate(name, figure)]
    return sorted(known, key=lambda case: case[0].estimate(case[1], figure).mean)


def _extent(grid: Grid, figure: str, text: Callable[[float], str]) -> Finding | str:
    """As in "from 1 s (at 20 GHz) to 2 s (at 10 GHz)". A tie is not put down to one setting."""
    cases: dict[str, list[str]] = {}
    for point, name in _ranked(grid, figure):
        where = case_phrase(grid, point, name) if point.values else shortened(name)
        cases.setdefault(text(point.estimate(name, figure).mean), []).append(where)
    if [len(own) for own in cases.values()] == [len(grid.cases)]:
        return next(iter(cases))
    first, *rest = (
        found("part.extreme", value=value, where=own[0], tied=len(own) > 1)
        for value, own in cases.items()
    )
    return found("part.range", least=first, most=rest[-1]) if rest else first
