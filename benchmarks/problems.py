"""Generated instances of P1, and the same problem stated for CVXPY as an independent solver."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from allocators import Allocation, Problem
from allocators.core.physics import Floats, full_rate

_BANDWIDTH, _CPU = 20e6, 20e9


def generate(
    jobs: int, load: float, seed: int, *, decades: float = 1.0, partial: float = 0.0
) -> Problem:
    """A problem that is feasible exactly when `load` is at most 1; the last job is BCFL's.

    Bits, cycles and deadlines each spread over `decades` orders of magnitude. A fraction `partial`
    of the jobs lacks bits or cycles. The seed also decides which resource is scarce, and whether
    radios or the processor draw more.
    """
    rng = np.random.default_rng(seed)

    def spread(width: float, size: int = jobs) -> Floats:
        return 10.0 ** rng.uniform(-width / 2, width / 2, size)

    deadline, snr = spread(decades), 100.0 * spread(2.0)
    bits = spread(decades) * spread(2.0, 1) * full_rate(_BANDWIDTH, 100.0)
    cycles = spread(decades) * _CPU
    kind = rng.random(jobs)
    bits[kind < partial / 2] = 0.0
    cycles[kind > 1.0 - partial / 2] = 0.0
    u, v = bits / (full_rate(_BANDWIDTH, snr) * deadline), cycles / (_CPU * deadline)
    coupling = np.sqrt(u * v).sum()
    factor = load / np.linalg.eigvalsh([[u.sum(), coupling], [coupling, v.sum()]])[-1]
    return Problem(
        bandwidth=_BANDWIDTH,
        cpu=_CPU,
        gamma=1e-29 * jobs**2 * spread(4.0, 1)[0],
        bits=factor * bits,
        cycles=factor * cycles,
        deadline=deadline,
        power=0.3 * spread(1.0),
        snr=snr,
        bcfl=np.arange(jobs) == jobs - 1,
    )


@dataclass(frozen=True)
class PeerAnswer:
    """What Clarabel returned, if anything, and its own solve time without CVXPY's set-up."""

    allocation: Allocation | None
    seconds: float


def solve_with_clarabel(problem: Problem) -> PeerAnswer:
    """Solve P1 as the paper states it. Check the answer: on large problems it can be far off."""
    count = len(problem)
    sends, computes = problem.bits > 0, problem.cycles > 0
    u = problem.airtime / problem.deadline
    v = problem.cycles / (problem.cpu * problem.deadline)
    # Variables of about 1 and an objective of about `count` give Clarabel its best accuracy.
    band_unit = np.where(sends, u + (1.0 - u.sum()) * _fractions(np.sqrt(u)), 0.0)
    cpu_unit = v * 2.0 / (1.0 + v.sum())
    x, y = cp.Variable(count), cp.Variable(count)
    upload = np.divide(u, band_unit, out=np.zeros(count), where=sends)
    compute = np.divide(v, cpu_unit, out=np.zeros(count), where=computes)
    radio = problem.power * problem.deadline * upload
    processor = problem.gamma * problem.cycles * (problem.cpu * cpu_unit) ** 2
    unit = (radio.sum() + processor.sum()) / count
    per_x = cp.inv_pos(x)
    model = cp.Problem(
        cp.Minimize((radio / unit) @ per_x + (processor / unit) @ cp.square(y)),
        [
            cp.multiply(upload, per_x) + cp.multiply(compute, cp.inv_pos(y)) <= 1,
            band_unit @ x <= 1,
            cpu_unit @ y <= 1,
            x[~sends] == 1,
            y[~computes] == 1,
        ],
    )
    try:
        model.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return PeerAnswer(None, float("nan"))
    seconds = float(model.solver_stats.solve_time)
    if x.value is None:
        return PeerAnswer(None, seconds)
    return PeerAnswer(Allocation(band_unit * x.value, problem.cpu * cpu_unit * y.value), seconds)


def _fractions(weights: Floats) -> Floats:
    return weights / (weights.sum() or 1.0)
