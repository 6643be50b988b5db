"""Plots of an experiment's figures, with their 95% intervals."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from allocators.core.physics import Floats
from edgesim.report import caveats, style
from edgesim.report.details import HINDSIGHT_MEANING
from edgesim.report.experiment import (
    MEASURES,
    SavedExperiment,
    is_number,
    setting_text,
    settings_text,
)
from edgesim.report.hindsight_curve import HindsightCurve, hindsight_curve
from edgesim.report.page import Plot
from edgesim.report.point import ENERGY, Estimate, Point
from edgesim.report.wording import unit_for
from edgesim.results.ratios import HINDSIGHT, MEC_ENERGY, RATE, ROUNDS

_MOST_PANELS = 6
_BARS: dict[str, Any] = {"elinewidth": 0.7, "capsize": 1.5, "capthick": 0.7}
_BOUND: dict[str, Any] = {"color": style.GREY, "linewidth": 1.0}
_ZERO_RATE = " A rate of zero has a bar up to its upper limit."
_FILE_NAMES = {ROUNDS: "bcfl_on_time"}  # users' documents include the plots by name


def energy_against_violations(experiment: SavedExperiment, point: Point) -> Plot | None:
    if not (ranking := point.ranking()):
        return None
    allocators = [name for name in point.folders if name in ranking]
    curve = hindsight_curve(experiment.runs(point)) if experiment.has(MEC_ENERGY) else None
    energy = MEC_ENERGY if curve else ENERGY  # like for like: the bound covers nothing else
    rates, energies = ([point.estimate(name, f) for name in allocators] for f in (RATE, energy))
    xlabel, x, xerr = _scaled(experiment, RATE, rates)
    ylabel, y, yerr = _scaled(experiment, energy, energies)
    figure, axes = style.new_plot(xlabel, ylabel)
    looks = experiment.looks
    for place, name in enumerate(allocators):
        paint: dict[str, Any] = vars(looks[name]) | {"linestyle": "none", **_BARS}
        at = slice(place, place + 1)
        axes.errorbar(x[at], y[at], yerr[:, at], xerr[:, at], markersize=5, mfc="none", **paint)
    style.fit_scale(axes.xaxis, x)
    bounds = _draw_bound(axes, curve, x, experiment.unit(energy)[0]) if curve else []
    style.fit_scale(axes.yaxis, [*y, *bounds])
    lost = {name: caveats.service(point, name)[1:] for name in allocators}
    labels = [(", ".join([style.label(name), *lost[name]]), looks[name]) for name in allocators]
    entries = _entries(labels, linestyle="none", mfc="none")
    style.add_legend(
        figure, entries + [(Line2D([], [], **_BOUND), "hindsight bound")] * bool(curve)
    )
    but = ", but see the legend for the BCFL work that was lost" * any(lost.values())
    caption = f"Lower and further left is better{but}. {_bars(experiment)}{_ZERO_RATE * (0 in x)}"
    caption += f" The line is the hindsight bound. {HINDSIGHT_MEANING}" * bool(curve)
    title = "Energy against violation rate"
    return style.finish(figure, "energy-against-violations", title, caption)


def _draw_bound(axes: Axes, curve: HindsightCurve, percents: Floats, joules: float) -> list[float]:
    """Across the axis, from the fewest violations possible. Returns it under the allocators."""
    left, right = axes.get_xlim()
    left, right = max(left, 100 * curve.least_rate), min(right, 100)
    x = np.union1d(np.linspace(left, right, 100), np.geomspace(left or right / 1e5, right, 100))
    axes.plot(x, curve.energy(x / 100) / joules, scalex=False, zorder=1, **_BOUND)
    return [bound for bound in curve.energy(percents / 100) / joules if bound > 0]


def sweep_plot(experiment: SavedExperiment, name: str) -> Plot | None:
    """A figure against one varied key, with a panel for each setting of the others."""
    manifest = experiment.manifest
    if not experiment.has(name):
        return None
    key = max(
        manifest.vary, key=lambda k: (all(map(is_number, manifest.vary[k])), len(manifest.vary[k]))
    )
    panels: dict[str, list[Point]] = {}
    for point in experiment.points:
        others = {other: value for other, value in point.values.items() if other != key}
        panels.setdefault(settings_text(manifest, others), []).append(point)
    shown = list(panels.items())[:_MOST_PANELS]
    estimates = [p.estimate(a, name) for _, own in shown for a in manifest.allocators for p in own]
    ylabel, means, errors = _scaled(experiment, name, estimates)
    figure = style.new_figure(max(style.HEIGHT, 0.5 + 1.15 * len(shown)))
    grid = figure.subplots(len(shown), sharex=True, sharey=True, squeeze=False)[:, 0]
    looks = experiment.looks
    x = _positions(experiment, key)
    order, numeric = np.argsort(x), all(map(is_number, manifest.vary[key]))
    series = iter(np.arange(len(estimates)).reshape(-1, len(x))[:, order])
    for axes, (title, _) in zip(grid, shown, strict=True):
        axes.set_title(style.label(title, 56))
        for place, look in enumerate(looks.values()):
            at, paint = next(series), vars(look) | _BARS
            # Settings that are not numbers have nothing in between, so no line joins them.
            paint |= {} if numeric else {"linestyle": "none"}
            shift = 0 if numeric else 0.6 * ((place + 0.5) / len(looks) - 0.5)
            axes.errorbar(x[order] + shift, means[at], errors[:, at], **paint)
    _label_key(grid[-1], experiment, key)
    grid[0].set_ylabel(ylabel)
    style.fit_scale(grid[0].yaxis, means)
    if len(shown) > 1:
        figure.supylabel(grid[0].get_ylabel(), fontsize="medium")
        grid[0].set_ylabel("")
    labels = [(_sweep_label(experiment, a, name), look) for a, look in looks.items()]
    style.add_legend(figure, _entries(labels, **({} if numeric else {"linestyle": "none"})))
    caption = _bars(experiment) + _remark(name, means)
    if len(shown) < len(panels):
        caption += f" Only the first {len(shown)} of {len(panels)} panels; the table has the rest."
    stem = _FILE_NAMES.get(name, name).replace("_", "-")
    return style.finish(figure, f"sweep-{stem}", MEASURES[name].title, caption)


def _sweep_label(experiment: SavedExperiment, allocator: str, figure: str) -> str:
    """A plot of energy may be printed without the page, so it names who lost BCFL work."""
    lost = any(caveats.service(point, allocator)[1:] for point in experiment.points)
    return style.label(allocator) + ", loses BCFL work" * (lost and figure == ENERGY)


def _remark(name: str, means: Floats) -> str:
    if "energy" in name or name == HINDSIGHT:
        return " Dropping tasks or rounds saves energy, so read it with their rates."
    if name.startswith("latency"):
        how = "pooled" if name == "latency_mean" else "as a mean of the runs' own percentiles"
        return f" Over finished tasks only, {how}."
    return _ZERO_RATE * (name == RATE and 0 in means)


def _key_unit(experiment: SavedExperiment, key: str) -> tuple[float, str]:
    largest = max(map(abs, experiment.manifest.vary[key]))
    return unit_for(largest, experiment.manifest.units.get(key) or "")


def _positions(experiment: SavedExperiment, key: str) -> Floats:
    values = experiment.manifest.vary[key]
    if all(map(is_number, values)):
        return np.array([value / _key_unit(experiment, key)[0] for value in values])
    return np.arange(len(values), dtype=float)


def _label_key(axes: Axes, experiment: SavedExperiment, key: str) -> None:
    values, x = experiment.manifest.vary[key], _positions(experiment, key)
    if all(map(is_number, values)):
        unit = _key_unit(experiment, key)[1]
        axes.set_xlabel(style.label(key, 44) + f" ({unit})" * bool(unit))
        style.fit_scale(axes.xaxis, x, from_zero=False)
        return
    names = [style.label(setting_text(experiment.manifest, key, value), 16) for value in values]
    crowded = len(names) * max(map(len, names)) > 44
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
    axes.set_xticks(x, names, **slant)
    axes.set(xlabel=style.label(key, 44), xlim=(-0.5, len(values) - 0.5))


def _scaled(
    experiment: SavedExperiment, name: str, estimates: Sequence[Estimate]
) -> tuple[str, Floats, Floats]:
    """The axis label, the means, and how far each bar reaches below and above its mean."""
    means = np.array([estimate.mean for estimate in estimates])
    lows = np.array([estimate.low for estimate in estimates]).clip(min=0)
    highs = np.array([e.high if math.isnan(e.upper_limit) else e.upper_limit for e in estimates])
    size, unit = experiment.unit(name)
    errors = np.nan_to_num([means - lows, highs - means]).clip(min=0)
    title = MEASURES[name].title
    title = re.sub(" (?=of a run|over hindsight)", "\n", title)  # to fit the axis
    return title + f" ({unit})" * bool(unit), means / size, errors / size


def _entries(labels: list[tuple[str, style.Look]], **paint: Any) -> list[tuple[Line2D, str]]:
    return [(Line2D([], [], **vars(look) | paint), text) for text, look in labels]


def _bars(experiment: SavedExperiment) -> str:
    if experiment.manifest.replications == 1:
        return "One replication, so no intervals."
    return "Bars are 95% intervals."
