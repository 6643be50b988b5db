"""Starts the rounds, plays the faults, and reports on both."""

import itertools
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from simpy.events import URGENT

from edgesim.consortium import protocols, records
from edgesim.consortium.members import Members, Steps
from edgesim.consortium.protocols.lumped import Lumped
from edgesim.consortium.records import Table
from edgesim.consortium.rounds import Round
from edgesim.network.outages import Part, changes_by_time
from edgesim.simulation.engine import Engine
from edgesim.simulation.server import Server
from edgesim.workload.boundaries import Boundaries

if TYPE_CHECKING:
    from edgesim.consortium.protocols.mining import Mining
    from edgesim.consortium.succession import Succession

Consensus: TypeAlias = "Lumped | Succession | Mining"

_NO_TIME = 1e-6  # of a deadline


class Consortium:
    """All that happens among servers. Without [bcfl] that is only the faults."""

    def __init__(self, engine: Engine, servers: dict[str, Server]) -> None:
        clock, scenario = engine.clock, engine.scenario
        self._engine, self._clock, self._scenario = engine, clock, scenario
        self._servers = [servers[name] for name in scenario.servers]
        self._outages = scenario.outages
        self._members: Members | None = None
        self._consensus: Consensus | None = None
        clock.process(self._play_faults())
        if bcfl := scenario.bcfl:
            self._members = Members(clock, scenario, bcfl, self._servers, self._ends())
            self._consensus = self._choose_consensus(self._members)
            clock.spawn(self._start_rounds(self._members, self._consensus))

    def tables(self) -> dict[str, Table]:
        """The result files, by stem."""
        if (members := self._members) is None:
            return {"rounds": records.rounds_table([])}
        frames = {
            "rounds": records.rounds_table(members.rounds),
            "chain": records.chain_table(members.all),
            "blocks": records.blocks_table(members.rounds),
        }
        if members.bcfl.learning:
            frames["learning"] = records.learning_table(members.rounds)
        return frames

    @property
    def rounds(self) -> list[Round]:
        """Those that have started so far."""
        return self._members.rounds if self._members else []

    def counted_rounds(self) -> Table:
        """The rounds that start after the warm-up."""
        return records.rounds_table([round_ for round_ in self.rounds if round_.counted])

    def summary(self) -> dict[str, Any]:
        """The `bcfl` part of the summary, without the rounds that start in the warm-up."""
        members, outcomes = self._members, self.counted_rounds()["outcome"].tolist()
        figures: dict[str, Any] = {
            "servers": len(self._servers),
            "rounds": len(outcomes),
            "committed": len(outcomes) - outcomes.count("failed"),
            "on_time": outcomes.count("on_time"),
        }
        if members is None:
            return figures
        bcfl, counted = members.bcfl, [round_ for round_ in members.rounds if round_.counted]
        if bcfl.learning:
            figures["learning"] = records.learning_summary(members.rounds, bcfl.learning.target)
        if bcfl.participants:
            figures["participants"] = bcfl.participants
        if members.training.forgers:
            figures["forged"] = sum(bool(own.block and own.block.forged) for own in counted)
        if bcfl.consensus == "pow":
            figures["forks"] = sum(round_.forks for round_ in counted)
        return figures

    def server_summary(self, name: str) -> dict[str, int]:
        """One server's part in the rounds."""
        if self._members is None:
            return {}
        member = self._members.by_name[name]
        return {
            "updates": member.updates,
            "led": member.led,
            "height": member.replica.height,
            "fetched": member.fetched,
        }

    def _choose_consensus(self, members: Members) -> Consensus:
        if members.bcfl.consensus == "lumped":
            return Lumped(members, self._scenario.horizon)
        # Imported here, because routing loads SciPy's sparse graphs, which lumped rounds can spare.
        from edgesim.consortium.protocols.mining import Mining
        from edgesim.consortium.succession import Succession
        from edgesim.network.routes import Routes, Transport

        protocol = (
            None if members.bcfl.consensus == "pow" else protocols.find(members.bcfl.consensus)
        )
        quorum = protocol.quorum_of(len(self._servers)) if protocol else 1
        transport = None
        if links := self._scenario.links:
            ends = map(tuple, np.sort(links.ends).tolist())
            transport = Transport(dict(zip(ends, links.capacity, strict=True)), self._engine.send)
        routes = Routes(self._clock, self._scenario.network, self._outages, quorum, transport)
        if protocol is None:
            return Mining(members, routes, self._scenario)
        return Succession(members, routes, protocol, self._scenario)

    def _ends(self) -> list[float]:
        """Of the warm-up, and of the outages that concern the members."""
        sites = (spans for part, spans in self._outages.items() if part[-1] < len(self._servers))
        return [self._scenario.warmup, *(end for spans in sites for _, end in spans)]

    def _start_rounds(self, members: Members, consensus: Consensus) -> Steps[None]:
        bcfl, scenario, boundaries = members.bcfl, self._scenario, Boundaries(self._scenario)
        playing, due = None, 0.0
        for number in itertools.count():
            if bcfl.period != "on-commit":
                due = float(boundaries.snap(np.array(number * bcfl.period)))
            elif playing:
                yield playing
                due = _after(members.rounds[-1], float(self._clock.now))
            if number and due + members.leeway >= scenario.horizon:
                break
            yield self._clock.at(start := members.deferred(due))
            if bcfl.follows_learning and playing and playing.is_alive:
                # Its cost follows from its training, so it cannot start over from a newer block.
                yield playing | self._clock.at(start + members.leeway)
                start = float(self._clock.now)
            members.rounds.append(Round(number, start, bcfl.deadline, start >= scenario.warmup))
            playing = self._clock.spawn(consensus.play(members.rounds[-1]))
        if (end := members.deferred(scenario.horizon)) > scenario.horizon:
            yield self._clock.at(end)  # a server that returns just then still catches up

    def _play_faults(self) -> Steps[None]:
        """A fault takes effect before anything else that happens at the same instant."""
        down: set[Part] = set()
        for time, changes in changes_by_time(self._outages):
            yield self._clock.at(time, URGENT)
            among_sites = [change for change in changes if change.part[-1] < len(self._servers)]
            for _, part, up in among_sites:
                (down.remove if up else down.add)(part)
                if len(part) == 1:
                    self._servers[part[0]].switch(up)
            self._engine.switch(changes)
            if self._consensus and among_sites:
                self._consensus.note_faults(down)


def _after(round_: Round, now: float) -> float:
    """The next one's start. After one that took no time, as with no server up, time must pass."""
    return (
        now if now - round_.start > _NO_TIME * round_.deadline else round_.start + round_.deadline
    )
