"""Why the points of a sweep or a search may differ for another reason than they seem to."""

from collections.abc import Iterator, Mapping

from allocators.loading.registry import BUILT_IN, PAPERS_SOLVERS, PLACERS
from edgesim.advice.comparability import doubts, hasty_devices, stretched_rounds
from edgesim.results.estimates import Figures
from edgesim.scenario import Scenario
from edgesim.studies.experiments.plan import Plan, Run
from edgesim.wording import listed, shortened

Forwarded = Mapping[tuple[int, str], float]  # tasks with an upload, by point and allocator

_BY_STAGE = ("equal", "edf", "fifo")  # which serve each stage alike, wherever the others are
_TWO_JOBS = (
    "Part of any gap between placements may come from the allocator and not from the place, and "
    "would remain for an identical server behind a free link. A forwarded task's upload and its "
    "computing are two jobs."
)
_DIVIDED = (
    "Under {}, a fixed rule divides the deadline between them, whereas at home they are planned "
    "together."
)
_UNKNOWN = "Under {}, if it reads deadlines, a fixed rule divides the deadline between them."
_IDLE_SHARE = "Under {}, only a task at home takes up a share of the CPU while it uploads."
_NEXT_EPOCH = (
    "Under {}, a forwarded task must wait for its server's next periodic epoch, whereas at home "
    "CPU can be set aside for it during the upload."
)


def cautions(plan: Plan, finished: Mapping[Run, Figures] | None = None) -> list[str]:
    """In sentences. Before any run has `finished`, a policy is taken to forward what it may."""
    found = [f"{_opened(text)}." for text in doubts(plan.scenarios)]
    if finished is not None:
        found += [*stretched_rounds(plan.scenarios), *hasty_devices(plan.scenarios)]
    forwarded = _foreseen(plan) if finished is None else _counted(plan, finished)
    names: dict[str, list[str]] = {}
    cases: dict[str, list[tuple[Scenario, float]]] = {}
    for (at, label), count in forwarded.items():
        scenario = plan.points[at].schemes[label]
        name = scenario.allocator.name if plan.schemes else label
        cases.setdefault(name, []).append((scenario, count))
    for name, own in cases.items():
        for reason in _reasons(own):
            names.setdefault(reason, []).append(shortened(name))
    reasons = [reason.format(listed(own, most=len(own))) for reason, own in names.items()]
    return [*found, " ".join([_TWO_JOBS, *reasons])] if reasons else found


def _opened(text: str) -> str:
    """With a capital, unless it starts with a key."""
    return text if "." in text.partition(" ")[0] else text[0].upper() + text[1:]


def _reasons(cases: list[tuple[Scenario, float]]) -> Iterator[str]:
    """For which the allocator of these cases serves a forwarded task otherwise than one at home."""
    placements = {(s.choices[PLACERS].fingerprint, s.policy.reach) for s, _ in cases}
    kind = cases[0][0].allocator.reference
    if len(placements) < 2 or len({count for _, count in cases}) < 2 or kind in _BY_STAGE:
        return
    if kind in PAPERS_SOLVERS:
        yield _DIVIDED
    elif kind in ("fixed", "random"):
        yield _IDLE_SHARE
    elif kind not in BUILT_IN:
        yield _UNKNOWN
    if any(scenario.policy.epoch and count for scenario, count in cases):
        yield _NEXT_EPOCH


def _counted(plan: Plan, finished: Mapping[Run, Figures]) -> Forwarded:
    counts: dict[tuple[int, str], float] = {}
    for (point, name, _), run in ((run, finished[run]) for run in plan.runs() if run in finished):
        away = run["placed_other"] + run["placed_cloud"] if run["totals_upload_time"] else 0
        counts[point, name] = counts.get((point, name), 0) + away
    return counts


def _foreseen(plan: Plan) -> Forwarded:
    """Only their order counts: the further a policy may look, the more it forwards."""

    def reach(scenario: Scenario) -> int:
        policy = scenario.policy
        stays = policy.placement in ("home", "local", "cloud") or len(scenario.servers) == 1
        return 0 if stays else policy.reach

    points = enumerate(point.schemes for point in plan.points)
    return {(at, label): reach(own) for at, schemes in points for label, own in schemes.items()}
