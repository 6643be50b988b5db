"""The servers as a consortium: BCFL rounds, agreement on blocks, faults and learning."""

from edgesim.simulation.consortium.consortium import Consortium

__all__ = ["Consortium"]
