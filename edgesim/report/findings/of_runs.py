"""What saved runs show: of a single one, or of each allocator's runs pooled."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from edgesim.report.causes import CAUSES
from edgesim.report.findings.finding import Finding, found
from edgesim.report.findings.of_comparisons import service
from edgesim.results.pooled_runs import PooledRuns
from edgesim.results.schemas import Summary
from edgesim.wording import MISSING, PLACES, quoted, shortened

Labels = Mapping[str, str]  # what a network file calls a server, by its id

_STANDS_OUT = 1.5  # a group or server is named if its rate is this many times the others'
_NEARLY_FULL = 0.9  # of a battery
_MOST_FAULTS = 5  # that are named
# The values of held_by_phase that name no phase of the protocol, or read badly as one.
_HOLD_UPS = {
    "train": "training",
    "fault": "a leader that was down or cut off",
    "quorum": "the lack of a quorum",
    "forgery": "a forged block that the voters refused",
    "mine": "the search for a block",
    "fork": "a fork, after which all mined again",
    "queue": "waiting for an earlier round",
    "deadline": "a deadline too short even for idle servers",
}


def violations(summary: Summary) -> Finding:
    name, tasks, missed = summary.allocator, summary.tasks, summary.tasks - summary.on_time
    if not tasks:
        return found("rate.no_tasks", warmup=summary.warmup)
    if not missed:
        return found("rate.all_met", name=name, tasks=tasks)
    fates = [
        found("part.late" if fate == "late" else "part.lost", count=count, fate=fate)
        for fate in ("late", "dropped", "rejected")
        if (count := getattr(summary, fate))
    ]
    rate = missed / tasks
    return found("rate.missed", name=name, missed=missed, tasks=tasks, rate=rate, fates=fates)


def causes(pool: Sequence[PooledRuns]) -> Iterator[Finding]:
    """Each allocator's most frequent cause."""
    if len(pool) == 1:
        yield from _main_cause(pool[0])
        return
    under: dict[str, list[str]] = {}
    for pooled in pool:
        for cause, _ in pooled.tasks.causes.most_common(1):
            under.setdefault(CAUSES[cause].phrase, []).append(pooled.allocator)
    kind = "cause.common" if len(under) == 1 else "cause.under"
    yield from (found(kind, phrase=phrase, names=names) for phrase, names in under.items())


def _main_cause(pooled: PooledRuns) -> Iterator[Finding]:
    tasks = pooled.tasks
    if not (commonest := tasks.causes.most_common(2)):
        return
    (name, count), (next_name, next_count) = commonest[0], commonest[-1]
    yield found(
        "cause.all" if count == tasks.violations else "cause.most",
        count=count,
        part=count / tasks.violations,
        phrase=_cause(pooled, name, count if count == tasks.violations else 0),
        share=tasks.bcfl_share(name),
        resource=CAUSES[name].resource,
        next_part=next_count / tasks.violations,
        next_phrase=_cause(pooled, next_name, 0),
    )


def _cause(pooled: PooledRuns, name: str, count: int) -> Finding | str:
    """A fault is named, if it is known which one each task met."""
    if name != "fault":
        return CAUSES[name].phrase
    parts = sorted(pooled.tasks.lost_to, key=lambda part: [(len(end), end) for end in part])
    servers = [server_name(part[0], pooled.labels) for part in parts if len(part) == 1]
    failed = [found("cause.servers", count=len(servers), names=servers)] if servers else []
    failed += [found("cause.link", ends=part) for part in parts if len(part) == 2]
    known = all(parts) and len(parts) <= _MOST_FAULTS
    return found("cause.fault", count=count, failed=failed if known else found("cause.unknown"))


def hot_spots(pooled: PooledRuns) -> Iterator[Finding]:
    """The group and the server with the most violations, if that is not just for their size."""
    tasks = pooled.tasks
    for what, counts in ("Group", tasks.by_group), ("Server", tasks.by_server):
        if len(counts) < 2 or tasks.violations < 10:
            continue
        name, own = max(counts.items(), key=lambda item: int(item[1][1:].sum()))
        missed, arrived = int(own[1:].sum()), int(own.sum())
        others = (tasks.violations - missed) / (tasks.count - arrived)
        if missed / arrived > _STANDS_OUT * others and missed > tasks.violations / 5:
            known = server_name(name, pooled.labels) if what == "Server" else quoted(name)
            shares = {"violations": missed / tasks.violations, "tasks": arrived / tasks.count}
            yield found("spot.stands_out", what=what, name=known, **shares)


def costs(pooled: PooledRuns) -> Iterator[Finding]:
    """A single run's energy, latency and places."""
    summary = pooled.runs[0].summary
    if summary.has_energy:
        yield found("energy.used", joules=summary.energy.total, service=service(pooled.service)[1:])
    if summary.tasks:
        p95 = summary.latency.p95
        yield found("latency.none") if p95 is None else found("latency.p95", seconds=p95)
    if (bound := summary.hindsight) and bound.ratio:
        spent = summary.energy.mec_comm + summary.energy.mec_comp
        yield found("hindsight.ratio", spent=spent, ratio=bound.ratio, bound=bound.energy)
        yield found("hindsight.meaning")
    if own := summary.batteries:
        kind = "batteries.ran_out" if own.ran_out else "batteries.lasted"
        yield found(kind, falling=own.charge < _NEARLY_FULL, **dict(own))
    if summary.handovers and summary.energy_of and summary.tasks:
        shares = [
            found("places.share", part=count / summary.tasks, place=PLACES.get(place, place))
            for place, count in (+Counter(summary.placed)).most_common()
        ]
        yield found("places.placed", name=summary.placement, shares=shares)
        if summary.has_energy:
            yield found("places.owners", **dict(summary.energy_of))


def solver(pool: Sequence[PooledRuns]) -> Iterator[Finding]:
    """Figures of a solver that stopped early are not those of its optimum."""
    parts = []
    for pooled in pool:
        solvers = [run.summary.solver for run in pooled.runs]
        if stopped := sum(own.unconverged for own in solvers):
            epochs = sum(own.epochs for own in solvers)
            parts.append(found("part.epochs", name=pooled.allocator, count=stopped, epochs=epochs))
    if parts:
        yield found("notice.unconverged", parts=parts)


def rounds_of_one(pooled: PooledRuns) -> Iterator[Finding]:
    if not (count := len(pooled.rounds)):
        return
    if pooled.troubled.empty:
        yield found("rounds.one" if count == 1 else "rounds.all", count=count)
    else:
        ended = Counter(pooled.rounds["outcome"])
        ways = {"on_time": "committed on time", "late": "committed late", "failed": "failed"}
        parts = [found("rounds.outcome", count=ended[k], how=ways[k]) for k in ways if ended[k]]
        yield found("rounds.ended", count=count, outcomes=parts)
    if (bcfl := pooled.runs[0].summary.bcfl) and bcfl.forged is not None:
        kind = "rounds.forged" if bcfl.forged else "rounds.unforged"
        yield found(kind, count=bcfl.forged, blocks=bcfl.committed)
    if bcfl and bcfl.forks:
        yield found("rounds.forks", count=bcfl.forks)
    if main := hold_up(pooled):
        yield found("rounds.held_up", phase=main[0], note=main[1])
    if held := _held([pooled], named=False):
        yield found("rounds.thin", held=held)


def rounds_of_several(pool: Sequence[PooledRuns]) -> Iterator[Finding]:
    """Starving BCFL is one way to miss fewer deadlines, so a comparison says who did."""
    troubled = [
        found("rounds.of", name=p.allocator, count=len(p.troubled), rounds=len(p.rounds))
        for p in pool
        if len(p.troubled)
    ]
    if any(len(pooled.rounds) for pooled in pool):
        yield found("rounds.lost", troubled=troubled) if troubled else found("rounds.every")
    if held := _held(pool, named=True):
        yield found("rounds.thin", held=held)


def _held(pool: Sequence[PooledRuns], named: bool) -> list[Finding]:
    """A round can commit without some servers' updates."""
    return [
        found("rounds.held", held=held, room=room, name=named and p.allocator)
        for p in pool
        if (held := int(p.committed["updates"].sum())) < (room := len(p.committed) * p.trainers)
    ]


def hold_up(pooled: PooledRuns) -> tuple[str, Finding] | None:
    """The phase that most often held up a round, and the server that held up most of those."""
    troubled = pooled.troubled
    for phase, count in Counter(filter(None, troubled["held_by_phase"])).most_common(1):
        servers = troubled.loc[troubled["held_by_phase"] == phase, "held_by_server"]
        [(server, own)] = Counter(filter(None, servers)).most_common(1) or [("", 0)]
        name = server and server_name(server, pooled.labels)
        note = found("rounds.hold_up", count=count, own=own < count and own, server=name)
        return phase_name(phase), note
    return None


def phase_name(name: str) -> str:
    return _HOLD_UPS.get(name, f"the {shortened(name)} phase") if name else MISSING


def server_name(name: str, labels: Labels) -> str:
    label = labels.get(name, name)
    return shortened(name if label == name else f"{name} ({label})", 40) or MISSING
