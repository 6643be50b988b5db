"""The shortest live paths between servers, and when a message sent along them arrives."""

import math
from bisect import bisect_right
from functools import cached_property

import numpy as np
import simpy
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from allocators.core.physics import Flags, Floats
from edgesim.network.graph import Network
from edgesim.network.outages import Outages, Part


class Paths:
    """The shortest paths while a given set of parts is down."""

    def __init__(
        self, size: int, latencies: dict[Part, float], down: set[Part], quorum: int
    ) -> None:
        self._quorum = quorum
        self.up: Flags = np.array([(server,) not in down for server in range(size)])
        live = [(a, b) for a, b in latencies if (a, b) not in down and self.up[a] and self.up[b]]
        ends = np.array(live, dtype=np.int32).reshape(-1, 2).T
        weights = np.array([latencies[link] for link in live], dtype=float)
        self._matrix = csr_array((weights, (ends[0], ends[1])), shape=(size, size))

    @cached_property
    def delays(self) -> Floats:
        """Seconds between each pair of servers; infinite where there is no path."""
        delays: Floats = dijkstra(self._matrix, directed=False)
        delays[~self.up] = math.inf
        return delays

    @cached_property
    def diameter(self) -> float:
        """The longest delay between two servers that can reach each other."""
        return float(self.delays.max(initial=0.0, where=np.isfinite(self.delays)))

    @cached_property
    def quorum_delays(self) -> Floats:
        """For each server, a bound on the delay between any two of the quorum nearest to it."""
        reach = np.partition(self.delays, self._quorum - 1, axis=1)[:, self._quorum - 1]
        bounds: Floats = np.minimum(2 * reach, self.diameter)
        return bounds

    @cached_property
    def has_quorum(self) -> bool:
        """Whether enough live servers can reach each other to agree."""
        return int(self.largest_side.sum()) >= self._quorum

    @cached_property
    def largest_side(self) -> Flags:
        """The largest set of live servers that can all reach each other."""
        _, sides = connected_components(self._matrix, directed=False)
        largest: Flags = self.up & (sides == np.bincount(sides, self.up).argmax())
        return largest

    def tree(self, sender: int) -> NDArray[np.int32]:
        """The server before each one on the path from `sender`; negative if there is none."""
        parents: NDArray[np.int32]
        _, parents = dijkstra(self._matrix, False, indices=sender, return_predecessors=True)
        return parents


class Routes:
    """The network as it is now. `changed` fires when a server or link goes down or comes back."""

    def __init__(
        self, clock: simpy.Environment, network: Network, outages: Outages, quorum: int
    ) -> None:
        index = {name: position for position, name in enumerate(network)}
        self._latencies: dict[Part, float] = {
            tuple(sorted((index[a], index[b]))): latency
            for a, b, latency in network.edges(data="latency", default=0.0)
        }
        self._clock, self._size, self._outages = clock, len(network), outages
        self._failures = sorted(start for spans in outages.values() for start, _ in spans)
        self.quorum = quorum
        self.paths = Paths(self._size, self._latencies, set(), quorum)
        self.absent_since = np.full(self._size, math.inf)  # from the largest side, in seconds
        self.changed = clock.event()

    def reroute(self, down: set[Part]) -> None:
        """Route around these parts from now on."""
        self.paths = Paths(self._size, self._latencies, down, self.quorum)
        since = np.minimum(self.absent_since, self._clock.now)
        self.absent_since = np.where(self.paths.largest_side, math.inf, since)
        changed, self.changed = self.changed, self._clock.event()
        changed.succeed()

    def arrivals(self, sender: int) -> Floats:
        """When a message that leaves now reaches each server; infinite where it is lost."""
        now = float(self._clock.now)
        times: Floats = now + self.paths.delays[sender]
        upcoming = bisect_right(self._failures, now)
        if upcoming < len(self._failures) and self._failures[upcoming] <= now + self.paths.diameter:
            self._lose_on_the_way(sender, times)
        return times

    def _lose_on_the_way(self, sender: int, times: Floats) -> None:
        """A message is lost with a link that it is crossing, or at a server that is down."""
        parents = self.paths.tree(sender)
        lost = np.zeros(self._size, dtype=bool)
        for server, parent in enumerate(parents.tolist()):
            if parent >= 0:
                link, arrival = tuple(sorted((parent, server))), times[server]
                lost[server] = self._is_down(link, times[parent], arrival) or self._is_down(
                    (server,), arrival, arrival
                )
        while (beyond := (parents >= 0) & lost[parents.clip(0)] & ~lost).any():
            lost |= beyond
        times[lost] = math.inf

    def _is_down(self, part: Part, since: float, until: float) -> bool:
        return any(start <= until and since < end for start, end in self._outages.get(part, ()))
