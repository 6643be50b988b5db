"""The page for a search."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from edgesim.report.findings.finding import MOST_LEADING
from edgesim.report.findings.of_searches import Answers
from edgesim.report.key_names import key_name
from edgesim.report.pages.page import Chapter, Page, Plot, opening
from edgesim.report.plots import style
from edgesim.report.plots.looks import Look, looks_of
from edgesim.report.plots.scales import fit_scale
from edgesim.report.tables.answer_table import answer_table, groups_at_answers
from edgesim.report.tables.figure_tables import scheme_table
from edgesim.results.loading import SavedSearch, unreadable_search
from edgesim.results.schemas import Document
from edgesim.results.target import OVERLOADED
from edgesim.wording import exact_percent, unit_for

_NEAR = 3  # the close view has the rates within this factor of the target


def sizing_page(search: SavedSearch) -> Page:
    try:
        return _page(search.document, search.trials)
    except (ValueError, KeyError, TypeError) as error:
        raise unreadable_search(search.folder, error) from error


def _page(document: Document, trials: pd.DataFrame) -> Page:
    answers = Answers(document)
    low, high = map(answers.amount, document["range"])
    findings = answers.headline()
    rest = [*findings[MOST_LEADING:], *answers.cautions(), *answers.warnings()]
    blocks = opening(findings[:MOST_LEADING], answer_table(answers), rest)
    blocks += [
        groups_at_answers(answers),
        _whole_range(document, trials),
        _close_view(document, trials),
    ]
    return Page(
        f"Sizing {document['key']} in {document['scenario']}",
        f"{low} to {high}, {document['replications']:,} replications, seed {document['seed']}. "
        f"A value passes if its whole 95% interval is under {answers.goal}, and its load can be "
        "sustained.",
        [
            Chapter("Answer", blocks),
            Chapter("Schemes", [scheme_table(document.get("schemes", {}))]),
        ],
    )


def _whole_range(document: Document, trials: pd.DataFrame) -> Plot | None:
    caption = "Every value tried, with its 95% interval. Upright lines mark the answers."
    return _plot(document, trials, "sizing", "Violations over the range", caption)


def _close_view(document: Document, trials: pd.DataFrame) -> Plot | None:
    """The search crowds its values around the answers, where the whole range cannot part them."""
    found = [a["allocator"] for a in document["answers"] if a["status"] == "found"]
    ratios = trials["violation_rate"] / (document["max_violation_rate"] or math.inf)
    near = trials[trials["allocator"].isin(found) & ratios.between(1 / _NEAR, _NEAR)]
    if not 1 < len(near) < len(trials):
        return None
    caption = (
        "For a value to pass, the top of its interval must meet the target, not only its rate."
    )
    return _plot(document, near, "sizing-close", "Near the target", caption)


def _plot(
    document: Document, trials: pd.DataFrame, name: str, title: str, caption: str
) -> Plot | None:
    trials = trials.dropna(subset="violation_rate")
    if trials.empty:
        return None
    size, unit = unit_for(trials["value"].median(), document["unit"])
    key = style.label(key_name(document["key"]), 44)
    figure, axes = style.new_plot(f"{key} ({unit})" if unit else key, "Violations (%)")
    looks = looks_of(answer["allocator"] for answer in document["answers"])
    entries = []
    for answer in document["answers"]:
        own, look = trials[trials["allocator"] == answer["allocator"]], looks[answer["allocator"]]
        if not own.empty:
            entries.append((_curve(axes, own, size, look), style.label(answer["allocator"])))
            if answer["value"] is not None:
                axes.axvline(answer["value"] / size, color=look.color, linewidth=0.7)
    if (over := trials[trials["verdict"] == OVERLOADED]).size:
        at = over["value"] / size, 100 * over["violation_rate"]
        entries.append((axes.plot(*at, "kx", markersize=5, clip_on=False)[0], OVERLOADED))
    if "group" in trials and (held := trials[trials["group"].fillna("") != ""]).size:
        at = held["value"] / size, 100 * held["violation_rate"]
        mark = axes.plot(*at, "ko", markersize=6, mfc="none", mew=0.6, clip_on=False)[0]
        entries.append((mark, "a group's own target is not met"))
    targets = [100 * rate for rate in [document["max_violation_rate"]] if rate]
    for target in targets:
        line = axes.axhline(target, color=style.GREY, linestyle="--", linewidth=0.9)
        entries.append((line, f"target, {exact_percent(target / 100)}"))
    fit_scale(axes.xaxis, trials["value"] / size, from_zero=False)
    fit_scale(axes.yaxis, [*targets, *(100 * trials["violation_rate"])])
    if isinstance(document["range"][0], int) and axes.get_xscale() == "linear":
        axes.locator_params("x", integer=True)
    style.add_legend(figure, entries)
    return style.finish(figure, name, title, caption)


def _curve(axes: Axes, trials: pd.DataFrame, size: float, look: Look) -> Line2D:
    values = trials["value"] / size
    low, high = 100 * trials["low"], 100 * trials["high"]
    axes.vlines(values, low, high, color=look.color, linewidth=1.6, alpha=0.35)
    return axes.plot(values, 100 * trials["violation_rate"], markersize=2.5, **vars(look))[0]
