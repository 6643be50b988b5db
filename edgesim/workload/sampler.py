"""The sizes, deadlines and radios of one source's tasks."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from allocators.core.physics import GRACE, Floats, signal_to_noise
from edgesim.scenario.keys.sources import KINDS, NO_DEADLINE, PathLoss, Source
from edgesim.scenario.keys.values import Column, Distribution
from edgesim.scenario.streams import stream
from edgesim.scenario.units import LARGEST, SMALLEST
from edgesim.workload import channel
from edgesim.workload.columns import (
    BITS,
    CYCLES,
    DEADLINE,
    DELAY,
    MEASURED,
    POWER,
    RESULT,
    SNR,
    WEIGHT,
    WHOLE_DEADLINE,
)

Columns = Mapping[str, Floats]  # a trace's numbers for the rows at hand, by key


class Sampler:
    """Each key has a stream of its own, so changing one leaves the values of the others."""

    def __init__(self, source: Source, seed: int, speed: float = 0.0) -> None:
        """At `speed`, times become cycles."""
        self._source, self._seed, self._speed = source, seed, speed
        self._streams: dict[tuple[str, ...], np.random.Generator] = {}

    def stream(self, *names: str) -> np.random.Generator:
        """This source's stream of that name, which goes on from call to call."""
        if names not in self._streams:
            self._streams[names] = stream(self._seed, "tasks", self._source.name, *names)
        return self._streams[names]

    def radios(self, noise: Floats, columns: Columns) -> tuple[Floats, Floats]:
        """The power and, before fading, the SNR of senders whose servers have this noise.

        Both noise and SNR are NaN where there is no radio.
        """
        source, count = self._source, len(noise)
        power = self._values("power", count, columns)
        if source.gain is not None:
            snr = signal_to_noise(power, self._values("gain", count, columns), noise)
        elif source.distance is not None:
            distance = self._values("distance", count, columns)
            gain = channel.path_gain(distance, source.path_loss or PathLoss())
            snr = signal_to_noise(power, gain, noise)
        elif source.positioned:  # the gain is worked out at each arrival
            snr = signal_to_noise(power, 1.0, noise)
        elif getattr(source, "snr", None) is None:
            snr = np.full(count, np.nan)
        else:
            snr = self._values("snr", count, columns) + 0.0 * noise
        if source.shadowing:
            snr = snr * channel.shadowing(source.shadowing, self.stream("shadowing"), count)
        return power, snr

    def fill(self, tasks: Floats, power: Floats, snr: Floats, columns: Columns) -> None:
        """Set the deadline, size and radio of these tasks."""
        count = len(tasks)
        tasks[:, BITS] = self._values("data", count, columns)
        tasks[:, RESULT] = self._values("result", count, columns)
        tasks[:, MEASURED] = columns.get("measured", -1.0)
        given = self._source.weight is not None
        tasks[:, WEIGHT] = self._values("weight", count, columns) if given else 1.0
        self.fill_service(tasks, columns)
        if self._source.fading == "rayleigh":
            snr = snr * channel.rayleigh_fading(self.stream("fading"), count)
        tasks[:, POWER] = power
        tasks[:, SNR] = np.where(np.isnan(snr), 1.0, np.clip(snr, SMALLEST, LARGEST))

    def fill_service(self, tasks: Floats, columns: Columns) -> None:
        """Set the work and the deadline of tasks that have their bits."""
        source, values = self._source, partial(self._values, count=len(tasks), columns=columns)
        if source.cycles is not None:
            cycles = values("cycles")
        elif source.cycles_per_bit is not None:
            cycles = tasks[:, BITS] * values("cycles_per_bit")
        else:
            cycles = values("service_time") * self._speed
        if source.overhead is not None:
            cycles = cycles + values("overhead") * self._speed
        if source.spread:
            cycles = cycles * columns["spread"]
        tasks[:, CYCLES] = np.minimum(cycles, LARGEST)
        tasks[:, DELAY] = delay = values("delay")
        if source.deadline == "none":
            tasks[:, WHOLE_DEADLINE], tasks[:, DEADLINE] = np.inf, NO_DEADLINE
        else:
            tasks[:, WHOLE_DEADLINE] = deadline = values("deadline")
            tasks[:, DEADLINE] = np.maximum(deadline - delay, GRACE * deadline)

    def _values(self, key: str, count: int, columns: Columns) -> Floats:
        """0 for a key that is left out."""
        value = getattr(self._source, key, None)
        if isinstance(value, Distribution):
            return np.clip(value.draw(self.stream(key), count), KINDS[key].least, LARGEST)
        return columns[key] if isinstance(value, Column) else np.full(count, value or 0.0)
