"""MG-ADMM, the paper's equal-share allocator for P2, and its baseline G-ADMM."""

from allocators.admm.base import Admm, Pinned
from allocators.mg_admm.iteration import decide


class MgAdmm(Admm):
    """The paper's MG-ADMM: one least-energy share for all MEC tasks (P2), by four-block ADMM.

    `rho` scales the penalties, `beta` weighs the proximal terms against them, and `tolerance`
    bounds both relative residuals and the duality gap. `history` records every iteration.
    With `variant` "paper" or "printed" it is Algorithm 1 in raw units, and `rho`, `beta` and
    `tolerance` are the paper's rho, beta and psi.
    """

    scaled_defaults = (2.0, 0.5, 1e-6, 10_000)
    published = "allocators.mg_admm.variants:MgVariant"
    decide = decide


class GAdmm(Pinned, MgAdmm):
    """The paper's baseline G-ADMM: MG-ADMM with BCFL's shares pinned at `bcfl_share`."""
