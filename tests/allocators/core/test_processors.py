"""The power models, as a Problem shows them to an allocator."""

import numpy as np
import pytest
from pytest import approx

from allocators import Allocation, Problem, Processor, solve
from tests.support.processors import CURVE, STEPS, core_watts

PROCESSORS = {
    "paper": Processor("paper", 2),
    "cubic": Processor("cubic", 2),
    "steps": Processor(cores=2, **STEPS),
    "load": Processor(cores=2, **CURVE),
}


def problem(model, **jobs):
    given = {"bits": 0, "cycles": 1, "deadline": 10, "power": 1, "snr": 1} | jobs
    return Problem(bandwidth=1, cpu=8, gamma=1, processor=PROCESSORS[model], **given)


@pytest.mark.parametrize(
    ("speeds", "watts"),
    [
        ([1, 1, 1], {"paper": 3, "cubic": 6.75, "steps": 4.5, "load": 7}),
        ([3, 1], {"paper": 28, "cubic": 36, "steps": 10, "load": 8}),
        ([8], {"paper": 64, "cubic": 64, "steps": 12, "load": 8}),  # capped at 4
        ([], dict.fromkeys(PROCESSORS, 0)),
    ],
)
def test_the_worked_cases(speeds, watts):
    assert {model: problem(model).cpu_power(speeds) for model in PROCESSORS} == approx(watts)


def test_the_hull_is_the_best_way_to_alternate():
    for clock in np.linspace(0.1, 4, 40):
        assert problem("steps").cpu_power([clock]) == approx(core_watts(clock))


def test_steps_may_come_in_any_order():
    shuffled = Processor("steps", 2, [4, 1, 2], [12, 2, 3])
    assert [values.tolist() for values in shuffled.hull] == [[0, 2, 4], [0, 3, 12]]


def test_energy_follows_the_clock_as_jobs_come_and_go():
    # One computes at 3 from 0 to 2 s. The other uploads for 1 s, then computes at 1 until 4 s.
    jobs = problem("cubic", bits=[0, 1], cycles=[6, 3])
    shares = Allocation(np.array([0.0, 1.0]), np.array([3.0, 1.0]))
    assert jobs.energy(shares) == approx(1 + 27 + 36 + 2 * 1)


def test_latency_respects_the_cap():
    jobs = problem("paper", cycles=8)
    assert jobs.max_speed == 4
    assert jobs.latency(Allocation(np.zeros(1), np.full(1, 8.0))) == approx([2])


@pytest.mark.parametrize("options", [{}, {"variant": "paper"}])
def test_a_solver_makes_no_claim_about_a_processor_that_it_does_not_know(options):
    too_fast = solve(problem("paper", cycles=6, deadline=1), "mc-admm", **options)
    assert (too_fast.status, too_fast.gap, too_fast.f) == ("infeasible", None, approx([6]))
    assert solve(problem("steps"), "mc-admm", **options).status == "feasible"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"model": "cubik"}, "'cubik' is unknown"),
        ({"cores": 0}, "cores is 0"),
        ({"cores": 1.5}, "cores is 1.5"),
        ({"model": "cubic", "watts": [1, 2]}, "takes no frequencies and no watts"),
        (STEPS | {"watts": [2, 3]}, "3 frequencies and 2 watts"),
        (STEPS | {"watts": [2, -3, 12]}, "not negative"),
        (STEPS | {"watts": [2, np.nan, 12]}, "finite"),
        (STEPS | {"watts": [0, 3, 12]}, "a power of zero"),
        (STEPS | {"frequencies": [2, 4, 2]}, "2 Hz stands twice"),
        (CURVE | {"watts": [5]}, "two readings at least"),
        (CURVE | {"watts": [25, 14, 5]}, "5 W is below the first"),
        (CURVE | {"watts": range(200)}, "200 points"),
        (CURVE | {"frequencies": [1]}, "takes no frequencies"),
    ],
)
def test_a_processor_that_makes_no_sense_is_refused(keys, said):
    with pytest.raises(ValueError, match=said):
        Processor(**keys)
