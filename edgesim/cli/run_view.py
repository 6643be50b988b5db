"""A run's summary as the terminal shows it."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from edgesim.cli.terminal import console, number, paragraph, percent, print_table, say, spaced
from edgesim.report.findings.finding import told
from edgesim.report.findings.power_models import facts
from edgesim.wording import MANY_JOULES, PLACES, printable, quantity

if TYPE_CHECKING:
    from edgesim.results import Result

_ENERGY_PARTS = {
    "mec_comm": "MEC sending",
    "mec_comp": "MEC computing",
    "bcfl_comm": "BCFL sending",
    "bcfl_comp": "BCFL computing",
    "idle": "idle",
}
_USED = {
    "band": "band",
    "cpu": "CPU",
    "cloud": "cloud",
    "downlink": "downlink",
    "fullest_link": "fullest link",
}
_LABEL_WIDTH = 12
_MOST_PROCESSORS = 6


def print_run(summary: Mapping[str, Any]) -> None:
    """A heading, then a line for each topic."""
    policy = summary["allocator"]
    if summary["placement"] != "home":
        policy += f" with {summary['placement']} placement"
    say(printable(f"{summary['scenario']} under {policy}, seed {summary['seed']}"), "bold")
    say()
    room = console().width - _LABEL_WIDTH
    for label, phrases in _topics(summary):
        for i, line in enumerate(_lines(phrases, room)):
            say(f"{'' if i else label:{_LABEL_WIDTH}}{printable(line)}")
    if len(summary["groups"]) > 1 or "measured" in summary or _has_targets(summary):
        _print_tables(summary)


def _has_targets(summary: Mapping[str, Any]) -> bool:
    return any(own["target"] for own in summary["groups"].values())


def _print_tables(document: Mapping[str, Any]) -> None:
    from edgesim.report.findings import of_measurements, of_targets
    from edgesim.report.tables.group_tables import groups_of_run, measured_table
    from edgesim.results.schemas import Summary

    summary = Summary.model_validate(document)
    for table, findings in (
        (groups_of_run(summary), of_targets.of_run(summary)),
        (measured_table(summary), of_measurements.findings(summary)),
    ):
        if table:
            say()
            print_table(table)
        if text := told(findings):
            say()
            paragraph(text)


def print_what_if(result: "Result", asked: bool) -> None:
    """What the replays found; or how to get them, unless the user has `asked` either way."""
    from edgesim.report.findings import of_replays
    from edgesim.results.replays import are_noise, replays_in

    text = ""
    if result.what_if is not None:
        replays = replays_in(result.what_if, result.summary["tasks"])
        if not are_noise(replays):
            text = told([*of_replays.remedies(replays), *of_replays.cost_of_bcfl(replays)])
        elif asked:
            text = told(of_replays.remedies(replays))
    elif result.summary["violation_rate"] and not asked:
        text = "To see which resource would have helped, run it again with --what-if."
    if text:
        say()
        paragraph(text)


def _topics(summary: Mapping[str, Any]) -> Iterator[tuple[str, list[str]]]:
    outcomes = _counts({name: summary[name] for name in ("on_time", "late", "dropped", "rejected")})
    yield "tasks", [f"{summary['tasks']:,} in all", *outcomes]
    yield "violations", [_violations(summary)]
    yield "causes", _counts(summary["causes"])
    latency = [
        f"{k} {number(value)} s" for k, value in summary["latency"].items() if value is not None
    ]
    yield "latency", latency and [*latency, "of finished tasks"]
    yield from _ways(summary)
    yield from _energy(summary)
    if own := summary.get("batteries"):
        first = f" (the first at {number(own['first_ran_out'])} s)" if own["ran_out"] else ""
        ran_out = f"{own['ran_out']:,} of {own['devices']:,} ran out{first}"
        yield "batteries", [ran_out, f"{percent(own['charge'])} full at the end on average"]
    for place, kind in enumerate(summary["processors"][:_MOST_PROCESSORS]):
        yield "" if place else "processor", facts(kind)
    if (bcfl := summary["bcfl"]) and bcfl.get("rounds"):
        ended = [f"{bcfl['committed']:,} committed", f"{bcfl['on_time']:,} on time"]
        updates, possible = (summary["totals"][key] for key in ("updates", "possible_updates"))
        if updates < bcfl["committed"] * bcfl.get("participants", bcfl["servers"]):
            ended.append(f"{updates:,} of {possible:,} updates in blocks")
        ended += [f"{bcfl[key]:,} {key}" for key in ("forged", "forks") if key in bcfl]
        yield "BCFL rounds", [f"{bcfl['rounds']:,} in all", *ended]
        yield "learning", _learning(bcfl.get("learning") or {})
    solver = summary["solver"]
    trouble = _counts({name: solver[name] for name in ("infeasible", "unconverged")})
    yield "epochs", [f"{solver['epochs']:,} in all", *trouble]


def _energy(summary: Mapping[str, Any]) -> Iterator[tuple[str, list[str]]]:
    energy, unmodelled = summary["energy"], summary["unmodelled"]
    if unmodelled and not energy["total"]:
        yield "energy", ["not modelled"]
        return
    parts = [f"{name} {_joules(energy[key])}" for key, name in _ENERGY_PARTS.items() if energy[key]]
    yield "energy", [f"{_joules(energy['total'])} in all", *parts]
    yield "", [f"{name} is not modelled" for name in unmodelled]
    yield (
        "",
        [
            f"{who} {_joules(joules)}"
            for who, joules in summary["energy_of"].items()
            if joules or not unmodelled
        ],
    )
    if (ratio := summary["energy_over_bound"]) is not None:
        yield "", [f"the tasks used {number(ratio)} times what those on time would need alone"]
    if (hindsight := summary.get("hindsight")) and hindsight["ratio"]:
        bound = f"{number(hindsight['ratio'])} times the bound of {_joules(hindsight['energy'])}"
        yield "hindsight", [f"MEC energy is {bound}", "for these tasks at their servers"]


def _joules(joules: float) -> str:
    return spaced(quantity(joules, "J")) if joules >= MANY_JOULES else f"{number(joules)} J"


def _ways(summary: Mapping[str, Any]) -> Iterator[tuple[str, list[str]]]:
    """Where the tasks went, and how full that made things."""
    stages, used = summary["stages"].items(), summary["utilisation"].items()
    yield "mean stages", [f"{name} {number(seconds)} s" for name, seconds in stages if seconds]
    if summary["placed"]["home"] < summary["tasks"]:
        yield "placed", [f"{n:,} {PLACES[place]}" for place, n in summary["placed"].items() if n]
    if any((handovers := summary.get("handovers", {})).values()):
        by_another = f"{handovers['results']:,} results delivered by another server"
        yield "handovers", [f"{handovers['devices']:,} in all", by_another]
    if summary["throughput"] is not None:
        yield "throughput", [f"{number(summary['throughput'])} tasks on time per second"]
    yield (
        "utilisation",
        [f"{_USED[key]} {percent(part)}" for key, part in used if part is not None],
    )


def _violations(summary: Mapping[str, Any]) -> str:
    from edgesim.results.statistics import upper_limit

    if summary["violation_rate"] is None:
        return "no rate, for there were no tasks"
    if summary["violation_rate"] == 0:
        return f"none observed (95% upper limit {percent(upper_limit(summary['tasks']))})"
    return percent(summary["violation_rate"])


def _learning(learning: Mapping[str, Any]) -> list[str]:
    accuracy, time = learning.get("accuracy"), learning.get("time_to_target")
    phrases = [] if accuracy is None else [f"accuracy {percent(accuracy)}"]
    return phrases if time is None else [*phrases, f"target reached at {number(time)} s"]


def _counts(counts: Mapping[str, int]) -> list[str]:
    return [f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count]


def _lines(phrases: list[str], room: int) -> list[str]:
    """The phrases joined by commas, broken only between phrases."""
    lines: list[str] = []
    for phrase in phrases:
        if lines and len(f"{lines[-1]}, {phrase},") <= room:
            lines[-1] += f", {phrase}"
        else:
            lines.append(phrase)
    return [f"{line}," for line in lines[:-1]] + lines[-1:]
