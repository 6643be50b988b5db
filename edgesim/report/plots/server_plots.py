"""Plots of the servers' work: energy, use of bandwidth and CPU, and learning."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from allocators.core.physics import Floats
from edgesim.report.findings.of_comparisons import service
from edgesim.report.pages.page import Plot
from edgesim.report.plots import style
from edgesim.report.plots.looks import look_of
from edgesim.report.plots.scales import fit_scale
from edgesim.report.plots.task_plots import shade_outages
from edgesim.results.pooled_runs import USES, PooledRuns
from edgesim.wording import counted, listed, quantity, unit_for

_MOST_STEPS = 500
_MEC, _BCFL = "#56B4E9", "#D55E00"
COMPONENTS = {
    "mec_comm": ("MEC sending", _MEC),
    "mec_comp": ("MEC computing", "#0072B2"),
    "bcfl_comm": ("BCFL sending", "#E69F00"),
    "bcfl_comp": ("BCFL computing", _BCFL),
    "idle": ("Idle", "#999999"),
}


def energy_by_component(pool: Sequence[PooledRuns]) -> Plot | None:
    """A dot for each component of one allocator; for several, a stacked bar each."""
    joules = np.array([[_mean_energy(pooled, part) for part in COMPONENTS] for pooled in pool])
    if not joules.any():
        return None
    caption = "Dropping tasks or rounds saves energy, so read it with what was lost."
    if len(pool) == 1:
        figure = _components_of_one(pool[0], joules[0])
    else:
        figure = _components_of_several(pool, joules)
        caption += f" Each bar is one {pool[0].noun}'s energy; its mean total is on the right."
    return style.finish(figure, "energy-by-component", "Energy by component", caption)


def _mean_energy(pooled: PooledRuns, component: str) -> float:
    return float(np.mean([getattr(run.summary.energy, component) for run in pooled.runs]))


def _components_of_one(pooled: PooledRuns, joules: Floats) -> Figure:
    """Dots, not bars: a bar's length means nothing on a log scale."""
    size, unit = unit_for(joules.max() / 10, "J")
    used = [(*part, j) for part, j in zip(COMPONENTS.values(), joules, strict=True) if j]
    names, colours, values = zip(*used, strict=True)
    x = np.array(values) / size
    figure, axes = style.new_plot(f"Energy ({unit})", "", 0.9 + 0.3 * len(used))
    axes.scatter(x, names, c=colours, s=40, zorder=3)
    for row, value in enumerate(values):
        text, spot = quantity(value, "J"), (value / size, row)
        axes.annotate(text, spot, (0, 5), textcoords="offset points", ha="center", fontsize=6.5)
    axes.margins(x=0.12)
    fit_scale(axes.xaxis, x)
    axes.set_ylim(len(used) - 0.5, -0.7)
    tasks, *rounds = map(str, service(pooled.service))
    title = f"{quantity(joules.sum(), 'J')} in all, with {tasks}"
    axes.set_title(f"{title},\n{listed(rounds)}" if rounds else title)
    return figure


def _components_of_several(pool: Sequence[PooledRuns], joules: Floats) -> Figure:
    """Shares, not joules: totals differ by orders of magnitude, and a stack has no log scale."""
    totals = joules.sum(axis=1)
    shares = 100 * joules / np.where(totals, totals, 1)[:, None]
    served = [list(map(str, service(pooled.service))) for pooled in pool]
    height = max(1.6, 0.45 + (0.16 + 0.11 * max(map(len, served))) * len(pool))
    figure, axes = style.new_plot(f"Share of the {pool[0].noun}'s energy (%)", "", height)
    names = [style.label(pooled.allocator, 16) for pooled in pool]
    style.stack_bars(axes, names, shares, COMPONENTS.values())
    axes.grid(False)
    for row, (labels, total) in enumerate(zip(served, totals, strict=True)):
        text = "\n".join([quantity(total, "J"), *labels])
        axes.text(103, row, text, va="center", fontsize=6.5)
    style.add_legend(figure)
    return figure


def resource_use(pool: Sequence[PooledRuns], resource: str) -> Plot | None:
    """`resource` is "band" or "cpu". An unlimited uplink has no use to show."""
    means = [pooled.runs[0].summary.utilisation for pooled in pool]
    is_unlimited = all(own.get("cpu") is not None and own[resource] is None for own in means)
    if is_unlimited or not any(pooled.usage.any() for pooled in pool):
        return None
    name = {"band": "Bandwidth", "cpu": "CPU"}[resource]
    columns = [USES.index(f"mec_{resource}"), USES.index(f"bcfl_{resource}")]
    edges = pool[0].usage_edges
    size, unit = unit_for(edges[-1], "s")
    uses = {pooled.allocator: 100 * pooled.usage[:, :, columns] for pooled in pool}
    if len(pool) == 1:
        figure = _use_of_one(edges / size, uses[pool[0].allocator], name)
    else:
        figure = _use_of_several(edges / size, pool, uses, name)
    figure.axes[-1].set(xlabel=f"Time ({unit})", xlim=(edges[0] / size, edges[-1] / size))
    for axes in figure.axes:
        shade_outages(axes, pool, size)
    style.add_legend(figure)
    over = [f"periods of {quantity(edges[1] - edges[0], 's')}"]
    over += [counted(servers, "server")] if (servers := len(pool[0].usage)) > 1 else []
    over += ["the replications"] if any(len(pooled.runs) > 1 for pooled in pool) else []
    caption = f"Averaged over {listed(over)}, so a brief shortage may not show."
    return style.finish(figure, f"{name.lower()}-use", f"{name} in use", caption)


def _use_of_one(edges: Floats, use: Floats, name: str) -> Figure:
    figure, axes = style.new_plot("", f"{name} in use (%)")
    mec, bcfl = use.mean(axis=0).T
    axes.stairs(mec + bcfl, edges, baseline=bcfl, fill=True, color=_MEC, label="MEC")
    if bcfl.any():
        axes.stairs(bcfl, edges, fill=True, color=_BCFL, label="BCFL")
    if len(use) > 1:
        busiest = use.sum(axis=2).max(axis=0)
        label = "Both, on the busiest server"
        axes.stairs(busiest, edges, baseline=None, color=style.GREY, linewidth=0.6, label=label)
    axes.set_ylim(0, 1.05 * use.sum(axis=2).max() or 100)
    return figure


def _use_of_several(
    edges: Floats, pool: Sequence[PooledRuns], uses: dict[str, Floats], name: str
) -> Figure:
    kinds = ["MEC", "BCFL"][: 1 + any(use[:, :, 1].any() for use in uses.values())]
    figure = style.new_figure(style.HEIGHT + 0.4 * (len(kinds) - 1))
    panels = figure.subplots(len(kinds), sharex=True, squeeze=False)[:, 0]
    middles = (edges[:-1] + edges[1:]) / 2
    for column, (kind, axes) in enumerate(zip(kinds, panels, strict=True)):
        for place, pooled in enumerate(pool):
            axes.plot(
                middles,
                uses[pooled.allocator][:, :, column].mean(axis=0),
                label=style.label(pooled.allocator),
                linewidth=0.7,
                markersize=3,
                markevery=(place % 10, 10),
                **vars(look_of(pooled)),
            )
        axes.set(ylabel=f"{kind} {name.replace('Bandwidth', 'bandwidth')} (%)", ylim=(0, None))
    return figure


def learning_curve(pool: Sequence[PooledRuns], against: str) -> Plot | None:
    """Accuracy against "time" or "energy"."""
    learners = [p for p in pool if p.learning and all(map(len, p.learning))]
    if not learners or (against == "energy" and not any(p.has_energy for p in pool)):
        return None
    curves = [_mean_accuracy(pooled.learning, against) for pooled in learners]
    spent = np.concatenate([x for x, _ in curves])
    size, unit = unit_for(spent.max(), {"time": "s", "energy": "J"}[against])
    xlabel = {"time": "Time", "energy": "BCFL energy so far"}[against]
    figure, axes = style.new_plot(f"{xlabel} ({unit})", "Held-out accuracy (%)")
    for pooled, (x, accuracy) in zip(learners, curves, strict=True):
        name = style.label(pooled.allocator)
        name += f", {service(pooled.service)[0]}" if against == "energy" else ""
        line = {"label": name, "markevery": 1 + len(x) // 12, **vars(look_of(pooled))}
        axes.plot(x / size, 100 * accuracy, drawstyle="steps-post", **line)
    axes.set_ylim(top=100.5)
    fit_scale(axes.xaxis, spent / size, from_zero=False)
    style.add_legend(figure)
    mean = ", as a mean over the replications" if any(len(p.runs) > 1 for p in pool) else ""
    caption = f"The newest committed model{mean}."
    if len(learners) < len(pool):
        caption += f" Any {pool[0].noun} with a run that committed no model is left out."
    return style.finish(figure, f"learning-by-{against}", f"Learning against {against}", caption)


def _mean_accuracy(runs: Sequence[pd.DataFrame], against: str) -> tuple[Floats, Floats]:
    """From the point at which every run has a model; each keeps its model until its next."""
    steps = [run.sort_values(against)[[against, "accuracy"]].to_numpy(float).T for run in runs]
    x = np.unique(np.concatenate([at for at, _ in steps]))
    x = x[x >= max(at[0] for at, _ in steps)]
    x = x[np.unique(np.linspace(0, len(x) - 1, _MOST_STEPS).round().astype(int))]
    held = [accuracy[np.searchsorted(at, x, side="right") - 1] for at, accuracy in steps]
    return x, np.mean(held, axis=0)
