"""Where devices send their tasks while their server is down."""

import functools

import numpy as np

from allocators.core.physics import Floats
from allocators.core.sorting import Indices
from edgesim.network.outages import changes_by_time
from edgesim.scenario import Scenario


class Failover:
    """A server's devices are dealt out to the live servers that are the fewest links from it."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, sites = scenario, len(scenario.servers)
        of_sites = {p: s for p, s in scenario.outages.items() if not p[1:] and p[0] < sites}
        self._starts, self._down = [-np.inf], [frozenset[int]()]
        for time, changes in changes_by_time(of_sites):
            self._starts.append(time)
            self._down.append(self._down[-1] ^ {change.part[0] for change in changes})
        self._layers = functools.cache(self._by_distance)

    def homes(self, times: Floats, own: Indices, devices: Indices) -> Indices:
        """For tasks at these times, from the devices with these numbers on their `own` servers."""
        homes, spans = own.copy(), np.searchsorted(self._starts, times, side="right") - 1
        for span in np.unique(spans).tolist():
            down, during = self._down[span], np.flatnonzero(spans == span)
            for server in down:
                if len(rows := during[own[during] == server]):
                    live = ([s for s in layer if s not in down] for layer in self._layers(server))
                    nearest = np.array(next(filter(None, live), [server]))
                    homes[rows] = nearest[devices[rows] % len(nearest)]
        return homes

    def _by_distance(self, server: int) -> list[list[int]]:
        """The servers at each number of links, the quickest to reach first."""
        import networkx as nx

        network, names = self._scenario.network, list(self._scenario.servers)
        index = {name: position for position, name in enumerate(names)}
        seconds = nx.single_source_dijkstra_path_length(network, names[server], weight="latency")
        layers = nx.bfs_layers(network, [names[server]])
        return [
            [index[name] for name in sorted(layer, key=seconds.__getitem__)] for layer in layers
        ]
