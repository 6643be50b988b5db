"""`--max-violation-rate`, the check that lets a pipeline fail on too many violations."""

import math
from collections.abc import Mapping

from edgesim.errors import EdgesimError


def enforce(limit: float | None, rates: Mapping[str, float | None]) -> None:
    """Raise if one of these rates, by name, is above the limit or could not be measured."""
    if limit is None:
        return
    breaches = [
        f"{name} had no tasks to judge"
        if rate is None or math.isnan(rate)
        else f"{name} has {rate:.10g}"
        for name, rate in rates.items()
        if rate is None or not rate <= limit * (1 + 1e-12)  # a limit in percent carries rounding
    ]
    if breaches:
        raise EdgesimError(f"--max-violation-rate {limit:.10g} is not met: {'; '.join(breaches)}")
