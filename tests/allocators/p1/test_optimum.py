"""Both solvers find the optimum of P1, as hand calculation, stored optima and CVXPY give it."""

import numpy as np
import pytest

from allocators import Allocation
from allocators.exact.prices import _dual_bound
from allocators.p1.scaled import feasible_start
from benchmarks.problems import generate, solve_with_clarabel
from tests.support.problems import (
    OPTIMA,
    SOLVERS,
    allocate,
    assert_feasible,
    changed,
    reference,
    small,
    without_units,
)

FEASIBLE = [name for name, energy in OPTIMA.items() if energy is not None]
LOADS = [0.01, 0.5, 0.9, 0.99, 0.999]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", FEASIBLE)
def test_reference_optima(solver, name):
    problem = reference(name)
    allocation = allocate(solver, problem)
    assert allocation.status == "optimal"
    assert problem.energy(allocation) == pytest.approx(OPTIMA[name], rel=1e-7)
    assert_feasible(problem, allocation)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("jobs", "alpha", "f"),
    [
        pytest.param({"bits": [40], "cycles": 40}, [1], [5], id="a lone job"),
        pytest.param({"bits": 0, "cycles": [10, 30]}, [0, 0], [1, 3], id="no bits"),
        pytest.param({"bits": [10, 40], "cycles": 0}, [1 / 3, 2 / 3], [0, 0], id="root of size"),
        pytest.param({"bits": [10, 180], "cycles": 0}, [0.1, 0.9], [0, 0], id="deadline binds"),
        pytest.param({"bits": [0, 40], "cycles": [0, 40]}, [0, 1], [0, 5], id="nothing to do"),
        pytest.param({"bits": [50, 150], "cycles": 0}, [0.25, 0.75], [0, 0], id="band just full"),
        pytest.param({"bits": [0, 20], "cycles": [100, 0]}, [0, 1], [10, 0], id="CPU just full"),
        pytest.param({"bits": [100], "cycles": 50}, [1], [10], id="both just full"),
        pytest.param({"bits": [], "cycles": []}, [], [], id="no jobs"),
    ],
)
def test_cases_by_hand(solver, jobs, alpha, f):
    problem = small(**jobs)
    allocation = allocate(solver, problem)
    assert allocation.status == "optimal"
    assert allocation.alpha == pytest.approx(alpha, rel=1e-7)
    assert allocation.f == pytest.approx(f, rel=1e-7)
    assert_feasible(problem, allocation)


@pytest.mark.parametrize("jobs", [1, 2, 3, 10, 100, 1_000, 10_000])
@pytest.mark.parametrize("load", LOADS)
def test_generated_problems(jobs, load):
    for seed in range(60 if jobs <= 100 else 6):
        problem = generate(jobs, load, seed, decades=(1, 3, 6)[seed % 3], partial=seed % 2 * 0.4)
        assert_both_optimal(problem)


@pytest.mark.parametrize("free", ["radios", "some radios", "processor", "everything"])
def test_energy_that_costs_nothing(free):
    for seed in range(40):
        problem = generate(8, LOADS[seed % 5], seed, decades=2, partial=seed % 2 * 0.4)
        power = {"processor": 1.0, "some radios": np.arange(8) % 2}.get(free, 0.0)
        gamma = problem.gamma if "radios" in free else 0.0
        assert_both_optimal(changed(problem, power=power, gamma=gamma))


@pytest.mark.parametrize("load", [1 - 1e-6, 1 - 1e-9, 1.0, 1 + 0.9e-9])
def test_the_edge_of_feasibility(load):
    for seed in range(40):
        assert_both_optimal(generate(2 + seed % 9, load, seed, partial=seed % 2 * 0.4), 1e-5)


@pytest.mark.parametrize("left", [1e-12, 1e-100, 1e-300])
def test_jobs_with_next_to_nothing_left(left):
    assert_both_optimal(small(bits=[left, 40, 20, left], cycles=[30, left, 10, left]))


def assert_both_optimal(problem, within=1e-7):
    exact, admm = allocate("exact", problem), allocate("mc-admm", problem)
    assert (exact.status, admm.status) == ("optimal", "optimal")
    assert 0 <= exact.gap <= 1e-7
    assert problem.energy(admm) == pytest.approx(problem.energy(exact), rel=within, abs=0)
    assert_feasible(problem, exact)
    assert_feasible(problem, admm)


@pytest.mark.parametrize("jobs", [1, 2, 5, 30, 100])
@pytest.mark.parametrize("load", LOADS)
def test_cvxpy_agrees(jobs, load):
    problem = generate(jobs, load, seed=jobs, decades=2, partial=0.3 * (jobs > 2))
    peer = solve_with_clarabel(problem).allocation
    assert np.all(problem.latency(peer) <= problem.deadline * (1 + 1e-5))
    for solver in SOLVERS:
        energy = problem.energy(allocate(solver, problem))
        assert energy == pytest.approx(problem.energy(peer), rel=1e-5, abs=0)


@pytest.mark.parametrize("name", FEASIBLE)
def test_the_certificate_never_exceeds_the_optimum(name):
    """The dual bound must hold for wrong prices and responses, or a failed search could pass."""
    problem, rng = reference(name), np.random.default_rng(0)
    scaled = without_units(problem)
    start = feasible_start(scaled)
    for _ in range(200):
        band_price, cpu_price = 10 ** rng.uniform(-2, 5, 2)
        spare = start * rng.lognormal(0, rng.random(), len(start))
        bound = _dual_bound(scaled, band_price, cpu_price, spare) * scaled.joules
        assert bound <= OPTIMA[name] * (1 + 1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("load", [0.5, 0.999, 1.5])
def test_units_do_not_matter(solver, load):
    problem = generate(20, load, seed=3, decades=3, partial=0.3)
    second, bit, cycle, joule = 1e3, 1e-6, 1e-9, 1e12  # each in the new units
    converted = changed(
        problem,
        bandwidth=problem.bandwidth * bit / second,
        cpu=problem.cpu * cycle / second,
        gamma=problem.gamma * joule * second**2 / cycle**3,
        bits=problem.bits * bit,
        cycles=problem.cycles * cycle,
        deadline=problem.deadline * second,
        power=problem.power * joule / second,
    )
    other = allocate(solver, converted)
    assert_same(allocate(solver, problem), Allocation(other.alpha, other.f * second / cycle))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "problem",
    [
        *(generate(20, load, seed=4, decades=3, partial=0.3) for load in (0.5, 0.999, 1.5, 20)),
        pytest.param(changed(reference("paper-heterogeneous"), cpu=12), id="equal weights"),
    ],
)
def test_order_does_not_matter(solver, problem):
    allocation = allocate(solver, problem)
    for seed in range(10):
        order = np.random.default_rng(seed).permutation(len(problem))
        shuffled = allocate(solver, changed(problem, order))
        assert_same(shuffled, Allocation(allocation.alpha[order], allocation.f[order]))


def assert_same(allocation, expected):
    np.testing.assert_allclose(allocation.alpha, expected.alpha, rtol=1e-7)
    np.testing.assert_allclose(allocation.f, expected.f, rtol=1e-7)
