"""Where tasks come from: `[[devices]]` groups and `[[traces]]`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    field_validator,
    model_validator,
)

from edgesim.files.layout import Layout
from edgesim.files.stamps import check_pattern
from edgesim.scenario import units
from edgesim.scenario.keys.arrivals import Arrivals
from edgesim.scenario.keys.fields import (
    ColumnRef,
    Decibels,
    KeyProblem,
    Name,
    Number,
    PositiveMetres,
    PositiveNumber,
    PositiveSeconds,
    Seconds,
    Section,
    Whole,
    to_name,
    to_ref,
)
from edgesim.scenario.keys.values import Column, Labels, Value, varies

MOST_DEVICES_IN_GROUP = 10**6  # on one server

KINDS = {  # of the keys that hold a `Value`
    "data": units.DATA,
    "cycles": units.CYCLES,
    "cycles_per_bit": units.CYCLES_PER_BIT,
    "deadline": units.TIME.above_zero(),
    "power": units.POWER.above_zero(),
    "gain": units.GAIN.above_zero(),
    "distance": units.DISTANCE,
    "snr": units.GAIN.above_zero(),
}


class PathLoss(Section):
    """The loss in dB is `loss + 10 * exponent * log10(distance / at)`."""

    loss: Annotated[Decibels, Field(le=300)] = 128.1
    at: PositiveMetres = 1000.0
    exponent: Annotated[Number, Field(le=10)] = 3.76


class Source(Section):
    """What device groups and traces share: the size, deadline and radio of their tasks."""

    name: Name
    """Labels the tasks in the results, and picks their random streams."""
    data: Annotated[Value, varies(KINDS["data"])]
    """The size of a task's upload."""
    cycles: Annotated[Value, varies(KINDS["cycles"])] | None = None
    """A task's CPU cycles. Give this or `cycles_per_bit`."""
    cycles_per_bit: Annotated[Value, varies(KINDS["cycles_per_bit"])] | None = None
    deadline: Annotated[Value, varies(KINDS["deadline"])]
    """From a task's arrival."""
    power: Annotated[Value, varies(KINDS["power"])]
    """The transmit power."""
    gain: Annotated[Value, varies(KINDS["gain"])] | None = None
    """Received over transmitted power. Give this or `distance`."""
    distance: Annotated[Value, varies(KINDS["distance"])] | None = None
    """From the device to its server."""
    path_loss: PathLoss | None = None
    """Turns `distance` into a gain."""
    shadowing: Annotated[Decibels, Field(le=40)] = 0.0
    """The standard deviation of lognormal shadowing."""
    fading: Literal["none", "rayleigh"] = "none"
    """Rayleigh fading multiplies each task's gain by an exponential of mean 1."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_path_loss(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("distance") is not None:
            return {"path_loss": {}, **given}
        return given

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        self.require_one_of("cycles_per_bit", "cycles")
        self.require_one_of(*(k for k in ("gain", "distance", "snr") if hasattr(self, k)))
        if self.path_loss is not None and self.distance is None:
            raise KeyProblem("path_loss", "applies only to a distance; give one, or leave it out")
        return self

    def columns(self) -> dict[str, Labels]:
        """The keys that are read from a file, with their columns."""
        return {key: value for key, value in self if isinstance(value, Labels)}


class Devices(Source):
    """A group of like devices. Power, gain, distance and shadowing are drawn once per device."""

    count: Annotated[Whole, Field(le=MOST_DEVICES_IN_GROUP)] = 1
    """The devices on each server."""
    servers: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """The servers that have a copy of the group. All by default."""
    arrivals: Arrivals
    start: Seconds = 0.0
    """When the group joins."""
    end: PositiveSeconds | None = None
    """When it leaves. Its tasks in progress go on."""

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        if columns := list(self.columns()):
            raise KeyProblem(columns[0], "only [[traces]] have columns; give a value or a dist")
        if self.servers and len(set(self.servers)) < len(self.servers):
            raise KeyProblem("servers", "a server is listed twice; list each once")
        _check_span(self.start, self.end)
        return self

    def presence(self, duration: float) -> tuple[float, float]:
        """From when to when the group sends tasks in a run of this duration."""
        return self.start, max(self.start, min(self.end or duration, duration))


def _read_columns(given: object) -> Any:
    if not isinstance(given, list | tuple):
        return to_ref(given)
    if not 1 <= len(given) <= 8:
        raise ValueError('give 1 to 8 columns to join, like ["date", "time"]')
    return tuple(map(to_ref, given)) if len(given) > 1 else to_ref(given[0])


class TimeColumn(Column):
    """The arrival times: numbers, Unix times or date-times."""

    column: Annotated[ColumnRef | tuple[ColumnRef, ...], BeforeValidator(_read_columns)]  # type: ignore[assignment]
    """A name or a position from 1; or a list of them, whose cells are joined with spaces."""
    origin: Literal["zero", "earliest"] | None = None
    """What becomes time 0. By default the earliest for dates and Unix times, else zero."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """For dates like 01/02/2024, if the file does not settle it."""
    zone: str | None = None
    """The zone of date-times that have none, such as "Europe/Berlin"."""
    pattern: Annotated[str, AfterValidator(check_pattern)] | None = None
    """How the date-times are written, as for `strptime`: "%Y%m%d%H"."""

    @field_validator("zone")
    @classmethod
    def _check_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            from edgesim.files.dates import find_zone  # with the readers, which few runs need

            find_zone(zone)
        return zone

    @model_validator(mode="after")
    def _check_with_pattern(self) -> Self:
        for key in ("unit", "date_order") if self.pattern else ():
            if getattr(self, key) is not None:
                raise KeyProblem(key, "does not apply beside a pattern; remove one of them")
        return self


class Window(Section):
    """The part of a trace to replay, in its own time. `start` becomes time 0."""

    start: Seconds = 0.0
    end: PositiveSeconds | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        _check_span(self.start, self.end)
        return self


def _read_label(given: object) -> Any:
    return Labels.model_validate(given) if isinstance(given, Mapping) else to_name(given)


Label = Annotated[
    str | Labels, BeforeValidator(_read_label, json_schema_input_type=str | int | Labels)
]


class Trace(Layout, Source):
    """Tasks read from a table, one per row. Distributions are drawn for each row."""

    file: str
    """CSV, TSV, JSON Lines, Parquet or xlsx, packed or not; relative to the scenario file."""
    time: TimeColumn
    snr: Annotated[Value, varies(KINDS["snr"])] | None = None
    """The signal-to-noise ratio itself, in place of `gain` or `distance`."""
    server: Label | None = None
    """The first server by default."""
    group: Label | None = None
    """The trace's name by default."""
    device: Label | None = None
    window: Window | None = None
    speedup: PositiveNumber = 1.0
    """Divides the arrival times. Deadlines stay as they are."""
    skip_bad_rows: StrictBool = False
    """Leave out and count the rows with a bad cell, rather than stop at the first."""


def _check_span(start: float, end: float | None) -> None:
    if end is not None and end <= start:
        raise KeyProblem("end", f"{end:g} s is not after start ({start:g} s); give a later time")
