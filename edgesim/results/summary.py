"""The figures of summary.json, added up block by block as task records leave the simulator."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.recfunctions import repack_fields

from allocators.core.physics import GRACE, Floats, full_rate, transmit_energy
from allocators.core.processors import least_energy
from edgesim.consortium import Consortium
from edgesim.results.ratios import MEC_ENERGY, with_totals
from edgesim.results.result import FORMAT
from edgesim.results.summary_keys import Latency, Solver
from edgesim.scenario import Scenario
from edgesim.simulation.engine import Engine
from edgesim.simulation.server import Server
from edgesim.simulation.state import CAUSES, LATE, ON_TIME, OUTCOMES, REJECTED, Records
from edgesim.simulation.work import CLOCK_ROUNDING

_TASK_OUTCOMES = OUTCOMES[: REJECTED + 1]
_NOT_FIGURES = "format scenario allocator seed warmup horizon end servers processors".split()
OFFERED = ("server", "arrival", "deadline", "bits", "cycles", "power", "snr")  # what a task is


class TaskTotals:
    """Totals over the tasks that arrive after the warm-up, per server."""

    def __init__(self, scenario: Scenario, keep: bool = False) -> None:
        specs = scenario.servers.values()
        self._warmup = scenario.warmup
        self._bandwidth = np.array([spec.bandwidth for spec in specs])
        kinds = {spec: index for index, spec in enumerate(dict.fromkeys(specs))}
        self._kinds, self._kind = list(kinds), np.array([kinds[spec] for spec in specs])
        self.outcomes = np.zeros((len(specs), len(_TASK_OUTCOMES)), np.int64)
        self.causes = np.zeros(len(CAUSES), np.int64)
        self.comm_energy, self.comp_energy = np.zeros(len(specs)), np.zeros(len(specs))
        self.energy_bound = 0.0
        self.allowance = GRACE  # the most that rounding may add to a deadline, as a part of it
        self._latencies: list[Floats] = []  # 8 bytes a task buy exact percentiles
        self.digest = hashlib.sha256()  # of every task, as those of the warm-up bear on the rest
        self.kept: list[Records] | None = [] if keep else None  # the tasks as they were offered

    def add(self, records: Records) -> None:
        """Count a block of ended tasks."""
        offered = np.column_stack([records[name] for name in OFFERED])
        self.digest.update(offered.astype("<f8", copy=False).tobytes())
        tasks = records[records["arrival"] >= self._warmup]
        if self.kept is not None:
            self.kept.append(repack_fields(tasks[list(OFFERED)]))
        server, outcome = tasks["server"], tasks["outcome"]
        np.add.at(self.outcomes, (server, outcome), 1)
        self.causes += np.bincount(tasks["cause"], minlength=len(CAUSES))
        self.comm_energy += np.bincount(server, tasks["comm_energy"], len(self.outcomes))
        self.comp_energy += np.bincount(server, tasks["comp_energy"], len(self.outcomes))
        on_time = tasks[outcome == ON_TIME]
        self.energy_bound += self._bound(on_time)
        rounding = CLOCK_ROUNDING * on_time["finish"] / on_time["deadline"]
        self.allowance = max(self.allowance, float(rounding.max(initial=0.0)))
        finished = (outcome == ON_TIME) | (outcome == LATE)
        self._latencies.append((tasks["finish"] - tasks["arrival"])[finished])

    def latency(self) -> dict[str, float | None]:
        """The mean and percentiles over finished tasks."""
        keys = Latency.model_fields
        seconds = np.concatenate([np.empty(0), *self._latencies])
        if not len(seconds):
            return dict.fromkeys(keys)
        mean = float(seconds.mean())
        percentiles = np.percentile(seconds, [50, 95, 99], overwrite_input=True).tolist()
        return dict(zip(keys, [mean, *percentiles], strict=True))

    def _bound(self, tasks: Records) -> float:
        server = tasks["server"]
        airtime = tasks["bits"] / full_rate(self._bandwidth[server], tasks["snr"])
        seconds = np.maximum(tasks["deadline"] - airtime, GRACE * tasks["deadline"])
        joules, kind = transmit_energy(tasks["power"], airtime), self._kind[server]
        for index in np.unique(kind):
            own = kind == index
            joules[own] += least_energy(self._kinds[index], tasks["cycles"][own], seconds[own])
        return float(joules.sum())


def summarise(
    engine: Engine,
    members: Mapping[str, Server],
    consortium: Consortium,
    totals: TaskTotals,
    allocator: str,
    end: float,
) -> dict[str, Any]:
    """The contents of summary.json. A figure that is undefined is None."""
    scenario = engine.scenario
    servers = {
        name: _server(scenario, server, totals, index) | {"bcfl": consortium.server_summary(name)}
        for index, (name, server) in enumerate(members.items())
    }
    parts = next(iter(servers.values()))["energy"]
    energy = {part: sum(server["energy"][part] for server in servers.values()) for part in parts}
    solver = {name: int(engine.world.servers[name].sum()) for name in Solver.model_fields}
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "allocator": allocator,
        "seed": scenario.seed,
        "warmup": scenario.warmup,
        "horizon": scenario.horizon,
        "end": end,
        **_outcomes(totals.outcomes.sum(axis=0).tolist()),
        "causes": dict(zip(CAUSES[1:], totals.causes[1:].tolist(), strict=True)),
        "latency": totals.latency(),
        "energy": energy,
        "energy_over_bound": _over_bound(energy["mec_comm"] + energy["mec_comp"], totals),
        "bcfl": consortium.summary(),
        "solver": solver,
        "servers": servers,
        "processors": scenario.processors,
    }
    return with_totals(summary, consortium.counted_rounds(), totals.digest.hexdigest())


def with_hindsight(summary: Mapping[str, Any], curve: Mapping[str, Floats]) -> dict[str, Any]:
    """The summary with the bound at the run's own number of violations."""
    spent, violations = summary["totals"]["mec_energy"], summary["totals"]["violations"]
    least = float(curve["energy"][np.searchsorted(curve["violations"], violations)])
    bound = {"energy": least, "ratio": spent / least if least > 0 else None}
    return {**summary, MEC_ENERGY: spent, "hindsight": bound}


def flatten(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The run's figures under flat names, such as `latency_p95` and `energy_total`."""
    return _flatten({key: value for key, value in summary.items() if key not in _NOT_FIGURES})


def _flatten(figures: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in figures.items():
        nested = isinstance(value, Mapping)
        flat |= _flatten(value, f"{prefix}{key}_") if nested else {f"{prefix}{key}": value}
    return flat


def _server(scenario: Scenario, server: Server, totals: TaskTotals, index: int) -> dict[str, Any]:
    energy = {
        "mec_comm": float(totals.comm_energy[index]),
        "mec_comp": float(totals.comp_energy[index]),
        "bcfl_comm": server.bcfl_comm_energy,
        "bcfl_comp": server.bcfl_comp_energy,
        # Not until the last job ends: that would bill an allocator for using a deadline in full.
        "idle": server.spec.idle_power * max(scenario.horizon - scenario.warmup, 0.0),
    }
    return {
        **_outcomes(totals.outcomes[index].tolist()),
        "energy": energy | {"total": sum(energy.values())},
    }


def _outcomes(counts: list[int]) -> dict[str, float | None]:
    tasks = sum(counts)
    return {
        "tasks": tasks,
        **dict(zip(_TASK_OUTCOMES, counts, strict=True)),
        "violation_rate": (tasks - counts[ON_TIME]) / tasks if tasks else None,
    }


def _over_bound(spent: float, totals: TaskTotals) -> float | None:
    if totals.energy_bound <= 0:
        return None
    ratio = spent / totals.energy_bound  # rounding can undercut the bound
    return 1.0 if 1 - 10 * totals.allowance < ratio < 1 else ratio
