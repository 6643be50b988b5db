"""Who leads a round, and when the next in line takes over."""

import itertools
import math

import numpy as np
import simpy

from edgesim.consortium.catch_up import CatchUp
from edgesim.consortium.members import Member, Members, Steps
from edgesim.consortium.plan import PATIENCE, STUBBORN, Timetable
from edgesim.consortium.protocols.view import Agreed, View
from edgesim.consortium.rounds import Hold, Round
from edgesim.consortium.timing import Timing
from edgesim.consortium.updates import Updates
from edgesim.network.outages import Part
from edgesim.network.routes import Routes
from edgesim.scenario import Scenario


class Succession:
    """Runs views, one at a time, until a round commits or is given up."""

    def __init__(
        self, members: Members, routes: Routes, protocol: type[View], scenario: Scenario
    ) -> None:
        self._members, self._routes, self._protocol = members, routes, protocol
        self._clock, self._horizon = members.clock, scenario.horizon
        self._timing = Timing(members, routes, scenario, protocol.ELECTION, protocol.VOTES)
        self._catch_up = CatchUp(members, routes)
        self._floor = simpy.Resource(self._clock)  # rounds may train at once, but agree in turn
        self._views = itertools.count()
        self._incumbent = members.all[0]  # the leader of the latest view, or next in rotation
        self._vacated = math.inf  # when a crash ended its term
        self._view: View | None = None  # the latest
        self._last: Agreed | None = None

    def play(self, round_: Round) -> Steps[None]:
        """Run one round."""
        leader = self._first_leader(round_.number)
        works = self._members.enter(round_)
        plan = Timetable(self._timing.of_round(works), round_, leader.index)
        updates = Updates(self._members, self._routes, round_, leader, plan, works)
        self._catch_up.start()
        with self._floor.request() as turn:
            yield turn
            round_.note_overrun(Hold("queue"), self._clock.now - round_.start - plan.ready)
            self._rotate_to(round_.number)
            yield from self._try_leaders(round_, updates, plan)
            self._rotate_to(round_.number + 1)
        updates.abandon()
        if round_.block is None:
            round_.finish = float(self._clock.now)

    def note_faults(self, down: set[Part]) -> None:
        """Take note of the parts that are down from now on."""
        now = float(self._clock.now)
        if not self._members.bcfl.rotates and self._given_up_at(self._incumbent) <= now:
            next(self._views)  # its term ended, even if it returns before the next round
            self._install(self._after(self._incumbent))
        self._routes.reroute(down)
        self._note_crash()
        if now <= self._horizon + self._members.leeway or self._floor.count:  # else the run is over
            self._catch_up.start()

    def _rotate_to(self, number: int) -> None:
        """A rotating lead passes on as a round ends. One that has lost it since stands again."""
        if self._members.bcfl.rotates:
            self._install(self._first_leader(number))

    def _install(self, leader: Member) -> None:
        """One that crashed can stand again only when the others have missed it for the time-out."""
        if leader is not self._incumbent or self._given_up_at(leader) <= self._clock.now:
            self._vacated = math.inf
        self._incumbent = leader
        self._note_crash()

    def _note_crash(self) -> None:
        """End the term of a leader that is down, if the protocol says so."""
        server = self._incumbent.server
        if self._protocol.CRASH_ENDS_TERM and not server.up and self._vacated == math.inf:
            next(self._views)  # whoever leads next must be elected
            self._vacated = server.crashed_at
            if self._view and self._view.leader is self._incumbent:
                self._view.vacated = min(self._view.vacated, self._vacated)

    def _first_leader(self, number: int) -> Member:
        everyone = self._members.all
        rotates = self._members.bcfl.rotates
        return everyone[number % len(everyone)] if rotates else self._incumbent

    def _after(self, leader: Member) -> Member:
        return self._members.all[(leader.index + 1) % len(self._members.all)]

    def _try_leaders(self, round_: Round, updates: Updates, plan: Timetable) -> Steps[None]:
        end = self._members.deferred(round_.start + PATIENCE * round_.deadline)
        given_up = self._clock.at(end + round_.rounding)
        leader, stalls = self._first_leader(round_.number), 0
        while not given_up.processed:
            leader = self._first_fit(leader, round_, plan, stalls)
            if (informed := self._informed_at(leader)) > self._clock.now:
                yield self._clock.at(informed) | given_up
                continue
            self._install(leader)
            round_.leader, round_.views, number = leader.name, round_.views + 1, next(self._views)
            view = self._view = self._protocol(
                self._members, self._routes, round_, number, leader, plan, stalls, self._vacated
            )
            yield from self._watch(view, updates, given_up)
            if view.decision:
                self._last = view.decision
                self._clock.spawn(self._wind_up(view, view.decision))
                if round_.block:
                    return
                # That was an earlier round's block; this leader goes on to its own.
                round_.note_overrun(Hold("queue"), plan.timing.least(plan.timing.agreement))
                continue
            self._catch_up.start()
            round_.setback = view.hold if self._routes.paths.has_quorum else self._lack_of_quorum()
            leader = self._after(leader)
            stalls += round_.setback.phase not in ("fault", "quorum", "forgery")
            if updates.exhausted:
                return
            while not self._routes.paths.has_quorum and not given_up.processed:
                yield self._routes.changed | given_up

    def _first_fit(self, leader: Member, round_: Round, plan: Timetable, stalls: int) -> Member:
        """Pass over the leaders that are known to be gone or too slow; each counts as a view."""
        for passed in range(len(self._members.all) * self._routes.paths.has_quorum):
            candidate = self._members.all[(leader.index + passed) % len(self._members.all)]
            present = self._given_up_at(candidate) > self._clock.now
            if present and (stalls >= STUBBORN or plan.can_lead(candidate.index)):
                round_.views += passed
                for _ in range(passed):
                    next(self._views)
                return candidate
        return leader

    def _given_up_at(self, leader: Member, vacated: float = math.inf) -> float:
        """When a quorum will have been without this server for the time-out, if things stay."""
        if not self._routes.paths.has_quorum:
            return math.inf
        if leader is self._incumbent:
            vacated = min(vacated, self._vacated)
        return min(float(self._routes.absent_since[leader.index]), vacated) + self._timing.timeout

    def _deposed_at(self, view: View) -> float:
        return self._given_up_at(view.leader, view.vacated) if view.needs_leader else math.inf

    def _informed_at(self, leader: Member) -> float:
        """When the last block reaches a leader to whom it is still on its way; else 0."""
        if self._last is None or leader.replica.holds(self._last.block):
            return 0.0
        return float(np.nan_to_num(self._last.known[leader.index], posinf=0.0))

    def _watch(self, view: View, updates: Updates, given_up: simpy.Event) -> Steps[None]:
        """Play a view; cut it short if a quorum has been without its leader for the time-out."""
        playing = self._clock.process(_until_interrupted(view.play(updates)))
        while playing.is_alive and not given_up.processed:
            alarms = [playing, given_up, self._routes.changed]
            if (deposed := self._deposed_at(view)) < math.inf:
                alarms.append(self._clock.at(deposed))
            yield self._clock.any_of(alarms)
            if self._deposed_at(view) <= self._clock.now:
                view.hold = Hold("fault", view.leader.name)
                break
        if not view.decision:
            view.close()
        if playing.is_alive:
            playing.interrupt()

    def _wind_up(self, view: View, decision: Agreed) -> Steps[None]:
        """The next view does not wait for the far, the slow or the dead to commit."""
        yield self._clock.at(decision.known.max(initial=0.0, where=np.isfinite(decision.known)))
        if crossing := [transfer for transfer in view.transfers if not transfer.processed]:
            yield self._clock.all_of(crossing)
            yield self._clock.timeout(self._routes.paths.diameter + view.round.rounding)
        view.close()
        self._catch_up.settle(decision.block.height, view.plan.for_catching_up())

    def _lack_of_quorum(self) -> Hold:
        """Names a server that is down, else one that is cut off."""
        paths = self._routes.paths
        absent = paths.largest_side.argmin() if paths.up.all() else paths.up.argmin()
        return Hold("quorum", self._members.all[int(absent)].name)


def _until_interrupted(steps: Steps[None]) -> Steps[None]:
    try:
        yield from steps
    except simpy.Interrupt:
        return
