"""The kinds of plug-in. A declaration imports nothing, so that the command line can read it."""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Role:
    """A kind of class that users may write. All that edgesim does with it follows from this."""

    noun: str
    base: str  # the class to extend, as MODULE:CLASS and by its public name
    method: str  # the one that a subclass must have
    built_in: Mapping[str, str] = field(compare=False)  # name -> MODULE:CLASS
    key: str  # the scenario's key that names one

    @property
    def base_class(self) -> type[Any]:
        found: type[Any] = pkgutil.resolve_name(self.base)
        return found

    @property
    def table(self) -> str:
        """The scenario's table of options, as in [placers.NAME]."""
        return f"{self.noun}s"

    @property
    def entry_point_group(self) -> str:
        return f"edgesim.{self.table}"

    @property
    def argument(self) -> str:
        """The last step of its key, which is also its flag."""
        return self.key.rpartition(".")[2]


ALLOCATORS = Role(
    noun="allocator",
    base="allocators:Allocator",
    method="allocate(self, problem)",
    built_in={
        "mg-admm": "allocators.mg_admm:MgAdmm",
        "mc-admm": "allocators.mc_admm:McAdmm",
        "g-admm": "allocators.mg_admm:GAdmm",
        "c-admm": "allocators.mc_admm:CAdmm",
        "random": "allocators.baselines:RandomShares",
        "fixed": "allocators.baselines:FixedSlots",
        "equal": "allocators.baselines:EqualShares",
        "edf": "allocators.baselines:EarliestDeadline",
        "fifo": "allocators.baselines:FirstComeFirstServed",
        "exact": "allocators.exact:Exact",
        "lookahead": "allocators.lookahead:Lookahead",
    },
    key="policy.allocator",
)
PLACERS = Role(
    noun="placer",
    base="allocators:Placer",
    method="place(self, task, places)",
    built_in={
        "home": "allocators.placement.policies:Home",
        "local": "allocators.placement.policies:Local",
        "cloud": "allocators.placement.policies:Cloud",
        "random": "allocators.placement.policies:Random",
        "anywhere": "allocators.placement.policies:Anywhere",
        "two-choices": "allocators.placement.policies:TwoChoices",
        "least-loaded": "allocators.placement.policies:LeastLoaded",
        "cheapest": "allocators.placement.policies:Cheapest",
    },
    key="policy.placement",
)
