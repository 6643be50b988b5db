"""Solving from Python, with no simulator."""

import numpy as np
import pytest

from allocators import Problem, solve


def lone_task():
    return Problem(
        bandwidth=10, cpu=10, gamma=1e-3, bits=40, cycles=40, deadline=10, power=1, snr=3
    )


@pytest.mark.parametrize("allocator", ["exact", "mc-admm", "mg-admm"])
def test_a_problem_is_solved_as_it_stands_after_a_change(allocator):
    wider, clearer = lone_task(), lone_task()
    wider.bandwidth = 20
    clearer.snr[:] = 15
    for problem in (wider, clearer):  # 40 bit/s: 1 s to upload and 9 s to compute
        assert problem.airtime == pytest.approx([1])
        assert solve(problem, allocator).energy == pytest.approx(1 + 1e-3 * 40**3 / 9**2)


def test_a_change_that_makes_no_sense_is_refused():
    problem = lone_task()
    problem.deadline[:] -= 11
    with pytest.raises(ValueError, match="deadline of job 0 is -1"):
        solve(problem)


@pytest.mark.parametrize("gamma", [0, 1e-3])
@pytest.mark.parametrize("cycles_per_bit", [1e-9, 1e-7, 1e-5])
def test_mc_admm_is_accurate_on_a_full_band_with_nearly_free_computing(cycles_per_bit, gamma):
    """The CPU then fills at a price near zero, and the first penalties often diverge."""
    rng = np.random.default_rng(0)
    for _ in range(30):
        u, v, deadline = rng.lognormal(0, 1.5, (3, 30))
        u, v = 0.985 * u / u.sum(), cycles_per_bit * v / u.sum()
        work = {"bits": u * deadline, "cycles": v * deadline, "deadline": deadline}
        problem = Problem(bandwidth=1, cpu=1, gamma=gamma, power=1, snr=1, **work)
        found, best = solve(problem, "mc-admm"), solve(problem, "exact")
        assert (found.status, best.status) == ("optimal", "optimal")
        assert found.energy == pytest.approx(best.energy, rel=1e-6)
