"""What an allocator is asked (a Problem) and what it answers (an Allocation)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators.core.compiled import kernel
from allocators.core.physics import (
    Flags,
    Floats,
    Quantity,
    compute_energy,
    full_rate,
    transmit_energy,
)
from allocators.core.processors import PAPER, PAPERS_OWN, Processor, cpu_power, max_speed

# Rows of the job table that kernels read. A column is a job; RATE is bit/s on the whole band.
BITS, CYCLES, DEADLINE, POWER, SNR, RATE, BCFL, OVERDUE, ID = range(9)
ROWS = 9

Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unconverged"]


@kernel
def is_transmitting(bits: Quantity, cycles: Quantity, bcfl: Quantity) -> Quantity:
    """Whether a job with this work left is on the air: MEC transmits first, BCFL last."""
    return (bits > 0.0) & (bcfl * cycles == 0.0)


@kernel
def is_on_air(table: Floats, job: int) -> bool:
    """The same for a column of a job table."""
    return bool(is_transmitting(table[BITS, job], table[CYCLES, job], table[BCFL, job]))


class Problem:
    """One server's capacity and its active jobs, oldest first, with what each has left to do.

    `bandwidth` is in Hz, `cpu` in cycles/s, `gamma` in J s^2 per cycle^3 and `time` in simulated
    seconds. A per-job argument is a sequence, or one value for all jobs. `processor` has the cores
    and the power model; by default that is the paper's, with one core.
    """

    __slots__ = ("_table", "bandwidth", "cpu", "gamma", "processor", "time")

    def __init__(
        self,
        *,
        bandwidth: float,
        cpu: float,
        gamma: float,
        bits: ArrayLike,
        cycles: ArrayLike,
        deadline: ArrayLike,
        power: ArrayLike,
        snr: ArrayLike,
        bcfl: ArrayLike = False,
        overdue: ArrayLike = False,
        ids: ArrayLike | None = None,
        time: float = 0.0,
        processor: Processor = PAPERS_OWN,
    ) -> None:
        self.bandwidth, self.cpu, self.gamma = float(bandwidth), float(cpu), float(gamma)
        self.time, self.processor = float(time), processor
        given = {BITS: bits, CYCLES: cycles, DEADLINE: deadline, POWER: power, SNR: snr}
        self._table = _stack({**given, BCFL: bcfl, OVERDUE: overdue})
        self._table[ID] = np.arange(len(self)) if ids is None else ids
        self._check()
        self._table[RATE] = full_rate(self.bandwidth, self.snr)

    def __len__(self) -> int:
        return int(self._table.shape[1])

    def __repr__(self) -> str:
        return f"Problem({len(self)} jobs, bandwidth={self.bandwidth:g}, cpu={self.cpu:g})"

    @property
    def bits(self) -> Floats:
        """Bits left to transmit."""
        return self._table[BITS, :]

    @property
    def cycles(self) -> Floats:
        """CPU cycles left to run."""
        return self._table[CYCLES, :]

    @property
    def deadline(self) -> Floats:
        """Seconds left; always above zero."""
        return self._table[DEADLINE, :]

    @property
    def power(self) -> Floats:
        """Transmit power, in W."""
        return self._table[POWER, :]

    @property
    def snr(self) -> Floats:
        """Signal-to-noise ratio, not in dB."""
        return self._table[SNR, :]

    @property
    def airtime(self) -> Floats:
        """Seconds that the bits left would take on the whole band."""
        return np.asarray(self.bits / full_rate(self.bandwidth, self.snr))

    @property
    def bcfl(self) -> Flags:
        """True for BCFL work (compute, then send), False for an MEC task (upload, then compute)."""
        return self._table[BCFL, :] > 0

    @property
    def overdue(self) -> Flags:
        """True for a job that has missed its deadline and runs on with a fresh time budget."""
        return self._table[OVERDUE, :] > 0

    @property
    def ids(self) -> NDArray[np.int64]:
        """Rising numbers that identify this server's jobs from one epoch to the next."""
        return self._table[ID, :].astype(np.int64)

    @property
    def transmitting(self) -> Flags:
        """True for a job whose present stage uses the band."""
        table = self._table
        return np.asarray(is_transmitting(table[BITS], table[CYCLES], table[BCFL]))

    @property
    def computing(self) -> Flags:
        """True for a job whose present stage uses the CPU."""
        return (self.cycles > 0.0) & ~self.transmitting

    @property
    def max_speed(self) -> float:
        """The cap on one job's `f`: a core's cycles per second. Any excess stays idle."""
        return max_speed(self)

    def cpu_power(self, f: ArrayLike) -> float:
        """Watts above idle while jobs compute at these speeds; leave out those that do not."""
        return cpu_power(self, self._capped(f))

    def latency(self, allocation: Allocation) -> Floats:
        """Seconds that each job needs if these shares hold to its end; inf if it never ends."""
        computing = _time(self.cycles, self._capped(allocation.f))
        return _time(self.airtime, allocation.alpha) + computing

    def energy(self, allocation: Allocation) -> float:
        """Joules if these shares hold to the end. A stage that gets no share draws nothing."""
        alpha, f = np.asarray(allocation.alpha), self._capped(allocation.f)
        sending = _time(self.airtime, alpha)
        radio = transmit_energy(self.power, np.where(alpha > 0, sending, 0.0))
        if self.processor.kind == PAPER:
            return float(np.sum(radio + compute_energy(self.gamma, self.cycles, f)))
        start = np.where(self.bcfl, 0.0, sending)
        end = start + _time(self.cycles, f)
        times = np.unique([time for time in (*start, *end) if time < np.inf])
        watts = [cpu_power(self, f[(start <= time) & (time < end)]) for time in times[:-1]]
        return float(radio.sum() + np.dot(watts, np.diff(times)))

    def _capped(self, f: ArrayLike) -> Floats:
        speeds = np.asarray(f, dtype=float)
        return np.minimum(speeds, self.max_speed) if self.processor.cores > 1 else speeds

    def _check(self) -> None:
        for name in ("bandwidth", "cpu", "deadline", "snr"):
            _require(name, getattr(self, name), zero_allowed=False)
        for name in ("gamma", "bits", "cycles", "power"):
            _require(name, getattr(self, name), zero_allowed=True)
        if not isinstance(self.processor, Processor):
            raise ValueError(f"processor is {self.processor!r}; give an allocators.Processor")
        if fault := self.processor.beyond_steps(self.cpu):
            raise ValueError(f"cpu {fault}")


@dataclass(slots=True)
class Allocation:
    """Each job's share of the band (`alpha`, 0 to 1) and its CPU frequency (`f`, cycles/s).

    `status` is None from a rule that makes no claim about deadlines. `gap` is a relative duality
    gap. `history`, on request, maps `energy`, `primal_residual`, `dual_residual` and `violation`
    (the worst relative excess over a deadline or a capacity) to one value per iteration.
    """

    alpha: Floats
    f: Floats
    status: Status | None = None
    iterations: int = 0
    gap: float | None = None
    history: dict[str, Floats] | None = None


def problem_of_table(
    bandwidth: float,
    cpu: float,
    gamma: float,
    table: Floats,
    time: float,
    processor: Processor = PAPERS_OWN,
) -> Problem:
    """Wrap a valid, C-ordered job table without checks or a copy: the simulator's fast way in."""
    problem = Problem.__new__(Problem)
    problem.bandwidth, problem.cpu, problem.gamma = bandwidth, cpu, gamma
    problem._table, problem.time, problem.processor = table, time, processor
    return problem


def as_in_paper(problem: Problem) -> Problem:
    """The same jobs on the paper's processor, for the algorithms that know no other."""
    server = problem.bandwidth, problem.cpu, problem.gamma
    return problem_of_table(*server, problem._table, problem.time)


def _stack(rows: dict[int, ArrayLike]) -> Floats:
    arrays = [np.asarray(values, dtype=float) for values in rows.values()]
    shapes = {array.shape for array in arrays if array.ndim}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise ValueError(f"per-job values need one common length, not the shapes {sorted(shapes)}")
    table = np.zeros((ROWS, shapes.pop()[0] if shapes else 1))
    for row, array in zip(rows, arrays, strict=True):
        table[row] = array
    return table


def _require(name: str, values: ArrayLike, *, zero_allowed: bool) -> None:
    array = np.asarray(values, dtype=float)
    wrong = np.flatnonzero(~np.isfinite(array) | (array < 0 if zero_allowed else array <= 0))
    if wrong.size:
        where = f" of job {wrong[0]}" if array.ndim else ""
        need = "zero or more" if zero_allowed else "above zero"
        raise ValueError(f"{name}{where} is {array.flat[wrong[0]]:g}; it must be finite and {need}")


def _time(work: Floats, speed: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(work > 0, work / np.asarray(speed, dtype=float), 0.0)
