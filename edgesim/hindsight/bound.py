"""The ascent on all servers' prices, and the bound that follows for each number of violations."""

import numpy as np

from allocators.core.physics import GRACE, Floats, full_rate, transmit_energy
from allocators.core.sorting import Indices
from edgesim.hindsight.market import Market
from edgesim.hindsight.overheads import Overheads, Unavoidable
from edgesim.hindsight.task import AIRTIME, ARRIVAL, COMPUTING, DUE
from edgesim.scenario import Scenario
from edgesim.scenario.hardware import UNLIMITED, Hardware
from edgesim.simulation.engine import Progress
from edgesim.simulation.records import CLOCK_ROUNDING, Records

# Of the band's prices and the cores'. Long steps find their level, and short ones make them even.
_STEPS = np.geomspace((2.0, 1.2), (0.06, 0.01), 100)
_WEIGHTS = np.linspace(-3.0, 1.0, len(_STEPS)).clip(min=0.0)  # in the prices' final mean
_ROWS = 100  # of the curve, at most


def least_energies(
    scenario: Scenario, tasks: Records, violations: int, progress: Progress | None = None
) -> dict[str, Floats]:
    """The columns of hindsight.csv. They are tightest at this number of `violations`.

    With at most a row's `violations`, no schedule spends less than its `energy`. Each further
    violation saves at most its `price`, and each one fewer costs at least that.
    """
    markets, sizes = _markets(scenario, tasks)
    lost = len(tasks) - sum(sizes)  # whatever the schedule
    counts = np.geomspace(1, sum(sizes) + 1, _ROWS).astype(np.int64) - 1
    missed = np.union1d(counts, [spare := max(violations - lost, 0)])
    costs = _joined([market.costs() for market in markets])
    free = _tangents(costs, 0.0, missed)
    for done, (step, weight) in enumerate(zip(_STEPS, _WEIGHTS, strict=True)):
        served = np.ones(len(costs), np.bool_)
        served[np.argpartition(-costs, spare - 1)[:spare] if spare else []] = False
        parts = zip(markets, np.split(served, np.cumsum(sizes)), strict=False)
        costs = _joined([market.ascend(own, tuple(step), weight) for market, own in parts])
        if progress:
            progress(done / len(_STEPS))
    for market in markets:
        market.settle()
    rent = sum(market.rent() for market in markets)
    priced = _tangents(_joined([market.costs() for market in markets]), rent, missed)
    energy, price = np.where(priced[0] > free[0], priced, free)
    safe = 1 - GRACE  # so that rounding cannot put a perfect run below its bound
    return {"violations": missed + lost, "energy": safe * energy, "price": safe * price}


def _joined(costs: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *costs])


def _tangents(costs: Floats, rent: float, missed: Indices) -> Floats:
    """The bound if so many of the dearest tasks miss, and the cost of the dearest that does not."""
    ordered = np.append(0.0, np.sort(costs))
    return np.array([np.cumsum(ordered) - rent, ordered])[:, len(costs) - missed]


def _markets(scenario: Scenario, tasks: Records) -> tuple[list[Market], list[int]]:
    """A market for each server that could serve a task, and its number of tasks."""
    outages = scenario.outages
    tasks = tasks[np.argsort(tasks["server"], kind="stable")]
    ends = np.searchsorted(tasks["server"], np.arange(len(scenario.servers) + 1))
    markets, sizes, overheads = [], [], Overheads(scenario)
    for index, server in enumerate(scenario.servers.values()):
        sent = tasks[ends[index] : ends[index + 1]]
        own = _servable(server, sent, overheads.of(sent), outages.get((index,), []))
        if len(own):
            markets.append(Market(server, own))
            sizes.append(len(own))
    return markets, sizes


def _servable(
    server: Hardware, tasks: Records, extra: Unavoidable, outages: list[tuple[float, float]]
) -> Floats:
    """The tasks that could be on time alone. One must end before its server next goes down."""
    arrival, airtime = tasks["arrival"], tasks["bits"] / full_rate(server.bandwidth, tasks["snr"])
    airtime *= server.bandwidth < UNLIMITED
    crashes, returns = np.array([*outages, (np.inf, np.inf)]).T
    crash = crashes[np.searchsorted(returns, arrival, side="right")]
    due = np.minimum(arrival + tasks["deadline"], crash)
    due += 4 * (GRACE * tasks["deadline"] + CLOCK_ROUNDING * due)  # the simulator's allowances
    radio, computing = transmit_energy(tasks["power"], airtime), tasks["cycles"] / server.max_speed
    arrival, due, radio = arrival + extra.wait, due - extra.delivery, radio + extra.joules
    table = np.column_stack([arrival, due, airtime, computing, radio, np.zeros(len(tasks))])
    in_time = table[:, ARRIVAL] + table[:, AIRTIME] + table[:, COMPUTING] <= table[:, DUE]
    fits = tasks["bits"] <= server.storage * (1 + GRACE)
    return np.asarray(table[in_time & fits & (due > arrival)])
