"""Users' allocators: how they are named, and what happens when they misbehave."""

import re

import numpy as np
import pytest

import edgesim
from allocators import Allocation, Allocator, check_allocator
from allocators.loading.registry import BUILT_IN
from tests.support.runs import listed

SOURCE = """
from __future__ import annotations
from dataclasses import dataclass
from allocators import Allocation, Allocator

@dataclass
class Throttled(Allocator):
    speed: float = 0.5

    def allocate(self, problem):
        share = [1 / len(problem)] * len(problem)
        return Allocation(share, [s * self.speed * problem.cpu for s in share])
"""


class Answers(Allocator):
    def __init__(self, answer):
        self.answer = answer

    def allocate(self, problem):
        return self.answer(problem)


def even(problem):
    share = np.full(len(problem), 1 / len(problem))
    return Allocation(share, share * problem.cpu)


@pytest.fixture
def scenario(tmp_path):
    return listed(tmp_path, [(2.5, 40, 30, 20)], late="finish")


@pytest.fixture
def own_file(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    return tmp_path / "own.py"


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_allocators_keep_the_contract(name):
    check_allocator(name)


def test_a_class_in_a_file_with_options(scenario, own_file):
    name = f"{own_file}:Throttled"
    assert edgesim.run(scenario, allocator=name).tasks.finish[0] == 2.5 + 2 + 6
    slower = edgesim.run(scenario, allocator=name, overrides={"allocators.Throttled.speed": 0.25})
    assert slower.tasks.finish[0] == 2.5 + 2 + 12


def test_an_entry_point(scenario, own_file, monkeypatch):
    info = own_file.parent / "own-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[edgesim.allocators]\nthrottled = plug:Throttled\n")
    own_file.rename(own_file.with_name("plug.py"))  # other tests import a module named "own"
    monkeypatch.syspath_prepend(own_file.parent)
    result = edgesim.run(scenario, allocator="throttled")
    assert (result.summary["allocator"], result.tasks.finish[0]) == ("throttled", 10.5)


def test_an_object_is_copied_and_its_results_can_be_run_again(scenario, tmp_path):
    class Counting(Allocator):
        calls = 0

        def allocate(self, problem):
            self.calls += 1
            return even(problem)

    mine = Counting()
    first = edgesim.run(scenario, allocator=mine, out=tmp_path / "out", report=False)
    assert (first.summary["solver"]["epochs"], mine.calls) == (2, 0)
    assert edgesim.run(tmp_path / "out" / "scenario.toml", allocator=mine).summary == first.summary


def test_a_scenario_cannot_run_code(scenario, tmp_path):
    (tmp_path / "loud.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    scenario["policy"]["allocator"] = f"{tmp_path / 'loud.py'}:Loud"
    with pytest.raises(edgesim.InputError, match="--allocator"):
        edgesim.run(scenario)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("source", "suffix", "message"),
    [
        (SOURCE, ":Throtled", "did you mean 'Throttled'"),
        (SOURCE, "", "my_file.py:MyAllocator"),
        (SOURCE, "x.py:A", "No such file"),
        ("class A: pass", ":A", "subclass of allocators.Allocator"),
        ("from allocators import Allocator\nclass A(Allocator): pass", ":A", "lacks the method"),
        ("x = 1\nimport absent_package", ":A", r"absent_package.*own.py, line 2"),
        ("def broken(", ":A", "SyntaxError"),
    ],
)
def test_a_file_that_cannot_be_used(scenario, own_file, source, suffix, message):
    own_file.write_text(source)
    with pytest.raises(edgesim.InputError, match=message):
        edgesim.run(scenario, allocator=f"{own_file}{suffix}")


def test_scribbling_on_the_problem_changes_nothing(scenario):
    def scribble(problem):
        answer = even(problem)
        problem.bits[:] = problem.cycles[:] = problem.deadline[:] = problem.power[:] = 0
        problem.cpu = problem.gamma = 1e9
        return answer

    results = [edgesim.run(scenario, allocator=Answers(way)) for way in (even, scribble)]
    assert results[0].tasks.equals(results[1].tasks)


def inflate(problem):
    problem.cpu *= 2
    return even(problem)


MISDEEDS = {
    "raised ZeroDivisionError": lambda p: 1 / 0,
    "alpha = NaN for job 0": lambda p: Allocation(p.bits * np.nan, p.bits * 0),
    "f = inf for job 0": lambda p: Allocation(p.bits * 0, p.bits * np.inf),
    "f = -1 for job 0": lambda p: Allocation([1], [-1]),
    "exceeded capacity: alpha": lambda p: Allocation([1.001], [1]),
    "exceeded capacity: f": inflate,
    "alpha of shape (2,)": lambda p: Allocation([0.5, 0.5], [1]),
    "alpha of shape ()": lambda p: Allocation(1, 1),
    "not a sequence of numbers": lambda p: Allocation(["all"], [1]),
    "f that is not a sequence": lambda p: Allocation([1], [10**400]),
    "the status 'Infeasible'": lambda p: Allocation([1], [1], "Infeasible"),
    "inf as iterations": lambda p: Allocation([1], [1], None, np.inf),
    "2.5 as iterations": lambda p: Allocation([1], [1], None, 2.5),
    "returned NoneType": lambda p: None,
    "returned tuple": lambda p: ([1], [1]),
}


@pytest.mark.parametrize("message", MISDEEDS)
def test_a_misdeed_ends_the_run_and_saves_the_problem(scenario, tmp_path, message):
    with pytest.raises(edgesim.AllocatorError, match=re.escape(message)) as caught:
        edgesim.run(scenario, allocator=Answers(MISDEEDS[message]), out=tmp_path / "out")
    assert "'Answers' on server '0', at 2.5 s" in str(caught.value)
    problem = edgesim.read_problem(caught.value.problem_file)
    assert (problem.cpu, problem.bits.tolist(), problem.deadline.tolist()) == (10, [40], [20])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("message", MISDEEDS)
def test_the_contract_check_finds_each_misdeed(message):
    with pytest.raises(AssertionError, match=re.escape(message)):
        check_allocator(Answers(MISDEEDS[message]))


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


@pytest.mark.parametrize(
    ("message", "answer"),
    [
        ("starves", lambda p: Allocation(p.bits * 0, p.bits * 0)),
        ("misses its deadline", lambda p: Allocation(even(p).alpha, even(p).f, "optimal")),
        (
            "same seed",
            lambda p: Allocation(even(p).alpha * np.random.default_rng().random(), even(p).f),
        ),
    ],
)
def test_the_contract_check_finds_broken_promises(message, answer):
    with pytest.raises(AssertionError, match=message):
        check_allocator(Answers(answer))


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


def test_options_that_would_have_no_effect_are_not_passed_over(scenario, own_file):
    with pytest.raises(edgesim.InputError, match="pass its class"):
        edgesim.run(scenario, allocator=Answers(even), overrides={"allocators.Answers.answer": 1})
    with pytest.warns(UserWarning, match="Throttled runs with its defaults.*Throtled"):
        edgesim.run(
            scenario, allocator=f"{own_file}:Throttled", overrides={"allocators.Throtled.speed": 1}
        )
