"""Open a topology file, whichever format it is in."""

import re
import warnings
from pathlib import Path

from edgesim.errors import InputError, suggest
from edgesim.files.text import decode, read_bytes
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
    _check_attributes(listing, rule)
    return listing.network(rule)


def _check_attributes(listing: Listing, rule: LatencyRule) -> None:
    """Speak up where the file seems to give latencies that would not be used, or not all."""
    path, found = listing.source, sorted({name for link in listing.links for name in link[2]})
    if rule.attribute and rule.attribute not in found:
        remedy = suggest(rule.attribute, found) if found else "remove the topology's `attribute`"
        raise InputError(f"{path}: no link has the attribute {rule.attribute!r}; {remedy}")
    if (unused := list(filter(rule.overlooks, found))) and not any(map(rule.reads, found)):
        warnings.warn(
            f"{path}: the links' {unused[0]!r} is not used; if it is their latency, add "
            f'`attribute = "{unused[0]}"` and its `unit` to the topology, and if it is their '
            "length, call it `distance`",
            stacklevel=2,
        )
    stating = set(filter(rule.states, found))
    lacking = [
        (a, b) for a, b, attributes in listing.links if a != b and stating.isdisjoint(attributes)
    ]
    if stating and lacking:
        warnings.warn(
            f"{path}: {len(lacking)} of the links state no latency, the first from "
            f"{lacking[0][0]!r} to {lacking[0][1]!r}; their lengths are used, or else "
            f"{rule.default:g} s",
            stacklevel=2,
        )


def _listing(path: Path, rule: LatencyRule) -> Listing:
    """The content decides the format: names such as net.txt and net.xml.gz say little."""
    content = read_bytes(path)
    text = decode(content, path, _declared_encoding(content))
    if text.lstrip().startswith("<"):
        return from_graphml(text, str(path))
    if text.lstrip().startswith(("{", "[")):
        return from_json(text, str(path))
    if GML_START.search(text) or ".gml" in map(str.lower, path.suffixes):
        return from_gml(text, str(path))
    return from_edge_list(text, path, rule)


def _declared_encoding(content: bytes) -> str | None:
    """The code page that XML declares. Editors leave a stale "UTF-8" there, so that is no guide."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w.-]{1,40})""", content)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
