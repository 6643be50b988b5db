"""MC-ADMM, the paper's on-demand allocator for P1, and its baseline C-ADMM."""

from allocators.admm.base import Admm, Pinned
from allocators.mc_admm.iteration import decide


class McAdmm(Admm):
    """The paper's MC-ADMM: least-energy shares for each job present (P1), by consensus ADMM.

    `rho` scales the penalties, `beta` weighs the proximal term on BCFL jobs against them, and
    `tolerance` bounds both relative residuals. `history` records every iteration.
    With `variant` "paper" or "printed" it is Algorithm 2 in raw units, and `rho`, `beta` and
    `tolerance` are the paper's rho, beta and psi.
    """

    scaled_defaults = (1.0, 0.5, 1e-8, 1000)
    published = "allocators.mc_admm.variants:McVariant"
    decide = decide


class CAdmm(Pinned, McAdmm):
    """The paper's baseline C-ADMM: MC-ADMM with BCFL's shares pinned at `bcfl_share`."""
