"""Open a topology file, whichever format it is in."""

from pathlib import Path

from edgesim.errors import InputError, suggest
from edgesim.files.text import read_text
from edgesim.topology.edge_list import from_edge_list
from edgesim.topology.formats import GML_START, from_gml, from_graphml, from_json
from edgesim.topology.latency import LatencyRule
from edgesim.topology.listing import Listing
from edgesim.topology.network import Network


def read_network(path: Path, rule: LatencyRule) -> Network:
    """The network in a GraphML, GML, node-link JSON or edge-list file; it may be in parts."""
    try:
        listing = _listing(path, rule)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a topology; check the file") from None
    found = sorted({name for *_, attributes in listing.links for name in attributes})
    if rule.attribute and rule.attribute not in found:
        remedy = suggest(rule.attribute, found) if found else "remove bcfl.topology.attribute"
        raise InputError(f"{path}: no link has the attribute {rule.attribute!r}; {remedy}")
    return listing.network(rule)


def _listing(path: Path, rule: LatencyRule) -> Listing:
    """The content decides the format: names such as net.txt and net.xml.gz say little."""
    text = read_text(path)
    if text.lstrip().startswith("<"):
        return from_graphml(text, str(path))
    if text.lstrip().startswith(("{", "[")):
        return from_json(text, str(path))
    if GML_START.search(text) or ".gml" in map(str.lower, path.suffixes):
        return from_gml(text, str(path))
    return from_edge_list(text, path, rule)
