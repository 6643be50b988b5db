"""Starts the rounds, plays the faults, and reports on both."""

import itertools
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from simpy.events import URGENT

from edgesim.consortium import protocols, records
from edgesim.consortium.learning import Federation
from edgesim.consortium.members import Members, Steps
from edgesim.consortium.protocols.lumped import Lumped
from edgesim.consortium.records import Table
from edgesim.consortium.rounds import Round
from edgesim.network.outages import Part, changes_by_time
from edgesim.scenario.keys.bcfl import Bcfl
from edgesim.simulation.engine import Engine
from edgesim.simulation.server import Server
from edgesim.workload.boundaries import Boundaries

if TYPE_CHECKING:
    from edgesim.consortium.succession import Succession

Consensus: TypeAlias = "Lumped | Succession"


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
            federation = self._federation(bcfl)
            self._members = Members(clock, bcfl, self._servers, federation, self._ends())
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
        if members.federation:
            frames["learning"] = records.learning_table(members.rounds, members.federation)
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
        if members and (federation := members.federation):
            curve = records.learning_table(members.rounds, federation)
            figures["learning"] = records.learning_summary(curve, federation.settings.target)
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

    def _federation(self, bcfl: Bcfl) -> Federation | None:
        data = self._scenario.learning_data
        if bcfl.learning is None or data is None:
            return None
        return Federation(bcfl.learning, data, len(self._servers), self._scenario.seed)

    def _choose_consensus(self, members: Members) -> Consensus:
        if members.bcfl.consensus == "lumped":
            return Lumped(members, self._scenario.horizon)
        # Imported here, because routing loads SciPy's sparse graphs, which lumped rounds can spare.
        from edgesim.consortium.succession import Succession
        from edgesim.network.routes import Routes, Transport

        protocol = protocols.find(members.bcfl.consensus)
        quorum = protocol.quorum_of(len(self._servers))
        transport = None
        if links := self._scenario.links:
            ends = map(tuple, np.sort(links.ends).tolist())
            transport = Transport(dict(zip(ends, links.capacity, strict=True)), self._engine.send)
        routes = Routes(self._clock, self._scenario.network, self._outages, quorum, transport)
        return Succession(members, routes, protocol, self._scenario)

    def _ends(self) -> list[float]:
        """Of the warm-up, and of the outages that concern the members."""
        sites = (spans for part, spans in self._outages.items() if part[-1] < len(self._servers))
        return [self._scenario.warmup, *(end for spans in sites for _, end in spans)]

    def _start_rounds(self, members: Members, consensus: Consensus) -> Steps[None]:
        bcfl, scenario, boundaries = members.bcfl, self._scenario, Boundaries(self._scenario)
        for number in itertools.count():
            due = float(boundaries.snap(np.array(number * bcfl.period)))
            if number and due + members.leeway >= scenario.horizon:
                break
            yield self._clock.at(start := members.deferred(due))
            members.rounds.append(Round(number, start, bcfl.deadline, start >= scenario.warmup))
            self._clock.spawn(consensus.play(members.rounds[-1]))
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
