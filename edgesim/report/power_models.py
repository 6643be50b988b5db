"""Words for the power models that a report's joules rest on, for the page and the terminal."""

from collections.abc import Iterable, Mapping
from typing import Any

from edgesim.report.wording import counted, listed, shortened

Kinds = Iterable[Mapping[str, Any]]  # a summary's `processors`

_MEANINGS = {
    "paper": "each job has its own clock",
    "cubic": "all jobs share one clock",
    "steps": "one clock has measured frequency steps",
    "load": "power is measured against the load",
}


def facts(kind: Mapping[str, Any]) -> list[str]:
    """The model, then the cores if there are several, and any measurement."""
    model = "paper's" if kind["model"] == "paper" else shortened(kind["model"])
    found = [f"the {model} model", *[counted(kind["cores"], "core")] * (kind["cores"] > 1)]
    fitted = "fitted to " * (kind["model"] in ("paper", "cubic"))
    return [*found, fitted + shortened(kind["measured"])] if kind["measured"] else found


def _described(kind: Mapping[str, Any]) -> str:
    (name, *details), meaning = facts(kind), _MEANINGS.get(kind["model"])
    return (
        name + f", in which {meaning}" * bool(meaning) + f" ({', '.join(details)})" * bool(details)
    )


def sentences(kinds: Kinds, allocators: Iterable[str] = ()) -> str:
    """Which models were used, and which of these built-in allocators plan for another."""
    from allocators.loading.registry import PAPERS_SOLVERS  # here, so that --help stays quick

    kinds = list(kinds)
    phrases = list(dict.fromkeys(map(_described, kinds)))
    several = f"{len(phrases):,} processors: " * (len(phrases) > 1)
    if len(phrases) > 4:
        phrases[3:] = [f"{len(phrases) - 3:,} more"]
    text = f"Computing energy rests on {several}{'; '.join(phrases)}."
    unaware = [name for name in dict.fromkeys(allocators) if name in PAPERS_SOLVERS]
    if unaware and any(kind["model"] != "paper" or kind["cores"] > 1 for kind in kinds):
        text += (
            f" Under {listed(unaware)}, shares are still chosen as if each job had its own clock "
            "and could use the whole CPU."
        )
    return text
