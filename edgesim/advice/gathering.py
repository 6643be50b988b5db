"""The warnings of `edgesim check`, which every run gives too."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from edgesim.advice.comparability import doubts
from edgesim.advice.idle_keys import idle_keys
from edgesim.advice.likely_mistakes import likely_mistakes
from edgesim.scenario import Scenario
from edgesim.workload.offered_load import offered_load

MOST_WARNINGS = 12


def of_idle_keys(
    scenarios: Sequence[Scenario],
    overrides: Mapping[str, Any],
    allocators: Collection[str] | None = None,
) -> list[str]:
    """A sentence for each key that can affect none of these scenarios' runs."""
    first, *others = (idle_keys(scenario, overrides, allocators) for scenario in scenarios)
    idle = (key for key in first if all(key in found for found in others))
    return [f"{key} has no effect: {first[key]}" for key in idle]


def advice_on(
    scenarios: Mapping[str, Scenario],
    overrides: Mapping[str, Any],
    allocators: Collection[str],
    fed: bool = False,
) -> list[str]:
    """All the warnings. A sweep has several scenarios, by the settings that tell them apart.

    If the run is `fed` by the user's processes, any key may bear on their tasks.
    """
    places: dict[str, list[str]] = {}
    for place, scenario in scenarios.items():
        for text in likely_mistakes(scenario, offered_load(scenario), allocators):
            places.setdefault(text, []).append(place)
    texts = [] if fed else of_idle_keys([*scenarios.values()], overrides, allocators)
    texts += doubts([*scenarios.values()])
    texts += [_placed(text, where, len(scenarios)) for text, where in places.items()]
    if len(texts) > MOST_WARNINGS:
        texts[MOST_WARNINGS:] = [f"and {len(texts) - MOST_WARNINGS:,} more; see `edgesim check`"]
    return texts


def give(advice: Sequence[str]) -> None:
    """Warn, once nothing can refuse the run any more, so that an error stands alone."""
    for text in advice:
        warnings.warn(text, stacklevel=4)


def _placed(text: str, places: list[str], points: int) -> str:
    if len(places) == points:
        return text
    others = f" and {len(places) - 1:,} more of the settings" if len(places) > 1 else ""
    return f"at {places[0]}{others}: {text}"
