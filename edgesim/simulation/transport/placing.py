"""Starting the placer, asking it if it is in Python, and holding it to its contract."""

import ctypes
from collections.abc import Callable

from allocators.core.contract import describe_exception, pass_on_interruption
from allocators.core.physics import Floats
from allocators.placement.base import KINDS, Place, Task, position_of
from allocators.placement.policies import IN_PYTHON, NativePlacer
from edgesim.errors import EdgesimError
from edgesim.network.graph import DEVICE
from edgesim.scenario import Scenario
from edgesim.scenario.streams import stream
from edgesim.simulation.records import Record
from edgesim.simulation.transport.records import Network
from edgesim.workload import columns

Namer = Callable[[str, int], str]  # takes "server", "group" or "device", and an index

_LABELS = {"server": columns.SERVER, "group": columns.GROUP, "device": columns.DEVICE}
SIZES = [columns.DEADLINE, columns.BITS, columns.CYCLES, columns.RESULT]


class Placing:
    """One run's placer."""

    def __init__(self, scenario: Scenario, name_of: Namer) -> None:
        assert scenario.placer
        self._names, self._name_of = [*scenario.hosts, DEVICE], name_of
        self._title = f"placer {scenario.placer.name!r}"
        self._placer = scenario.placer.create()
        self._rng = self._placer.rng = stream(scenario.seed, "placer")

    def install(self, state: Record) -> None:
        """Let the loop decide, if the policy is one of its own."""
        placer, bits = self._placer, self._rng.bit_generator.ctypes
        state["policy"] = placer.code() if isinstance(placer, NativePlacer) else IN_PYTHON
        state["next_double"] = ctypes.cast(bits.next_double, ctypes.c_void_p).value
        state["generator"] = bits.state_address

    def offer(self, network: Network, row: Floats) -> tuple[Task, tuple[Place, ...]]:
        """The task that waits for its place, and the places that the loop has listed."""
        server, group, device = (
            self._name_of(key, int(row[column])) for key, column in _LABELS.items()
        )
        task = Task(float(row[columns.ARRIVAL]), server, group, device, *row[SIZES].tolist())
        table = network.places[: network.state["offered"][0]].tolist()
        return task, tuple(
            Place(self._names[int(index)], KINDS[int(kind)], latency, cpu, int(jobs), *rest)
            for index, kind, latency, cpu, jobs, *rest in table
        )

    def decide(self, network: Network, row: Floats) -> None:
        """Put the offer to the placer, and write its answer where the loop expects it."""
        task, places = self.offer(network, row)
        where = f"{self._title}, at {task.arrival:.9g} s of simulated time,"
        try:
            answer = self._placer.place(task, places)
        except (Exception, SystemExit) as error:
            pass_on_interruption(error)
            raise EdgesimError(f"{where} {describe_exception(error)}") from error
        try:
            network.state["chosen"] = position_of(answer, places)
        except ValueError as error:
            raise EdgesimError(f"{where} {error}") from None
