"""What a scenario asks of its servers, measured on its tasks without simulating them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import GRACE, Floats, full_rate
from edgesim.scenario import Scenario
from edgesim.scenario.hardware import UNLIMITED
from edgesim.workload.columns import (
    ARRIVAL,
    BITS,
    CYCLES,
    DEADLINE,
    GROUP,
    SENDER,
    SERVER,
    SNR,
    WHOLE_DEADLINE,
)
from edgesim.workload.devices import members_of, population_of
from edgesim.workload.tasks import Workload

MOST_SAMPLED = 10**7  # tasks; a longer run is judged by its start
PARTS = 10  # of the run, of which the busiest is reported
_CENSUS = 512  # tasks between two counts of those that are not yet due
_MOST_FOLLOWED = 100_000  # of those


@dataclass(frozen=True)
class ServerLoad:
    """Seconds of the whole band, and of the whole CPU, asked for per second; 1 is full."""

    tasks: int
    band: float
    cpu: float
    bcfl_band: float
    bcfl_cpu: float
    peak_band: float  # MEC and BCFL together
    peak_cpu: float


@dataclass(frozen=True)
class GroupLoad:
    """A group's tasks, and those that fail even with a server to themselves."""

    tasks: int
    too_slow: int
    too_large: int  # for the storage


@dataclass(frozen=True)
class OfferedLoad:
    """The load over the first `seconds` of a run; NaN if all the tasks come at time 0."""

    seconds: float
    servers: dict[str, ServerLoad]
    groups: dict[str, GroupLoad]
    crowd: int  # about the most tasks that are between arrival and deadline at one home


def offered_load(scenario: Scenario, most: int | None = None) -> OfferedLoad:
    """The load of the very tasks that a run with this seed would see."""
    workload = Workload(scenario)
    demand = _Offered(scenario, len(workload.groups))
    seconds = scenario.horizon
    for tasks in workload.chunks():
        if demand.tasks.sum() >= (most or MOST_SAMPLED):
            seconds = float(tasks[0, ARRIVAL])
            break
        demand.add(tasks)
    servers = {name: demand.server(index, seconds) for index, name in enumerate(scenario.servers)}
    counts = zip(workload.groups, demand.by_group.T.tolist(), strict=True)
    groups = {name: GroupLoad(*figures) for name, figures in counts}
    return OfferedLoad(seconds, servers, groups, demand.crowd)


class _Offered:
    def __init__(self, scenario: Scenario, groups: int) -> None:
        self._scenario = scenario
        specs = [(s.bandwidth, s.cpu, s.storage) for s in scenario.servers.values()]
        self._bandwidth, self._cpu, self._storage = np.array(specs).T
        self._max_speed = np.array([spec.max_speed for spec in scenario.servers.values()])
        self._part = scenario.horizon / PARTS or np.nan
        self.tasks = np.zeros(len(specs), dtype=np.int64)
        self.by_group = np.zeros((3, groups), dtype=np.int64)
        self._work = np.zeros((2, len(specs), PARTS))  # seconds of band, and of CPU
        self.crowd = 0
        self._uplinks = self._clocks = np.zeros(1)  # by sender, and last for those that are none
        if any(source.uplink or source.local for source in scenario.settings.sources):
            kinds, devices, *_ = population_of(scenario, members_of(scenario))
            self._uplinks = np.append(kinds["uplink"][devices["group"]], 0.0)
            self._clocks = np.append(devices["cpu"] * (scenario.policy.placement != "home"), 0.0)
        self._due, self._homes = np.empty(0), np.empty(0, np.intp)  # of the tasks not yet due
        self._open = np.zeros(len(specs), np.int64)  # their number at each home
        self._round = np.zeros((2, len(specs)))  # the same for one server's part in a round
        if bcfl := scenario.bcfl:
            snr = [spec.snr_of(bcfl.power, bcfl.gain) for spec in scenario.servers.values()]
            rate = full_rate(self._bandwidth, np.array(snr))
            cycles, bits = scenario.round_work
            self._round[:] = bits / rate, cycles / self._cpu

    def add(self, tasks: Floats) -> None:
        server, group = tasks[:, SERVER].astype(np.intp), tasks[:, GROUP].astype(np.intp)
        airtime = tasks[:, BITS] / full_rate(self._bandwidth[server], tasks[:, SNR])
        on_link = np.zeros(len(tasks))
        if self._uplinks.any():
            rate = self._uplinks[tasks[:, SENDER].astype(np.intp)]
            np.divide(tasks[:, BITS], rate, out=on_link, where=rate > 0)
            airtime[rate > 0] = 0.0
        cpu_time = tasks[:, CYCLES] / self._cpu[server]
        part = np.fmin(tasks[:, ARRIVAL] / self._part, PARTS - 1).astype(np.intp)
        np.add.at(self.tasks, server, 1)
        for work, seconds in zip(self._work, (airtime, cpu_time), strict=True):
            np.add.at(work.reshape(-1), server * PARTS + part, seconds)
        alone = airtime + on_link + tasks[:, CYCLES] / self._max_speed[server]
        too_slow = alone > tasks[:, DEADLINE] * (1 + GRACE)
        if self._clocks.any():  # its device may be quick enough
            clock = self._clocks[tasks[:, SENDER].astype(np.intp)]
            too_slow &= tasks[:, CYCLES] >= clock * tasks[:, DEADLINE]
        too_large = tasks[:, BITS] > self._storage[server]
        members: list[NDArray[np.intp]] = [group, group[too_slow], group[too_large]]
        for counts, indices in zip(self.by_group, members, strict=True):
            np.add.at(counts, indices, 1)
        if len(self._due) < _MOST_FOLLOWED:
            self._count_crowds(tasks, server)

    def _count_crowds(self, tasks: Floats, homes: NDArray[np.intp]) -> None:
        """At each census, those that have come minus those that are due."""
        times, servers = tasks[:, ARRIVAL], len(self._open)
        censuses = times[::-_CENSUS][::-1]

        def by_census(instants: Floats, at: NDArray[np.intp]) -> NDArray[np.intp]:
            cells = censuses.searchsorted(instants) * servers + at
            return np.bincount(cells, minlength=len(censuses) * servers).reshape(-1, servers)

        stays = np.where(tasks[:, WHOLE_DEADLINE] < np.inf, tasks[:, DEADLINE], 0.0)
        self._due = np.concatenate([self._due, times + stays])
        self._homes, passed = np.concatenate([self._homes, homes]), self._due <= times[-1]
        changes = by_census(times, homes) - by_census(self._due[passed], self._homes[passed])
        counts = self._open + changes.cumsum(axis=0)
        self.crowd, self._open = max(self.crowd, int(counts.max())), counts[-1]
        if passed.any():
            self._due, self._homes = self._due[~passed], self._homes[~passed]

    def server(self, index: int, seconds: float) -> ServerLoad:
        bcfl = self._scenario.bcfl
        servers = len(self.tasks)
        turns = bcfl.trainers(servers) / servers / bcfl.usual_period if bcfl else 0.0  # a second
        rounds = self._round[:, index] * turns
        means = self._work[:, index].sum(axis=1) / (seconds or np.nan)
        peaks = np.maximum(self._work[:, index].max(axis=1) / self._part, means) + rounds
        loads = np.array([means, rounds, peaks])
        loads[:, 0] *= self._bandwidth[index] < UNLIMITED
        return ServerLoad(int(self.tasks[index]), *loads.ravel().tolist())
