"""Who did better at one setting. No finding claims more than the intervals allow."""

import math
from collections.abc import Iterator, Mapping

from edgesim.report.findings.finding import Finding, found, told
from edgesim.results.grid import LEVEL, Grid, Point
from edgesim.results.measures import ACCURACY, ENERGY, FORGED, RATE, ROUNDS, SERVICE, UPDATES, noun
from edgesim.wording import listed, percent, quantity, shortened

_LEARNT_LESS = 0.05  # of accuracy


def notices(grid: Grid) -> Iterator[Finding]:
    manifest = grid.manifest
    if failed := manifest.failed:
        names = list(dict.fromkeys(run.allocator for run in failed))
        yield found("notice.failed", failed=len(failed), planned=grid.planned, names=names)
    if manifest.replications == 1:
        yield found("notice.one_replication")
    if not manifest.pooled:
        yield from (found("notice.old"), found("notice.old_tables"))
    yield from dominance(grid.points)
    yield from _spoilt_learning(grid.points)
    yield from (found("notice.saved", text=text) for text in manifest.cautions)


def dominance(points: list[Point]) -> Iterator[Finding]:
    """If a few replications carry one of the main figures."""
    names = (name for point in points for name in point.allocators if point.is_dominated(name))
    if lopsided := list(dict.fromkeys(names)):
        yield found("notice.dominated", names=lopsided)


def _spoilt_learning(points: list[Point]) -> Iterator[Finding]:
    """The scheme that does best by the tasks may be the one whose model is worthless."""
    cases = [(point, name) for point in points for name in point.allocators]
    if forged := [name for point, name in cases if point.estimate(name, FORGED).mean > 0]:
        yield found("notice.forged", names=list(dict.fromkeys(forged)))
    gaps = [
        (high - low, {"low": low, "worst": worst, "high": high, "best": best})
        for point, worst in cases
        for best in point.allocators
        if (low := point.estimate(worst, ACCURACY).mean) + _LEARNT_LESS
        < (high := point.estimate(best, ACCURACY).mean)
        and point.difference(worst, best, ACCURACY).verdict not in LEVEL
    ]
    if gaps:
        yield found("notice.learnt", **max(gaps, key=lambda gap: gap[0])[1])


def service(rates: Mapping[str, float]) -> list[Finding]:
    """The violation rate, and then any BCFL work that was lost."""
    tasks = "part.no_tasks" if math.isnan(rates[RATE]) else "part.tasks"
    lost = [ROUNDS] if rates[ROUNDS] < 1 else []
    if rates[UPDATES] < 1 and rates[UPDATES] != rates[ROUNDS]:  # else they only echo the rounds
        lost.append(UPDATES)
    return [
        found(tasks, rate=rates[RATE]),
        *(found(f"part.{noun(r)}", rate=rates[r]) for r in lost),
    ]


def served(point: Point, name: str) -> list[Finding]:
    """`service` for an allocator or a scheme."""
    idle = any(_lacks_rounds(point, name, other) for other in point.allocators)
    return service(point.service(name)) + ([found("part.no_rounds")] if idle else [])


def bcfl_lost(point: Point, name: str) -> list[str]:
    return list(map(str, served(point, name)[1:]))


def _lacks_rounds(point: Point, name: str, other: str) -> bool:
    """A scheme may switch BCFL off, and so save its energy."""
    return bool(point.estimate(other, ROUNDS)) and not point.estimate(name, ROUNDS)


def price(point: Point, name: str, other: str) -> list[Finding]:
    """The ways in which it served worse than the other."""
    clauses = [
        found(
            f"price.{noun(rate)}",
            own=point.estimate(name, rate).mean,
            other=point.estimate(other, rate).mean,
            level=point.difference(name, other, rate).verdict in LEVEL,
        )
        for rate in point.losses(name, other)
    ]
    return clauses + ([found("price.no_rounds")] if _lacks_rounds(point, name, other) else [])


def trade(point: Point, one: str, other: str) -> list[Finding]:
    """What the one of the two that used less energy gave up for it, if anything."""
    thrifty, rival = point.thriftier_first(one, other)
    gap, paid = point.difference(thrifty, rival, ENERGY), price(point, thrifty, rival)
    if not (paid and gap.mean < 0) or gap.verdict in LEVEL:
        return []
    return [found("energy.trade", name=thrifty, rival=rival, price=paid)]


def violations(point: Point) -> Iterator[Finding]:
    """Who missed the fewest deadlines, and who cannot be told from them."""
    if not (ranking := point.ranking()):
        yield found("rate.uncounted")
        return
    best = point.estimate(ranking[0], RATE)
    tied = [name for name in ranking if point.estimate(name, RATE).mean == best.mean]
    gaps = {name: point.difference(name, tied[0], RATE).verdict for name in ranking[len(tied) :]}
    close = [name for name, verdict in gaps.items() if verdict in LEVEL]
    worse = [name for name, verdict in gaps.items() if verdict == "higher"]
    unsure = [name for name in gaps if name not in close + worse]
    spread = "part.exact" if best.low == best.high else "part.interval"
    yield found(
        "rate.zero" if best.mean == 0 else "rate.lowest" if gaps else "rate.alike",
        names=tied,
        several=len(tied) > 1,
        rate=best.mean,
        interval=best.has_interval and found(spread, low=best.low, high=best.high),
        limit=max(point.estimate(name, RATE).upper_limit for name in tied),
        close=_with_rates(point, close),
        unsure=_with_rates(point, unsure),
    )
    if worse:
        yield found("rate.worse", worse=_with_rates(point, worse))


def _with_rates(point: Point, ranked: list[str]) -> list[Finding]:
    rates = [point.estimate(name, RATE).mean for name in ranked]
    if len(ranked) > 3:
        return [found("part.span", names=ranked, low=rates[0], high=rates[-1])]
    return [found("part.rated", name=n, rate=rate) for n, rate in zip(ranked, rates, strict=True)]


def energy(point: Point, what: str) -> Iterator[Finding]:
    """Who used the least energy of those that served best, and what the thriftier gave up."""
    contenders = point.allocators
    for rate in SERVICE:
        contenders = point.front(contenders, rate)
    least = min(contenders, key=lambda name: _joules(point, name))
    same = [name for name in contenders if _shown(point, name) == _shown(point, least)]
    best = same[0]
    others = [name for name in point.allocators if _shown(point, name) != _shown(point, best)]
    cheaper = [name for name in others if _joules(point, name) < _joules(point, best)]
    dearer = [name for name in others if name not in cheaper]
    alike = len({told(served(point, name)) for name in same}) == 1
    everyone = contenders == point.allocators
    yield found(
        "energy.of_best" if same == contenders else "energy.least",
        among=found("energy.all", noun=what) if everyone else _names(contenders),
        names=same,
        tied=len(same) > 1,
        lowest=len(same) == 1 and dearer and not cheaper,
        joules=_joules(point, best),
        service=alike and served(point, best),
        each=not alike and [found("part.had", name=n, service=served(point, n)) for n in same],
        gaps=list(_unproven_gaps(point, dearer, best)),
    )
    if rivals := [name for name in dearer if trade(point, best, name)]:
        yield from trade(point, best, max(rivals, key=lambda name: len(price(point, best, name))))
    yield from (_saving(point, name, best) for name in cheaper)


def _unproven_gaps(point: Point, names: list[str], best: str) -> Iterator[Finding]:
    for verdict in "within noise", "within tolerance":
        if close := [n for n in names if point.difference(n, best, ENERGY).verdict == verdict]:
            yield found("energy.gap", names=close, verdict=verdict)


def _saving(point: Point, name: str, best: str) -> Finding:
    verdict, paid = point.difference(name, best, ENERGY).verdict, price(point, name, best)
    return found(
        "energy.saving",
        name=name,
        joules=_joules(point, name),
        level=verdict in LEVEL and verdict,
        price=paid,
        service=not paid and served(point, name),
    )


def twins(point: Point) -> Iterator[Finding]:
    """Those that hide one another in the plots."""
    alike: dict[tuple[str, str], list[str]] = {}
    for name in point.ranking():
        rate = percent(point.estimate(name, RATE).mean)
        alike.setdefault((rate, _shown(point, name)), []).append(name)
    if sets := [_names(names) for names in alike.values() if len(names) > 1]:
        yield found("rate.twins", sets=sets)


def _joules(point: Point, name: str) -> float:
    return point.estimate(name, ENERGY).mean


def _shown(point: Point, name: str) -> str:
    return quantity(_joules(point, name), "J")


def _names(names: list[str]) -> str:
    return listed(map(shortened, names), most=9)
