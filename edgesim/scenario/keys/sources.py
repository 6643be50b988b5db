"""Where tasks come from: `[[devices]]` groups and `[[traces]]`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    model_validator,
)

from edgesim.files.layout import Layout
from edgesim.scenario import units
from edgesim.scenario.keys.arrivals import Arrivals
from edgesim.scenario.keys.device import Battery, LocalCpu
from edgesim.scenario.keys.fields import (
    Decibels,
    KeyProblem,
    Name,
    Number,
    Part,
    PositiveMetres,
    PositiveNumber,
    PositiveSeconds,
    Seconds,
    Section,
    Whole,
    measures,
    to_name,
)
from edgesim.scenario.keys.movement import Movement, Position, Tracks
from edgesim.scenario.keys.spread import Spread
from edgesim.scenario.keys.times import TimeColumn
from edgesim.scenario.keys.values import Column, Distribution, Labels, Value, varies

MOST_DEVICES_IN_GROUP = 10**6  # on one server

_RANGED = ("distance", "position", "movement")  # the keys from which a distance follows

KINDS = {  # of the keys that hold a `Value`
    "data": units.DATA,
    "result": units.DATA,
    "cycles": units.CYCLES,
    "cycles_per_bit": units.CYCLES_PER_BIT,
    "deadline": units.TIME.above_zero(),
    "power": units.POWER.above_zero(),
    "gain": units.GAIN.above_zero(),
    "distance": units.DISTANCE,
    "snr": units.GAIN.above_zero(),
    "weight": units.NUMBER,
    **dict.fromkeys(("service_time", "overhead", "delay", "measured"), units.TIME),
}
WORK_KEYS = ("cycles_per_bit", "cycles", "service_time")  # a source has one of them
CHANNEL_KEYS = ("gain", "distance", "snr")  # and on a radio one of these, or a position

Time = Annotated[Value, varies(units.TIME)]
Deadline = Annotated[Value | Literal["none"], varies(KINDS["deadline"], "none")]
NO_DEADLINE = 1e9  # seconds, that stand for "none" wherever a number is needed


class PathLoss(Section):
    """The loss in dB is `loss + 10 * exponent * log10(distance / at)`."""

    loss: Annotated[Decibels, Field(le=300)] = 128.1
    at: PositiveMetres = 1000.0
    exponent: Annotated[Number, Field(le=10)] = 3.76


class Service(Section):
    """The work of some tasks, and how soon it is wanted."""

    cycles: Annotated[Value, varies(KINDS["cycles"])] | None = None
    """A task's CPU cycles. Give this, `cycles_per_bit` or `service_time`."""
    cycles_per_bit: Annotated[Value, varies(KINDS["cycles_per_bit"])] | None = None
    service_time: Time | None = None
    """A task's CPU time on one core, at the core speed that the file states."""
    overhead: Time | None = None
    """CPU time that is added to every task."""
    spread: Spread | None = None
    """Random factors on the whole of a task's work, which may drift with time."""
    delay: Time | None = None
    """A part of the latency that holds no resource, such as the way across the internet."""
    deadline: Deadline | None = None
    """From a task's arrival; or "none"."""
    max_violation_rate: Annotated[Part, Field(gt=0, lt=1)] | None = None
    """The group's own target, such as "1%"."""

    def columns(self) -> dict[str, Labels]:
        """The keys that are read from a file, with their columns."""
        return {key: value for key, value in self if isinstance(value, Labels)}

    @property
    def is_timed(self) -> bool:
        """Whether some of its work is given as a time."""
        return self.service_time is not None or self.overhead is not None


class Source(Service):
    """What device groups and traces share: the size, deadline and radio of their tasks."""

    name: Name
    """Labels the tasks in the results, and picks their random streams."""
    data: Annotated[Value, varies(KINDS["data"])]
    """The size of a task's upload. 0 by default, unless the tasks have a radio."""
    result: Annotated[Value, varies(KINDS["result"])] = 0.0
    """The size of what comes back to the device."""
    deadline: Deadline
    """From a task's arrival; or "none"."""
    power: Annotated[Value, varies(KINDS["power"])] | None = None
    """The transmit power. A radio needs it; without it, the energy of sending is not modelled."""
    gain: Annotated[Value, varies(KINDS["gain"])] | None = None
    """Received over transmitted power. Give this or `distance`."""
    distance: Annotated[Value, varies(KINDS["distance"])] | None = None
    """From the device to its server."""
    path_loss: PathLoss | None = None
    """Turns a distance into a gain."""
    shadowing: Annotated[Decibels, Field(le=40)] = 0.0
    """The standard deviation of lognormal shadowing."""
    fading: Literal["none", "rayleigh"] = "none"
    """Rayleigh fading multiplies each task's gain by an exponential of mean 1."""
    weight: Annotated[Value, varies(KINDS["weight"])] | None = None
    """Shown to allocators and placers of your own. 1 by default."""
    local: LocalCpu | None = None
    uplink: Annotated[float, measures(units.BIT_RATE.above_zero())] | None = None
    """A link of each device's own, first in first out, in place of the server's band."""
    uploads: Literal["parallel", "serial"] | None = None
    """Whether a device's uploads on the shared band may overlap, as by default, or take turns."""
    slot: PositiveSeconds | None = None
    """A device's uploads and local runs start only at multiples of this."""
    battery: Battery | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        given = {key: value for key, value in given.items() if value is not None}
        if given.keys() & _RANGED:
            given.setdefault("path_loss", {})
        if not given.keys() & {"cycles_per_bit", "power", *CHANNEL_KEYS}:
            given.setdefault("data", 0.0)
        return given

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        self.require_one_of(*WORK_KEYS)
        if self.positioned:
            if stated := [key for key in self.channel_keys if getattr(self, key) is not None]:
                raise KeyProblem(stated[0], "follows from the devices' positions; remove it")
            return self
        self.refuse_several_of(*self.channel_keys)
        if self.path_loss is not None and self.distance is None:
            raise KeyProblem("path_loss", "applies only to a distance; give one, or leave it out")
        return self

    @model_validator(mode="after")
    def _check_device(self) -> Self:
        deadlines = [self.deadline, *(own.deadline for own in self.variants.values())]
        if self.local and self.local.speed == "just-in-time" and "none" in deadlines:
            raise KeyProblem("local.speed", 'with no deadline it would never end; use "full"')
        if self.uplink and self.uploads == "parallel":
            raise KeyProblem("uploads", "a device's own uplink sends one at a time; remove it")
        if self.battery:
            if isinstance(self.battery.harvest, Distribution) and self.slot is None:
                raise KeyProblem("slot", "missing; the harvest is drawn anew for each slot")
            if self.power is None and self.data != 0:
                raise KeyProblem("power", "missing; the battery pays for sending")
            if self.local and self.local.gamma is None:
                raise KeyProblem("local.gamma", "missing; the battery pays for computing")
        return self

    @property
    def minds_uploads(self) -> bool:
        """Whether its devices have a say in when an upload starts, or in whether it may."""
        return bool(self.uplink or self.uploads == "serial" or self.slot or self.battery)

    @property
    def positioned(self) -> bool:
        """Whether its devices have places on the map, and so exist once in the whole network."""
        return False

    @property
    def channel_keys(self) -> list[str]:
        """Those of which a radio needs one."""
        return [key for key in CHANNEL_KEYS if key in type(self).model_fields]

    @property
    def variants(self) -> dict[str, "Trace"]:
        """What it is for each group that has keys of its own."""
        return {}


class Devices(Source):
    """A group of like devices. Power, gain, distance and shadowing are drawn once per device."""

    count: Annotated[Whole, Field(le=MOST_DEVICES_IN_GROUP)] | None = None
    """The devices on each server, or with positions in all. By default 1, or all in their file."""
    share: Part | None = None
    """Its part of `population`, in place of `count`. It is spread evenly over its servers."""
    servers: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """The servers that have a copy of the group. All by default."""
    arrivals: Arrivals
    start: Seconds = 0.0
    """When the group joins."""
    end: PositiveSeconds | None = None
    """When it leaves. Its tasks in progress go on."""
    position: Position | None = None
    """Where the devices stand or start: "uniform", or a table with a row for each."""
    movement: Movement | None = None
    """A model, or measured tracks. Without it the devices stand still."""
    hysteresis: Annotated[Decibels, Field(le=300)] | None = None
    """How much better another server's channel must be for a handover; 3 dB by default."""
    failover: StrictBool | None = None
    """While their server is down, its devices spread over the nearest live ones."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_count(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        tables = given.get("position"), given.get("movement")
        listed = any(isinstance(table, Mapping) and "file" in table for table in tables)
        if listed and given.get("share") is not None:
            raise KeyProblem("share", "a file says which devices there are; use count")
        counted = any(given.get(key) is not None for key in ("count", "share"))
        return given if listed or counted else {**given, "count": 1}

    @property
    def positioned(self) -> bool:
        return self.position is not None or self.movement is not None

    @model_validator(mode="after")
    def _check_positions(self) -> Self:
        if self.positioned and self.servers:
            raise KeyProblem("servers", "devices with positions use the nearest server; remove it")
        if self.position and isinstance(self.movement, Tracks):
            raise KeyProblem("position", "the tracks say where the devices are; remove it")
        if self.hysteresis is not None and not self.positioned:
            raise KeyProblem("hysteresis", "applies only to devices with positions; remove it")
        if self.failover is False and self.positioned:
            raise KeyProblem("failover", "devices with positions always use a live server")
        return self

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        if columns := list(self.columns()):
            raise KeyProblem(columns[0], "only [[traces]] have columns; give a value or a dist")
        self.refuse_several_of("count", "share")
        if self.servers and len(set(self.servers)) < len(self.servers):
            raise KeyProblem("servers", "a server is listed twice; list each once")
        _check_span(self.start, self.end)
        return self

    def presence(self, duration: float) -> tuple[float, float]:
        """From when to when the group sends tasks in a run of this duration."""
        return self.start, max(self.start, min(self.end or duration, duration))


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


class GroupChanges(Service):
    """How the rows of one group differ from the rest of their trace."""

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        self.refuse_several_of(*WORK_KEYS)
        if columns := list(self.columns()):
            raise KeyProblem(
                columns[0], "only the trace itself has columns; give a value or a dist"
            )
        return self


class Trace(Layout, Source):
    """Tasks read from a table, one per row. Distributions are drawn for each row."""

    file: str
    """CSV, a log, JSON, Parquet or xlsx, packed or not; relative to the scenario file."""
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
    measured: Column | None = None
    """The latencies that a real server gave, which a run then puts beside its own."""
    stamped: Literal["start", "end"] | None = None
    """Whether `time` is when a request came, as by default, or when it ended, `measured` later."""
    groups: dict[Name, GroupChanges] | None = None
    """Other work, deadlines or targets for some of the names in the column `group`."""

    @model_validator(mode="after")
    def _check_trace(self) -> Self:
        if self.stamped == "end" and self.measured is None:
            raise KeyProblem("measured", "missing; a request came that long before its end")
        if self.groups and not isinstance(self.group, Labels):
            raise KeyProblem("group", "missing; `groups` needs a column, as in { column = NAME }")
        return self

    @property
    def variants(self) -> dict[str, "Trace"]:
        def changed(name: str, own: GroupChanges) -> Trace:
            keys = {key: value for key, value in own if value is not None}
            replaced = dict.fromkeys(WORK_KEYS if keys.keys() & WORK_KEYS else ())
            return self.model_copy(update=replaced | keys | {"name": f"{self.name}/{name}"})

        return {name: changed(name, own) for name, own in (self.groups or {}).items()}


def _check_span(start: float, end: float | None) -> None:
    if end is not None and end <= start:
        raise KeyProblem("end", f"{end:g} s is not after start ({start:g} s); give a later time")
