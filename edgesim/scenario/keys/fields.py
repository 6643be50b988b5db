"""The base of every table in a scenario, and the types of its keys."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, get_args

from pydantic import AllowInfNan, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from allocators.loading.spelling import suggest
from edgesim.scenario import units


class KeyProblem(ValueError):
    """What is wrong with one key of a table; raise it in a validator of the whole table."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A table of a scenario: immutable, with unknown keys refused.

    The string under a key is its description in the JSON Schema.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        """A key that holds None counts as left out."""
        if not isinstance(given, Mapping):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in known:
                raise KeyProblem(str(key), f"unknown key; {suggest(str(key), known, most=24)}")
        return {key: value for key, value in given.items() if value is not None}

    def require_one_of(self, *keys: str) -> None:
        """Refuse the table unless exactly one of these keys is set."""
        if all(getattr(self, key) is None for key in keys):
            raise KeyProblem(keys[0], f"missing; give {' or '.join(keys)}")
        self.refuse_several_of(*keys)

    def refuse_several_of(self, *keys: str) -> None:
        """Refuse the table if more than one of these keys is set."""
        if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
            raise KeyProblem(given[1], f"{given[0]} is set too; keep one of them")


def model_by_tag(given: object, tag: str, models: Iterable[type[Section]]) -> type[Section]:
    """The model that a table asks for by its key `tag`."""
    choices = {get_args(model.model_fields[tag].annotation)[0]: model for model in models}
    if not isinstance(given, Mapping):
        raise ValueError(f'give a table, like {{ {tag} = "{next(iter(choices))}", ... }}')
    if tag not in given:
        strangers = [
            str(k) for k in given if all(k not in m.model_fields for m in choices.values())
        ]
        if near := difflib.get_close_matches(tag, strangers, n=1, cutoff=0.5):
            raise KeyProblem(near[0], f"unknown key; did you mean {tag!r}?")
        raise KeyProblem(tag, f"missing; {suggest('', choices)}")
    if (name := str(given[tag])) not in choices:
        raise KeyProblem(tag, f"{reprlib.repr(name)} is unknown; {suggest(name, choices)}")
    return choices[name]


def measures(kind: units.Kind, unlimited: bool = False) -> BeforeValidator:
    """The annotation of a float that may be written with a unit."""
    reader = partial(_limit if unlimited else units.to_si, kind=kind)
    return BeforeValidator(reader, json_schema_input_type=float | str)


def measures_or(word: str, kind: units.Kind) -> BeforeValidator:
    """The annotation of a float that may be written with a unit, or else is this word."""
    return BeforeValidator(
        partial(_or_word, word=word, kind=kind), json_schema_input_type=float | str
    )


def _or_word(given: object, word: str, kind: units.Kind) -> float | str:
    if isinstance(given, str) and not any(letter.isdigit() for letter in given):
        if given.strip() != word:
            remedy = f'write "{word}", or {kind.noun} like {kind.example}'
            raise ValueError(f"{reprlib.repr(given)} is unknown; {remedy}")
        return word
    return units.to_si(given, kind)


def _limit(given: object, kind: units.Kind) -> float:
    if isinstance(given, str | float) and given in ("unlimited", math.inf):
        return math.inf
    return units.to_si(given, kind)


def kind_of(annotation: object) -> units.Kind | None:
    """The kind that a validator such as `measures` was made for."""
    reader = getattr(annotation, "func", None)
    return reader.keywords.get("kind") if isinstance(reader, partial) else None


def to_name(given: object) -> str:
    """A name without stray spaces; a whole number stands for its digits."""
    if isinstance(given, bool) or not isinstance(given, str | numbers.Integral):
        raise ValueError(f"{reprlib.repr(given)} is not a name; write it in quotes")
    if not (name := str(given).strip()):
        raise ValueError("empty; give a name")
    return name


def to_ref(given: object) -> str | int:
    """A column's name, or a whole number for its position."""
    name = to_name(given)
    return int(name) if isinstance(given, numbers.Integral) else name


def _whole(given: Any) -> int:
    if isinstance(given, str) and given.strip().isdecimal() and len(given) < 30:
        return int(given)
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not given % 1 == 0:
        raise ValueError(f"{reprlib.repr(given)} is not a whole number; write one like 10")
    return int(given)  # type: ignore[call-overload, no-any-return]


def _part(given: object) -> float:
    in_percent = isinstance(given, str) and given.strip().endswith("%")
    number = units.to_si(str(given).strip()[:-1] if in_percent else given, units.NUMBER)
    if (part := float(Decimal(repr(number)) / 100) if in_percent else number) > 1:
        raise ValueError(f'{reprlib.repr(given)} is more than all; write it like 0.05 or "5%"')
    return part


Name = Annotated[str, BeforeValidator(to_name, json_schema_input_type=str | int)]
ColumnRef = Annotated[str | int, BeforeValidator(to_ref)]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]

Number = Annotated[float, measures(units.NUMBER)]
Part = Annotated[float, BeforeValidator(_part, json_schema_input_type=float | str)]
Seconds = Annotated[float, measures(units.TIME)]
Rate = Annotated[float, measures(units.RATE)]
Bits = Annotated[float, measures(units.DATA)]
Watts = Annotated[float, measures(units.POWER)]
Cycles = Annotated[float, measures(units.CYCLES)]
CyclesPerBit = Annotated[float, measures(units.CYCLES_PER_BIT)]
Decibels = Annotated[float, measures(units.DECIBELS)]

PositiveNumber = Annotated[float, measures(units.NUMBER.above_zero())]
PositiveSeconds = Annotated[float, measures(units.TIME.above_zero())]
PositiveHertz = Annotated[float, measures(units.FREQUENCY.above_zero())]
PositiveWatts = Annotated[float, measures(units.POWER.above_zero())]
PositiveGain = Annotated[float, measures(units.GAIN.above_zero())]
PositiveMetres = Annotated[float, measures(units.DISTANCE.above_zero())]
Capacity = Annotated[float, AllowInfNan(), measures(units.BIT_RATE.above_zero(), unlimited=True)]
