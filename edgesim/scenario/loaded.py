"""A scenario that has been read and checked, with every file that it names."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from allocators.core.base import Allocator
from allocators.core.physics import Floats
from allocators.loading import registry
from allocators.loading.plugins import Chosen
from allocators.loading.roles import ALLOCATORS, PLACERS, Role
from allocators.placement.base import Placer
from edgesim.errors import InputError
from edgesim.files.layout import Reading
from edgesim.files.notebook import html_table
from edgesim.network.geometry import SiteMap
from edgesim.network.graph import CLOUD, Network
from edgesim.network.outages import Outages, outages_of
from edgesim.scenario.document import dotted, named_files, set_only, with_copies
from edgesim.scenario.hardware import Hardware
from edgesim.scenario.inputs.learning_data import LearningData
from edgesim.scenario.keys.bcfl import Bcfl
from edgesim.scenario.keys.faults import Fault
from edgesim.scenario.keys.settings import ROLES, Policy, Settings
from edgesim.scenario.keys.sources import Devices, Trace
from edgesim.scenario.links import Links, links_of
from edgesim.scenario.overrides import apply_overrides
from edgesim.scenario.presets import Measurement
from edgesim.scenario.random_faults import drawn

if TYPE_CHECKING:
    from edgesim.scenario.inputs.fleet import Fleet
    from edgesim.scenario.inputs.trace_rows import TraceRows


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """A checked scenario with the contents of its files: everything that a run needs.

    Make one with `edgesim.load`. It cannot be changed, but `load(scenario, overrides)` makes a
    changed copy. Every quantity is in SI units, with bits for data.

    Attributes:
        name: What results call it. By default that is the name of its file.
        settings: Its keys, nested as in the file, such as `settings.server.bandwidth`.
        servers: Each edge server's hardware, by name and in the network's order. Each has the keys
            of `[server]`, with `cpu`, `cores`, `gamma` and `processor` filled in.
        cloud: The cloud's hardware, or None if there is no cloud.
        choices: What makes each of its plug-ins, by kind. One is missing if the scenario names
            Python code that the caller did not pass.
        fleets: The positions or tracks of each group that reads them from a file, by its name.
        given_network: The graph of the topology, or None if there is no topology.
        network_reading: How the topology was read. It is empty for a generated one, or for none.
        learning_data: The examples of `[bcfl.learning]`, or None without that table.
        trace_rows: The rows to replay, by the name of their trace.
        measurements: The measured power of processors, by the dotted key of their table.
        input_digests: The SHA-256 of each file that was read, by its path.
        origin: What error messages call it.
        folder: The folder that its relative paths start from.
        stated_server: The table `[server]` before any override.
    """

    name: str
    settings: Settings = field(repr=False)
    servers: dict[str, Hardware] = field(repr=False)
    cloud: Hardware | None = field(repr=False)
    choices: dict[Role, Chosen[Any]] = field(repr=False)
    fleets: dict[str, "Fleet"] = field(repr=False)
    given_network: "Network | None" = field(repr=False)
    network_reading: Reading = field(repr=False)
    learning_data: LearningData | None = field(repr=False)
    trace_rows: dict[str, "TraceRows"] = field(repr=False)
    measurements: dict[str, Measurement] = field(repr=False)
    input_digests: dict[str, str] = field(repr=False)
    origin: str = field(repr=False)
    folder: Path = field(repr=False)
    stated_server: Any = field(default=None, repr=False)

    @cached_property
    def network(self) -> Network:
        """The servers and their links as a networkx graph, with each `latency` in seconds.

        Without a topology it has one server, "0". The cloud is not in it.
        """
        from edgesim.network import generated

        return self.given_network or generated.as_network(generated.complete(1), 0.0)

    @cached_property
    def hosts(self) -> dict[str, Hardware]:
        """The hardware of the servers, and then of the cloud if there is one, by name."""
        return self.servers | ({CLOUD: self.cloud} if self.cloud else {})

    @cached_property
    def noises(self) -> Floats:
        """The noise power at each server, in watts. It is NaN for one without a radio."""
        return np.array([spec.noise or np.nan for spec in self.servers.values()])

    @cached_property
    def outages(self) -> Outages:
        """The spans of time in which each server or link is down, by positions in `hosts`."""
        return outages_of(self.faults, list(self.hosts))

    @cached_property
    def site_map(self) -> SiteMap | None:
        """Where the servers are, or None unless that is known in degrees or in metres."""
        return SiteMap.of(self.given_network)

    @cached_property
    def links(self) -> Links | None:
        """The ends, the latency in seconds and the capacity in bit/s of each link.

        The cloud's links are included. It is None if no key takes a task beyond its home's uplink
        and CPU, limits a link, or has a device mind its uploads.
        """
        settings = self.settings
        used = (
            self.policy.placement != "home"
            or settings.network.capacity
            or (settings.topology and settings.topology.capacity_attribute)
            or self.cloud
            or any(server.downlink for server in self.servers.values())
            or any(source.positioned or source.minds_uploads for source in settings.sources)
        )
        return links_of(self.network, settings.network) if used else None

    @property
    def uses_links(self) -> bool:
        """Whether any task, result or message can cross a link."""
        voting = self.bcfl is not None and self.bcfl.consensus != "lumped"
        roaming = any(group.positioned for group in self.settings.devices)
        return voting or roaming or self.policy.placement not in ("home", "local")

    @property
    def seed(self) -> int:
        """The seed from which every random stream of a run follows."""
        return self.settings.seed

    @property
    def duration(self) -> float | None:
        """The time at which arrivals stop, in seconds, or None if traces are replayed whole."""
        return self.settings.duration

    @property
    def warmup(self) -> float:
        """The seconds at the start whose tasks and rounds run, but are left out of the summary."""
        return self.settings.warmup

    @property
    def reference_speed(self) -> float:
        """The cycles in a second of `service_time` or `overhead`; 0 if no source has either."""
        return self.settings.reference_speed or 0.0

    @property
    def policy(self) -> Policy:
        """The keys of `[policy]`: allocator, epoch, admission, late, placement and reach."""
        return self.settings.policy

    @property
    def allocator(self) -> Chosen[Allocator]:
        """What makes the allocator. Raises InputError if that is code which was not passed."""
        return self.choice_of(ALLOCATORS)

    @property
    def placer(self) -> Chosen[Placer] | None:
        """What makes the placement policy, or None if that is code which was not passed."""
        return self.choices.get(PLACERS)

    def choice_of(self, role: Role) -> Chosen[Any]:
        """Get one of the scenario's plug-ins, in order to run it.

        Args:
            role: Its kind.

        Returns:
            What makes it, with its options.

        Raises:
            InputError: If it is code that only the scenario names, and no caller has passed.
        """
        if role not in self.choices:
            raise InputError(
                f"{role.key} is {self.settings.reference_of(role)!r}, but a scenario may not run "
                f"code; if you trust it, pass it with --{role.argument} "
                f'(from Python: overrides={{"{role.key}": ...}})'
            )
        return self.choices[role]

    @property
    def allocators(self) -> dict[str, dict[str, Any]]:
        """The options that the scenario sets, by the name of their allocator."""
        return self.settings.allocators

    @property
    def bcfl(self) -> Bcfl | None:
        """The keys of `[bcfl]`, or None if there are no rounds of federated learning."""
        return self.settings.bcfl

    @cached_property
    def faults(self) -> list[Fault]:
        """The outages of servers and links. Random ones are drawn from the seed."""
        return drawn(self.settings.faults, list(self.servers), self.seed, self.horizon)

    @cached_property
    def round_work(self) -> tuple[float, float]:
        """The mean cycles of a server's training in a round, and the bits of its update.

        Where they follow from a learner of your own, they are not known before a run, and are 0.
        """
        if (bcfl := self.bcfl) is None:
            return 0.0, 0.0
        processed = bits = 0.0
        if (data := self.learning_data) and bcfl.learning:
            examples = (1 - bcfl.learning.held_out) * len(data.labels) / len(self.servers)
            processed = examples * bcfl.learning.passes
            bits = 32.0 * (data.features.shape[1] + 1) * len(data.classes)
        cycles = bcfl.cycles + (bcfl.cycles_per_example or 0.0) * processed
        return cycles, bits if bcfl.update == "model" else bcfl.update

    @property
    def horizon(self) -> float:
        """The duration, or without one the time of the traces' last arrival, in seconds."""
        if self.duration is not None:
            return self.duration
        return max(float(rows.times[-1]) for rows in self.trace_rows.values())

    @property
    def expected_tasks(self) -> float:
        """The mean number of tasks in a run, warm-up included."""
        drawn = sum(self.expected_of(group) for group in self.settings.devices)
        return drawn + sum(rows.count_before(self.duration) for rows in self.trace_rows.values())

    def expected_of(self, group: Devices) -> float:
        """Work out how many tasks a group of devices sends.

        Args:
            group: One of `settings.devices`.

        Returns:
            The mean number of its tasks in a run, on all its servers. The warm-up is included, and
                a device that follows a track counts as always present.
        """
        return self.size_of(group) * group.arrivals.expected(*group.presence(self.horizon))

    def size_of(self, group: Devices) -> int:
        """Count a group's devices in the whole network.

        Args:
            group: One of `settings.devices`.

        Returns:
            The number of devices in all copies of the group.
        """
        return sum(self.counts_of(group))

    def count_of(self, group: Devices) -> int:
        """Count the devices in each copy of a group.

        Args:
            group: One of `settings.devices`.

        Returns:
            Its `count`, or without one the number of devices in its file. For a group with a
                `share`, whose copies may differ by one device, it is that of the largest.
        """
        return max(self.counts_of(group))

    def counts_of(self, group: Devices) -> list[int]:
        """Count the devices of a group on each of its servers.

        Args:
            group: One of `settings.devices`.

        Returns:
            A number for each of `copies_of(group)`. The population is dealt out to the servers one
                device at a time, group after group.
        """
        copies = len(self.copies_of(group))
        if group.share is None:
            listed = group.count is None
            return [len(self.fleets[group.name].names) if listed else group.count or 0] * copies
        first, end = self._dealt[group.name]
        return [len(range(first + (copy - first) % copies, end, copies)) for copy in range(copies)]

    @cached_property
    def _dealt(self) -> dict[str, tuple[int, int]]:
        """Where each share starts and ends in the population, so that none is lost to rounding."""
        shared = [group for group in self.settings.devices if group.share is not None]
        parts = accumulate((group.share or 0.0 for group in shared), initial=0.0)
        ends = [int(part * (self.settings.population or 0) + 0.5 + 1e-9) for part in parts]
        return dict(zip((group.name for group in shared), pairwise(ends), strict=True))

    def copies_of(self, group: Devices) -> list[str]:
        """List the servers that have a copy of a group.

        Args:
            group: One of `settings.devices`.

        Returns:
            Their names. A group with positions has one copy that is on no server, and gives `[""]`.
        """
        return [""] if group.positioned else list(group.servers or self.servers)

    @property
    def readings(self) -> dict[str, Reading]:
        """How each input file was read, as `edgesim check` shows it, by the key that names it."""
        readings = {f"traces.{name}": rows.reading for name, rows in self.trace_rows.items()}
        readings["network.topology"] = self.network_reading
        readings |= {f"devices.{name}": fleet.reading for name, fleet in self.fleets.items()}
        readings["bcfl.learning"] = self.learning_data.reading if self.learning_data else {}
        readings |= {key: found.reading for key, found in self.measurements.items()}
        return {key: reading for key, reading in readings.items() if reading}

    @property
    def processors(self) -> list[dict[str, Any]]:
        """Each kind of processor, as a run's summary lists them.

        A kind has its `model`, its `cores`, the preset or file that it was `measured` from, and the
        number of `servers` that have it. The cloud counts as a server. Without a power model, the
        `model` is "none".
        """
        kinds = Counter(
            (s.processor.model if s.has_power_model else "none", s.cores, s.measured)
            for s in self.hosts.values()
        )
        keys = "model", "cores", "measured", "servers"
        return [dict(zip(keys, (*kind, count), strict=True)) for kind, count in kinds.items()]

    @property
    def is_measured(self) -> bool:
        """Whether a trace has `measured` latencies, and is replayed at the pace that they had."""
        traces = self.settings.traces
        return any(t.measured for t in traces) and all(t.speedup == 1 for t in traces)

    @property
    def unmodelled(self) -> list[str]:
        """The energies that some key is missing for: "computing", "sending", both or neither."""
        senders = [source.power for source in self.settings.sources if source.data != 0]
        senders += [self.bcfl.power] if self.bcfl and self.bcfl.update else []
        cpus = [host.has_power_model for host in self.hosts.values()]
        cpus += [own.local.gamma is not None for own in self.settings.sources if own.local]
        lacking = {
            "computing": not all(cpus),
            "sending": any(power is None for power in senders),
        }
        return [name for name, lacks in lacking.items() if lacks]

    @property
    def without_deadline(self) -> list[str]:
        """The names of the sources, or of their groups, whose deadline is "none"."""
        return [own.name for own in self.settings.services if own.deadline == "none"]

    @cached_property
    def targets(self) -> dict[str, float]:
        """The groups' own highest violation rates. Of two for one group, the lower holds."""
        targets: dict[str, float] = {}
        for source in self.settings.sources:
            variants = source.variants
            for name in self.groups_of(source):
                if target := variants.get(name, source).max_violation_rate:
                    targets[name] = min(target, targets.get(name, 1.0))
        return targets

    def groups_of(self, source: Devices | Trace) -> list[str]:
        """List the groups that a source's tasks count in.

        Args:
            source: One of `settings.devices` or `settings.traces`.

        Returns:
            The source's name, or for a trace whatever its key `group` says.
        """
        if isinstance(source, Devices):
            return [source.name]
        column = self.trace_rows[source.name].labels.get("group")
        return column.names if column else [str(source.group or source.name)]

    @property
    def fingerprint(self) -> str:
        """A hash of the settings, their files' contents and the user's code, wherever those lie.

        It does not depend on the scenario's name, nor on its schemes, which change no run of it.
        """
        document = self.settings.document()
        for key in "name", "schemes":
            document.pop(key, None)
        for _, table, key in named_files(document):
            table[key] = self.input_digests[table[key]]
        for role, choice in self.choices.items():
            if not choice.is_built_in:
                apply_overrides(document, {role.key: f"digest {choice.fingerprint}"})
        text = json.dumps(document, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def _repr_html_(self) -> str:
        """For a notebook: every key that is set, in SI units."""
        rows = [("expected tasks", round(self.expected_tasks)), ("servers", len(self.servers))]
        return html_table(self.name, [*rows, *dotted(self.settings.document())])

    def topology_document(self) -> dict[str, Any]:
        """Describe the network as a run saves it in `topology.json`.

        Returns:
            The `nodes` and `links` in node-link form, with each `latency` in seconds, and the
                `axes` of the nodes' positions if those are on a map.
        """
        if (network := self.given_network) is None:
            return {"nodes": [{"id": name} for name in self.servers], "links": []}
        nodes = [
            {"id": node} | {key: data[key] for key in ("label", "x", "y") if key in data}
            for node, data in network.nodes(data=True)
        ]
        links = [
            {"source": source, "target": target, "latency": data["latency"]}
            for source, target, data in network.edges(data=True)
        ]
        axes = {"axes": list(network.graph["axes"])} if "axes" in network.graph else {}
        return {"nodes": nodes, "links": links, **axes}

    def to_toml(
        self,
        allocator: str | None = None,
        copies: Mapping[str, str] | None = None,
        *,
        default_options: bool = True,
    ) -> str:
        """Write out a scenario file that gives the same results, with its defaults filled in.

        Args:
            allocator: The allocator to name in place of the scenario's own.
            copies: The paths to write in place of input files, by the paths that were read.
            default_options: Whether to fill in the options of its built-in plug-ins too.

        Returns:
            The text of the file, with every quantity as a bare number in SI units.
        """
        document = self.settings.document()
        for _, table, key in named_files(document):
            table[key] = (copies or {}).get(table[key], table[key])
        if schemes := document.get("schemes"):
            document["schemes"] = with_copies(schemes, copies or {})
        document["policy"]["allocator"] = allocator or self.policy.allocator
        for role in ROLES:
            tables, name = document.pop(role.table, {}), self.settings.reference_of(role)
            if role == ALLOCATORS:
                name = allocator or name
            if default_options:
                if name and name in role.built_in:
                    given = tables.get(name, {})
                    tables[name] = registry.defaults(name, given, role) | given
                tables = {name: options for name, options in set_only(tables).items() if options}
            if tables:
                document[role.table] = set_only(tables)
        return "# Bare numbers are in SI units, with bits for data.\n" + tomli_w.dumps(document)
