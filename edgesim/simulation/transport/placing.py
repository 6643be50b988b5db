"""Starting the placer, asking it if it is in Python, and holding it to its contract."""

import ctypes
import math
from collections.abc import Callable, Iterable
from typing import Any

from allocators.core.contract import describe_exception, pass_on_interruption
from allocators.core.physics import Floats
from allocators.placement.base import KINDS, Ended, Place, Placer, Task, read_answer
from allocators.placement.policies import IN_PYTHON, NativePlacer
from edgesim.errors import EdgesimError
from edgesim.scenario import Scenario
from edgesim.scenario.streams import stream
from edgesim.simulation.endings import Naming
from edgesim.simulation.records import Record
from edgesim.simulation.transport.records import Network
from edgesim.workload.columns import WIDTH, TaskRow


class Placing:
    """One run's placer."""

    def __init__(self, scenario: Scenario, names: Naming) -> None:
        assert scenario.placer
        self._names = names
        self._title = f"placer {scenario.placer.name!r}"
        self._placer = scenario.placer.create()
        self._rng = self._placer.rng = stream(scenario.seed, "placer")
        self.hears_endings = type(self._placer).ended is not Placer.ended

    def install(self, state: Record) -> None:
        """Let the loop decide, if the policy is one of its own."""
        placer, bits = self._placer, self._rng.bit_generator.ctypes
        state["policy"] = placer.code() if isinstance(placer, NativePlacer) else IN_PYTHON
        state["next_double"] = ctypes.cast(bits.next_double, ctypes.c_void_p).value
        state["generator"] = bits.state_address

    def offer(self, network: Network, row: Floats, task_id: int) -> tuple[Task, tuple[Place, ...]]:
        """The task that waits for its place, and the places that the loop has listed."""
        own, names, state = TaskRow(*row[:WIDTH].tolist()), self._names, network.state[0]
        labels = (
            names.places[int(own.server)],
            names.groups[int(own.group)],
            names.devices[int(own.device)],
        )
        sizes = own.deadline, own.bits, own.cycles, own.result
        snr = None if math.isnan(state["snr"]) else own.snr
        task = Task(
            own.arrival,
            *labels,
            *sizes,
            snr,
            own.weight,
            float(state["charge"]),
            own.power,
            task_id,
        )
        return task, tuple(
            Place(names.places[int(index)], KINDS[int(kind)], latency, cpu, int(jobs), *rest)
            for index, kind, latency, cpu, jobs, *rest in network.places[
                : state["offered"]
            ].tolist()
        )

    def decide(
        self, network: Network, row: Floats, task_id: int
    ) -> tuple[int, float, float, float]:
        """Put the offer to the placer. Returns its row of the places, fraction, speed and power."""
        task, places = self.offer(network, row, task_id)
        answer = self._ask(task.arrival, self._placer.place, task, places)
        try:
            return read_answer(answer, task, places)
        except ValueError as error:
            raise self._error(task.arrival, str(error)) from None

    def tell(self, tasks: Iterable[Ended]) -> None:
        """Of those that have ended."""
        for task in tasks:
            self._ask(task.finish, self._placer.ended, task)

    def _ask(self, now: float, method: Callable[..., Any], *arguments: object) -> Any:
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            pass_on_interruption(error)
            raise self._error(now, describe_exception(error)) from error

    def _error(self, now: float, fault: str) -> EdgesimError:
        return EdgesimError(f"{self._title}, at {now:.9g} s of simulated time, {fault}")
