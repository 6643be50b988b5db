"""Which allocator did better, in sentences that claim no more than the intervals allow."""

import math

from edgesim.report.experiment import ENERGY, RATE, Estimate, Experiment, Point, setting_text
from edgesim.report.wording import counted, listed, percent, quantity, shortened

_LEVEL = ("within noise", "identical")


def comparison_finding(point: Point) -> list[str]:
    ranking = point.ranking()
    if not ranking:
        return ["No task was counted in any run, so there is no violation rate to compare."]
    leader, *others = ranking
    if not others:
        return [f"{_lowest_rate(point, ranking)} It used {_energy(point, leader)} a run."]
    rates = [_lowest_rate(point, ranking), *_other_rates(point, leader, others)]
    return [" ".join(rates), " ".join(_energies(point, ranking))]


def front(point: Point) -> list[str]:
    """The allocator with the lowest violation rate, and those that cannot be told from it."""
    ranking = point.ranking()
    return [
        name
        for name in ranking
        if _same_rate(point, name, ranking[0])
        or point.difference(name, ranking[0], RATE).verdict in _LEVEL
    ]


def _same_rate(point: Point, one: str, other: str) -> bool:
    return point.estimate(one, RATE).mean == point.estimate(other, RATE).mean


def _names(allocators: list[str]) -> str:
    return listed(map(shortened, allocators), most=9)


def _rate(point: Point, allocator: str) -> str:
    return percent(point.estimate(allocator, RATE).mean)


def _energy(point: Point, allocator: str) -> str:
    return quantity(point.estimate(allocator, ENERGY).mean, "J")


def _interval(rate: Estimate) -> str:
    if rate.low == rate.high:
        return " in every replication"
    return f" (95% interval {percent(rate.low)} to {percent(rate.high)})" * rate.has_interval


def _lowest_rate(point: Point, ranking: list[str]) -> str:
    tied = [name for name in ranking if _same_rate(point, name, ranking[0])]
    rate = point.estimate(ranking[0], RATE)
    if rate.mean == 0:
        limit = max(point.estimate(name, RATE).upper_limit for name in tied)
        caution = f", though the true rate could be as high as {percent(limit)}"
        return f"No deadline was missed under {_names(tied)}{caution * (not math.isnan(limit))}."
    figure = f"{percent(rate.mean)} of tasks{_interval(rate)}"
    if len(tied) == len(ranking):
        return f"Under {_names(tied)}{' alike' * (len(tied) > 1)}, {figure} missed their deadline."
    return f"The fewest deadlines were missed under {_names(tied)}: {figure}."


def _other_rates(point: Point, leader: str, others: list[str]) -> list[str]:
    behind = [name for name in others if not _same_rate(point, name, leader)]
    verdicts = {name: point.difference(name, leader, RATE).verdict for name in behind}
    close = [name for name in behind if verdicts[name] in _LEVEL]
    worse = [name for name in behind if verdicts[name] == "higher"]
    unsure = [name for name in behind if name not in close + worse]
    sentences = []
    if close:
        sentences.append(f"The gap to {_with_rates(point, close)} is within noise.")
    if worse:
        sentences.append(f"More were missed, beyond noise, under {_with_rates(point, worse)}.")
    if unsure:
        sentences.append(
            f"More were missed under {_with_rates(point, unsure)}, "
            "but too few replications pair up to tell that from noise."
        )
    return sentences


def _with_rates(point: Point, ranked: list[str]) -> str:
    if len(ranked) <= 3:
        return listed(f"{shortened(name)} ({_rate(point, name)})" for name in ranked)
    return f"{_names(ranked)} (from {_rate(point, ranked[0])} to {_rate(point, ranked[-1])})"


def _energies(point: Point, ranking: list[str]) -> list[str]:
    def joules(name: str) -> float:
        return point.estimate(name, ENERGY).mean

    leaders = sorted(front(point), key=joules)
    best, cheapest = leaders[0], min(ranking, key=joules)
    cost = f"{_energy(point, best)} a run, at a violation rate of {_rate(point, best)}"
    if len(leaders) > 1:
        among = "them" if len(leaders) == len(ranking) else _names(leaders)
        sentences = [f"Among {among}, {shortened(best)} used the least energy: {cost}."]
    else:
        lowest = "the lowest too: " * (joules(cheapest) == joules(best))
        sentences = [f"Energy under {shortened(best)} was {lowest}{cost}."]
    rivals = leaders[1:] if len(leaders) > 1 else [n for n in ranking if joules(n) > joules(best)]
    verdicts = {name: point.difference(name, best, ENERGY).verdict for name in rivals}
    if same := [name for name in rivals if _energy(point, name) == _energy(point, best)]:
        sentences.append(f"To three digits, it was the same under {_names(same)}.")
    if close := [name for name in rivals if verdicts[name] in _LEVEL and name not in same]:
        sentences.append(f"The energy gap to {_names(close)} is within noise.")
    if _energy(point, cheapest) != _energy(point, best):
        noise = point.difference(cheapest, best, ENERGY).verdict in _LEVEL
        sentences.append(
            f"Under {shortened(cheapest)} it was lower, {_energy(point, cheapest)}"
            f"{' (a gap within noise)' * noise}, but {_rate(point, cheapest)} of tasks missed "
            "their deadline."
        )
    return sentences


def twins(point: Point) -> str:
    """Says which allocators hide one another in the plots."""
    alike: dict[tuple[str, str], list[str]] = {}
    for name in point.ranking():
        alike.setdefault((_rate(point, name), _energy(point, name)), []).append(name)
    sets = "; ".join(_names(names) for names in alike.values() if len(names) > 1)
    return sets and (
        "These have the same violation rate and energy to three digits, "
        f"so they overlap in the plots: {sets}."
    )


def sweep_finding(experiment: Experiment) -> list[str]:
    points = [point for point in experiment.points if point.ranking()]
    if not points:
        return ["No task was counted in any run, so there is no violation rate to compare."]
    cases = [(p.estimate(name, RATE).mean, p, name) for p in points for name in p.ranking()]
    keys = listed(map(shortened, experiment.manifest.vary))
    over = f"Over {counted(len(points), 'setting')} of {keys}"
    (low, easy, best), (high, hard, worst) = (f(cases, key=lambda c: c[0]) for f in (min, max))
    if low == high:
        rate = f"the violation rate stayed at {percent(high)}" if high else "no deadline was missed"
        return [f"{over}, {rate}.", _sweep_energy(experiment, cases)]
    several = len(experiment.manifest.allocators) > 1

    alone = sum(rate == low for rate, _, _ in cases) == 1
    where = f" ({_case(experiment, easy, best)})" * alone
    opening = (
        f"{over}, the violation rate ran from {percent(low)}{where} "
        f"to {percent(high)} ({_case(experiment, hard, worst)})."
    )
    return [opening, _leaders(experiment, points) * several, _sweep_energy(experiment, cases)]


def _case(experiment: Experiment, point: Point, allocator: str) -> str:
    several = len(experiment.manifest.allocators) > 1
    return f"{shortened(allocator)} " * several + f"at {_short(experiment, point)}"


def _sweep_energy(experiment: Experiment, cases: list[tuple[float, Point, str]]) -> str:
    ranked = sorted(cases, key=lambda case: case[1].estimate(case[2], ENERGY).mean)
    least, most = (
        f"{_energy(point, name)} ({_case(experiment, point, name)}, {percent(rate)} violations)"
        for rate, point, name in (ranked[0], ranked[-1])
    )
    if least == most:
        return f"A run used {least}."
    return f"The energy of a run went from {least} to {most}."


def _short(experiment: Experiment, point: Point) -> str:
    if len(point.values) > 1:
        return point.name
    return ", ".join(setting_text(experiment.manifest, *item) for item in point.values.items())


def _leaders(experiment: Experiment, points: list[Point]) -> str:
    settings: dict[str, list[str]] = {}
    for point in points:
        settings.setdefault(_lead(point), []).append(_short(experiment, point))
    sentences = []
    for finding, own in settings.items():
        where = counted(len(own), "setting")
        if len(own) == len(points) > 1:
            where = "every setting"
        elif len(own) <= 5 and len(experiment.manifest.vary) == 1:
            where = listed(own)
        sentences.append(f"At {where}, {finding}.")
    return " ".join(sentences)


def _lead(point: Point) -> str:
    leader, *others = point.ranking()
    if not others:
        return "only one allocator has results"
    if len(front(point)) > 1:
        return "the lowest violation rates were equal or within noise of each other"
    if all(point.difference(name, leader, RATE).verdict == "higher" for name in others):
        return f"{shortened(leader)} missed the fewest deadlines, beyond noise"
    return f"{shortened(leader)} missed the fewest, with too few replications to rule out noise"
