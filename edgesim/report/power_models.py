"""Words for the power models that a report's joules rest on, for the page and the terminal."""

from collections.abc import Iterable, Mapping
from typing import Any

from edgesim.report.wording import counted, listed, shortened

Kinds = Iterable[Mapping[str, Any]]  # a summary's `processors`

_MODELS = {
    "paper": "the paper's model, in which each job has its own clock",
    "cubic": "the cubic model, in which all jobs share one clock",
    "steps": "the steps model, in which one clock has measured frequency steps",
    "load": "the load model, in which power is measured against the load",
}
_SOLVE_P1 = {"mc-admm", "mg-admm", "c-admm", "g-admm", "exact"}


def described(kind: Mapping[str, Any]) -> str:
    """As in "the cubic model, in which all jobs share one clock (8 cores)"."""
    details = [counted(kind["cores"], "core")] * (kind["cores"] > 1)
    if kind["measured"]:
        fitted = "fitted to " * (kind["model"] in ("paper", "cubic"))
        details.append(fitted + shortened(kind["measured"]))
    words = _MODELS.get(kind["model"]) or f"the model {shortened(kind['model'])}"
    return words + f" ({', '.join(details)})" * bool(details)


def sentences(kinds: Kinds, allocators: Iterable[str] = ()) -> str:
    """Which models were used, and which of these built-in allocators plan for another."""
    kinds = list(kinds)
    phrases = list(dict.fromkeys(map(described, kinds)))
    if len(phrases) > 4:
        phrases[3:] = [f"{len(phrases) - 3:,} more"]
    several = f"{len(set(map(described, kinds)))} processors: " * (len(phrases) > 1)
    text = f"Computing energy rests on {several}{'; '.join(phrases)}."
    unaware = [name for name in dict.fromkeys(allocators) if name in _SOLVE_P1]
    if unaware and any(kind["model"] != "paper" or kind["cores"] > 1 for kind in kinds):
        text += (
            f" Under {listed(unaware)}, shares are still chosen as if each job had its own clock "
            "and could use the whole CPU."
        )
    return text
