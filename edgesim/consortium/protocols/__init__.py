"""How servers agree on a block: a module for each value of `bcfl.consensus`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from edgesim.consortium.protocols.view import View


def find(name: str) -> "type[View]":
    """A protocol that votes: "fast-raft" would be the class `FastRaft` of fast_raft.py."""
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    protocol: type[View] = getattr(module, name.title().replace("-", ""))
    return protocol
