"""P2's optimum by a search over the band's split, and generated problems of a chosen load.

Shares nothing with MG-ADMM but the Problem: every job is a constraint, and SI units stay.
"""

import numpy as np

from allocators import Allocation, Problem

GOLDEN = (5**0.5 - 1) / 2
WIDEST = 28.0  # the logarithm of the most uneven split


def rebuilt(problem, order=slice(None), **changes):
    """The problem with its jobs picked by `order`, and some values replaced."""
    names = ("bits", "cycles", "deadline", "power", "snr", "bcfl", "overdue")
    server = {"bandwidth": problem.bandwidth, "cpu": problem.cpu, "gamma": problem.gamma}
    return Problem(**server | {name: getattr(problem, name)[order] for name in names} | changes)


def paper_problem(**changes):
    """The paper's table: ten equal tasks and one BCFL job."""
    jobs = {"bits": [10] * 10 + [5], "cycles": 20, "deadline": [10] * 10 + [50]}
    radio = {"power": 2, "snr": 2000, "bcfl": [False] * 10 + [True]}
    return Problem(**{"bandwidth": 10, "cpu": 1000, "gamma": 1e-3} | jobs | radio | changes)


def generated(seed, count, load):
    """Sizes over up to four orders of magnitude, some jobs with one stage, at this load of P2."""
    rng = np.random.default_rng(seed)
    decades, one_stage = rng.choice([0.1, 1, 2, 4]), rng.choice([0, 0.2, 0.45])

    def spread(middle):
        return middle * 10 ** (decades * rng.uniform(-0.5, 0.5, count))

    stage = rng.random(count)
    draft = Problem(
        bandwidth=2e7,
        cpu=2e10,
        gamma=1e-28 * 10 ** rng.uniform(-3, 3),
        bits=spread(1e6) * (stage >= one_stage),
        cycles=spread(1e9 * 10 ** rng.uniform(-2, 2)) * (stage <= 1 - one_stage),
        deadline=spread(1.0),
        power=spread(0.2),
        snr=spread(50.0),
        bcfl=rng.permutation(count) < rng.choice([0, 1, 1, 1, 2, count // 2]),
    )
    return rebuilt(draft, deadline=draft.deadline * p2_load(draft) / load)


def p2_load(problem):
    """The factor by which all deadlines must stretch for P2 to be just feasible."""
    pools = _pools(problem)
    band, cpu = (sum(pool.least[side] for pool in pools) for side in (0, 1))
    low, high = max(band, cpu), 2 * (band + cpu)
    while high - low > 1e-9 * high:
        middle = (low + high) / 2
        fits = _least(lambda odds, stretch=middle: _cost(pools, odds, stretch)[0])[1] <= 1
        low, high = (low, middle) if fits else (middle, high)
    return high


def p2_optimum(problem):
    """The least energy with equal shares in each pool, or None if no such shares are on time."""
    pools = _pools(problem)

    def excess_then_energy(odds):
        cpu, energy = _cost(pools, odds, 1.0)
        return max(cpu, 1.0), energy

    excess, energy = _least(excess_then_energy)[1]
    return energy if excess == 1.0 else None


def worst_excess(problem, answer):
    """The most by which a deadline or a capacity is exceeded, as a fraction of it."""
    latency = problem.latency(Allocation(answer.alpha, answer.f))
    return max(*(latency / problem.deadline), answer.alpha.sum(), answer.f.sum() / problem.cpu) - 1


class _Pool:
    """Seconds for each stage of each job, and joules, if the pool had the whole server."""

    def __init__(self, problem, members):
        airtime, cycles = problem.airtime[members], problem.cycles[members]
        frequency = problem.cpu / max(np.count_nonzero(cycles), 1)
        self.upload, self.compute = airtime * np.count_nonzero(airtime), cycles / frequency
        self.deadline = problem.deadline[members]
        self.radio_energy = problem.power[members] @ self.upload
        self.cpu_energy = problem.gamma * cycles.sum() * frequency**2
        self.least = [np.max(s / self.deadline, initial=0.0) for s in (self.upload, self.compute)]


def _pools(problem):
    return _Pool(problem, ~problem.bcfl), _Pool(problem, problem.bcfl)


def _cost(pools, odds, stretch):
    """The CPU fraction needed at this split, and the energy. Falls toward feasible splits."""
    bands = 1 / (1 + np.exp(odds)), 1 / (1 + np.exp(-odds))
    cpu = energy = 0.0
    for pool, band, away in zip(pools, bands, (odds, -odds), strict=True):
        if pool.least[0] >= band * stretch * (1 - 1e-14):
            return 1e100 * (2 * WIDEST + away), np.inf
        time_left = stretch * pool.deadline - pool.upload / band
        share = np.max(pool.compute / time_left, initial=0.0)
        cpu += share
        energy += pool.radio_energy / band + pool.cpu_energy * share**2
    return cpu, energy


def _least(function):
    """Golden-section search over the logarithm of the split."""
    low, high = -WIDEST, WIDEST
    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    while high - low > 1e-11:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - GOLDEN * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + GOLDEN * (high - low)
            at_right = function(right)
    return (left, at_left) if at_left < at_right else (right, at_right)
