"""Open a topology file, whichever format it is in."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

from allocators.loading.spelling import suggest
from edgesim.errors import InputError
from edgesim.files.layout import GUESSED, Layout
from edgesim.files.sheets import as_content, read_table_bytes
from edgesim.files.topologies.edge_list import from_edge_list
from edgesim.files.topologies.formats import FORMATS, GML_START, from_gml, from_json, from_xml
from edgesim.files.topologies.latency import LatencyRule
from edgesim.files.topologies.link_columns import LinkColumns
from edgesim.files.topologies.listing import Listing
from edgesim.network.graph import Network

_UNREAD = {
    "BRITE": r"Topology: *\(",
    "DOT": r"(?i:strict +)?(?i:di)?graph\b[^\n{\[]{0,200}\s{0,9}\{(?!')",
    "Pajek": r"(?i:\*(?:vertices|network)) ",
    "SNDlib": r"\?SNDlib",
}
_JSON_TABLE = re.compile(r"\[\s*\{|\{[^\n]*\}\s*\n\s*\{")  # an object for each link


def read_network(
    path: Path, rule: LatencyRule, layout: Layout = GUESSED, columns: LinkColumns | None = None
) -> Network:
    """The network in a file of any of the `FORMATS`; it may be in parts."""
    try:
        listing, rule = _listing(path, rule, layout, columns or LinkColumns())
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a topology; check the file") from None
    _check_attributes(listing, rule)
    return listing.network(rule)


def _check_attributes(listing: Listing, rule: LatencyRule) -> None:
    """Speak up where the file seems to give latencies that would not be used."""
    path, found = listing.source, sorted({name for link in listing.links for name in link[2]})
    if rule.attribute and rule.attribute not in found:
        remedy = suggest(rule.attribute, found) if found else "remove the topology's `attribute`"
        raise InputError(f"{path}: no link has the attribute {rule.attribute!r}; {remedy}")
    if (unused := list(filter(rule.overlooks, found))) and not any(map(rule.reads, found)):
        warnings.warn(
            f"{path}: the links' {unused[0]!r} is not used; if it is their latency, add "
            f'`attribute = "{unused[0]}"` and its `unit` to the topology, and if it is their '
            "length, call it `distance`; `attribute = false` confirms that it is neither",
            stacklevel=2,
        )


def _listing(
    path: Path, rule: LatencyRule, layout: Layout, columns: LinkColumns
) -> tuple[Listing, LatencyRule]:
    """The content decides the format: names such as net.txt and net.xml.gz say little."""
    stored = read_table_bytes(path)
    content = as_content(stored, path, layout.encoding or _declared_encoding(stored))
    if isinstance(content, bytes) or layout.skip or not (reader := _reader(content, path)):
        return from_edge_list(content, path, rule, layout, columns)
    for key in ("delimiter", "sheet", "header"):
        if getattr(layout, key) is not None:
            raise InputError(f"{path}: not an edge list, so `{key}` does not apply; remove it")
    if columns.ends:
        raise InputError(f"{path}: not an edge list; remove `source` and `target`")
    return reader(content, str(path)), rule


def _reader(text: str, path: Path) -> Callable[[str, str], Listing] | None:
    """None for an edge list."""
    start = text.lstrip()
    for name, mark in _UNREAD.items():
        if re.match(mark, start):
            raise InputError(f"{path}: a {name} file, which is not read; {FORMATS}")
    if start.startswith("<"):
        return from_xml
    if start.startswith(("{", "[")):
        return None if _JSON_TABLE.match(start) else from_json
    return from_gml if GML_START.search(text) or ".gml" in map(str.lower, path.suffixes) else None


def _declared_encoding(content: bytes) -> str | None:
    """The code page that XML declares. Editors leave a stale "UTF-8" there, so that is no guide."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w.-]{1,40})""", content)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
