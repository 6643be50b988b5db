"""Solving from Python, with no simulator."""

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
