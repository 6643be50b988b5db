"""What is particular to MC-ADMM and C-ADMM: iterations, options, history and warm starts."""

import numpy as np
import pytest
from scipy.optimize import minimize

from allocators import OptionError, Setting
from allocators.loading.registry import create
from allocators.mc_admm import steps
from allocators.p1.scaled import feasible_start
from benchmarks.problems import generate, solve_with_clarabel
from tests.support.problems import (
    OPTIMA,
    allocate,
    assert_feasible,
    changed,
    on_time,
    reference,
    small,
    started,
    without_units,
)

PAPER = reference("paper-heterogeneous")


@pytest.mark.parametrize("name", ["paper-homogeneous", "paper-heterogeneous", "paper-one-deadline"])
def test_under_fifty_iterations_on_the_papers_settings(name):
    allocation = allocate("mc-admm", reference(name))
    assert allocation.status == "optimal"
    assert allocation.iterations < 50


def test_history_follows_the_iterates_to_the_optimum():
    assert allocate("mc-admm", PAPER).history is None
    allocation = allocate("mc-admm", PAPER, history=True, tolerance=1e-7)
    history = allocation.history
    assert {len(values) for values in history.values()} == {allocation.iterations}
    errors = np.abs(history["energy"] / OPTIMA["paper-heterogeneous"] - 1)
    assert errors[0] > 1e-3 and errors[-1] < 1e-6
    residuals = np.maximum(history["primal_residual"], history["dual_residual"])
    assert residuals[-1] <= 1e-7 < residuals[:-1].min()
    below_optimum = history["energy"] < OPTIMA["paper-heterogeneous"] * (1 - 1e-8)
    assert below_optimum.any() and np.all(history["violation"][below_optimum] > 0)


@pytest.mark.parametrize("option", [{"rho": 0.1}, {"rho": 5}, {"beta": 5}, {"tolerance": 1e-12}])
def test_options_change_the_path_but_not_the_optimum(option):
    allocation = allocate("mc-admm", PAPER, **option)
    assert allocation.status == "optimal"
    assert allocation.iterations > allocate("mc-admm", PAPER).iterations
    assert PAPER.energy(allocation) == pytest.approx(OPTIMA["paper-heterogeneous"], rel=1e-7)


def test_beta_acts_on_bcfl_alone():
    tasks = changed(PAPER, bcfl=False)
    low, high = (allocate("mc-admm", tasks, beta=beta) for beta in (0.1, 5))
    assert np.array_equal(low.alpha, high.alpha)


@pytest.mark.parametrize("options", [{"max_iterations": 2}, {"rho": 1e-8}, {"rho": 1e8}])
def test_an_unconverged_run_says_so_and_is_feasible(options):
    options = {"max_iterations": 50, **options}
    for seed in range(20):
        problem = generate(20, 0.99, seed, decades=3, partial=0.3)
        allocation = allocate("mc-admm", problem, **options)
        assert allocation.status == "unconverged"
        assert allocation.iterations == options["max_iterations"]
        assert_feasible(problem, allocation)


@pytest.mark.parametrize("name", ["mc-admm", "c-admm"])
@pytest.mark.parametrize(
    "option",
    [{"rho": 0}, {"beta": -1}, {"tolerance": "small"}, {"max_iterations": 2.5}, {"history": 1}],
)
def test_wrong_options_are_refused(name, option):
    with pytest.raises(OptionError, match=next(iter(option))):
        create(name, option)


@pytest.mark.parametrize("name", ["paper-heterogeneous", "n10-load0.999", "n30-load0.99-partial"])
def test_a_warm_start_follows_jobs_by_id(name):
    problem = reference(name)
    allocator = started("mc-admm")
    with_idle_job = changed(problem, [0, *range(len(problem))])
    with_idle_job.bits[0] = with_idle_job.cycles[0] = 0
    cold = allocator.allocate(with_idle_job).iterations
    warm = allocator.allocate(changed(problem, ids=np.arange(len(problem)) + 1))
    assert warm.iterations <= 3 < cold
    assert problem.energy(warm) == pytest.approx(OPTIMA[name], rel=1e-7)
    allocator.start(Setting())
    assert allocator.allocate(problem).iterations == cold


def test_a_misleading_warm_start_does_no_harm():
    allocator = started("mc-admm")
    for seed in range(300):
        problem = generate(1 + seed % 7, (0.999, 0.1, 0.9)[seed % 3], seed, decades=4, partial=0.3)
        allocation = allocator.allocate(problem)
        assert allocation.status == "optimal"
        optimum = problem.energy(allocate("exact", problem))
        assert problem.energy(allocation) == pytest.approx(optimum, rel=1e-7, abs=0)


@pytest.mark.parametrize("prices", [(0.0, 0.0), (30.0, 0.0), (2.0, 5.0)])
def test_the_steps_minimise_the_augmented_lagrangian(prices):
    """One iteration against SciPy's solution of the same subproblems."""
    problem = small(bits=[10, 30, 20], cycles=[20, 10, 25])
    scaled = without_units(problem)
    u, v, p, g = scaled.jobs[:4]
    a = feasible_start(scaled)
    last, copy = np.array([a, u * v / a]), np.array([1.3 * a, [0.3, 0.02, 0.2]])
    beta = np.array([0, 0, 0.7])
    state = np.zeros((steps.STATE_ROWS, 3))
    local, shared = [steps.A, steps.C], [steps.GLOBAL_A, steps.GLOBAL_C]
    state[local], state[shared], state[steps.PROXIMAL] = last, copy, beta
    steps.set_penalties(scaled, state, prices, 1.0)
    along, across, slope = state[[steps.ALONG, steps.ACROSS, steps.SLOPE]]

    def penalty(d):
        return (along * d[0] ** 2 + across * (d[1] + slope * d[0]) ** 2) / 2

    def local_cost(x):
        energy = p / (u + x[0]) + g * (v + x[1]) ** 2
        return np.sum(energy + prices @ x + penalty(x - copy) + beta * penalty(x - last))

    steps.local_step(scaled.jobs, state, prices)
    expected = least(local_cost, lambda x: x[0] * x[1] / (u * v) - 1, last)
    assert state[local] == pytest.approx(expected, abs=1e-5)

    relaxed = copy + 1.3 * (state[local] - copy)
    new_prices = steps.global_step(scaled, state, prices)
    expected = least(
        lambda z: np.sum(penalty(relaxed - z) - prices @ z),
        lambda z: [scaled.band, scaled.cpu] - z.sum(axis=1),
        last,
    )
    assert state[shared] == pytest.approx(expected, abs=1e-5)

    da, dc = relaxed - state[shared]
    pull = across * (dc + slope * da)
    assert prices[0] + along * da + slope * pull == pytest.approx([new_prices[0]] * 3)
    assert prices[1] + pull == pytest.approx([new_prices[1]] * 3)


def least(cost, slack, start):
    return minimize(
        lambda x: cost(x.reshape(start.shape)),
        start.ravel(),
        jac="3-point",
        constraints={"type": "ineq", "fun": lambda x: slack(x.reshape(start.shape))},
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    ).x.reshape(start.shape)


def test_c_admm_is_optimal_on_what_bcfl_leaves():
    allocation = allocate("c-admm", PAPER, bcfl_share=0.2, history=True)
    assert allocation.status == "optimal"
    assert (allocation.alpha[-1], allocation.f[-1]) == pytest.approx((0.2, 200))
    assert_feasible(PAPER, allocation)
    tasks = changed(PAPER, slice(-1), bandwidth=8, cpu=800)
    bcfl = 2 * 5 / (0.2 * 10 * np.log2(2001)) + 0.001 * 20 * 200**2
    expected = tasks.energy(solve_with_clarabel(tasks).allocation)
    assert PAPER.energy(allocation) - bcfl == pytest.approx(expected, rel=1e-6)
    assert allocation.history["energy"][-1] == pytest.approx(PAPER.energy(allocation))


def test_c_admm_says_when_the_pinned_share_is_too_small():
    problem = small(bits=[20, 20], cycles=[10, 50], bcfl=[False, True])
    allocation = allocate("c-admm", problem)
    assert allocation.status == "infeasible"
    assert on_time(problem, allocation).tolist() == [True, False]


def test_c_admm_without_bcfl_is_mc_admm():
    tasks = changed(PAPER, slice(-1))
    assert np.array_equal(allocate("c-admm", tasks).f, allocate("mc-admm", tasks).f)
