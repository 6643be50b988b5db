"""Settings that are valid, but that would not do what their author most likely meant."""

from collections.abc import Iterator

from edgesim.scenario import Scenario

# A gain above 1 is usual where noise is normalised to 1, so the ratio has to be absurd as well.
_ABSURD_GAIN_OVER_NOISE = 1e12  # per watt


def likely_slips(scenario: Scenario) -> list[str]:
    """A warning for each."""
    return [*_amplifying_channels(scenario), *_untrainable(scenario), *_idle_faults(scenario)]


def _amplifying_channels(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    gains = {repr(source.name): source.gain for source in (*settings.devices, *settings.traces)}
    gains["bcfl"] = scenario.bcfl.gain if scenario.bcfl else None
    for owner, gain in gains.items():
        typical = getattr(gain, "low", getattr(gain, "mean", gain))
        if isinstance(typical, float) and typical > max(
            1, _ABSURD_GAIN_OVER_NOISE * settings.server.noise
        ):
            yield (
                f"the gain of {owner} is {typical:.3g}, so more power arrives than is sent; "
                'write a loss of 100 dB as "-100 dB"'
            )


def _untrainable(scenario: Scenario) -> Iterator[str]:
    needed = scenario.bcfl.data + scenario.bcfl.update if scenario.bcfl else 0.0
    if small := [name for name, server in scenario.servers.items() if server.storage < needed]:
        yield (
            f"bcfl: data and update take {needed:.3g} bits, more than the storage of "
            f"{len(small):,} of {len(scenario.servers):,} servers, which cannot train; check both"
        )


def _idle_faults(scenario: Scenario) -> Iterator[str]:
    lumped = scenario.bcfl is not None and scenario.bcfl.consensus == "lumped"
    for number, fault in enumerate(scenario.faults, 1):
        if fault.start > scenario.horizon:
            yield (
                f"faults, entry {number}: starts at {fault.start:g} s, after arrivals stop at "
                f"{scenario.horizon:g} s; check its start and the duration"
            )
        elif fault.link and scenario.bcfl is None:
            yield f"faults, entry {number}: only rounds use links, so it changes nothing"
        elif lumped and fault.link:
            yield (
                f"faults, entry {number}: lumped rounds use no links, so it changes nothing; "
                'set bcfl.consensus to "pbft" or "raft"'
            )
