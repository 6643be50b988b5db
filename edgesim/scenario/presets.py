"""Processors whose power has been measured and published."""

from dataclasses import dataclass, field

from allocators.core.processors import Model
from edgesim.files.layout import Reading


@dataclass(frozen=True)
class Measurement:
    """Steps if it has frequencies, else a server's watts against its load; or nothing."""

    frequencies: tuple[float, ...] = ()
    watts: tuple[float, ...] = ()
    name: str | None = None  # of the preset or the file
    about: str = ""
    cores: int | None = None  # of a whole server
    cpu: float | None = None
    reading: Reading = field(default_factory=dict)

    @property
    def model(self) -> Model | None:
        """The one that it was measured for."""
        return "steps" if self.frequencies else "load" if self.watts else None


def _core(name: str, what: str, milliwatts: dict[float, float]) -> Measurement:
    hertz = tuple(round(megahertz * 1000) * 1e3 for megahertz in milliwatts)
    watts = tuple(value / 1000 for value in milliwatts.values())
    return Measurement(hertz, watts, name, f"Steps of {what} of a Snapdragon 865, by freqbench.")


# The cores are CPUs 4 and 7 of the result sm8250 of freqbench (github.com/kdrag0n/freqbench, MIT
# licence), which runs CoreMark on one core. Only the steps on the lower convex hull are kept.
# The server has two Xeon X5675; its figures are SPECpower_ssj2008's (spec.org, April 2011).
_ALL = (
    _core(
        "snapdragon-865-big",
        "a 2.42 GHz core",
        {710.4: 126.3, 940.8: 169.1, 1286.4: 237.0, 1478.4: 292.1}
        | {1958.4: 443.5, 2342.4: 665.1, 2419.2: 710.3},
    ),
    _core(
        "snapdragon-865-prime",
        "the 2.84 GHz core",
        {960: 190.5, 1305.6: 269.0, 1747.2: 380.9, 2073.6: 522.1, 2457.6: 701.8, 2841.6: 984.2},
    ),
    Measurement(
        watts=(58.4, 98, 109, 118, 128, 140, 153, 170, 189, 205, 222),
        name="ibm-x3550",
        about="Power against load of a 12-core Xeon server, by SPECpower_ssj2008.",
        cores=12,
        cpu=12 * 3.067e9,
    ),
)
PRESETS = {str(preset.name): preset for preset in _ALL}
