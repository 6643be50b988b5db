"""How the work of a source's tasks varies around what is stated, and for how long it stays so."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from edgesim.scenario.keys.fields import KeyProblem, Number, Part, PositiveSeconds, Section


class Spread(Section):
    """Each task's work is multiplied by a random factor."""

    percentiles: Annotated[tuple[Number, ...], Field(min_length=2)]
    """Rising from 0 to 100."""
    factors: tuple[Number, ...]
    """The factor at each of them. In between, it follows a straight line."""
    correlation: Part = 0.0
    """Between the factors of two tasks that arrive together, measured on their normal scores."""
    memory: PositiveSeconds | None = None
    """The time between two arrivals in which that correlation falls to 1/e of itself."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        ends = self.percentiles[0], self.percentiles[-1]
        if ends != (0, 100) or any(low >= high for low, high in pairwise(self.percentiles)):
            raise KeyProblem("percentiles", "must rise from 0 to 100, like [0, 50, 99, 100]")
        if len(self.factors) != len(self.percentiles):
            raise KeyProblem("factors", f"give one for each of {len(self.percentiles)} percentiles")
        if any(low > high for low, high in pairwise(self.factors)):
            raise KeyProblem("factors", "must not fall; list them from the least to the most")
        if self.correlation and self.memory is None:
            raise KeyProblem("memory", 'missing; say how long the correlation lasts, like "2 s"')
        return self

    @property
    def mean(self) -> float:
        """Of the factor."""
        return float(np.trapezoid(self.factors, self.percentiles)) / 100
