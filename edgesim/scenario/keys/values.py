"""What a task's field may be: a constant, a distribution or, in a trace, a column."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from allocators.core.physics import Floats
from edgesim.scenario import units
from edgesim.scenario.keys.fields import ColumnRef, KeyProblem, Number, Section, model_by_tag


def _amount(given: object, info: ValidationInfo) -> float:
    """A distribution's parameters measure whatever the key that holds it measures."""
    return units.to_si(given, info.context or units.NUMBER)


IN_UNIT_OF_KEY = BeforeValidator(_amount, json_schema_input_type=float | str)
Amount = Annotated[float, IN_UNIT_OF_KEY]


class Distribution(Section):
    """A random value. Drawing in blocks gives the same values as drawing all at once."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` independent values."""


class Constant(Distribution):
    """Always the same value."""

    dist: Literal["constant"]
    value: Amount

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.full(count, self.value)


class _Between(Distribution):
    dist: str
    low: Amount
    high: Amount

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.high < self.low:
            raise KeyProblem("high", f"{self.high:g} is below low ({self.low:g}); swap them")
        if self.dist == "loguniform" and self.low == 0:
            raise KeyProblem("low", "zero has no logarithm; give a value above zero")
        return self


class Uniform(_Between):
    """Uniform from `low` to `high`."""

    dist: Literal["uniform"]

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.uniform(self.low, self.high, count)


class Loguniform(_Between):
    """Uniform in the logarithm, and so in decibels, from `low` to `high`."""

    dist: Literal["loguniform"]

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.exp(rng.uniform(math.log(self.low), math.log(self.high), count))


class Exponential(Distribution):
    """Exponential with this mean."""

    dist: Literal["exponential"]
    mean: Amount

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.exponential(self.mean, count)


class Lognormal(Distribution):
    """Lognormal with this arithmetic mean."""

    dist: Literal["lognormal"]
    mean: Amount
    sigma: Annotated[Number, Field(le=10)]
    """The standard deviation of the natural logarithm."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.mean * rng.lognormal(-(self.sigma**2) / 2, self.sigma, count)


class Pareto(Distribution):
    """Pareto with this mean; its least value is `mean * (shape - 1) / shape`."""

    dist: Literal["pareto"]
    mean: Amount
    shape: Annotated[Number, Field(gt=1)]
    """The tail index. The variance is infinite at 2 and below."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        least = self.mean * (self.shape - 1) / self.shape
        return least * (1 + rng.pareto(self.shape, count))


class Empirical(Distribution):
    """One of the listed values."""

    dist: Literal["empirical"]
    values: Annotated[tuple[Amount, ...], Field(min_length=1)]
    weights: tuple[Number, ...] | None = None
    """How likely each value is, on any scale. Equal by default."""

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.values):
            raise KeyProblem("weights", f"give one weight for each of {len(self.values)} values")
        if self.weights is not None and not any(self.weights):
            raise KeyProblem("weights", "all are zero; give at least one above zero")
        return self

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        weights = np.array(self.weights or np.ones(len(self.values)))
        return rng.choice(self.values, count, p=weights / weights.sum())


class Labels(Section):
    """A column of names in a table."""

    column: ColumnRef
    """Its name, in any letter case, or its position from 1."""


class Column(Labels):
    """A column of numbers in a table."""

    unit: Annotated[str | None, Field(coerce_numbers_to_str=True)] = None
    """What 1 in the column stands for, such as "ms", "500 bit" or "dBm". SI by default."""

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None, info: ValidationInfo) -> str | None:
        if unit is not None:
            units.scale_of(unit, info.context or units.TIME)
        return unit


AnyDistribution = Constant | Uniform | Loguniform | Exponential | Lognormal | Pareto | Empirical
Value = float | AnyDistribution | Column


def varies(kind: units.Kind, word: str | None = None) -> BeforeValidator:
    """The annotation of a `Value` that measures this kind, or else is this word."""
    written = float | str | AnyDistribution | Column
    reader = partial(_read_value, kind=kind, word=word)
    return BeforeValidator(reader, json_schema_input_type=written)


def mean_of(value: Any) -> float:
    """Of a constant or a distribution; 0 for a key that is left out."""
    match value:
        case Constant():
            return value.value
        case Loguniform() if value.low < value.high:
            return (value.high - value.low) / math.log(value.high / value.low)
        case Uniform() | Loguniform():
            return (value.low + value.high) / 2
        case Empirical():
            return float(np.average(value.values, weights=value.weights))
    return float(getattr(value, "mean", value) or 0.0)


def doubled(value: Any) -> Any:
    """A constant or a distribution, with every draw twice as large. None stays None."""
    if isinstance(value, Distribution):
        amounts = {
            k: doubled(v) for k, v in value if k in ("value", "low", "high", "mean", "values")
        }
        return value.model_copy(update=amounts)
    return tuple(map(doubled, value)) if isinstance(value, tuple) else value and 2 * value


def _read_value(given: object, kind: units.Kind, word: str | None) -> Any:
    if isinstance(given, str) and given.strip() == word:
        return word
    if not isinstance(given, Mapping):
        return units.to_si(given, kind)
    if "dist" not in given and {"column", "unit"} & set(given):
        return Column.model_validate(given, context=kind)
    model = model_by_tag(given, "dist", get_args(AnyDistribution))
    return model.model_validate(given, context=kind)
