"""How a round's deadline is shared among its phases.

An allocator that minimises energy ends each job exactly at its deadline, so the deadlines of the
jobs, with the propagation between them, have to add up to less than the round's.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import median_low

from allocators.physics import full_rate
from edgesim.simulation.consortium.members import Members

Budgets = dict[str, float]  # a phase's name -> the relative deadline of its jobs

RESERVE = 0.25  # of the slack, kept for a change of leader
EVENLY = 0.2  # of the slack that is shared, the part that ignores the phases' sizes
PATIENCE = 2.0  # a round is given up this many deadlines after its start


class Planner:
    """Gives each phase the least time that it needs on a typical server, and a share of the rest."""

    def __init__(
        self, members: Members, epoch: float | None, election: Sequence[str], votes: Sequence[str]
    ) -> None:
        bcfl, others = members.bcfl, len(members.all) - 1
        self._bcfl, self._election, self._agreement = bcfl, election, ("propose", *votes)
        self._shortest = 1e-6 * bcfl.deadline
        # The median: one crippled server should miss the cut-off, not slow the plan for all.
        rate = median_low(float(full_rate(m.server.spec.bandwidth, m.snr)) for m in members.all)
        cpu = median_low(m.server.spec.cpu for m in members.all)
        update, broadcast = bcfl.update if others else 0.0, others * bcfl.vote
        bits_and_cycles = {
            "train": (update, bcfl.cycles),
            "resend": (update, 0.0),
            "propose": (others * bcfl.update, (others + 1) * bcfl.update * bcfl.aggregation),
            "prepare": (broadcast, 0.0),
            "commit": (broadcast, 0.0),
            "acknowledge": (bcfl.vote, 0.0),
            "view-change": (broadcast + update, 0.0),
            "new-view": (broadcast, 0.0),
            "request-vote": (broadcast, 0.0),
            "vote": (bcfl.vote, 0.0),
        }
        self._least = {name: b / rate + c / cpu for name, (b, c) in bits_and_cycles.items()}
        # With periodic epochs a job may wait for one before each of its stages.
        self._floor = {
            name: self._least[name] + (epoch or 0.0) * ((b > 0) + (c > 0))
            for name, (b, c) in bits_and_cycles.items()
        }

    def first(self, hop: float) -> Budgets:
        """The budgets of a round that goes well; `hop` is the longest propagation delay."""
        bcfl, phases = self._bcfl, ("train", *self._agreement)
        span = bcfl.deadline * (1 if self._slack(phases, bcfl.deadline, hop) > 0 else PATIENCE)
        if bcfl.cutoff is None:
            budgets = self._share(phases, span, hop, RESERVE)
        else:
            budgets = self._share(self._agreement, span - bcfl.cutoff, hop, RESERVE)
            budgets["train"] = max(bcfl.cutoff - hop, self._shortest)
        # Rounds agree one at a time, so an agreement longer than the period would build a queue.
        brisk = self._share(self._agreement, bcfl.period, hop, RESERVE)
        saved = sum(budgets[name] - brisk[name] for name in brisk)
        if saved > 0 and self._slack(self._agreement, bcfl.period, hop) > 0:
            budgets |= brisk
            budgets["train"] += saved if bcfl.cutoff is None else 0.0
        return budgets

    def again(self, first: Mapping[str, float], left: float, hop: float) -> Budgets:
        """The budgets under a new leader, with `left` seconds until the round's deadline."""
        phases = (*self._election, "resend", *self._agreement)
        if self._slack(phases, left, hop) <= 0:  # late already: aim to commit before giving up
            left += (PATIENCE - 1) * self._bcfl.deadline
            return self._share(phases, left, hop, 0.5)
        budgets = self._share(phases, left, hop, RESERVE)
        # Early in a round much time is left, but most of it belongs to training.
        pace = min(1.0, self._spare(first) / self._spare(budgets))
        return {
            name: self._budget(name, pace * (budgets[name] - self._floor[name])) for name in phases
        }

    def timeout(self, tolerated: int, hop: float) -> float:
        """By default short enough to pass all the faulty leaders tolerated while others train."""
        automatic = self._bcfl.deadline / max(20, 4 * (tolerated + 1))
        return self._bcfl.timeout or max(automatic, 2 * hop)

    def _spare(self, budgets: Mapping[str, float]) -> float:
        spare = sum(budgets[name] - self._floor[name] for name in self._agreement)
        return max(spare, self._shortest)

    def _slack(self, phases: Sequence[str], span: float, hop: float) -> float:
        return span - sum(self._floor[name] + hop for name in phases)

    def _share(self, phases: Sequence[str], span: float, hop: float, reserve: float) -> Budgets:
        slack = max(self._slack(phases, span, hop), 0.0) * (1 - reserve)
        total, even = sum(self._least[name] for name in phases), 1 / len(phases)
        sizes = {
            name: self._least[name] / total if 0 < total < math.inf else even for name in phases
        }
        return {
            name: self._budget(name, slack * (EVENLY * even + (1 - EVENLY) * size))
            for name, size in sizes.items()
        }

    def _budget(self, phase: str, extra: float) -> float:
        return min(max(self._floor[phase] + extra, self._shortest), PATIENCE * self._bcfl.deadline)
