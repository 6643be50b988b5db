"""Plots of an experiment's figures, with their 95% intervals."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from allocators.core.physics import Floats
from edgesim.report.findings.finding import found
from edgesim.report.findings.of_comparisons import bcfl_lost
from edgesim.report.grid_labels import case_phrase, point_values, target_text, unit_of
from edgesim.report.pages.page import Plot
from edgesim.report.plots import style
from edgesim.report.plots.looks import Look, looks_of
from edgesim.report.plots.scales import fit_scale
from edgesim.results.experiment import SavedExperiment
from edgesim.results.folder.names import stem_of
from edgesim.results.grid import Estimate, Grid, Point
from edgesim.results.hindsight_curve import HindsightCurve, hindsight_curve
from edgesim.results.measures import ENERGY, MEC_ENERGY, RATE, TIME_TO_TARGET, TO_TARGET
from edgesim.wording import listed, shortened

BARS: dict[str, Any] = {"elinewidth": 0.7, "capsize": 1.5, "capthick": 0.7}
_BOUND: dict[str, Any] = {"color": style.GREY, "linewidth": 1.0}
_LABELLED = 8  # settings along a line
ZERO_RATE = "A rate of zero has a bar up to its upper limit."


def against_violations(experiment: SavedExperiment, point: Point, figure: str) -> Plot | None:
    """The energy, or a user's own figure."""
    allocators = [n for n in point.folders if point.estimate(n, RATE) and point.estimate(n, figure)]
    if not allocators:
        return None
    curve = _bound_for_all(experiment, point) if figure == ENERGY else None
    drawn = MEC_ENERGY if curve else figure  # like for like: the bound covers nothing else
    rates, values = ([point.estimate(name, f) for name in allocators] for f in (RATE, drawn))
    xlabel, x, xerr = scaled(experiment, RATE, rates)
    ylabel, y, yerr = scaled(experiment, drawn, values)
    canvas, axes = style.new_plot(xlabel, ylabel)
    looks = looks_of(experiment.kinds)
    for place, name in enumerate(allocators):
        paint: dict[str, Any] = vars(looks[name]) | {"linestyle": "none", **BARS}
        at = slice(place, place + 1)
        axes.errorbar(x[at], y[at], yerr[:, at], xerr[:, at], markersize=5, mfc="none", **paint)
    goal = experiment.manifest.max_violation_rate
    marks = [] if goal is None else [draw_target(axes.axvline, experiment)]
    fit_scale(axes.xaxis, x if goal is None else [*x, 100 * goal])
    bounds = _draw_bound(axes, curve, x, unit_of(experiment, drawn)[0]) if curve else []
    fit_scale(axes.yaxis, [*y, *bounds], from_zero=bool((y >= yerr[0]).all()))
    lost = {name: bcfl_lost(point, name) for name in allocators}
    labels = [(", ".join([style.label(name), *lost[name]]), looks[name]) for name in allocators]
    marks += [(Line2D([], [], **_BOUND), "hindsight bound")] if curve else []
    style.add_legend(canvas, entries(labels, linestyle="none", mfc="none") + marks)
    better = "Lower and further left is better" if figure == ENERGY else "Further left is better"
    but = ", but see the legend for the BCFL work that was lost" if any(lost.values()) else ""
    caption = style.caption(
        f"{better}{but}.",
        bars(experiment),
        0 in x and ZERO_RATE,
        curve and f"The line is the hindsight bound. {found('hindsight.meaning')}",
    )
    stem, title = ("energy", "Energy") if figure == ENERGY else (stem_of(figure), figure)
    names = f"{stem}-against-violations", f"{title} against violation rate"
    return style.finish(canvas, *names, caption)


def learning_against_violations(experiment: SavedExperiment) -> Plot | None:
    """The time and the energy to the target accuracy. A line joins one allocator's settings."""
    figures = [figure for figure in TO_TARGET if experiment.has(figure)]
    cases = [(point, name) for point, name in experiment.cases if point.estimate(name, RATE)]
    reached = [(point, name) for point, name in cases if point.estimate(name, TIME_TO_TARGET)]
    if not (figures and reached):
        return None
    canvas, looks = style.new_figure(0.5 + 1.55 * len(figures)), looks_of(experiment.kinds)
    panels = canvas.subplots(len(figures), sharex=True, squeeze=False)[:, 0]
    xlabel, x, xerr = scaled(experiment, RATE, [p.estimate(name, RATE) for p, name in reached])
    names = list(dict.fromkeys(name for _, name in reached))
    for axes, figure in zip(panels, figures, strict=True):
        ylabel, y, yerr = scaled(experiment, figure, [p.estimate(n, figure) for p, n in reached])
        for name in names:
            own = [at for at, (_, who) in enumerate(reached) if who == name]
            line = (
                {"linewidth": 0.5} if len(experiment.manifest.vary) == 1 else {"linestyle": "none"}
            )
            paint: dict[str, Any] = vars(looks[name]) | line | BARS
            axes.errorbar(
                x[own], y[own], yerr[:, own], xerr[:, own], markersize=5, mfc="none", **paint
            )
            for at in (
                own
                if experiment.manifest.vary and name == names[0] and len(own) <= _LABELLED
                else ()
            ):
                text = style.label(", ".join(point_values(experiment, reached[at][0])), 16)
                axes.annotate(text, (x[at], y[at]), (4, 4), textcoords="offset points", fontsize=6)
        axes.set_ylabel(ylabel.replace("Time to", "Time\nto"))
        fit_scale(axes.yaxis, y)
    panels[-1].set_xlabel(xlabel)
    fit_scale(panels[-1].xaxis, x)
    style.add_legend(
        canvas, entries([(style.label(n), looks[n]) for n in names], mfc="none", linestyle="none")
    )
    short = [
        case_phrase(experiment, *case) if case[0].values else shortened(case[1])
        for case in cases
        if case not in reached
    ]
    caption = style.caption(
        "Lower and further left is better.",
        bars(experiment),
        0 in x and ZERO_RATE,
        short and f"Left out, as some run never reached the target: {listed(short)}.",
    )
    return style.finish(
        canvas, "accuracy-against-violations", "Learning against violations", caption
    )


def _bound_for_all(experiment: SavedExperiment, point: Point) -> HindsightCurve | None:
    """A scheme with servers of its own has a bound of its own."""
    changed = (key for keys in experiment.manifest.schemes.values() for key in keys)
    alike = all(key.startswith(("policy.", "allocators.")) for key in changed)
    return hindsight_curve(experiment.runs(point)) if alike and experiment.has(MEC_ENERGY) else None


def _draw_bound(axes: Axes, curve: HindsightCurve, percents: Floats, joules: float) -> list[float]:
    """Across the axis, from the fewest violations possible. Returns it under the allocators."""
    left, right = axes.get_xlim()
    left, right = max(left, 100 * curve.least_rate), min(right, 100)
    x = np.union1d(np.linspace(left, right, 100), np.geomspace(left or right / 1e5, right, 100))
    axes.plot(x, curve.energy(x / 100) / joules, scalex=False, zorder=1, **_BOUND)
    return [bound for bound in curve.energy(percents / 100) / joules if bound > 0]


def draw_target(line_at: Callable[..., Line2D], grid: Grid) -> tuple[Line2D, str]:
    """Draw the target with `Axes.axhline` or `axvline`, and return its entry for the legend."""
    percent = 100 * (grid.manifest.max_violation_rate or 0)
    line = line_at(percent, color="black", linewidth=0.7, linestyle=(0, (6, 3)), zorder=1)
    return line, f"target, {target_text(grid)}"


def scaled(
    experiment: Grid, name: str, estimates: Sequence[Estimate]
) -> tuple[str, Floats, Floats]:
    """The axis label, the means, and how far each bar reaches below and above its mean."""
    means = np.array([estimate.mean for estimate in estimates])
    lows = np.array([estimate.low for estimate in estimates])
    highs = np.array([e.high if math.isnan(e.upper_limit) else e.upper_limit for e in estimates])
    size, unit = unit_of(experiment, name)
    errors = np.nan_to_num([means - lows, highs - means]).clip(min=0)
    title = style.label(experiment.measure(name).title, 40)
    title = re.sub("(?<=energy) (?=to target|over hindsight)", "\n", title)  # to fit the axis
    return style.with_unit(title, unit), means / size, errors / size


def entries(labels: list[tuple[str, Look]], **paint: Any) -> list[tuple[Line2D, str]]:
    return [(Line2D([], [], **vars(look) | paint), text) for text, look in labels]


def bars(experiment: Grid) -> str:
    if experiment.manifest.replications == 1:
        return "One replication, so no intervals."
    return "Bars are 95% intervals."
