"""What the replays of a run's tasks say would have helped, and what BCFL cost them."""

from collections.abc import Iterator

from edgesim.report.findings.finding import Finding, found
from edgesim.results.replays import Replay, are_noise

_TITLES = {
    "none": "As it ran",
    "cpu": "Twice the CPU",
    "cores": "Twice the cores",
    "queue": "Twice the room for tasks",
    "bandwidth": "Twice the bandwidth",
    "downlink": "Twice the downlink",
    "storage": "Twice the storage",
    "links": "Twice the links' capacity",
    "latency": "Half the links' latency",
    "cloud": "Twice the cloud's CPU",
    "device": "Twice the devices' CPU",
    "uplink": "Twice the devices' own links",
    "battery": "Twice the batteries and their harvest",
    "epoch": "Half the epoch",
    "bcfl": "No BCFL",
}
_ALIKE = 0.1  # of the violations: a change by less is called little


def title(replay: Replay, replays: list[Replay]) -> str:
    """Which CPU or band is meant goes without saying, unless another was tried too."""
    tried = {other.change for other in replays}
    if replay.change == "cpu" and "cores" in tried:
        return "Cores twice as fast"
    if replay.change == "cpu" and tried & {"cloud", "device"}:
        return "Twice the edge servers' CPU"
    if replay.change == "bandwidth" and "downlink" in tried:
        return "Twice the uplink"
    return _TITLES[replay.change]


def remedies(replays: list[Replay]) -> Iterator[Finding]:
    """The changes from the most helpful down."""
    run, *others = replays
    if not (violations := run.violations):
        return
    if are_noise(replays) and any(r.saved for r in others):
        yield found("replay.luck", violations=violations)
        return
    if best := most_helpful(replays):
        changes, least = [_named(r, replays) for r in best], best[0].violations
        yield found("replay.best", changes=changes, least=least, violations=violations)
    else:
        yield found("replay.nothing")
    counts = [
        found(
            "replay.about" if replay.is_reshuffle else "replay.count",
            count=replay.violations,
            change=_named(replay, replays),
        )
        for replay in sorted(others, key=lambda r: r.violations)
        if replay.change != "bcfl" and replay not in best
    ]
    if counts:
        yield found("replay.others", counts=counts)


def most_helpful(replays: list[Replay]) -> list[Replay]:
    """The changes of a resource that left the fewest violations, if that is clearly fewer."""
    run, *others = replays
    clear = [r for r in others if r.change != "bcfl" and not r.is_reshuffle]
    least = min((r.violations for r in clear), default=run.violations)
    return [r for r in clear if r.violations == least <= (1 - _ALIKE) * run.violations]


def cost_of_bcfl(replays: list[Replay]) -> Iterator[Finding]:
    """What the rounds cost the tasks, beside their own energy."""
    run, without = replays[0], next((r for r in replays if r.change == "bcfl"), None)
    if without is None:
        return
    more = run.violations - without.violations
    if without.is_reshuffle:
        yield found("bcfl.hardly", count=without.violations)
    elif more > 0:
        yield found("bcfl.cost", count=more, part=more / run.violations)
    else:
        yield found("bcfl.helped" if more else "bcfl.same", count=-more)
    own = (run.energy - run.mec_energy) - (without.energy - without.mec_energy)
    if run.energy:
        yield found("bcfl.energy", own=own, tasks=run.mec_energy, without=without.mec_energy)


def _named(replay: Replay, replays: list[Replay]) -> str:
    name = title(replay, replays)
    return name[0].lower() + name[1:]
