"""GraphML, GML and node-link JSON, each from text to a listing."""

import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import networkx as nx
from defusedxml import DefusedXmlException, ElementTree

from edgesim.errors import InputError
from edgesim.topology.listing import Listing

GML_START = re.compile(r"^[^\n\"#]*?\bgraph\s*\[", re.MULTILINE)


def from_graphml(text: str, source: str) -> Listing:
    """Read GraphML. networkx's reader would expand entities, and invent nodes for stray links."""
    root = _xml(text, source)
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise InputError(f"{source}: holds {len(graphs)} <graph> elements; give GraphML with one")
    if root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{source}: holds a <hyperedge>; write it as links between two nodes")
    keys = {key.get("id"): key for key in root.findall("{*}key")}
    names = {id_: key.get("attr.name") or id_ or "" for id_, key in keys.items()}
    defaults = {kind: list(_defaults(keys, names, kind)) for kind in ("node", "edge")}

    def attributes(element: Element, kind: str) -> list[tuple[str, Any]]:
        data = ((item.get("key", ""), item.text) for item in element.findall("{*}data"))
        return [*defaults[kind], *((names.get(key, key), value) for key, value in data)]

    listing = Listing(source)
    for node in graphs[0].iterfind(".//{*}node"):
        listing.add_node(node.get("id"), attributes(node, "node"))
    for edge in graphs[0].iterfind(".//{*}edge"):
        listing.add_link(edge.get("source"), edge.get("target"), attributes(edge, "edge"))
    return listing


def _xml(text: str, source: str) -> Element:
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(
            f"{source}: declares XML entities, which are never expanded; remove its <!DOCTYPE>"
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(f"{source}: is not well-formed XML ({error}); mend it there") from None
    return root


def _defaults(
    keys: dict[str | None, Element], names: dict[str | None, str], kind: str
) -> Iterator[tuple[str, str]]:
    for id_, key in keys.items():
        if key.get("for", "all") in (kind, "all") and (default := key.findtext("{*}default")):
            yield names[id_], default


def from_gml(text: str, source: str) -> Listing:
    """Read GML by node ids, and as a multigraph: labels and links repeat in real files."""
    text = GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(_with_plain_exponents(text).split("\n"), label="id")
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, LookupError) as error:
        raise InputError(f"{source}: is not valid GML ({error!s:.200}); mend it there") from None
    listing = Listing(source)
    for node, attributes in graph.nodes(data=True):
        listing.add_node(node, attributes.items())
    for a, b, attributes in graph.edges(data=True):
        listing.add_link(a, b, attributes.items())
    return listing


def _with_plain_exponents(text: str) -> str:
    """Write 5e-3 as 5.0e-3: networkx would read it as the number 5, then a key `e` set to -3."""
    return re.sub(
        r'"[^"]*"|(?<![\w.])(\d+)([eE][+-]?\d+)\b',
        lambda match: f"{match[1]}.0{match[2]}" if match[1] else match[0],
        text,
    )


def from_json(text: str, source: str) -> Listing:
    """Read node-link JSON, as networkx, D3 and a run's own topology.json write it."""
    try:
        document = json.loads(text)
    except ValueError as error:
        raise InputError(f"{source}: is not valid JSON ({error}); mend it there") from None
    return from_node_link(document, source)


def from_node_link(document: Any, source: str) -> Listing:
    """List a parsed node-link document."""
    nodes, links = _objects(document, source, "nodes"), _objects(document, source, "links", "edges")
    listing = Listing(source)
    for position, node in enumerate(nodes):
        listing.add_node(node.get("id", position), node.items())
    for link in links:
        listing.add_link(link.get("source"), link.get("target"), link.items())
    return listing


def _objects(document: Any, source: str, *names: str) -> list[dict[str, Any]]:
    found = [document[name] for name in names if isinstance(document, dict) and name in document]
    if found and isinstance(found[0], list) and all(isinstance(item, dict) for item in found[0]):
        return found[0]
    raise InputError(
        f"{source}: has no list of objects under {names[0]!r}; write it as "
        '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}'
    )
