"""The files that each kind of results may consist of, so that a clash is seen before the work."""

import hashlib
import re
from collections.abc import Iterable, Sequence

from allocators.loading import registry
from edgesim.results.measures import MEASURES, ROUNDS

SCENARIO, SAVED_INPUTS = "scenario.toml", "saved-inputs"
PAGE, FIGURES, TABLES = "report.html", "figures", "tables"
RUNS, PLAN, MANIFEST, UNFINISHED = "runs", "plan.json", "experiment.json", "UNFINISHED.txt"
FAILED_PROBLEM = ".failed-problem"
LATEX_MARK = r"% Written by edgesim. Needs \usepackage{booktabs}."

# Readers take a folder with one of these for finished results.
MARKS = ("summary.json", MANIFEST, "sizing.json", "meta.json")

RUN = (SCENARIO, *"summary.json meta.json topology.json tasks.csv usage.csv rounds.csv".split())
REPLAYS = ("what_if.csv", "stories.json")
_COMPARISON = (SCENARIO, PLAN, MANIFEST, UNFINISHED, "runs.csv", "intervals.csv", "differences.csv")
# Without the report, and for a run without the tables that only some have.
RESULTS = {
    "run": RUN,
    "compare": _COMPARISON,
    "sweep": (*_COMPARISON, "point_differences.csv"),
    "size": (SCENARIO, "sizing.json", "trials.csv"),
    "reproduce": ("meta.json", "claims.csv"),
}


def _report(plots: Sequence[str], tables: Sequence[str], formats: str = "pdf png") -> list[str]:
    figures = (f"{FIGURES}/{plot}.{suffix}" for plot in plots for suffix in formats.split())
    return [PAGE, *figures, *(f"{TABLES}/{table}.tex" for table in tables)]


_DETAILS = """
    latency latency-over-deadline violations-over-time energy-by-component cpu-use bandwidth-use
    learning-by-time learning-by-energy topology topology-worst topology-cpu places stages
""".split()
_STEMS = {ROUNDS: "bcfl-on-time"}  # users' documents include the files by name
_SWEPT = [_STEMS.get(name, name.replace("_", "-")) for name in MEASURES]
_SWEPT_TOO = "map-violation-rate map-energy-total places stages".split()
_STUDIED = """
    baselines printed rho beta devices cpu-by-mec-data cpu-by-bcfl-data bandwidth-by-mec-data
    bandwidth-by-bcfl-data latency-by-mec-data latency-by-bcfl-data
""".split()
_COMPARED = [*_DETAILS, "energy-against-violations", "accuracy-against-violations"]
REPORTS = {
    "run": _report(
        [*_DETAILS, "worst-task-1", "worst-task-2", "worst-task-3", "measured"],
        ["summary", "what-if", "causes", "stages", "groups", "measured"],
    ),
    "compare": _report(_COMPARED, "allocators differences causes stages schemes groups".split()),
    "sweep": _report(
        [*_COMPARED, *(f"sweep-{name}" for name in _SWEPT + _SWEPT_TOO)],
        [
            *"settings causes stages schemes groups".split(),
            *(f"steps-{number}" for number in range(1, 20)),
            *(f"sweep-{name}" for name in _SWEPT),
        ],
    ),
    "size": _report(["sizing", "sizing-close"], ["answers", "schemes", "groups"]),
    "reproduce": _report(
        [f"{solver}-{name}" for solver in ("mg-admm", "mc-admm") for name in _STUDIED],
        [],
        "pdf png csv",
    ),
}


def files_of(kind: str, report: bool, metrics: Iterable[str] = ()) -> list[str]:
    stems = list(map(stem_of, metrics))
    swept = [f"sweep-{stem}" for stem in stems if kind == "sweep"]
    of_metrics = _report([*swept, *(f"{stem}-against-violations" for stem in stems)], swept)[1:]
    return [*RESULTS[kind], *(REPORTS[kind] + of_metrics if report else ())]


def stem_of(figure: str) -> str:
    """What stands for a figure in the names of files. No two have the same, whatever users type."""
    if figure in MEASURES:
        return _SWEPT[list(MEASURES).index(figure)]
    stem = _slug(figure)
    if stem.replace("-", "_") == figure and stem not in (*_SWEPT, *_SWEPT_TOO, "energy"):
        return stem
    return f"{stem}-{hashlib.sha256(ascii(figure).encode()).hexdigest()[:6]}".lstrip("-")


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[-40:]


def is_of_report(name: str) -> bool:
    return name.partition("/")[0] in (PAGE, FIGURES, TABLES)


def run_folder(run: tuple[int, str, int], allocators: Sequence[str], swept: bool) -> str:
    """The folder of a point, an allocator and a replication, valid on any file system."""
    point, allocator, replication = run
    slug = _slug(allocator)
    if allocator not in registry.BUILT_IN:
        slug = f"{allocators.index(allocator) + 1}-{slug}"
    prefix = f"p{point}-" if swept else ""
    return f"{RUNS}/{prefix}{slug}-r{replication}"
