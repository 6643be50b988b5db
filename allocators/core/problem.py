"""What an allocator is asked (a Problem) and what it answers (an Allocation)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators.compiling.compiled import kernel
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
# For an upload that another server will compute: the bare seconds of that computing, and the
# seconds after the upload's DEADLINE by which it must end. Both are 0 for any other job.
ONWARD, HELD_BACK = 9, 10
SINCE = 11  # when its present stage began; 0 if that is not known
LIMIT = 12  # the most speed that a miner can use; 0 for any other job
GROUP, DEVICE, WEIGHT = 13, 14, 15  # the first two index a problem's names; -1 for BCFL work
ROWS = 16

Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unconverged"]
Labels: TypeAlias = tuple[Sequence[str], Sequence[str]]  # the names of groups, and of devices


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

    A job has two stages. A device's task (MEC) uploads its bits and then computes, while the work
    of a federated learning round (BCFL) computes and then sends. With a share `alpha` of the band,
    a job sends `alpha * bandwidth * log2(1 + snr)` bits per second.

    Each argument from `bits` to `weight` is a sequence with a value for each job, or one value for
    all jobs. If none is a sequence, there is one job. They are read back as NumPy arrays, and
    `len(problem)` is the number of jobs.

    Args:
        bandwidth: The radio band that the jobs share, in Hz.
        cpu: The cycles per second of all the cores together.
        gamma: The energy coefficient, in J s^2 per cycle^3. On the default processor, a job that
            runs at `f` cycles per second draws `gamma * f^3` watts.
        bits: The bits that each job has left to transmit.
        cycles: The CPU cycles that each job has left to run.
        deadline: The seconds that each job has left, counted from now.
        power: Each job's transmit power, in watts.
        snr: Each job's signal-to-noise ratio, as a plain ratio and not in dB.
        bcfl: True for BCFL work, and False for an MEC task.
        overdue: True for a job that has missed its deadline and runs on.
        group: The name of each task's group.
        device: The name of each task's device.
        weight: Each job's weight.
        ids: A rising whole number for each job. By default they count from 0.
        time: The present simulated time, in seconds.
        processor: The cores and their power model. The default is the paper's model with one core.

    Attributes:
        bandwidth: The radio band, in Hz.
        cpu: The cycles per second of all the cores together.
        gamma: The energy coefficient, in J s^2 per cycle^3.
        time: The present simulated time, in seconds.
        processor: The cores and their power model.

    Raises:
        ValueError: If the sequences differ in length; if a capacity, `gamma` or a job's quantity is
            negative or not finite; if `bandwidth`, `cpu`, a deadline or an SNR is zero; or if
            `processor` is no `Processor`, or its frequency steps cannot reach `cpu`.
    """

    __slots__ = ("_labels", "_table", "bandwidth", "cpu", "gamma", "processor", "time")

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
        group: ArrayLike = "",
        device: ArrayLike = "",
        weight: ArrayLike = 1.0,
        ids: ArrayLike | None = None,
        time: float = 0.0,
        processor: Processor = PAPERS_OWN,
    ) -> None:
        self.bandwidth, self.cpu, self.gamma = float(bandwidth), float(cpu), float(gamma)
        self.time, self.processor = float(time), processor
        given = {BITS: bits, CYCLES: cycles, DEADLINE: deadline, POWER: power, SNR: snr}
        (groups, given[GROUP]), (devices, given[DEVICE]) = _indexed(group), _indexed(device)
        self._labels: Labels = groups, devices
        self._table = _stack({**given, BCFL: bcfl, OVERDUE: overdue, WEIGHT: weight})
        self._table[ID] = np.arange(len(self)) if ids is None else ids
        self._check()
        self._table[RATE] = full_rate(self.bandwidth, self.snr)

    def __len__(self) -> int:
        return int(self._table.shape[1])

    def __repr__(self) -> str:
        return f"Problem({len(self)} jobs, bandwidth={self.bandwidth:g}, cpu={self.cpu:g})"

    @property
    def bits(self) -> Floats:
        """The bits that each job has left to transmit."""
        return self._table[BITS, :]

    @property
    def cycles(self) -> Floats:
        """The CPU cycles that each job has left to run."""
        return self._table[CYCLES, :]

    @property
    def deadline(self) -> Floats:
        """The seconds that each job has left, which are always above zero."""
        return self._table[DEADLINE, :]

    @property
    def power(self) -> Floats:
        """Each job's transmit power, in watts."""
        return self._table[POWER, :]

    @property
    def snr(self) -> Floats:
        """Each job's signal-to-noise ratio, as a plain ratio and not in dB."""
        return self._table[SNR, :]

    @property
    def airtime(self) -> Floats:
        """The seconds that each job's remaining bits would take on the whole band."""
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
    def group(self) -> NDArray[Any]:
        """The name of each task's group, as in `tasks.csv`. It is "" for BCFL work."""
        return _named(self._table[GROUP], self._labels[0])

    @property
    def device(self) -> NDArray[Any]:
        """The name of each task's device, which is unique within its group at its home."""
        return _named(self._table[DEVICE], self._labels[1])

    @property
    def weight(self) -> Floats:
        """Each job's weight, as its group states it. It is 1 by default, and for BCFL work."""
        return self._table[WEIGHT, :]

    @property
    def ids(self) -> NDArray[np.int64]:
        """Rising numbers that identify this server's jobs from one epoch to the next.

        They are not the ids of `tasks.csv`.
        """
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
        """The most cycles per second that one job can use, which is `cpu` divided by the cores.

        Whatever a job is given beyond this stays idle.
        """
        return max_speed(self)

    def cpu_power(self, f: ArrayLike) -> float:
        """Work out the power that the CPU draws while some jobs compute.

        Args:
            f: The speeds of the jobs that compute at the same time, in cycles per second. Leave out
                the jobs that do not.

        Returns:
            The watts above the idle power, under the processor's power model.
        """
        return cpu_power(self, self._capped(f))

    def latency(self, allocation: Allocation) -> Floats:
        """Work out how long each job takes if its shares hold until it ends.

        Args:
            allocation: The shares of the band and the CPU speeds.

        Returns:
            The seconds that each job needs for both of its stages. They are infinite if a stage has
                work left and gets no share.
        """
        computing = _time(self.cycles, self._capped(allocation.f))
        return _time(self.airtime, allocation.alpha) + computing

    def energy(self, allocation: Allocation) -> float:
        """Work out the energy of all the jobs if their shares hold until they end.

        A stage that gets no share draws nothing, so compare the energies of two allocations only if
        both put all jobs on time.

        Args:
            allocation: The shares of the band and the CPU speeds.

        Returns:
            The joules of transmitting and computing, without the server's idle power.
        """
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
        for name in ("gamma", "bits", "cycles", "power", "weight"):
            _require(name, getattr(self, name), zero_allowed=True)
        if not isinstance(self.processor, Processor):
            raise ValueError(f"processor is {self.processor!r}; give an allocators.Processor")
        if fault := self.processor.beyond_steps(self.cpu):
            raise ValueError(f"cpu {fault}")


@dataclass(slots=True)
class Allocation:
    """An allocator's answer: a share of the band and a CPU speed for each job.

    Only `alpha` and `f` are required. Each has one finite value of zero or more for every job, in
    the problem's order. A job uses only the share of the stage that it is in.

    Attributes:
        alpha: Each job's part of the band. Together they are at most 1.
        f: Each job's CPU speed, in cycles per second. Together they are at most `problem.cpu`.
        status: What a solver claims, or None from a rule that makes no claim about deadlines.
            "optimal" means that all jobs are on time at the least energy of the solver's own
            problem, and "feasible" only that all are on time. "infeasible" means that its problem
            has no solution, so the shares are a best effort. "unconverged" means that it stopped
            short of the optimum.
        iterations: The number of iterations that a solver took.
        gap: The relative duality gap, which bounds the part of the energy that the optimum would
            save. It is None if the solver gives no such bound.
        history: The course of an ADMM solver whose option `history` is set, and otherwise None. It
            maps "energy" (in joules), "primal_residual", "dual_residual" and "violation" (the worst
            relative excess over a deadline or a capacity) to one value per iteration.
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
    labels: Labels = ((), ()),
) -> Problem:
    """Wrap a valid, C-ordered job table without checks or a copy: the simulator's fast way in."""
    problem = Problem.__new__(Problem)
    problem.bandwidth, problem.cpu, problem.gamma = bandwidth, cpu, gamma
    problem._table, problem.time, problem.processor = table, time, processor
    problem._labels = labels
    return problem


def as_in_paper(problem: Problem) -> Problem:
    """The same jobs on the paper's processor, for the algorithms that know no other."""
    server = problem.bandwidth, problem.cpu, problem.gamma
    return problem_of_table(*server, problem._table, problem.time, labels=problem._labels)


def _indexed(names: ArrayLike) -> tuple[list[str], ArrayLike]:
    given = np.asarray(names, dtype=str)
    known, indices = np.unique(given, return_inverse=True)
    return known.tolist(), indices.reshape(given.shape)


def _named(indices: Floats, names: Sequence[str]) -> NDArray[Any]:
    return np.array([names[int(i)] if 0 <= i < len(names) else "" for i in indices], object)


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
