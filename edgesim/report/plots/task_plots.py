"""Plots of the tasks: when they missed their deadlines, and how long they took."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from allocators.core.physics import Floats
from edgesim.report.causes import CAUSES
from edgesim.report.findings import of_measurements
from edgesim.report.pages.page import Plot
from edgesim.report.plots import style
from edgesim.report.plots.looks import look_of
from edgesim.report.plots.scales import fit_scale
from edgesim.results.pooled_runs import PooledRuns
from edgesim.results.replays import WORK_MARGIN
from edgesim.wording import listed, quantity, shortened, unit_for


def violations_over_time(pool: Sequence[PooledRuns]) -> Plot | None:
    """Stacked by cause for one allocator, a line each for several."""
    if not any(pooled.tasks.violations for pooled in pool):
        return None
    edges = pool[0].tasks.time_edges
    size, unit = unit_for(edges[-1], "s")
    figure, axes = style.new_plot(f"Arrival time ({unit})", "Violation rate (%)")
    middles, drawn = (edges[:-1] + edges[1:]) / 2 / size, []
    for pooled in pool:
        counts = pooled.tasks.by_time
        arrived = counts.sum(axis=1, keepdims=True)
        rates = 100 * counts[:, 1:] / np.where(arrived, arrived, np.nan)
        drawn.append(rates.sum(axis=1))
        if len(pool) > 1:
            look, name = look_of(pooled), style.label(pooled.allocator)
            axes.plot(middles, drawn[-1], label=name, markersize=2, linewidth=0.8, **vars(look))
            continue
        tops = np.nan_to_num(rates).cumsum(axis=1).T
        for cause, top, floor in zip(CAUSES.values(), tops, [0 * middles, *tops], strict=False):
            if (top > floor).any():
                axes.stairs(
                    top,
                    edges / size,
                    baseline=floor,
                    fill=True,
                    color=cause.colour,
                    label=cause.title,
                )
    axes.set_xlim(edges[0] / size, edges[-1] / size)
    if len(pool) > 1:
        fit_scale(axes.yaxis, drawn)
    shade_outages(axes, pool, size)
    style.add_legend(figure)
    period = quantity(edges[1] - edges[0], "s")
    caption = f"Of the tasks that arrived in each {period}, the share that missed their deadline."
    return style.finish(figure, "violations-over-time", "Violations over time", caption)


def shade_outages(axes: Axes, pool: Sequence[PooledRuns], size: float) -> None:
    """Those that all had, on a plot whose limits are set. `size` is its unit, in seconds."""
    left, right = axes.get_xlim()
    first, *others = (pooled.outages for pooled in pool)
    common = [span for span in first if all(span in own for own in others)]
    spans = [(max(a / size, left), min(b / size, right)) for a, b in common]
    for place, (start, end) in enumerate(span for span in spans if span[0] < span[1]):
        label = None if place else "A server or link is down"
        axes.axvspan(start, end, color="black", alpha=0.1, linewidth=0, label=label)


def latency(pool: Sequence[PooledRuns]) -> Plot | None:
    curves = {pooled.allocator: pooled.tasks.latency.curve() for pooled in pool}
    curves = {name: curve for name, curve in curves.items() if curve[0].size}
    if not curves:
        return None
    size, unit = unit_for(max(edges[-1] for edges, _ in curves.values()), "s")
    figure, axes = style.new_plot(f"Latency ({unit})", "Finished tasks within it (%)")
    lines, spans = _lines(pool), []
    for name, (edges, counts) in curves.items():
        axes.plot(np.r_[edges[0], edges] / size, np.r_[0, 100 * counts / counts[-1]], **lines[name])
        spans += [_fastest(edges, counts / counts[-1]) / size, edges[-1] / size]
    if fit_scale(axes.xaxis, spans) and min(spans) > 0:
        axes.set_xlim(min(spans) / 2, max(spans) * 1.3)
    style.add_legend(figure)
    caption = (
        "Finished tasks only. Dropped and rejected tasks have no latency, "
        "so whatever loses many can look quick here."
    )
    if absent := [shortened(p.allocator) for p in pool if p.allocator not in curves]:
        caption += f" No task finished under {listed(absent)}."
    return style.finish(figure, "latency", "Latency", caption)


def lateness(pool: Sequence[PooledRuns]) -> Plot | None:
    """The tail of latency over deadline, among all tasks: at 1 it is the violation rate."""
    if not any(pooled.tasks.lateness.curve()[0].size for pooled in pool):
        return None
    figure, axes = style.new_plot("Latency / deadline", "Unfinished tasks (%)")
    lines = _lines(pool)
    curves = [(p, *p.tasks.lateness.curve()) for p in pool if p.tasks.count]
    right = 1.1 * max(edges.max(initial=1) for _, edges, _ in curves)
    rates = [100.0, *(100 * (pooled.rate or 0) for pooled, _, _ in curves)]
    for pooled, edges, counts in curves:
        waiting = np.r_[100, 100 - 100 * counts / pooled.tasks.count]
        axes.plot(np.r_[0, edges, right], np.r_[waiting, waiting[-1]], **lines[pooled.allocator])
        rates += [waiting[-1], *waiting[1:][edges > 1]]
    axes.axvline(1, color=style.GREY, linewidth=0.7, zorder=1)
    fit_scale(axes.yaxis, rates)
    logarithmic = fit_scale(axes.xaxis, [1, right])
    axes.set_xlim(0.1 if logarithmic else 0, right)
    style.add_legend(figure)
    caption = (
        "Of all tasks. The grey line is the deadline, and a curve's height just past it is the "
        "violation rate. A curve levels off at the share of tasks that never finished."
    )
    return style.finish(figure, "latency-over-deadline", "Latency over deadline", caption)


def beside_measured(pool: Sequence[PooledRuns]) -> Plot | None:
    """Both tails on a logarithmic scale, where the percentiles that matter can be told apart."""
    [first, *others] = pool
    curves = {"Measured": first.tasks.measured.curve(), "Simulated": first.tasks.simulated.curve()}
    if others or not all(edges.size for edges, _ in curves.values()):
        return None
    size, unit = unit_for(max(edges[-1] for edges, _ in curves.values()) / 3, "s")
    figure, axes = style.new_plot(f"Latency ({unit})", "Tasks that took longer (%)")
    for (name, (edges, counts)), colour in zip(curves.items(), ("black", "#0077BB"), strict=True):
        longer = np.maximum(1 - counts / counts[-1], 0.5 / counts[-1])
        axes.plot(np.r_[0, edges] / size, np.r_[100, 100 * longer], color=colour, label=name)
    label, figures = f"With {WORK_MARGIN:.0%} less or more work", first.runs[0].summary.measured
    spans = {
        y: of_measurements.span(figures[name]) for name, y in (("p50", 50), ("p95", 5), ("p99", 1))
    }
    if known := {y: limits for y, limits in spans.items() if limits}:
        lows, highs = np.array([*known.values()]).T / size
        axes.hlines([*known], lows, highs, color="#0077BB", alpha=0.35, linewidth=4, label=label)
    axes.set(yscale="log", ylim=(max(100 / curves["Measured"][1][-1], 0.1), 120), xlim=(0, None))
    axes.yaxis.set_major_formatter("{x:g}")
    style.add_legend(figure)
    caption = "A curve passes 5% at its 95th percentile, and 1% at its 99th."
    return style.finish(figure, "measured", "Measured and simulated latency", caption)


def _lines(pool: Sequence[PooledRuns]) -> dict[str, dict[str, Any]]:
    """Markers are staggered, so that a curve under an equal one still shows."""
    lines = {}
    for place, pooled in enumerate(pool):
        name, look = pooled.allocator, look_of(pooled)
        marks = {"markevery": (0.3 * (place + 0.5) / len(pool), 0.3)}
        plain = {"marker": "none", "linestyle": "-"}
        lines[name] = {"label": style.label(name), **vars(look), **(marks if pool[1:] else plain)}
    return lines


def _fastest(edges: Floats, shares: Floats) -> float:
    """The first percentile: one freakishly quick task should not set the scale."""
    return float(edges[np.searchsorted(shares, 0.01)])
