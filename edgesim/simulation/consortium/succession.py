"""Who leads a round, and when the next in line takes over."""

import simpy

from edgesim.scenario import Scenario
from edgesim.simulation.consortium.catch_up import CatchUp
from edgesim.simulation.consortium.faults import Part
from edgesim.simulation.consortium.members import Member, Members, Steps
from edgesim.simulation.consortium.plan import PATIENCE, Budgets, Planner
from edgesim.simulation.consortium.rounds import Hold, Round
from edgesim.simulation.consortium.routes import Routes
from edgesim.simulation.consortium.updates import Updates
from edgesim.simulation.consortium.view import View


class Succession:
    """Runs views, one at a time, until a round commits or is given up."""

    def __init__(
        self, members: Members, routes: Routes, protocol: type[View], scenario: Scenario
    ) -> None:
        self._members, self._routes, self._protocol = members, routes, protocol
        self._clock, self._size = members.clock, len(members.all)
        self._quorum = protocol.quorum_of(self._size)
        self._planner = Planner(members, scenario.policy.epoch, protocol.ELECTION, protocol.VOTES)
        self._catch_up = CatchUp(members, routes)
        self._floor = simpy.Resource(self._clock)  # rounds may train at once, but agree in turn
        self._views, self._horizon = 0, scenario.horizon

    def play(self, round_: Round) -> Steps[None]:
        """Run one round."""
        first = self._planner.first(self._routes.paths.diameter)
        updates = Updates(self._members, self._routes, round_, self._leader(round_), first)
        self._catch_up.start()
        with self._floor.request() as turn:
            yield turn
            planned = round_.start + first["train"] + first["update"]
            round_.note_overrun(Hold("queue"), self._clock.now - planned)
            yield from self._try_leaders(round_, updates, first)
        updates.abandon()
        if round_.block is None:
            round_.finish = float(self._clock.now)

    def note_faults(self, down: set[Part]) -> None:
        """Take note of the parts that are down from now on."""
        self._routes.reroute(down)
        if self._clock.now <= self._horizon or self._floor.count:  # else the run is over
            self._catch_up.start()

    def _leader(self, round_: Round, passed: int = 0) -> Member:
        return self._members.all[(round_.number + passed) % self._size]

    def _try_leaders(self, round_: Round, updates: Updates, first: Budgets) -> Steps[None]:
        given_up = self._clock.at(round_.start + PATIENCE * round_.deadline + round_.rounding)
        passed = stalls = 0
        while not given_up.processed:
            view = self._view(round_, self._leader(round_, passed), first, stalls)
            yield from self._watch(view, updates, given_up)
            self._catch_up.settle(first["propose"])
            if round_.block:
                return
            if view.decided:  # on an earlier round's block; this leader goes on to its own
                round_.note_overrun(Hold("queue"), view.budgets["propose"])
                continue
            round_.setback, passed = view.hold, passed + 1
            if not self._has_quorum():
                round_.setback = self._lack_of_quorum()
            stalls += round_.setback.phase not in ("fault", "quorum")
            if updates.exhausted:
                return
            while not self._has_quorum() and not given_up.processed:
                yield self._routes.changed | given_up

    def _view(self, round_: Round, leader: Member, first: Budgets, stalls: int) -> View:
        hop = self._routes.paths.diameter
        left = round_.start + round_.deadline - self._clock.now
        budgets = self._planner.again(first, left, hop, stalls)
        if round_.views == 0:
            budgets = {name: budgets[name] for name in self._protocol.ELECTION} | first
        timeout = self._planner.timeout(self._size - self._quorum, hop)
        number, self._views = self._views, self._views + 1
        round_.views, round_.leader = round_.views + 1, leader.name
        return self._protocol(self._members, self._routes, round_, number, leader, budgets, timeout)

    def _watch(self, view: View, updates: Updates, given_up: simpy.Event) -> Steps[None]:
        """Play a view; cut it short if a quorum has been without its leader for the time-out."""
        playing = self._clock.process(_until_interrupted(view.play(updates)))
        silence: simpy.Event | None = None
        while playing.is_alive and not given_up.processed:
            if not (view.needs_leader and self._is_cut_off(view.leader)):
                silence = None
            elif silence is None:
                silence = self._clock.timeout(view.timeout)
            elif silence.processed:
                view.hold = Hold("fault", view.leader.name)
                break
            alarms = [playing, given_up, self._routes.changed]
            yield self._clock.any_of([*alarms, silence] if silence else alarms)
        view.close()
        if playing.is_alive:
            playing.interrupt()

    def _has_quorum(self) -> bool:
        return int(self._routes.paths.largest_side.sum()) >= self._quorum

    def _is_cut_off(self, leader: Member) -> bool:
        return self._has_quorum() and not self._routes.paths.largest_side[leader.index]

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
