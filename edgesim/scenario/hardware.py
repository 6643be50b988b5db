"""Each server as it runs: its keys, with what its processor's measurements supply."""

from collections.abc import Iterable, Mapping
from typing import Any

from allocators.core.physics import signal_to_noise
from allocators.core.processors import Model, Processor, max_speed
from edgesim.scenario import units
from edgesim.scenario.keys.fields import KeyProblem
from edgesim.scenario.keys.processor import ProcessorSpec
from edgesim.scenario.keys.server import ALTERNATIVES, ServerChanges, ServerSpec
from edgesim.scenario.keys.settings import Settings
from edgesim.scenario.messages import MISSING
from edgesim.scenario.presets import Measurement

_CLOUD = "network.cloud"
USUAL_CORE = 1e9  # Hz, where work is given as times and no speed is stated
UNLIMITED = units.LARGEST  # the `bandwidth` of an uplink on which uploads take no time


class Hardware(ServerSpec):
    """A server's keys with none left open. `measured` names the preset or the file, if any.

    An `uplink` is a band of as many hertz on which every signal-to-noise ratio is 1, and that has
    no `noise`. Without a power model, `gamma` is 0.
    """

    bandwidth: float
    cpu: float
    cores: int
    gamma: float
    processor: Processor  # type: ignore[assignment]
    measured: str | None
    has_power_model: bool

    @property
    def max_speed(self) -> float:
        """Of one job."""
        return max_speed(self)

    def snr_of(self, power: float | None, gain: float | None) -> float:
        """Of a sender, which must have both if the server has a radio."""
        return float(signal_to_noise(power, gain, self.noise)) if self.noise else 1.0


def processor_tables(settings: Settings) -> dict[str, ProcessorSpec]:
    """By their dotted keys."""
    tables = {f"servers.{n}.processor": own.processor for n, own in settings.servers.items()}
    tables[f"{_CLOUD}.processor"] = cloud.processor if (cloud := settings.network.cloud) else None
    tables = {"server.processor": settings.server.processor} | tables
    return {key: table for key, table in tables.items() if table}


def hardware_of(
    settings: Settings, names: Iterable[str], measurements: Mapping[str, Measurement]
) -> dict[str, Hardware]:
    """Servers with no keys of their own share one object."""
    places = {name: f"servers.{name}" if name in settings.servers else "server" for name in names}
    own = {place: settings.servers.get(name) for name, place in places.items()}
    made = {place: _at(place, table, settings, measurements) for place, table in own.items()}
    return {name: made[place] for name, place in places.items()}


def cloud_of(settings: Settings, measurements: Mapping[str, Measurement]) -> Hardware | None:
    """The cloud's hardware, if there is one."""
    cloud = settings.network.cloud
    return _at(_CLOUD, cloud, settings, measurements) if cloud else None


def _at(
    place: str,
    table: ServerChanges | None,
    settings: Settings,
    measurements: Mapping[str, Measurement],
) -> Hardware:
    """`[server]` as the table at this dotted key changes it."""
    own = {
        k: value for k, value in table or () if k in ServerSpec.model_fields and value is not None
    }
    home = f"{place if 'processor' in own else 'server'}.processor"
    replaced = {key: None for pair in ALTERNATIVES if own.keys() & pair for key in pair}
    keys = settings.server.model_copy(update=replaced | own)
    if keys.downlink and not keys.downlink_power:
        raise KeyProblem(f"{place}.downlink_power", 'missing; a downlink needs one, like "1 W"')
    found = measurements.get(home, Measurement())
    if not _cpu_and_cores(keys, found)[0] and any(s.service_time for s in settings.services):
        keys = keys.model_copy(update={"core_speed": USUAL_CORE})
    settled = _uplink(keys, settings, place) | _processor(keys, found, place, home)
    return Hardware.model_construct(**dict(keys) | settled)


def core_speed_of(keys: ServerSpec, found: Measurement) -> float:
    """The speed at which this table would have times become cycles."""
    cpu, cores = _cpu_and_cores(keys, found)
    return keys.core_speed or cpu / cores or USUAL_CORE


def _cpu_and_cores(keys: ServerSpec, found: Measurement) -> tuple[float, int]:
    """The first is 0 if nothing states it."""
    cores = keys.cores or found.cores or 1
    stated = keys.cpu or cores * (keys.core_speed or 0.0)
    return stated or found.cpu or cores * max(found.frequencies, default=0.0), cores


def _uplink(keys: ServerSpec, settings: Settings, place: str) -> dict[str, Any]:
    if keys.bandwidth:
        if keys.noise is None:
            raise KeyProblem(f"{place}.noise", MISSING)
        return {}
    sends = any(source.data != 0 and not source.uplink for source in settings.sources)
    if keys.uplink is None and (sends or keys.noise or (settings.bcfl and settings.bcfl.update)):
        remedy = 'give a radio\'s band, like "20 MHz", or an `uplink`, like "100 Mbit/s"'
        raise KeyProblem(f"{place}.bandwidth", f"missing; {remedy}")
    return {"bandwidth": min(keys.uplink or UNLIMITED, UNLIMITED), "noise": None}


def _processor(keys: ServerSpec, found: Measurement, place: str, home: str) -> dict[str, Any]:
    cpu, cores = _cpu_and_cores(keys, found)
    model = keys.processor.model if keys.processor else None
    curve = _curve(found, model, cores, home)
    if not cpu:
        raise KeyProblem(f"{place}.cpu", 'missing; give it, or a `core_speed`, like "3 GHz"')
    if fault := curve and curve.beyond_steps(cpu):
        key, whole = ("core_speed", "with all cores it") if keys.core_speed else ("cpu", "it")
        raise KeyProblem(f"{place}.{key}", f"{whole} {fault}")
    if (gamma := _fitted_gamma(curve, cpu) if keys.gamma is None else keys.gamma) is None and model:
        raise KeyProblem(f"{place}.gamma", MISSING)
    idle_power = found.watts[0] if curve and curve.model == "load" else keys.idle_power
    if curve is None or model not in (None, curve.model):
        curve = Processor(model or "paper", cores)
    power = {"gamma": gamma or 0.0, "has_power_model": gamma is not None, "idle_power": idle_power}
    return {"cpu": cpu, "cores": cores, "processor": curve, "measured": found.name, **power}


def _curve(found: Measurement, model: Model | None, cores: int, key: str) -> Processor | None:
    """The processor as it was measured, if it was."""
    if model not in ("steps", "load"):
        model = found.model
    try:
        return Processor(model, cores, found.frequencies, found.watts) if model else None
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def _fitted_gamma(curve: Processor | None, cpu: float) -> float | None:
    """The cubic law that draws the measured power with every core flat out."""
    if curve is None:
        return None
    if curve.model == "steps":
        return float(curve.powers[-1] / curve.knots[-1] ** 3)
    return float(curve.powers[-1] / curve.cores / (cpu / curve.cores) ** 3)
