"""All the tasks of a scenario as one stream of chunks."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import Floats
from edgesim.scenario import Scenario
from edgesim.scenario.keys.sources import Devices, Trace
from edgesim.workload.arrivals import BLOCK, arrivals
from edgesim.workload.boundaries import Boundaries
from edgesim.workload.columns import ARRIVAL, CYCLES, DEVICE, GROUP, SENDER, SERVER, WIDTH
from edgesim.workload.devices import first_senders, numbers_in_copies
from edgesim.workload.failover import Failover
from edgesim.workload.handover import Homes
from edgesim.workload.merging import Blocks, merge
from edgesim.workload.sampler import Sampler
from edgesim.workload.spread import Factors


class Workload:
    """A scenario's tasks, which depend on its seed and not on the allocator."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._boundaries = scenario, Boundaries(scenario)
        settings = scenario.settings
        groups = [name for source in settings.sources for name in scenario.groups_of(source)]
        devices = list(map(str, range(max(map(scenario.count_of, settings.devices), default=0))))
        for group in settings.devices:
            devices += self._listed(group)
        for trace in settings.traces:
            devices += self._names(trace, "device")
        self.groups: list[str] = list(dict.fromkeys(groups))
        self.devices: list[str] = list(dict.fromkeys(devices))  # a group's are "0", "1", ...
        servers = [name.strip() for name in scenario.servers]
        self._indices = {
            key: {name: index for index, name in enumerate(names)}
            for key, names in (
                ("server", servers),
                ("group", self.groups),
                ("device", self.devices),
            )
        }

    def chunks(self, work: float = 1.0) -> Blocks:
        """The tasks in time order; ties go by the scenario's order, groups before traces."""
        settings = self._scenario.settings
        sources = [*map(self._drawn, settings.devices), *map(self._replayed, settings.traces)]
        for rows in merge(sources):
            rows[:, CYCLES] *= work
            for first in range(0, len(rows), BLOCK):
                yield rows[first : first + BLOCK]

    def _drawn(self, group: Devices) -> Blocks:
        scenario, sampler = self._scenario, self._sampler(group)
        counts, copies = scenario.counts_of(group), scenario.copies_of(group)
        listed, first = self._listed(group), first_senders(scenario).get(group.name)
        number = numbers_in_copies(counts)
        device_of = self._indices_of("device", listed) if listed else number
        if group.positioned:
            homes, noise = Homes(scenario, group), np.ones(len(number))
        else:
            server_of = np.repeat(self._indices_of("server", copies), counts)
            # Devices that can change their server keep their gain, and meet its noise.
            noise = np.ones(len(number)) if group.failover else scenario.noises[server_of]
        power, snr = sampler.radios(noise, {})
        factors = group.spread and Factors(group.spread, sampler.stream)
        for block in arrivals(group, counts, copies, scenario.horizon, sampler.stream):
            times, senders = self._boundaries.snap(block[:, 0]), block[:, 1].astype(np.intp)
            if group.positioned:
                times, senders, servers, gain = homes.at(times, senders)
                ratios = snr[senders] * gain / scenario.noises[servers]
            elif group.failover:
                servers = self._failover.homes(times, server_of[senders], number[senders])
                ratios = snr[senders] / scenario.noises[servers]
            else:
                servers, ratios = server_of[senders], snr[senders]
            tasks = np.empty((len(times), WIDTH))
            tasks[:, ARRIVAL], tasks[:, SERVER] = times, servers
            tasks[:, GROUP] = self._indices["group"][group.name]
            tasks[:, DEVICE] = device_of[senders]
            tasks[:, SENDER] = -1 if first is None else first + senders
            columns = {"spread": factors.following(times)} if factors else {}
            sampler.fill(tasks, power[senders], ratios, columns)
            yield tasks

    @cached_property
    def _failover(self) -> Failover:
        return Failover(self._scenario)

    def _sampler(self, source: Devices | Trace) -> Sampler:
        return Sampler(source, self._scenario.seed, self._scenario.reference_speed)

    def _listed(self, group: Devices) -> list[str]:
        """The names of a group's devices, if a file gives them."""
        fleet = self._scenario.fleets.get(group.name)
        return fleet.names[: group.count] if fleet else []

    def _replayed(self, trace: Trace) -> Blocks:
        sampler, rows = self._sampler(trace), self._scenario.trace_rows[trace.name]
        known, variants = self._indices["group"], trace.variants
        samplers = {known[name]: self._sampler(variants[name]) for name in variants.keys() & known}
        numbers = rows.numbers | self._spreads(trace)
        count = rows.count_before(self._scenario.duration)
        indices = {key: self._indices_of(key, self._names(trace, key)) for key in self._indices}
        origin = trace.window.start / trace.speedup if trace.window else 0.0
        first_sender = first_senders(self._scenario).get(trace.name)
        senders = rows.labels.get("device") or rows.labels.get("server")
        for first in range(0, count, BLOCK):
            part = slice(first, min(first + BLOCK, count))
            tasks = np.full((part.stop - first, WIDTH), -1.0)
            tasks[:, ARRIVAL] = self._boundaries.snap(rows.times[part], origin)
            for key, column in (("server", SERVER), ("group", GROUP), ("device", DEVICE)):
                codes = rows.labels[key][1][part] if key in rows.labels else 0
                tasks[:, column] = indices[key][codes]
            if first_sender is not None:
                tasks[:, SENDER] = first_sender + (
                    senders.codes[part].astype(int) if senders else 0
                )
            columns = {key: values[part] for key, values in numbers.items()}
            noise = self._scenario.noises[tasks[:, SERVER].astype(np.intp)]
            sampler.fill(tasks, *sampler.radios(noise, columns), columns)
            for group, own in samplers.items():
                changed = tasks[members := tasks[:, GROUP] == group]
                own.fill_service(changed, {key: each[members] for key, each in columns.items()})
                tasks[members] = changed
            yield tasks[tasks[:, ARRIVAL] < (self._scenario.duration or np.inf)]

    def _spreads(self, trace: Trace) -> dict[str, Floats]:
        """As one more column. All its groups drift together, as they would on one machine."""
        rows = self._scenario.trace_rows[trace.name]
        spreads = {name: own.spread for name, own in (trace.groups or {}).items() if own.spread}
        if not (trace.spread or spreads):
            return {}
        factors, rest = np.ones(len(rows.times)), np.ones(len(rows.times), bool)
        sized = (
            rows.numbers[key] for key in ("cycles", "service_time", "data") if key in rows.numbers
        )
        sizes, parts = next(sized, np.ones(len(rows.times))), []
        for code, name in enumerate(self._scenario.groups_of(trace)):
            if name in spreads:
                parts.append((spreads[name], members := rows.labels["group"].codes == code))
                rest &= ~members
        for spread, members in [*parts, (trace.spread, rest)] if trace.spread else parts:
            drawn = Factors(spread, self._sampler(trace).stream)
            factors[members] = drawn.of_trace(rows.times, sizes, members)
        return {"spread": factors}

    def _names(self, trace: Trace, key: str) -> list[str]:
        """The servers, groups or devices that a trace's rows belong to."""
        if labels := self._scenario.trace_rows[trace.name].labels.get(key):
            return labels[0]
        defaults = {
            "server": next(iter(self._scenario.servers)),
            "group": trace.name,
            "device": "0",
        }
        return [getattr(trace, key) or defaults[key]]

    def _indices_of(self, key: str, names: list[str]) -> NDArray[np.intp]:
        return np.array([self._indices[key][name.strip()] for name in names], dtype=np.intp)
