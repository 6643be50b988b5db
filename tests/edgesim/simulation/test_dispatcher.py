"""What a run does when a user's allocator misbehaves."""

import re

import pytest

import edgesim
from allocators import Allocation, check_allocator
from tests.support.misbehaving import MISDEEDS, Answers, even
from tests.support.runs import listed


@pytest.fixture
def scenario(tmp_path):
    return listed(tmp_path, [(2.5, 40, 30, 20)], late="finish")


def test_scribbling_on_the_problem_changes_nothing(scenario):
    def scribble(problem):
        answer = even(problem)
        problem.bits[:] = problem.cycles[:] = problem.deadline[:] = problem.power[:] = 0
        problem.cpu = problem.gamma = 1e9
        return answer

    results = [edgesim.run(scenario, allocator=Answers(way)) for way in (even, scribble)]
    assert results[0].tasks.equals(results[1].tasks)


@pytest.mark.parametrize("message", MISDEEDS)
def test_a_misdeed_ends_the_run_and_saves_the_problem(scenario, tmp_path, message):
    with pytest.raises(edgesim.AllocatorError, match=re.escape(message)) as caught:
        edgesim.run(scenario, allocator=Answers(MISDEEDS[message]), out=tmp_path / "out")
    assert "'Answers' on server '0', at 2.5 s" in str(caught.value)
    problem = edgesim.read_problem(caught.value.problem_file)
    assert (problem.cpu, problem.bits.tolist(), problem.deadline.tolist()) == (10, [40], [20])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("epoch", ["event", 7])
@pytest.mark.parametrize("share", [0, 1e-300])
def test_starving_jobs_for_ever_ends_the_run(scenario, tmp_path, epoch, share):
    miser = Answers(lambda p: Allocation([share], [1]))
    with pytest.raises(edgesim.AllocatorError, match=r"'Answers'.* s of simulated time, starves"):
        edgesim.run(
            scenario, allocator=miser, overrides={"policy.epoch": epoch}, out=tmp_path / "o"
        )


def test_slow_progress_is_not_starvation(tmp_path):
    scenario = listed(tmp_path, [(0, 0, 5000, 1)], allocator="equal", late="finish")
    assert edgesim.run(scenario).tasks.finish[0] == pytest.approx(500)


def test_ctrl_c_inside_a_kernel_is_not_blamed_on_the_allocator(scenario, tmp_path):
    def interrupted(_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        edgesim.run(scenario, allocator=Answers(interrupted), out=tmp_path / "out")
    assert not list(tmp_path.glob("*out*"))
    with pytest.raises(KeyboardInterrupt):
        edgesim.run(scenario, overrides={"duration": 9}, progress=interrupted)
    with pytest.raises(KeyboardInterrupt):
        check_allocator(Answers(interrupted))
