"""`edgesim solve`, and the same from Python."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from allocators import Allocation, Allocator, OptionError
from allocators.mg_admm import MgAdmm
from allocators.solving import solve
from edgesim.cli.app import app
from edgesim.problem_file import write_problem
from tests.support.p2_oracle import paper_problem

OWN = """
import numpy as np
from allocators import Allocation, Allocator

class Flat(Allocator):
    def __init__(self, *, share=0.05):
        self.share = share

    def allocate(self, problem):
        print("thinking")
        shares = np.full(len(problem), self.share * 1.0)
        return Allocation(shares, shares * problem.cpu)
"""


@pytest.fixture
def command(tmp_path):
    def command(*arguments, **changes):
        write_problem(paper_problem(**changes), tmp_path / "problem.json")
        return CliRunner().invoke(app, ["solve", str(tmp_path / "problem.json"), *arguments])

    return command


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return f"{tmp_path / 'own.py'}:Flat"


@pytest.mark.parametrize("allocator", ["mc-admm", "mg-admm", "exact"])
def test_json_holds_the_optimum(command, allocator):
    answer = json.loads(command("--allocator", allocator, "--json").stdout)
    assert answer["status"] == "optimal"
    assert answer["energy"] == pytest.approx(21.89342363, rel=1e-6)
    assert sum(answer["alpha"]) == pytest.approx(1)
    assert answer["latency"] == pytest.approx([10] * 10 + [50])
    assert len(answer["f"]) == 11
    assert "history" not in answer


@pytest.mark.parametrize("allocator", ["mc-admm", "mg-admm"])
@pytest.mark.parametrize(
    "flag", ["--rho=0.1", "--beta=9", "--tolerance=1e-2", "--max-iterations=2", "--set=rho=0.1"]
)
def test_options_act(command, allocator, flag):
    common = ("--allocator", allocator, "--json", "--history")
    usual, changed = (json.loads(command(*common, *extra).stdout) for extra in ([], [flag]))
    assert changed["iterations"] != usual["iterations"]
    assert len(changed["history"]["dual_residual"]) == changed["iterations"]
    assert changed["status"] == ("unconverged" if "iterations" in flag else "optimal")


def test_the_table_and_history_are_readable(command):
    printed = command("--allocator", "mg-admm", "--history").stdout
    for expected in ("primal residual", "0.09343", "optimal", "11 of 11 jobs", "21.893424 J"):
        assert expected in printed


def test_an_infeasible_problem_is_a_result_that_says_why(command):
    result = command("--allocator", "mg-admm", cpu=10)
    assert result.exit_code == 0
    assert "infeasible" in result.stdout
    assert "No shares meet every deadline" in result.stdout
    unequal = command("--allocator", "mg-admm", cpu=100, cycles=[200] + [2] * 10)
    assert "deadlines that others meet" in unequal.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--allocator", "mg-adm"], "did you mean 'mg-admm'"),
        (["--rho", "-1"], "rho is -1"),
        (["--allocator", "exact", "--rho", "1"], "no option 'rho'"),
        (["--set", "rho"], "KEY=VALUE"),
        (["--set", "rho=big"], "rho is 'big'"),
        (["--set", "allocator=exact"], "not an allocator's option"),
    ],
)
def test_bad_options_get_one_message(command, arguments, message):
    result = command(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(("share", "status"), [(0.05, "feasible"), (0.001, "infeasible")])
def test_a_rule_is_judged_by_its_deadlines(command, own, share, status):
    answer = json.loads(command("--allocator", own, "--set", f"share={share}", "--json").stdout)
    assert (answer["status"], answer["alpha"]) == (status, [share] * 11)


@pytest.mark.parametrize(("share", "fault"), [("0.5", "exceeded capacity"), ("x", "TypeError")])
def test_a_broken_allocator_is_named(command, own, share, fault):
    result = command("--allocator", own, "--set", f"share={share}")
    assert result.exit_code == 1
    assert "Flat" in result.stderr
    assert fault in result.stderr


def test_python_takes_a_class_or_an_object():
    assert solve(paper_problem(), MgAdmm, max_iterations=3).iterations == 3
    assert solve(paper_problem(), MgAdmm(max_iterations=2)).iterations == 2
    with pytest.raises(OptionError, match="has its options already"):
        solve(paper_problem(), MgAdmm(), rho=1)


def test_an_allocator_cannot_change_the_problem_that_judges_it():
    class Forgetful(Allocator):
        def allocate(self, problem):
            problem.bits[:] = problem.cycles[:] = 0
            return Allocation(np.zeros(len(problem)), np.zeros(len(problem)))

    assert solve(paper_problem(), Forgetful).status == "infeasible"
