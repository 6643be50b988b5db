"""One edge server, as the consortium sees it."""

import math
from dataclasses import dataclass

import simpy

from edgesim.simulation.engine import Engine
from edgesim.simulation.records import OUTCOMES, Record
from edgesim.simulation.state import SENDING
from edgesim.workload.columns import TaskRow


@dataclass(eq=False)
class BcflJob:
    """A piece of BCFL work. `done` fires with this job once the fields after `id` are set."""

    name: str
    done: simpy.Event
    id: int = -1
    outcome: str | None = None
    finish: float = math.nan
    comm_energy: float = 0.0
    comp_energy: float = 0.0
    short_by: float = math.inf  # the seconds that it still needed, if a crash ended it


class Server:
    """Takes BCFL work beside its MEC tasks, and may crash."""

    def __init__(self, engine: Engine, index: int, name: str) -> None:
        self.name, self.spec, self.up = name, engine.scenario.hosts[name], True
        self.bcfl_comm_energy = self.bcfl_comp_energy = 0.0
        self.crashed_at = -math.inf  # the last time
        self._engine, self._index = engine, index
        self._running: dict[int, BcflJob] = {}  # by id
        self._spent = 0.0  # by the jobs that have ended, those of the warm-up too

    def submit(
        self,
        name: str,
        *,
        bits: float,
        cycles: float,
        deadline: float,
        power: float,
        snr: float,
        stored: float = 0.0,
        counted: bool = True,
        pace: float = 0.0,
    ) -> BcflJob:
        """Start BCFL work: compute, then send, within `deadline` seconds, holding `stored` bits.

        Its energy goes into the summary if it is `counted`. With a `pace` it is mining: it asks for
        that speed until it ends, and its allocator is shown `deadline` seconds' worth at all times.
        """
        if not (deadline > 0 and snr > 0 and min(bits, cycles, power) >= 0):
            raise ValueError(f"{name} needs sizes of zero or more, and a deadline and snr above it")
        clock = self._engine.clock
        job = BcflJob(name, clock.event())

        def end(record: Record) -> None:
            job.outcome, job.finish = OUTCOMES[record["outcome"]], float(record["finish"])
            job.comm_energy = float(record["comm_energy"])
            job.comp_energy = float(record["comp_energy"])
            self._spent += job.comm_energy + job.comp_energy
            self._running.pop(job.id, None)
            if counted:
                self.bcfl_comm_energy += job.comm_energy
                self.bcfl_comp_energy += job.comp_energy
            job.done.succeed(job)

        row = TaskRow(
            clock.now,
            self._index,
            deadline=deadline,
            bits=bits,
            cycles=cycles,
            power=power,
            snr=snr,
        )
        job.id = self._engine.submit_work(row, stored, counted, pace, name, end)
        if job.outcome is None:
            self._running[job.id] = job
        return job

    def cancel(self, job: BcflJob) -> None:
        """Stop BCFL work that is no longer needed; what it has drawn stays spent."""
        if job.outcome is None:
            self._engine.cancel(self._index, job.id)

    def switch(self, up: bool) -> None:
        """Note a crash or a recovery, before the engine carries it out."""
        self.up = up
        if not up:
            self.crashed_at = float(self._engine.clock.now)
            for work in self._works():
                self._running[int(work["task"]["id"])].short_by = _time_left(work)

    def task_work(self) -> tuple[float, float]:
        """In seconds of the whole CPU: what its tasks have had so far, and what they have left."""
        problem = self._engine.problem(self._index)
        left = float(problem.cycles[~problem.bcfl].sum()) / problem.cpu
        return self._engine.meters.task_seconds(self._index), left

    def bcfl_energy_so_far(self) -> float:
        """The joules since time 0, with what the running jobs have drawn."""
        tasks = (work["task"] for work in self._works())
        return self._spent + float(sum(task["comm_energy"] + task["comp_energy"] for task in tasks))

    def _works(self) -> list[Record]:
        return self._engine.works(self._index) if self._running else []


def _time_left(work: Record) -> float:
    """Seconds at its present pace. One that still computes is taken to send on the whole band."""
    airtime = float(work["bits"] / work["rate"])
    if work["stage"] == SENDING:
        return _seconds(airtime, work["alpha"])
    return _seconds(work["cycles"], work["f"]) + airtime


def _seconds(amount: float, pace: float) -> float:
    if amount == 0:
        return 0.0
    return float(amount / pace) if pace else math.inf
