"""Result folders written by hand, so that every figure on a page is known beforehand."""

import json
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from edgesim.report.causes import CAUSES
from edgesim.results.csv_files import write_csv

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    r"$\frac{a$ costs $5",
    "{{ 7 * 7 }}",
    "=1+1",
    "_hidden",
    "摄像头",
    "كاميرا",
    "bell\x07\u202eline\nbreak",
    "x" * 300,
]
TASK = {
    "server": "0",
    "group": "phones",
    "arrival": 1.0,
    "deadline": 1.0,
    "bits": 1e6,
    "cycles": 5e8,
    "latency": 0.5,
    "outcome": "on_time",
    "cause": "",
    "comm_energy": 0.25,
    "comp_energy": 0.75,
    "bcfl_share": np.nan,
}
ROUND = {"outcome": "on_time", "leader": "0", "held_by_phase": "", "held_by_server": ""}


def tasks(count=1, **fields):
    """`count` tasks, on time unless the fields say otherwise."""
    return pd.DataFrame(TASK | fields, index=range(count))


def missed(count=1, outcome="dropped", cause="cpu", **fields):
    return tasks(count, outcome=outcome, cause=cause, **{"latency": 1.0, **fields})


def write_run(folder, *groups, rounds=(), servers=None, **summary):
    """A run of these tasks over 10 s; keywords replace figures of its summary."""
    folder.mkdir(parents=True, exist_ok=True)
    table = pd.concat([tasks(0), *groups], ignore_index=True)
    table = table.assign(id=table.index, finish=table["arrival"] + table["latency"])
    write_csv(table.drop(columns="latency"), folder / "tasks.csv")
    servers = servers or list(dict.fromkeys(table["server"])) or ["0"]
    warmup = summary.get("warmup", 0)
    played = [
        {"round": n, "start": float(n), "finish": n + 0.5, "updates": len(servers), **ROUND, **r}
        for n, r in enumerate(rounds)
    ]
    columns = ["round", "start", "finish", "updates", *ROUND]
    rounds_table = pd.DataFrame(played, columns=columns)
    rounds_table.loc[rounds_table["outcome"] == "failed", "updates"] = 0
    write_csv(rounds_table, folder / "rounds.csv")
    ended = Counter(r["outcome"] for r in played if r["start"] >= warmup)
    bcfl = {
        "rounds": ended.total(),
        "committed": ended["on_time"] + ended["late"],
        "on_time": ended["on_time"],
    }
    _write_servers(folder, servers, bcfl_use=0.25 if rounds else 0.0)
    figures = _summary(table[table["arrival"] >= warmup], servers) | {"bcfl": bcfl} | summary
    (folder / "summary.json").write_text(json.dumps(figures))
    return folder


def _write_servers(folder, servers, bcfl_use):
    """A chain of servers, each half used for 5 s and then idle."""
    usage = [
        (name, start, start + 5, *[use, bcfl_use] * 2)
        for name in servers
        for start, use in ((0.0, 0.5), (5.0, 0.0))
    ]
    columns = ["server", "start", "end", "mec_band", "bcfl_band", "mec_cpu", "bcfl_cpu"]
    write_csv(pd.DataFrame(usage, columns=columns), folder / "usage.csv")
    links = [{"source": a, "target": b} for a, b in pairwise(servers)]
    topology = {"nodes": [{"id": name} for name in servers], "links": links}
    (folder / "topology.json").write_text(json.dumps(topology))


def _summary(table, servers):
    outcomes, causes = Counter(table["outcome"]), Counter(table["cause"])
    finished = table["latency"][table["outcome"].isin(["on_time", "late"])]
    latency = dict.fromkeys(["mean", "p50", "p95", "p99"])
    if len(finished):
        latency = {
            "mean": finished.mean(),
            **{f"p{q}": finished.quantile(q / 100) for q in (50, 95, 99)},
        }
    energy = {f"mec_{part}": float(table[f"{part}_energy"].sum()) for part in ("comm", "comp")}
    return {
        "format": 1,
        "scenario": "street",
        "allocator": "exact",
        "seed": 1,
        "warmup": 0,
        "horizon": 10,
        "end": 10,
        "tasks": len(table),
        **{name: outcomes[name] for name in ("on_time", "late", "dropped", "rejected")},
        "violation_rate": 1 - outcomes["on_time"] / len(table) if len(table) else None,
        "causes": {name: causes[name] for name in CAUSES},
        "latency": latency,
        "energy": {
            **energy,
            "bcfl_comm": 0,
            "bcfl_comp": 0,
            "idle": 0,
            "total": sum(energy.values()),
        },
        "energy_over_bound": 1.5 if outcomes["on_time"] else None,
        "solver": {"epochs": 9, "infeasible": 0, "unconverged": 0},
        "servers": {name: {} for name in servers},
    }
