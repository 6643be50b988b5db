"""BCFL work that is sending has no slack. Uploads that can wait for it do."""

import pytest

import edgesim
from allocators import Allocation, Setting, check_allocator
from allocators.core.base import Allocator
from tests.support.problems import allocate, assert_within_capacity, on_time, small

each_solver = pytest.mark.parametrize("solver", ["exact", "mc-admm", "mg-admm"])


def sending_beside_uploads(deadline):
    """The update needs the whole band for its last second; each upload needs half a second."""
    jobs = {"bits": [20, 10, 10], "cycles": [0, 1, 1], "bcfl": [True, False, False]}
    return small(**jobs, deadline=[1, deadline, deadline])


@each_solver
@pytest.mark.parametrize(
    ("deadline", "epoch", "served"),
    [(5, None, [1, 0, 0]), (1.5, None, [0, 1, 1]), (5, 4, [0, 1, 1])],
)
def test_uploads_wait_only_if_they_can_afford_to(solver, deadline, epoch, served):
    problem = sending_beside_uploads(deadline)
    allocation = allocate(solver, problem, Setting(epoch=epoch, has_bcfl=True))
    assert allocation.status == "infeasible"
    assert_within_capacity(problem, allocation)
    assert on_time(problem, allocation).tolist() == served


@each_solver
def test_a_nearly_idle_consortium_loses_no_lumped_round(solver):
    overrides = {"bcfl.consensus": "lumped", "duration": 111}  # the last round meets two uploads
    rounds = edgesim.run("consortium", allocator=solver, overrides=overrides).rounds
    assert rounds.outcome.tolist() == ["on_time"] * 4


class JustInTime(Allocator):
    def __init__(self, airtimes):
        self.airtimes = airtimes

    def allocate(self, problem):
        seconds = problem.deadline - self.airtimes * problem.airtime * problem.bcfl
        f = 1.2 * problem.computing * problem.cycles / seconds.clip(min=1e-9)
        alpha = problem.transmitting / max(problem.transmitting.sum(), 1)
        return Allocation(alpha, f / max(1, f.sum() / problem.cpu))


def test_the_checker_warns_of_an_allocator_that_leaves_no_time_to_send():
    with pytest.warns(UserWarning, match="lets BCFL work miss its deadline"):
        check_allocator(JustInTime(airtimes=0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("allocator", [JustInTime(airtimes=2), "exact", "lookahead", "fixed"])
def test_the_checker_is_silent_if_rounds_are_served(allocator):
    check_allocator(allocator)
