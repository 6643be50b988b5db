"""The best effort of both solvers when not every deadline can be met."""

import itertools

import numpy as np
import pytest

from allocators import Allocation, Setting
from benchmarks.problems import generate
from tests.support.problems import (
    OPTIMA,
    SOLVERS,
    allocate,
    assert_within_capacity,
    changed,
    on_time,
    reference,
    small,
)

pytestmark = pytest.mark.parametrize("solver", SOLVERS)
FINISH = Setting(late="finish")


def best_effort(solver, problem, setting=None):
    allocation = allocate(solver, problem, setting)
    assert allocation.status == "infeasible"
    assert_within_capacity(problem, allocation)
    return allocation


def fit(problem, subsets):
    """For each row of flags, the closed-form test of those jobs."""
    u, v = problem.airtime / problem.deadline, problem.cycles / (problem.cpu * problem.deadline)
    band, cpu, coupling = subsets @ u, subsets @ v, subsets @ np.sqrt(u * v)
    return (band < 1) & (coupling**2 <= (1 - band) * (1 - cpu))


@pytest.mark.parametrize("name", [name for name, energy in OPTIMA.items() if energy is None])
def test_reference_problems(solver, name):
    problem = reference(name)
    subsets = np.array(list(itertools.product([0, 1], repeat=len(problem))))
    most = subsets[fit(problem, subsets)].sum(axis=1).max()
    assert on_time(problem, best_effort(solver, problem)).sum() == most


def test_serves_as_many_as_a_full_search(solver):
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    missed = []
    for seed in range(300):
        problem = generate(10, (1.05, 1.5, 3)[seed % 3], seed, partial=seed % 2 * 0.6)
        most = subsets[fit(problem, subsets)].sum(axis=1).max()
        missed.append(most - on_time(problem, best_effort(solver, problem)).sum())
    assert not any(missed)


@pytest.mark.parametrize("jobs", [5, 50, 2_000])
def test_served_jobs_are_optimal_and_no_other_fits(solver, jobs):
    problem = generate(jobs, 2.0, seed=jobs, decades=2, partial=0.3)
    allocation = best_effort(solver, problem)
    served = on_time(problem, allocation)
    assert not fit(problem, served | np.eye(jobs, dtype=bool)[~served]).any()
    alone = changed(problem, served)
    shares = Allocation(allocation.alpha[served], allocation.f[served])
    assert alone.energy(shares) == pytest.approx(alone.energy(allocate("exact", alone)))


def test_the_job_with_most_work_gives_way(solver):
    problem = small(bits=0, cycles=[6, 50], deadline=[1, 10])
    assert on_time(problem, best_effort(solver, problem)).tolist() == [True, False]


def test_leftovers_go_only_to_jobs_that_could_still_be_on_time(solver):
    problem = small(bits=0, cycles=[60, 70, 101])
    assert best_effort(solver, problem).f == pytest.approx([6, 4, 0])


@pytest.mark.parametrize("load", [1 + 1e-8, 1 + 0.9e-6])
def test_a_slight_overload_slows_everyone(solver, load):
    problem = generate(10, load, seed=1, partial=0.3)
    lateness = problem.latency(best_effort(solver, problem)) / problem.deadline
    assert lateness.max() == pytest.approx(load, abs=1e-9)


def test_overdue_jobs_give_way_first(solver):
    problem = small(bits=0, cycles=[20, 20, 70], overdue=[True, True, False], deadline=[10, 9, 10])
    allocation = best_effort(solver, problem, FINISH)
    assert allocation.f == pytest.approx([2, 1, 7])


def test_an_overdue_job_that_fits_is_served(solver):
    allocation = allocate(solver, small(bits=[40], cycles=40, overdue=True), FINISH)
    assert (allocation.status, allocation.f[0]) == ("optimal", pytest.approx(5))


@pytest.mark.parametrize(
    ("job", "alpha", "f"),
    [
        ({"bits": [400], "cycles": 10}, 1, 0),
        ({"bits": [0], "cycles": 400}, 0, 10),
        ({"bits": [400], "cycles": 10, "bcfl": True}, 0, 10),
    ],
)
def test_an_impossible_job_runs_only_if_late_jobs_finish(solver, job, alpha, f):
    dropped, finished = best_effort(solver, small(**job)), best_effort(solver, small(**job), FINISH)
    assert (dropped.alpha[0], dropped.f[0]) == (0, 0)
    assert (finished.alpha[0], finished.f[0]) == pytest.approx((alpha, f))


def test_waiting_jobs_progress_and_make_nobody_late(solver):
    for seed in range(100):
        problem = generate(12, 2.0, seed, partial=0.5)
        served = on_time(problem, best_effort(solver, problem))
        allocation = best_effort(solver, problem, FINISH)
        assert on_time(problem, allocation)[served].all()
        assert allocation.f[~served & problem.computing].all()
        uploads = allocation.alpha[~served & problem.transmitting]
        assert uploads.any() or not uploads.size


def test_with_fixed_epochs_an_upload_gets_what_it_can_use(solver):
    problem = small(bits=[30, 5, 10], cycles=500)
    allocation = best_effort(solver, problem, Setting(late="finish", epoch=1.0))
    assert allocation.alpha == pytest.approx([0.25, 0.25, 0.5])
