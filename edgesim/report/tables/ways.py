"""Where tasks ran, where their time went, and what that asked of the links."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from allocators.core.physics import Floats
from edgesim.report.pages.page import Block, Plot
from edgesim.report.plots import style
from edgesim.report.tables.table import Cell, Record, Row, Table
from edgesim.report.value_labels import value_labels
from edgesim.results import saved
from edgesim.results.pooled_runs import PooledRuns
from edgesim.results.schemas import Summary
from edgesim.wording import PLACES, number, percent, quantity, shortened, unit_for

Cases = Mapping[str, Sequence[Summary]]  # the replications of each allocator or setting, by label
Parts = Mapping[str, tuple[str, str]]  # the title and the colour of each part of a bar

MOST_CASES = 16
_FULLEST = 8  # links listed
_PLACES = dict(zip(PLACES, ("#0072B2", "#56B4E9", "#E69F00", "#009E73"), strict=True))
_STAGES = {
    "upload": ("Upload", "#CC79A7"),
    "forward": ("Links, out", "#E69F00"),
    "compute": ("Server's CPU", "#0072B2"),
    "return": ("Links, back", "#D55E00"),
    "downlink": ("Downlink", "#000000"),
    "device": ("Device's CPU", "#009E73"),
    "delay": ("Delay", "#999999"),
}


def overview(cases: Cases, what: str, prefix: str = "") -> list[Block]:
    """Two plots and two tables; none if no run had a use for its network."""
    if len(cases) > MOST_CASES or not any(run.handovers for own in cases.values() for run in own):
        return []
    if not all(run.energy_of for own in cases.values() for run in own):
        return []
    return [
        _places_plot(cases, prefix),
        _stages_plot(cases, prefix),
        _stages_table(cases, what),
        _use_table(cases, what),
    ]


def _places_plot(cases: Cases, prefix: str) -> Plot | None:
    counts = np.array(
        [[sum(run.placed.get(p, 0) for run in own) for p in PLACES] for own in cases.values()]
    )
    shares = 100 * counts / counts.sum(axis=1, keepdims=True).clip(min=1)
    parts = {place: (PLACES[place].capitalize(), colour) for place, colour in _PLACES.items()}
    caption = "Every task counts where it was placed, on time or not. Home is its device's server."
    return _bars(cases, shares, parts, "Tasks (%)", (f"{prefix}places", "Where tasks ran", caption))


def _stage_means(runs: Sequence[Summary]) -> Floats:
    """Over the finished tasks of all these runs."""
    finished = np.array([run.on_time + run.late for run in runs])
    means = np.array([[run.stages.get(stage) or 0.0 for stage in _STAGES] for run in runs])
    return np.asarray(finished @ means / max(finished.sum(), 1))


def _stages_plot(cases: Cases, prefix: str) -> Plot | None:
    seconds = np.array([_stage_means(own) for own in cases.values()])
    size, unit = unit_for(seconds.sum(axis=1).max(), "s")
    caption = (
        "Over finished tasks, waiting included. An allocator that saves energy computes until the "
        "deadline, so a long time on a CPU need not mean that it was full."
    )
    names = f"{prefix}stages", "Where their time went", caption
    return _bars(cases, seconds / size, _STAGES, f"Mean latency ({unit})", names)


def _bars(
    cases: Cases, values: Floats, parts: Parts, axis: str, names: tuple[str, str, str]
) -> Plot | None:
    """A stacked bar for each case. `names` are the plot's file name, title and caption."""
    if not values.any():
        return None
    figure, axes = style.new_plot(axis, "", 0.75 + 0.26 * len(cases))
    labels = value_labels(tuple(cases), "", 22).values()
    style.stack_bars(axes, list(map(style.label, labels)), values, parts.values())
    axes.grid(False, axis="y")
    style.add_legend(figure)
    return style.finish(figure, *names)


def _stages_table(cases: Cases, what: str) -> Table | None:
    seconds = np.array([_stage_means(own) for own in cases.values()])
    if not (used := np.asarray(seconds.any(axis=0))).any():
        return None
    titles = [title for (title, _), shown in zip(_STAGES.values(), used, strict=True) if shown]
    rows: list[Row] = [
        [label, *(quantity(part, "s") for part in (*own[used], own.sum()))]
        for label, own in zip(value_labels(tuple(cases), "", 60).values(), seconds, strict=True)
    ]
    note = "Means over all finished tasks, in which a stage that a task skipped counts as no time."
    return Table([what, *titles, "In all"], rows, "Latency, stage by stage", note, name="stages")


def _use_table(cases: Cases, what: str) -> Table:
    figures = [[_figures(run) for run in own] for own in cases.values()]
    means = pd.DataFrame([pd.DataFrame(own, dtype=float).mean() for own in figures])
    means = means.loc[:, means.fillna(0).any()]
    rows: list[Row] = [
        [shortened(label), *(_shown(str(title), value) for title, value in own.items())]
        for label, (_, own) in zip(cases, means.iterrows(), strict=True)
    ]
    note = (
        "The part of each capacity that was in use while tasks arrived, BCFL's work included. "
        "A handover is counted when a device sends to another server than before."
    )
    if any(len(own) > 1 for own in cases.values()):
        note += " All are means of the runs."
    return Table([what, *means.columns], rows, "Throughput, utilisation and handovers", note)


def _figures(run: Summary) -> dict[str, float | None]:
    used, handovers = run.utilisation, run.handovers
    return {
        "Tasks on time a second": run.throughput,
        "Uplink in use": used.get("band"),
        "Edge CPU in use": used.get("cpu"),
        "Cloud CPU in use": used.get("cloud"),
        "Downlink in use": used.get("downlink"),
        "Fullest link in use": used.get("fullest_link"),
        "Handovers": handovers.devices if handovers else None,
        "Results that followed a device": handovers.results if handovers else None,
    }


def _shown(title: str, value: float) -> str:
    if title.endswith("in use"):
        return percent(value)
    return f"{value:,.0f}" if float(value).is_integer() else number(value)


def fullest_links(pool: Sequence[PooledRuns]) -> Table:
    """Links with a capacity by the part of it in use, then unlimited ones by their traffic."""
    rows: list[Record] = []
    who, with_bcfl = pool[0].noun.capitalize(), any(len(pooled.rounds) for pooled in pool)
    for pooled in pool:
        span = pooled.runs[0].summary.horizon - pooled.runs[0].summary.warmup
        for (source, target), link in _busiest(pooled, max(_FULLEST // len(pool), 2)):
            bits, limited = link["mec_bits"] + link["bcfl_bits"], link["capacity"] > 0
            used = link["utilisation"]
            row: Record = {
                who: shortened(pooled.allocator) if len(pool) > 1 else None,
                "From": shortened(source),
                "To": shortened(target),
                "In use": Cell(percent(used), bar=used if limited else None),
                "Traffic": quantity(bits / span, "bit/s"),
                "Capacity": quantity(link["capacity"], "bit/s") if limited else "unlimited",
                "BCFL's part": percent(link["bcfl_bits"] / bits) if with_bcfl else None,
            }
            rows.append(row)
    note = "Means over the time of arrivals, so a link may be full for moments. links.csv has all."
    return Table.of(rows, "The fullest links", note, texts=(who, "From", "To"))


def _busiest(pooled: PooledRuns, count: int) -> list[tuple[tuple[str, str], dict[str, float]]]:
    ends, bits = ["source", "target"], ["mec_bits", "bcfl_bits"]
    tables = [
        saved.read_whole(run.folder / "links.csv", ends, bits, ["capacity", "utilisation"])
        for run in pooled.runs
        if run.summary.handovers and run.summary.horizon > run.summary.warmup
    ]
    if not tables or tables[0].empty:
        return []
    links = pd.concat(tables).groupby(ends, sort=False).mean()
    links = links.assign(bits=links[bits].sum(axis=1)).query("bits > 0")
    ranked = links.sort_values(["utilisation", "bits"], ascending=False, kind="stable").head(count)
    return list(zip(ranked.index, ranked.to_dict("records"), strict=True))  # type: ignore[arg-type]
