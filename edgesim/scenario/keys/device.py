"""What a device may have of its own: a CPU and a battery."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from edgesim.scenario import units
from edgesim.scenario.keys.fields import KeyProblem, Number, Section, measures
from edgesim.scenario.keys.values import Column, Value, varies

CLOCK = units.FREQUENCY.above_zero()


class _OfDevice(Section):
    @model_validator(mode="after")
    def _refuse_columns(self) -> Self:
        for key, value in self:
            if isinstance(value, Column):
                raise KeyProblem(
                    key, "belongs to a device and not to a row; give a value or a dist"
                )
        return self


class LocalCpu(_OfDevice):
    """A device's own CPU. It runs tasks one at a time, in their order of arrival."""

    cpu: Annotated[Value, varies(CLOCK)]
    """Its highest clock. A distribution is drawn once for each device."""
    gamma: Number | None = None
    """It draws `gamma * f^3` watts at the clock `f`. Without it, that energy is not modelled."""
    speed: Literal["full", "just-in-time"] | None = None
    """Flat out, by default; or just fast enough to end each task at its deadline."""


class Battery(_OfDevice):
    """It starts full, and pays for the device's computing and sending."""

    capacity: Annotated[float, measures(units.ENERGY.above_zero())]
    harvest: Annotated[Value, varies(units.POWER)] = 0.0
    """The power that charges it. A distribution is drawn for each `slot`."""
