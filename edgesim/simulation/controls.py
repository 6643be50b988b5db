"""Decisions that the caller of `Engine.play_on` makes in place of an allocator or a placer."""

from allocators.core.native import NO_CLAIM
from allocators.core.physics import Floats
from allocators.core.problem import ROWS, Problem
from allocators.placement.base import Place, Task
from allocators.placement.policies import IN_PYTHON
from edgesim.errors import EdgesimError
from edgesim.simulation.dispatcher import epoch_rows
from edgesim.simulation.engine import Engine
from edgesim.simulation.state import DECIDE, ITERATIONS, PLACE, STATUS


class ShareControl:
    """Takes over one server's epochs. Its methods are about the epoch that is open."""

    def __init__(self, engine: Engine, index: int) -> None:
        self._engine, self._dispatcher = engine, engine.dispatchers[index]
        engine.world.servers["allocator"][index] = 0
        engine.hand_over(DECIDE, index)

    def tables(self) -> tuple[Floats, Floats]:
        """The job table, and the two rows that are to take `alpha` and `f`. Neither is a copy."""
        rows = epoch_rows(self._engine.world, self._jobs)
        return rows[:ROWS], rows[ROWS:]

    def problem(self) -> Problem:
        """As an allocator would be given it."""
        return self._dispatcher.problem(self._engine.world, self._jobs, self._now)

    def ask_allocator(self) -> None:
        """Have the server's own allocator write its shares."""
        self._dispatcher.decide(self._engine.world, self._jobs, self._now)

    def confirm(self) -> None:
        """The shares that are written are the answer, whatever an allocator has said of its own."""
        message = self._engine.world.message
        message[STATUS], message[ITERATIONS] = NO_CLAIM, 0

    @property
    def _jobs(self) -> int:
        assert self._engine.open_decision
        return self._engine.open_decision.jobs

    @property
    def _now(self) -> float:
        return float(self._engine.clock.now)


class PlaceControl:
    """Takes over the choice of every task's place. Its methods are about the task that waits."""

    def __init__(self, engine: Engine) -> None:
        assert engine.network
        self._engine, self._network = engine, engine.network  # its state and places never move
        state = engine.network.state
        state["policy"], self._offered, self._chosen = IN_PYTHON, state["offered"], state["chosen"]
        engine.hand_over(PLACE)

    def task(self) -> Floats:
        """Its row of the workload."""
        return self._engine.next_arrival()

    def places(self) -> Floats:
        """The table of those that it is offered."""
        return self._network.places[: self._offered[0]]

    def offer(self) -> tuple[Task, tuple[Place, ...]]:
        """Both, as a placer would be given them."""
        return self._engine.placing.offer(self._network, self.task(), self._engine.next_id)

    def ask_placer(self) -> int:
        """The row of that table that the scenario's own placer chooses."""
        row, *choices = self._engine.ask_placer(self.task())
        if row < 0 or choices != [1.0, 0.0, 0.0]:
            raise EdgesimError(
                "the scenario's placer drops a task or sets a fraction, a speed or a power, which "
                "no action stands for; an action is only a place"
            )
        return int(row)

    def choose(self, row: int) -> None:
        """Answer with a row of that table."""
        self._chosen[0] = row
