"""A network from a table of sites, each linked to its geometric neighbours."""

import math

import numpy as np

from edgesim.files.tables import read_table
from edgesim.files.topologies.latency import LatencyRule
from edgesim.files.topologies.listing import Listing
from edgesim.network.gabriel import gabriel_links
from edgesim.network.graph import Network, check_size
from edgesim.scenario.inputs.positions import columns_of, in_space, read_positions
from edgesim.scenario.keys.network import Topology
from edgesim.scenario.keys.positions import DEGREES


def read_sites(topology: Topology) -> Network:
    """A link's latency is that of fibre along the straight line."""
    path, axes, columns = str(topology.sites), topology.axes, columns_of(topology)
    ids = [topology.id.column] if topology.id else []
    table = read_table(path, [*ids, *columns], topology)
    check_size(len(table), 0, path)
    places = read_positions(table, topology)
    names = table.texts(ids[0]) if ids else [str(row) for row in range(len(table))]
    units = ["degrees" if axes == DEGREES else getattr(topology, a).unit or "m" for a in axes]
    uses = [*(("id", column, None) for column in ids), *zip(axes, columns, units, strict=True)]
    listing, order = Listing(path, table.reading(uses)), np.argsort(names)  # whatever the rows' is
    for name, place in zip(names, places.tolist(), strict=True):
        listing.add_node(name, zip(axes, place, strict=True))
    for a, b in order[gabriel_links(in_space(places, topology)[order])].tolist():
        length = [] if axes == DEGREES else [("length_m", math.dist(places[a], places[b]))]
        listing.add_link(names[a], names[b], length)
    return listing.network(LatencyRule(topology.latency))
