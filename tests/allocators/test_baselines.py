"""The rules that ignore energy, on several cores."""

import numpy as np
import pytest
from pytest import approx

import edgesim
from allocators import Problem, Processor, solve
from tests.support.runs import assert_mean, exponential, listed, poisson


def computing(count, cores=4, **jobs):
    given = {"bits": 0, "cycles": np.ones(count), "deadline": 10, "power": 1, "snr": 1} | jobs
    return Problem(bandwidth=1, cpu=8, gamma=1, processor=Processor(cores=cores), **given)


@pytest.mark.parametrize(("count", "each"), [(1, 2), (4, 2), (5, 1.6)])
def test_equal_gives_no_job_more_than_a_core(count, each):
    assert solve(computing(count), "equal").f == approx([each] * count)


def test_a_slot_of_fixed_is_at_most_a_core():
    assert solve(computing(3), "fixed", slots=2).f == approx([2, 2, 0])


@pytest.mark.parametrize("count", range(1, 9))
def test_random_passes_on_what_a_job_cannot_use(count):
    f = solve(computing(count), "random").f
    assert f.max() <= 2
    assert f.sum() == approx(min(2 * count, 8))


def test_edf_gives_the_cores_to_the_earliest_and_the_overdue():
    assert solve(computing(3, 2, deadline=[3, 1, 2]), "edf").f.tolist() == [0, 4, 4]
    late = computing(3, 2, deadline=[3, 1, 2], overdue=[True, False, False])
    assert solve(late, "edf").f.tolist() == [4, 4, 0]


def test_edf_interrupts_both_stages_for_an_earlier_deadline(tmp_path):
    tasks = [(0, 40, 30, 20), (1, 10, 0, 2), (3, 0, 10, 5)]
    done = edgesim.run(listed(tmp_path, tasks, allocator="edf")).tasks
    assert done.upload_end.tolist() == approx([2.5, 1.5, 3])
    assert done.finish.tolist() == approx([6.5, 1.5, 4])


def test_edf_leaves_no_capacity_idle_within_an_epoch(tmp_path):
    # The first can use a fifth of the CPU for this second, so the second gets the rest.
    done = edgesim.run(listed(tmp_path, [(0, 0, 2, 5), (0, 0, 8, 6)], allocator="edf", epoch=1))
    assert done.tasks.finish.tolist() == approx([1, 1])


@pytest.mark.parametrize("allocator", ["edf", "equal"])
def test_four_cores_are_an_mm4_queue(allocator):
    """By Erlang C at load 0.75, the mean time is 4 + 2.038."""
    scenario = poisson(rate=0.75, duration=2e5, data=0, cycles=exponential(1), allocator=allocator)
    tasks = edgesim.run(scenario, overrides={"server.cores": 4}).tasks
    assert_mean(tasks.finish - tasks.arrival, 6.038)
