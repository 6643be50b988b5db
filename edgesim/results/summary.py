"""The figures of summary.json, and the totals by which runs are pooled."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from allocators.core.physics import Floats
from edgesim.consortium import Consortium
from edgesim.network.graph import CLOUD
from edgesim.results.measures import DIGEST, MEC_ENERGY, STAGES
from edgesim.results.schemas import FORMAT
from edgesim.results.task_totals import TASK_OUTCOMES, TaskTotals
from edgesim.scenario import Scenario
from edgesim.scenario.hardware import Hardware
from edgesim.simulation.engine import Engine
from edgesim.simulation.records import CAUSES, LATE, ON_TIME
from edgesim.simulation.server import Server

_NOT_FIGURES = "format scenario allocator seed warmup horizon end servers processors".split()
_NOT_FIGURES += ["placement", "cloud", "unmodelled", "measured", "groups"]
MOST_GROUPS = 1000  # in a summary, beside those with a target
_FEW_GROUPS = 20  # of more, an experiment does not estimate the latencies


def summarise(
    engine: Engine,
    members: Mapping[str, Server],
    consortium: Consortium,
    totals: TaskTotals,
    groups: Sequence[str],
    allocator: str,
    end: float,
) -> dict[str, Any]:
    """The contents of summary.json. A figure that is undefined is None."""
    scenario = engine.scenario
    for text in totals.radios.warnings():
        warnings.warn(text, stacklevel=2)
    servers = {
        name: _server(scenario, server, totals, index)
        | {"bcfl": consortium.server_summary(name), **_host(engine, totals, index)}
        for index, (name, server) in enumerate(members.items())
    }
    parts = next(iter(servers.values()))["energy"]
    energy = {part: sum(server["energy"][part] for server in servers.values()) for part in parts}
    cloud = {"cloud": _host(engine, totals, len(servers))} if scenario.cloud else {}
    for part in ("idle", "total") if scenario.cloud else ():
        energy[part] += _idle_energy(scenario, scenario.hosts[CLOUD])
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
        "latency": totals.latencies.of_all(),
        "energy": energy,
        "energy_over_bound": _over_bound(energy["mec_comm"] + energy["mec_comp"], totals),
        "bcfl": consortium.summary(),
        "solver": engine.meters.solver(),
        "servers": servers,
        "processors": scenario.processors,
        "placement": scenario.placer and scenario.placer.name,
        **network_figures(engine, totals, energy["total"]),
        **cloud,
    }
    summary = with_totals(summary, consortium.counted_rounds(), totals.digest.hexdigest())
    summary |= {"groups": _groups(scenario, totals, groups), "unmodelled": scenario.unmodelled}
    measured = totals.latencies.beside_measured() if scenario.is_measured else {}
    return summary | ({"measured": measured} if measured else {})


def _groups(scenario: Scenario, totals: TaskTotals, names: Sequence[str]) -> dict[str, Any]:
    targets, counts = scenario.targets, totals.by_group.tolist()
    counts += [[0] * len(TASK_OUTCOMES)] * (len(names) - len(counts))
    kept = [at for at, name in enumerate(names) if at < MOST_GROUPS or name in targets]
    kept.sort(key=names.__getitem__)
    return {
        names[at]: _outcomes(counts[at]) | {"latency": latency, "target": targets.get(names[at])}
        for at, latency in zip(kept, totals.latencies.by_group(kept), strict=True)
    }


def with_batteries(summary: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    """The summary with the gist of batteries.csv."""
    empty = table["ran_out"][~np.isnan(table["ran_out"])]
    figures = {
        "devices": len(table["charge"]),
        "ran_out": len(empty),
        "first_ran_out": float(empty.min()) if len(empty) else None,
        "charge": float(np.mean(table["charge"] / table["capacity"])),
    }
    return {**summary, "batteries": figures}


def with_hindsight(summary: Mapping[str, Any], curve: Mapping[str, Floats]) -> dict[str, Any]:
    """The summary with the bound at the run's own number of violations."""
    spent, violations = summary["totals"]["mec_energy"], summary["totals"]["violations"]
    least = float(curve["energy"][np.searchsorted(curve["violations"], violations)])
    bound = {"energy": least, "ratio": spent / least if least > 0 else None}
    return {**summary, MEC_ENERGY: spent, "hindsight": bound}


def flatten(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The run's figures under flat names, such as `latency_p95` and `energy_total`."""
    flat = _flatten({key: value for key, value in summary.items() if key not in _NOT_FIGURES})
    groups = summary.get("groups", {})
    for name, own in groups.items():
        figures = {key: own[key] for key in ("tasks", "violation_rate")}
        totals = {"violations": own["tasks"] - own["on_time"]}
        if own["target"]:
            figures["target"] = own["target"]
        if len(groups) <= _FEW_GROUPS:
            figures["latency"], finished = own["latency"], own["on_time"] + own["late"]
            totals |= {"finished": finished, "latency": (own["latency"]["mean"] or 0.0) * finished}
        flat |= _flatten(figures, f"groups_{name}_") | _flatten(totals, f"totals_groups_{name}_")
    return flat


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
        "idle": _idle_energy(scenario, server.spec),
    }
    return {
        **_outcomes(totals.outcomes[index].tolist()),
        "energy": energy | {"total": sum(energy.values())},
    }


def _idle_energy(scenario: Scenario, spec: Hardware) -> float:
    """Not until the last job ends: that would bill an allocator for using a deadline in full."""
    return spec.idle_power * max(scenario.horizon - scenario.warmup, 0.0)


def _host(engine: Engine, totals: TaskTotals, index: int) -> dict[str, Any]:
    """What a server did itself, for its own devices or for others."""
    figures = {
        "placed": {
            "tasks": int(totals.placed[index]),
            "energy": float(totals.placed_energy[index]),
        },
        "utilisation": engine.meters.utilisation(slice(index, index + 1)),
    }
    handovers = engine.meters.handovers()
    if handovers is not None and index < len(engine.scenario.servers):
        return figures | {"handovers": int(handovers[index])}
    return figures


def _outcomes(counts: list[int]) -> dict[str, float | None]:
    tasks = sum(counts)
    return {
        "tasks": tasks,
        **dict(zip(TASK_OUTCOMES, counts, strict=True)),
        "violation_rate": (tasks - counts[ON_TIME]) / tasks if tasks else None,
    }


def _over_bound(spent: float, totals: TaskTotals) -> float | None:
    if totals.energy_bound <= 0 or not totals.is_bounded:
        return None
    ratio = spent / totals.energy_bound  # rounding can undercut the bound
    return 1.0 if 1 - 10 * totals.allowance < ratio < 1 else ratio


def with_totals(summary: Mapping[str, Any], rounds: Any, digest: str) -> dict[str, Any]:
    """The summary with what pooling needs; `rounds` has the columns of those after the warm-up.

    All follows from figures that every release has saved, so earlier results can be pooled too.
    """
    bcfl, energy, over_bound = summary["bcfl"], summary["energy"], summary["energy_over_bound"]
    finished, spent = summary["on_time"] + summary["late"], energy["mec_comm"] + energy["mec_comp"]
    updates, seconds = 0, 0.0
    if bcfl["rounds"]:
        committed = np.asarray(rounds["outcome"]) != "failed"
        updates = int(rounds["updates"][committed].sum())
        seconds = float((rounds["finish"] - rounds["start"])[committed].sum())
    possible = bcfl["rounds"] * (bcfl.get("participants") or len(summary["servers"]))
    return {
        **summary,
        "rounds": {
            "on_time_rate": _over(bcfl["on_time"], bcfl["rounds"]),
            "update_rate": _over(updates, possible),
            "mean_time": _over(seconds, bcfl["committed"]),
        },
        "totals": {
            "violations": summary["tasks"] - summary["on_time"],
            "finished": finished,
            "latency": (summary["latency"]["mean"] or 0.0) * finished,
            "mec_energy": spent,
            "energy_bound": spent / over_bound if over_bound else 0.0,
            "updates": updates,
            "possible_updates": possible,
            "round_time": seconds,
            **{
                f"{stage}_time": (mean or 0.0) * finished
                for stage, mean in summary["stages"].items()
            },
        },
        DIGEST: digest,
    }


def _over(numerator: float, denominator: float) -> float | None:
    return numerator / denominator if denominator else None


def network_figures(engine: Engine, totals: TaskTotals, energy: float) -> dict[str, Any]:
    """`energy` is the run's total."""
    scenario, meters, counts = engine.scenario, engine.meters, totals.outcomes.sum(axis=0)
    span, finished = scenario.horizon - scenario.warmup, int(counts[ON_TIME] + counts[LATE])
    means = (totals.stage_times / finished).tolist() if finished else [None] * len(STAGES)
    figures: dict[str, Any] = {
        "throughput": int(counts[ON_TIME]) / span if span else None,
        "utilisation": meters.utilisation(slice(len(scenario.servers))),
        "stages": dict(zip(STAGES, means, strict=True)),
        "placed": totals.places(),
        "energy_of": {
            "devices": totals.device_energy,
            "operator": max(energy - totals.device_energy, 0.0),
        },
    }
    if scenario.cloud:
        figures["utilisation"]["cloud"] = meters.utilisation(slice(-1, None))["cpu"]
    if traffic := meters.traffic():
        busy = ((traffic.mec_bits + traffic.bcfl_bits) / traffic.capacity).max(initial=0.0)
        limited = np.isfinite(traffic.capacity).any()
        figures["utilisation"]["fullest_link"] = float(busy) / span if span and limited else None
    if (handovers := meters.handovers()) is not None:
        figures["handovers"] = {"devices": int(handovers.sum()), "results": totals.handed_over}
    return figures
