"""The catalogue of figures: what each one is, how runs are pooled into it, and when to show it.

A figure is a number of summary.json under its flat name, such as `latency_p95`. One that is not
listed here is a plain mean that cannot be negative, and is saved but not shown.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

RATE, ROUNDS, UPDATES = "violation_rate", "rounds_on_time_rate", "rounds_update_rate"
ENERGY, OVER_BOUND, P95, P99 = "energy_total", "energy_over_bound", "latency_p95", "latency_p99"
MEC_ENERGY, HINDSIGHT = "mec_energy", "hindsight_ratio"  # of a run with the bound
ACCURACY, TARGET_ACCURACY = "bcfl_learning_accuracy", "bcfl_learning_target_accuracy"
TIME_TO_TARGET = "bcfl_learning_time_to_target"
ENERGY_TO_TARGET = "bcfl_learning_energy_to_target"
FORGED = "bcfl_forged"
TO_TARGET = (TIME_TO_TARGET, ENERGY_TO_TARGET)
DIGEST = "tasks_digest"  # no figure, but it goes with them to tell which runs had the same tasks
STAGES = ("upload", "forward", "compute", "return", "downlink", "device", "delay")  # of a latency

COMPARISON, SWEEP = "compare", "sweep"  # the kinds of experiment
_BOTH = (COMPARISON, SWEEP)
_MEMBER = "{}"  # in the names of a family of figures, any one stage, group and so on


class Ratio(NamedTuple):
    """The figures whose sums over the runs are divided."""

    numerator: str
    denominator: str


class Trials(NamedTuple):
    """What a rate is seen over, which bounds how narrow its interval can be."""

    noun: str
    counted_by: str  # the figure that says how many can be independent
    # Runs with the same tasks that agree in these left nothing to chance that bears on the rate.
    settled_by: tuple[str, ...]


@dataclass(frozen=True)
class Measure:
    """One figure, or with "{}" in its names a family of them."""

    name: str
    title: str = ""  # without one, it is not shown
    unit: str = ""  # SI, or "%" for a fraction
    brief: str = ""  # its head in a terminal; without one, it is not shown there
    digits: int = 3  # significant ones
    meaning: str = ""  # a sentence for the key of a table, or the caption of a plot
    better: Literal["lower", "higher", ""] = ""

    ratio: Ratio | None = None  # without one, runs are pooled by their mean
    trials: Trials | None = None
    least: float = 0.0
    most: float | str = math.inf  # or the figure that it cannot exceed
    censored: bool = False  # the runs that lack it are the worst, so the others' mean would flatter
    is_cost: bool = False  # an energy, which can be lowered by giving up SERVICE

    tables: tuple[str, ...] = ()  # the kinds of experiment whose main table has it
    needs: str = ""  # the figure whose presence makes it worth showing, if not its own
    echoes: str = ""  # a figure beside which it says nothing while the two are equal
    usual: float | None = None  # a value that, if every setting has it, takes only a sentence


_OF_TASKS = ("totals_violations", "totals_latency", "totals_mec_energy")
_OF_ROUNDS = ("bcfl_on_time", "totals_updates", "totals_round_time", "energy_bcfl_comp")


def of_group(group: str, figure: str) -> str:
    """The name of one group's own figure."""
    return f"groups_{group}_{figure}"


def group_rated_by(figure: str) -> str | None:
    """The group, if this is one's violation rate."""
    found = re.fullmatch(of_group("(.+)", RATE), figure, re.DOTALL)
    return found[1] if found else None


def _energy(name: str, title: str = "", **more: Any) -> Measure:
    meaning = "Energy is for one run, on average; dropping tasks or rounds saves energy."
    return replace(Measure(name, title, "J", meaning=meaning, better="lower", is_cost=True), **more)


def _time(name: str, title: str, **more: Any) -> Measure:
    return replace(Measure(name, title, "s", better="lower"), **more)


def _latency(name: str, title: str, **more: Any) -> Measure:
    meaning = (
        "Latency is of the tasks that finished, and a percentile is the mean of the runs' own."
    )
    return _time(name, title, meaning=meaning, **more)


# In the order in which they are shown. Families come last, as the first match counts.
_CATALOGUE = (
    Measure(
        RATE,
        "Violation rate",
        "%",
        brief="violations",
        better="lower",
        ratio=Ratio("totals_violations", "tasks"),
        trials=Trials("tasks", "tasks", _OF_TASKS),
        most=1,
        tables=_BOTH,
    ),
    _energy(ENERGY, "Total energy", brief="energy", digits=4, tables=_BOTH),
    # Whose energy it is matters once tasks have a choice of place.
    _energy(
        "energy_of_devices", "Devices' energy", tables=(COMPARISON,), needs="handovers_devices"
    ),
    _energy(
        "energy_of_operator", "Operator's energy", tables=(COMPARISON,), needs="handovers_devices"
    ),
    _energy(
        OVER_BOUND,
        "Energy over bound",
        unit="",
        brief="over bound",
        meaning="“Over bound” compares the energy spent on tasks with the least that could have "
        "served those that met their deadline: 1 is ideal, and 2 is twice that.",
        ratio=Ratio("totals_mec_energy", "totals_energy_bound"),
        least=1,
        tables=(COMPARISON,),
    ),
    _energy(MEC_ENERGY, "MEC energy", tables=(COMPARISON,)),
    _energy(
        HINDSIGHT,
        "MEC energy over hindsight bound",
        unit="",
        brief="over hindsight",
        meaning="“Over hindsight” compares the energy spent on tasks with a bound that no schedule "
        "can beat, given the same tasks and servers and as few violations.",
        ratio=Ratio("totals_mec_energy", "hindsight_energy"),
        least=1,
        tables=_BOTH,
    ),
    _latency(
        "latency_mean",
        "Mean latency",
        ratio=Ratio("totals_latency", "totals_finished"),
        tables=(COMPARISON,),
    ),
    _latency("latency_p50", "Median latency", brief="p50"),
    _latency(P95, "95th percentile latency", brief="p95", tables=_BOTH),
    _latency(P99, "99th percentile latency", brief="p99"),
    Measure(
        ROUNDS,
        "BCFL rounds on time",
        "%",
        brief="rounds on time",
        better="higher",
        ratio=Ratio("bcfl_on_time", "bcfl_rounds"),
        trials=Trials("rounds", "bcfl_rounds", _OF_ROUNDS),
        most=1,
        tables=_BOTH,
        usual=1,
    ),
    Measure(
        UPDATES,
        "Updates in blocks",
        "%",
        better="higher",
        ratio=Ratio("totals_updates", "totals_possible_updates"),
        trials=Trials("updates", "bcfl_rounds", _OF_ROUNDS),  # a round's can be lost together
        most=1,
        tables=_BOTH,
        echoes=ROUNDS,
    ),
    Measure(
        ACCURACY,
        "Final accuracy",
        "%",
        "accuracy",
        better="higher",
        most=1,
        censored=True,
        tables=_BOTH,
    ),
    # That no run reached the target is a finding too.
    _time(
        TIME_TO_TARGET,
        "Time to target accuracy",
        brief="time to accuracy",
        censored=True,
        tables=_BOTH,
        needs=TARGET_ACCURACY,
    ),
    _energy(
        ENERGY_TO_TARGET,
        "BCFL energy to target accuracy",
        brief="energy to accuracy",
        censored=True,
        tables=_BOTH,
        needs=TARGET_ACCURACY,
    ),
    Measure(
        FORGED,
        "Forged blocks",
        brief="forged",
        meaning="Forged blocks are those that were committed in one run, on average.",
        better="lower",
        most="bcfl_rounds",
        tables=_BOTH,
    ),
    Measure(TARGET_ACCURACY, unit="%", most=1),
    Measure("bcfl_committed", most="bcfl_rounds"),
    Measure("bcfl_on_time", most="bcfl_rounds"),
    Measure("rounds_mean_time", unit="s", ratio=Ratio("totals_round_time", "bcfl_committed")),
    _energy("hindsight_energy"),
    _energy("energy_{}"),
    Measure("stages_{}", unit="s", ratio=Ratio("totals_{}_time", "totals_finished")),
    Measure(
        of_group("{}", RATE),
        unit="%",
        better="lower",
        ratio=Ratio("totals_groups_{}_violations", "groups_{}_tasks"),
        trials=Trials("tasks", "groups_{}_tasks", _OF_TASKS),
        most=1,
    ),
    Measure(of_group("{}", "target"), unit="%", most=1),
    _latency(
        of_group("{}", "latency_mean"),
        "",
        ratio=Ratio("totals_groups_{}_latency", "totals_groups_{}_finished"),
    ),
    *(_latency(of_group("{}", name), "") for name in ("latency_p50", P95, P99)),
)
_BY_NAME = {entry.name: entry for entry in _CATALOGUE}
_FAMILIES = {
    re.compile(entry.name.replace(_MEMBER, "(.+)"), re.DOTALL): entry
    for entry in _CATALOGUE
    if _MEMBER in entry.name
}

MEASURES = {  # those that are shown, without the families
    entry.name: entry for entry in _CATALOGUE if entry.title and _MEMBER not in entry.name
}
SERVICE = (RATE, ROUNDS, UPDATES)  # what can be given up to save energy


def measure(name: str, metrics: Collection[str] = ()) -> Measure:
    """Any figure's. Of `metrics`, the user's own figures, nothing is known but their names."""
    if name in metrics:
        return Measure(name, title=name, brief=name, digits=4, least=-math.inf, tables=_BOTH)
    return _BY_NAME.get(name) or _of_family(name) or Measure(name)


def named(names: Iterable[str], metrics: Collection[str] = ()) -> list[Measure]:
    return [measure(name, metrics) for name in names]


def to_show(figures: Iterable[str], metrics: Collection[str]) -> list[Measure]:
    """MEASURES, then the members of titled families among these figures, then the `metrics`."""
    others = [name for name in figures if name not in metrics and name not in MEASURES]
    members = [member for member in named(others) if member.title]
    return [*MEASURES.values(), *members, *named(metrics, metrics)]


def loss(rate: str, gap: float) -> float:
    """A difference in one of SERVICE, with the sign that makes worse positive."""
    return gap if MEASURES[rate].better == "lower" else -gap


def given_up(gaps: Mapping[str, float]) -> list[str]:
    """The rates in which an allocator did worse than another, from its own minus the other's."""
    return [rate for rate in SERVICE if loss(rate, gaps[rate]) > 0]


def noun(rate: str) -> str:
    """What is lost where one of SERVICE is worse: tasks, rounds or updates."""
    trials = MEASURES[rate].trials
    assert trials
    return trials.noun


def _of_family(name: str) -> Measure | None:
    for pattern, family in _FAMILIES.items():
        if found := pattern.fullmatch(name):
            return _member(family, found[1])
    return None


def _member(family: Measure, member: str) -> Measure:
    def own(text: str) -> str:
        return text.replace(_MEMBER, member)

    ratio, trials = family.ratio, family.trials
    return replace(
        family,
        name=own(family.name),
        title=own(family.title),
        brief=own(family.brief),
        ratio=ratio and Ratio(*map(own, ratio)),
        trials=trials and trials._replace(counted_by=own(trials.counted_by)),
    )
