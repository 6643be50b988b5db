"""The optimum of P1, which the other solvers are measured against."""

from allocators.core.native import Native
from allocators.exact.prices import decide


class Exact(Native):
    """The least-energy shares for the jobs present (P1), with a duality-gap certificate."""

    decide = decide
