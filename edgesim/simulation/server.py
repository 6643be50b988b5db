"""One edge server: its active jobs, its epochs and its single pending wake-up."""

import math
from dataclasses import dataclass

import numpy as np
import simpy

from allocators.base import Allocator
from edgesim.errors import InputError
from edgesim.scenario import Scenario
from edgesim.scenario.checks import MOST_EVENTS
from edgesim.simulation.admission import admit_bcfl, admit_task, cancel_bcfl, drop_all
from edgesim.simulation.clock import LAST, Clock
from edgesim.simulation.dispatcher import Dispatcher, EpochLog
from edgesim.simulation.epochs import after_on_grid, next_on_grid
from edgesim.simulation.ledger import Ledger, blank_records
from edgesim.simulation.progress import advance, next_change
from edgesim.simulation.state import (
    BCFL_ENDED,
    CHANGED,
    CROWDED,
    JOB,
    OUTCOMES,
    SERVER,
    USAGE_BINS,
    Records,
)


@dataclass(eq=False)
class BcflJob:
    """A piece of BCFL work. `done` fires with this job once the fields after `counted` are set."""

    id: int
    name: str
    done: simpy.Event
    counted: bool  # whether its energy goes into the summary
    outcome: str | None = None
    finish: float = math.nan
    comm_energy: float = 0.0
    comp_energy: float = 0.0


class Server:
    """Shares bandwidth, CPU and storage among MEC tasks and BCFL work."""

    def __init__(
        self,
        clock: Clock,
        scenario: Scenario,
        name: str,
        ledger: Ledger,
        allocator: Allocator,
        allocator_name: str,
        log: EpochLog | None = None,
    ) -> None:
        self.name, self.spec = name, scenario.servers[name]
        self.state = _initial_state(scenario, name)
        title = f"allocator {allocator_name!r} on server {name!r}"
        self.dispatcher = Dispatcher(allocator, title, self.state, log)
        self.bcfl_jobs: dict[int, BcflJob] = {}  # those that are running, by id
        self.bcfl_comm_energy = self.bcfl_comp_energy = 0.0
        self._clock, self._ledger, self._period = clock, ledger, scenario.policy.epoch
        self._jobs: Records = np.zeros(32, JOB)
        self._submitted = 0
        self._alarm: simpy.Event | None = None
        self._changed = False  # since the last epoch
        self._settling = False  # an event at this instant will settle the server

    @property
    def up(self) -> bool:
        """False between a crash and the recovery."""
        return bool(self.state["up"][0])

    def arrive(self, task_id: int, now: float) -> None:
        """Take in, or refuse, a task of the ledger."""
        epoch = now if self._period is None else next_on_grid(now, self._period)
        self._react(admit_task(self._jobs, self.state, self._ledger.records, task_id, epoch), now)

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
    ) -> BcflJob:
        """Start BCFL work: compute, then send, within `deadline` seconds, holding `stored` bits."""
        if not (deadline > 0 and snr > 0 and min(bits, cycles, power) >= 0):
            raise ValueError(f"{name} needs sizes of zero or more, and a deadline and snr above it")
        job = BcflJob(self._submitted, name, self._clock.event(), counted)
        self.bcfl_jobs[job.id] = job
        self._submitted += 1
        work = blank_records(1)
        work[["id", "arrival", "deadline"]] = (job.id, self._clock.now, deadline)
        work[["bits", "cycles", "power", "snr"]] = (bits, cycles, power, snr)
        records = self._ledger.records
        self._react_later(admit_bcfl(self._jobs, self.state, records, work, float(stored)))
        return job

    def cancel(self, job: BcflJob) -> None:
        """Stop BCFL work that is no longer needed; what it has drawn stays spent."""
        if job.outcome is None:
            news = self._advance(float(self._clock.now))
            self._react_later(
                news | cancel_bcfl(self._jobs, self.state, self._ledger.records, job.id)
            )

    def crash(self) -> None:
        """Drop every job, and every task that comes before `recover`."""
        news = self._advance(float(self._clock.now))
        self.state["up"] = False
        self._react_later(news | drop_all(self._jobs, self.state, self._ledger.records))

    def recover(self) -> None:
        """Come back up, empty."""
        self.state["up"] = True

    def _advance(self, now: float) -> int:
        return advance(self._jobs, self.state, self._ledger.records, now)

    def _wake(self, alarm: simpy.Event) -> None:
        if alarm is self._alarm:  # SimPy cannot withdraw an alarm that was replaced
            now = float(self._clock.now)
            self._react(self._advance(now), now)

    def _react(self, news: int, now: float) -> None:
        """Settle at once, unless more happens at this instant: such events share one epoch."""
        if news > CHANGED or self._settling or self._clock.peek() <= now:
            self._react_later(news)
        else:
            self._settle(now, self._changed or news == CHANGED)

    def _react_later(self, news: int) -> None:
        self._changed = self._changed or bool(news & CHANGED)
        if news & BCFL_ENDED:
            self._announce_ended_bcfl()
        if news & CROWDED:
            self._jobs = np.concatenate([self._jobs, np.zeros_like(self._jobs)], dtype=JOB)
        if not self._settling:
            self._settling = True
            self._clock.at(self._clock.now, LAST).callbacks.append(self._settle_last)

    def _settle_last(self, _: simpy.Event) -> None:
        self._settling = False
        self._settle(float(self._clock.now), self._changed)

    def _settle(self, now: float, changed: bool) -> None:
        """Run an epoch if one is due, and set the alarm for whatever comes next."""
        self._changed = False
        if self._period is not None:
            wake = self._settle_on_grid(now, self._period)
        elif changed:
            wake = self.dispatcher.run_epoch(self._jobs, now)
        else:
            wake = next_change(self._jobs, self.state)
        self._alarm = None
        if wake < math.inf:
            self._alarm = self._clock.at(wake)
            self._alarm.callbacks.append(self._wake)

    def _settle_on_grid(self, now: float, period: float) -> float:
        epoch = next_on_grid(now, period)
        if epoch == now:
            wake, epoch = self.dispatcher.run_epoch(self._jobs, now), after_on_grid(now, period)
        else:
            wake = next_change(self._jobs, self.state)
        if now + MOST_EVENTS * period < wake < math.inf:
            raise InputError(
                f"on server {self.name!r} at {now:.9g} s, the next job needs {wake - now:.3g} s, "
                f"over {MOST_EVENTS:.0e} epochs; check the units of its size and channel, "
                'or set policy.epoch = "event"'
            )
        idle = wake == math.inf and not self.state["active"][0]  # overdue jobs may set no alarm
        return math.inf if idle else min(wake, epoch)

    def _announce_ended_bcfl(self) -> None:
        for record in self._jobs["task"][::-1][: self.state["ended_bcfl"][0]]:
            job = self.bcfl_jobs.pop(int(record["id"]))
            job.outcome, job.finish = OUTCOMES[record["outcome"]], float(record["finish"])
            job.comm_energy = float(record["comm_energy"])
            job.comp_energy = float(record["comp_energy"])
            if job.counted:
                self.bcfl_comm_energy += job.comm_energy
                self.bcfl_comp_energy += job.comp_energy
            job.done.succeed(job)
        self.state["ended_bcfl"] = 0


def _initial_state(scenario: Scenario, name: str) -> Records:
    state = np.zeros(1, SERVER)
    for field in ("bandwidth", "cpu", "gamma", "storage"):
        state[field] = getattr(scenario.servers[name], field)
    state["up"] = True
    state["drops_late"] = scenario.policy.late == "drop"
    state["checks_feasibility"] = scenario.policy.admission == "feasible"
    state["bin_width"] = max(scenario.horizon, 1e-3) / (USAGE_BINS // 2)  # half is for draining
    return state
