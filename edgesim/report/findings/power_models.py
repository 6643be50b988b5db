"""The power models that joules rest on."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from edgesim.report.findings.finding import Finding, found, phrases
from edgesim.wording import counted, shortened

Kinds = Iterable[Mapping[str, Any]]  # a summary's `processors`

_PLAIN = "1 core"  # a kind of which there is nothing else to say
_MOST_KINDS = 4  # that are named for one model


def facts(kind: Mapping[str, Any]) -> list[str]:
    """The model, then the cores if there are several, and any measurement."""
    model = "paper's" if kind["model"] == "paper" else shortened(kind["model"])
    known = ["no power model" if model == "none" else f"the {model} model"]
    if kind["cores"] > 1:
        known.append(counted(kind["cores"], "core"))
    if source := kind["measured"] and shortened(kind["measured"]):
        known.append(f"fitted to {source}" if kind["model"] in ("paper", "cubic") else source)
    return known


def findings(
    kinds: Kinds, allocators: Iterable[str] = (), unmodelled: Iterable[str] = ()
) -> Iterator[Finding]:
    """Which models were used or are lacking, and which of these allocators plan for another."""
    from allocators.loading.registry import PAPERS_SOLVERS  # here, so that --help stays quick

    kinds = list(kinds)
    names = dict.fromkeys(kind["model"] for kind in kinds)
    models = [_model([kind for kind in kinds if kind["model"] == name]) for name in names]
    if list(names) != ["none"]:
        yield found("power.rests", count=len(models) > 1 and len(models), models=models)
    yield from (found(f"power.no_{name}", some=len(names) > 1) for name in unmodelled)
    unaware = [name for name in dict.fromkeys(allocators) if name in PAPERS_SOLVERS]
    if unaware and any(kind["model"] != "paper" or kind["cores"] > 1 for kind in kinds):
        yield found("power.unaware", names=unaware)


def _model(kinds: list[Mapping[str, Any]]) -> Finding:
    """Kinds of one model, which is explained once."""
    details = list(dict.fromkeys(", ".join(facts(kind)[1:]) or _PLAIN for kind in kinds))
    if len(details) > _MOST_KINDS:
        details[_MOST_KINDS - 1 :] = [f"{len(details) - _MOST_KINDS + 1:,} more"]
    return found(
        "power.model",
        name=facts(kinds[0])[0],
        meaning=phrases().get(f"power.{kinds[0]['model']}"),
        details=details != [_PLAIN] and details,
    )
