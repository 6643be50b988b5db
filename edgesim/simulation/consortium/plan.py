"""How a round's deadline is shared among its phases.

An allocator that minimises energy ends each job exactly at its deadline, so the deadlines of the
jobs, with the propagation between them, have to add up to less than the round's.

Computing and sending are separate phases. In one job, such an allocator would compute until only
the whole band could send in time, and any task that came just then would cost the job.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import median_low

from allocators.physics import full_rate
from edgesim.simulation.consortium.members import Members

Budgets = dict[str, float]  # a phase's name -> the relative deadline of its jobs

LOCAL = ("train", "update")  # the phases before the cut-off
RESERVE = 0.25  # of the slack, kept for a change of leader
EVENLY = 0.2  # of the slack that is shared, the part that ignores the phases' sizes
PATIENCE = 2.0  # a round is given up this many deadlines after its start


class Planner:
    """Gives each phase the least time it needs on a typical server, and a share of the rest."""

    def __init__(
        self, members: Members, epoch: float | None, election: Sequence[str], votes: Sequence[str]
    ) -> None:
        bcfl, others = members.bcfl, len(members.all) - 1
        self._bcfl, self._election, self._agreement = (
            bcfl,
            election,
            ("aggregate", "propose", *votes),
        )
        self._shortest = 1e-6 * bcfl.deadline
        # The median: one crippled server should miss the cut-off, not slow the plan for all.
        rate = median_low(float(full_rate(m.server.spec.bandwidth, m.snr)) for m in members.all)
        cpu = median_low(m.server.spec.cpu for m in members.all)
        update, broadcast = bcfl.update if others else 0.0, others * bcfl.vote
        cycles = {"train": bcfl.cycles, "aggregate": (others + 1) * bcfl.update * bcfl.aggregation}
        self._bits = {
            "update": update,
            "propose": others * update,
            "prepare": broadcast,
            "commit": broadcast,
            "acknowledge": bcfl.vote,
            "view-change": broadcast + update,
            "new-view": broadcast,
            "request-vote": broadcast,
            "vote": bcfl.vote,
        }
        self._least = {name: size / cpu for name, size in cycles.items()}
        self._least |= {name: size / rate for name, size in self._bits.items()}
        # With periodic epochs every job may have to wait for one.
        self._floor = {name: least + (epoch or 0.0) for name, least in self._least.items()}

    def first(self, hop: float) -> Budgets:
        """The budgets of a round that goes well; `hop` is the longest propagation delay."""
        bcfl, phases = self._bcfl, (*LOCAL, *self._agreement)
        span = bcfl.deadline * (1 if self._slack(phases, bcfl.deadline, hop) > 0 else PATIENCE)
        if bcfl.cutoff is None:
            budgets = self._share(phases, span, hop, RESERVE)
        else:
            budgets = self._share(LOCAL, bcfl.cutoff, hop, 0.0)
            budgets |= self._share(self._agreement, span - bcfl.cutoff, hop, RESERVE)
        # Rounds agree one at a time, so an agreement longer than the period would build a queue.
        brisk = self._share(self._agreement, bcfl.period, hop, RESERVE)
        saved = sum(budgets[name] - brisk[name] for name in brisk)
        if saved > 0 and self._slack(self._agreement, bcfl.period, hop) > 0:
            budgets |= brisk
            budgets["train"] += saved if bcfl.cutoff is None else 0.0
        return budgets

    def again(self, first: Mapping[str, float], left: float, hop: float, stalls: int) -> Budgets:
        """The budgets under a new leader, with `left` seconds until the round's deadline.

        `stalls` counts the views that ran out of time although their leaders were within reach.
        """
        phases = (*self._election, "update", *self._agreement)
        overtime = left + (PATIENCE - 1) * self._bcfl.deadline
        if stalls >= 2:  # the budgets are at fault, not the leaders
            return self._share(phases, overtime, hop, 0.0)
        if self._slack(phases, left, hop) <= 0:  # late already: aim to commit before giving up
            return self._share(phases, overtime, hop, 0.5)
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
        return span - sum(self._floor[name] + hop * (name in self._bits) for name in phases)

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
