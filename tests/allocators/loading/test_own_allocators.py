"""How users' allocators are named and loaded."""

import pytest

import edgesim
from allocators import Allocator
from tests.support.misbehaving import Answers, even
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


@pytest.fixture
def scenario(tmp_path):
    return listed(tmp_path, [(2.5, 40, 30, 20)], late="finish")


@pytest.fixture
def own_file(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    return tmp_path / "own.py"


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


def test_options_that_would_have_no_effect_are_not_passed_over(scenario, own_file):
    with pytest.raises(edgesim.InputError, match="pass its class"):
        edgesim.run(scenario, allocator=Answers(even), overrides={"allocators.Answers.answer": 1})
    with pytest.warns(UserWarning, match="Throttled runs with its defaults.*Throtled"):
        edgesim.run(
            scenario, allocator=f"{own_file}:Throttled", overrides={"allocators.Throtled.speed": 1}
        )
