"""The benchmarks. Each yields rows that set a measured ratio against its target."""

import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import edgesim
from benchmarks import footprint, learning, loading, simgrid_peer, solves
from benchmarks.commands import HERE, command_seconds, own_allocator_seconds
from benchmarks.optimum import yao_demers_shenker
from benchmarks.peers import time_ciw, time_simpy
from benchmarks.public_data import data_folder, public_scenario
from benchmarks.steps import step_rate
from benchmarks.timing import Timing, time_edgesim
from benchmarks.workloads import backhaul, harvesters, large_consortium, moving_city, tandem

_PROCESSORS = ("paper", "cubic", "snapdragon-865-prime", "ibm-x3550")
_TINY = "run paper-homogeneous --no-report"
_TURNS = 5


class Row(NamedTuple):
    """One measured figure, with the range that meets its target."""

    what: str
    figure: float
    detail: str
    least: float = -math.inf
    most: float = math.inf


def throughput() -> Iterator[Row]:
    """Tasks per CPU second against Ciw's on the tandem."""
    busy = edgesim.load("cpu-bound", {"duration": "10 min"})
    cases: dict[str, tuple[Callable[[], Timing], float]] = {
        "the tandem at load 0.7": (partial(time_edgesim, tandem(1e5)), 15),
        **{
            f"cpu-bound under {name}": (partial(time_edgesim, busy, allocator=name), least)
            for name, least in (("lookahead", 5), ("exact", 4), ("mc-admm", 4))
        },
        "125 sites under cheapest": (partial(time_edgesim, moving_city(125, 816, 200_000)), 2),
    }
    if folder := data_folder():
        melbourne = public_scenario("melbourne", folder)
        cases["Melbourne under cheapest"] = partial(time_edgesim, melbourne), 2
    peers = partial(time_ciw, 1e5, 0.7), partial(time_simpy, 1e5, 0.7)
    ciw, bare, *ours = _in_turns(*peers, *(measure for measure, _ in cases.values()))
    for (what, (_, least)), own in zip(cases.items(), ours, strict=True):
        yield _ratio(f"{what}, rate over Ciw's", _rates(own), _rates(ciw), least=least)
    yield _ratio("the tandem, rate over a bare SimPy loop's", _rates(ours[0]), _rates(bare))
    one, peer = ours[0][0], ciw[0]
    gap = abs(one.latency - peer.latency) / math.hypot(one.latency_error, peer.latency_error)
    detail = f"{one.latency:.3f} s and {peer.latency:.3f} s; theory 6.667 s"
    yield Row("its mean latency and Ciw's, standard errors apart", gap, detail, most=2)
    full = _in_turns(partial(time_edgesim, tandem(1e5, 0.99)), partial(time_ciw, 1e5, 0.99))
    yield _ratio(
        "the tandem at load 0.99, rate over Ciw's", _rates(full[0]), _rates(full[1]), least=5
    )


def links() -> Iterator[Row]:
    """Full links in a city: whole commands, and SimGrid on the same transfers."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "city.toml").write_text(edgesim.load(backhaul(400)).to_toml())
        run = f"run {folder}/city.toml --no-report --no-what-if"
        changes = "", "--set network.capacity=unlimited", "--set network.topology.servers=200"
        full, free, half = _in_turns(*(partial(command_seconds, f"{run} {c}") for c in changes))
    yield _ratio("400 sites with full links over unlimited ones, time", full, free, most=4.5)
    yield _ratio("400 sites with full links over 200, time", full, half, most=4.5)
    for sites in (100, 200, 400) if simgrid_peer.is_installed() else ():
        scenario = edgesim.load(backhaul(sites))
        replay = partial(simgrid_peer.replay, scenario, edgesim.run(scenario).tasks)
        ours, theirs = _in_turns(partial(time_edgesim, scenario), replay)
        seconds, gaps = zip(*theirs, strict=True)
        what = f"{sites} sites with full links"
        yield _ratio(f"{what}, speed over SimGrid's", seconds, _seconds(ours), least=2)
        yield Row(f"{what}, largest gap to its finish times in s", max(gaps), "", most=1e-9)


def processors() -> Iterator[Row]:
    """The slowest of the real processors against the paper's, on `hardware`'s twelve cores."""
    for name in "equal", "mc-admm", "lookahead":
        scenarios = [edgesim.load("hardware", {"server.processor": p}) for p in _PROCESSORS]
        paper, *real = _in_turns(*(partial(time_edgesim, s, allocator=name) for s in scenarios))
        what = f"{name}, the slowest real processor over the paper's, time"
        rows = [_ratio(what, _seconds(own), _seconds(paper), most=1.3) for own in real]
        yield max(rows, key=lambda row: row.figure)


def hindsight() -> Iterator[Row]:
    """The bound's cost, with the run that it belongs to."""

    def milliseconds(name: str, changes: dict[str, object]) -> float:
        return (
            1e3 / time_edgesim(edgesim.load(name, changes), allocator="lookahead", bound=True).rate
        )

    cases = {name: milliseconds(name, {"duration": 60}) for name in ("cpu-bound", "band-bound")}
    cases |= {
        p: milliseconds("hardware", {"duration": 60, "server.processor": p}) for p in _PROCESSORS
    }
    detail = ", ".join(f"{name} {cost:.2f}" for name, cost in cases.items())
    yield Row("the hindsight bound, ms a task", max(cases.values()), detail, most=1)
    long, short = milliseconds("cpu-bound", {"duration": 1800}), cases["cpu-bound"]
    detail = f"{long:.2f} ms and {short:.2f} ms"
    yield Row("the same with 30 times the tasks, over that", long / short, detail, most=1.5)


def optimum() -> Iterator[Row]:
    """Computing energy on one cubic core, over the offline optimum for the tasks on time."""
    for name, most in (
        ("demo", 1.15),
        ("cpu-bound", 1.1),
        ("bursty", math.inf),
        ("starter", math.inf),
        ("flash-crowd", math.inf),
    ):
        scenario = edgesim.load(name, {"bcfl": None, "server.processor": "cubic"})
        result = edgesim.run(scenario, allocator="lookahead")
        tasks = result.tasks
        least = scenario.servers["0"].gamma * yao_demers_shenker(
            tasks[tasks["outcome"] == "on_time"]
        )
        detail = f"{result.summary['violation_rate']:.3%} violations"
        yield Row(
            f"lookahead on {name}, over the optimum",
            tasks["comp_energy"].sum() / least,
            detail,
            most=most,
        )


def solvers() -> Iterator[Row]:
    """One cold solve against Clarabel's own solve time."""
    for row in solves.measure():
        what = f"{row['allocator']}, {row['size']:,} jobs, speed over Clarabel's"
        detail = (
            f"{row['seconds'] * 1e3:.3g} ms and {row['clarabel_seconds'] * 1e3:.4g} ms; "
            f"errors {row['error']:.0e} and {row['clarabel_error']:.0e}"
        )
        least = 30 if row["allocator"] == "exact" else 5
        yield Row(what, row["clarabel_seconds"] / row["seconds"], detail, least)


def scale() -> Iterator[Row]:
    """More tasks, and more servers."""
    (short, small), (long, large) = (footprint.measure("tandem", n) for n in (10**5, 10**6))
    what = "1,000,000 tasks over 100,000"
    yield Row(f"{what}, time", long / short, f"{long:.1f} s and {short:.1f} s", most=11)
    yield Row(f"{what}, peak memory", large / small, f"{large:.0f} MB and {small:.0f} MB", most=1.3)
    few, many = _in_turns(*(partial(time_edgesim, tandem(2000 * n, servers=n)) for n in (10, 1000)))
    yield _ratio("1,000 servers over 10, time per task", _rates(few), _rates(many), most=1.5)


def city() -> Iterator[Row]:
    """Placement among moving devices, on thirty times the sites."""
    cities = (moving_city(n, 10 * n, 600_000) for n in (100, 3000))
    (few, many), what = _in_turns(*(partial(time_edgesim, own) for own in cities)), "3,000 sites"
    yield _ratio(f"{what} over 100, time per task", _rates(few), _rates(many), most=2)
    yield Row(
        f"{what}, peak memory in GB",
        footprint.measure("city", 3000)[1] / 1e3,
        "with its report",
        most=2,
    )


def devices() -> Iterator[Row]:
    """The same load from a hundred times the devices, each with a link and a battery."""
    few, many = _in_turns(*(partial(time_edgesim, harvesters(n, 10**6)) for n in (1000, 100_000)))
    yield _ratio("100,000 devices over 1,000, time per task", _rates(few), _rates(many), most=2)


def gym() -> Iterator[Row]:
    """The environments' steps per second against CartPole's."""
    ours = ["Placement-v0", "Allocation-v0"]
    names = ["CartPole-v1", *(f"edgesim.gym:edgesim/{name}" for name in ours)]
    peer, *rates = _in_turns(*(partial(step_rate, name) for name in names))
    for name, own in zip(ours, rates, strict=True):
        yield _ratio(f"{name}, steps per second over CartPole's", own, peer, least=0.2)


def files() -> Iterator[Row]:
    """Loading a long trace against pandas' reading it, and refusing one that is too long.

    Release 0.1.0 took 37 times pandas' time and 5.6 times its memory. The targets are a quarter
    and a half of those.
    """
    ours, peer, refusal = loading.measure()
    what = "2,000,000 date-times over pandas"
    detail = f"{ours.seconds:.2f} s and {peer.seconds:.2f} s"
    yield Row(f"{what}, time", ours.seconds / peer.seconds, detail, most=9)
    detail = f"{ours.megabytes:.0f} MB and {peer.megabytes:.0f} MB"
    yield Row(f"{what}, peak memory", ours.megabytes / peer.megabytes, detail, most=2.8)
    detail = f"{refusal.seconds:.2f} s; {refusal.megabytes:.0f} MB"
    what = "refusing 20,000,100 rows over loading those, time"
    yield Row(what, refusal.seconds / ours.seconds, detail, most=0.5)


def real_server() -> Iterator[Row]:
    """Records a real server for about six minutes, fits one of its logs and forecasts the rest."""
    from benchmarks.real_server import forecasts, recording

    with tempfile.TemporaryDirectory() as folder:
        recording.record(Path(folder), turns=6)
        for with_cpu, seeds, limits in (True, 1, (0.05, 0.12)), (False, 21, (0.15, 0.25)):
            found = forecasts.errors(Path(folder), with_cpu, seeds)
            what = f"a real server, {'with CPU times' if with_cpu else 'from sizes alone'}"
            for (name, own), most in zip(forecasts.by_seed(found).items(), limits, strict=True):
                detail = (
                    "" if with_cpu else f"{own.min():.3f} to {own.max():.3f} over {seeds} seeds"
                )
                yield Row(f"{what}, {name} error", own.median(), detail, most=most)
            if with_cpu:
                yield Row(
                    f"{what}, error in training", abs(found["training"].median()), "", most=0.05
                )


def fitting() -> Iterator[Row]:
    """`edgesim.fit` on a long log, in CPU seconds."""
    runs = [footprint.measure("fit", 10**6) for _ in range(5)]
    seconds, megabytes = (statistics.median(own) for own in zip(*runs, strict=True))
    yield Row("fitting 1,000,000 rows, seconds", seconds, "", most=30)
    yield Row("the same, peak memory in GB", megabytes / 1e3, "", most=1)


def consortium() -> Iterator[Row]:
    """Ten PBFT rounds among 200 servers, each with its own devices."""
    scenario = edgesim.load(large_consortium())
    began = time.process_time()
    summary = edgesim.run(scenario).summary
    detail = f"{summary['bcfl']['committed']} rounds committed, {summary['tasks']:,} tasks"
    yield Row("200 servers, 10 rounds, CPU seconds", time.process_time() - began, detail, most=60)


def learner() -> Iterator[Row]:
    """A learner of a million weights on 100 servers under PBFT, by the clock."""
    (own, others, peak), (*_, brief) = learning.measure(100), learning.measure(10)
    detail = f"{others:.0f} s and {own:.0f} s"
    yield Row("100 rounds, the simulator's time over the learner's", others / own, detail, most=0.2)
    detail = f"{peak:.0f} MB and {brief:.0f} MB"
    yield Row("100 rounds over 10, peak memory", peak / brief, detail, most=1.1)


def parallel() -> Iterator[Row]:
    """By the clock. Starting the workers counts in both rows, and importing in the second."""

    def seconds(duration: str, replications: int, jobs: int) -> float:
        command = f"compare cpu-bound --allocators mc-admm --no-report --set duration={duration}"
        command += f" --replications {replications} --jobs {jobs}"
        return statistics.median(command_seconds(command) for _ in range(_TURNS))

    start, one, two = seconds("1ms", 1, 1), seconds("10min", 20, 1), seconds("10min", 20, 2)
    detail = f"{two - start:.1f} s and {one - start:.1f} s"
    yield Row("20 replications, 2 cores over 1", (one - start) / (two - start), detail, 1.7)
    yield Row("the same with start-up", one / two, f"{start:.1f} s more each")


def start_up() -> Iterator[Row]:
    """Seconds by the clock, which the other figures leave out."""
    commands = "--help", _TINY, "run starter", "run starter --no-report"
    helps, tiny, *starter = _in_turns(*(partial(command_seconds, own) for own in commands))
    yield _ratio("--help, seconds", helps, [1] * _TURNS, most=0.5)
    yield _ratio("a tiny run, seconds", tiny, [1] * _TURNS)
    yield _ratio("starter with its report over without, time", starter[0], starter[1], most=3)


def against(baseline: Path) -> Iterator[Row]:
    """This checkout's times over those of another."""
    measures: list[tuple[str, Callable[[Path], float]]] = [
        ("the manual's allocator", own_allocator_seconds),
        ("a tiny run", partial(command_seconds, _TINY)),
        ("the first demo", partial(command_seconds, "compare demo", first=True)),
    ]
    for what, measure in measures:
        times = _in_turns(partial(measure, HERE), partial(measure, baseline))
        yield _ratio(f"{what}, time over the baseline's", times[0], times[1], most=1)


SUITE = (
    throughput,
    links,
    processors,
    hindsight,
    optimum,
    solvers,
    scale,
    city,
    devices,
    gym,
    files,
    real_server,
    fitting,
    consortium,
    learner,
    parallel,
    start_up,
)


def _in_turns(*measures: Callable[[], Any]) -> list[tuple[Any, ...]]:
    """Each one's results. Taking turns spreads the machine's slow spells over all of them."""
    return list(zip(*([measure() for measure in measures] for _ in range(_TURNS)), strict=True))


def _ratio(
    what: str,
    ones: Sequence[float],
    others: Sequence[float],
    least: float = -math.inf,
    most: float = math.inf,
) -> Row:
    ratios = [one / other for one, other in zip(ones, others, strict=True)]
    detail = f"from {min(ratios):.3g} to {max(ratios):.3g}"
    return Row(what, statistics.median(ratios), detail, least, most)


def _rates(timings: Sequence[Timing]) -> list[float]:
    return [timing.rate for timing in timings]


def _seconds(timings: Sequence[Timing]) -> list[float]:
    return [timing.seconds for timing in timings]
