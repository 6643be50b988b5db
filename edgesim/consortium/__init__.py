"""The servers as a consortium: BCFL rounds, agreement on blocks, faults and learning."""

from edgesim.consortium.consortium import Consortium

__all__ = ["Consortium"]
