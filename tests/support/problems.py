"""Problems with known answers, and the checks that every allocation must pass."""

import json
from pathlib import Path

import numpy as np

from allocators import Problem, Setting
from allocators.core.native import context_of
from allocators.loading.registry import create
from allocators.p1.scaled import scale
from allocators.p1.triage import make_plan

REFERENCE = Path(__file__).parent / "reference"
OPTIMA = {
    name: entry["energy"]
    for name, entry in json.loads((REFERENCE / "optima.json").read_text()).items()
}
SOLVERS = ["exact", "mc-admm"]
PER_JOB = ("bits", "cycles", "deadline", "power", "snr", "bcfl", "overdue")


def reference(name):
    data = json.loads((REFERENCE / f"{name}.json").read_text())
    jobs = data.pop("jobs")
    columns = {key: [job[key] for job in jobs] for key in PER_JOB[:5]}
    return Problem(**data, **columns, bcfl=[job["kind"] == "bcfl" for job in jobs])


def small(**values):
    """A server with 20 bit/s and 10 cycles/s; a job's deadline is 10 s unless given."""
    usual = {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "deadline": 10, "power": 1, "snr": 3}
    return Problem(**{**usual, **values})


def changed(problem, jobs=slice(None), **values):
    """A problem of these jobs, in this order, with some values replaced."""
    server = {key: getattr(problem, key) for key in ("bandwidth", "cpu", "gamma")}
    columns = {key: getattr(problem, key)[jobs] for key in PER_JOB}
    return Problem(**{**server, **columns, **values})


def started(name, setting=None, **options):
    allocator = create(name, options)
    allocator.start(setting or Setting())
    return allocator


def allocate(name, problem, setting=None, **options):
    return started(name, setting, **options).allocate(problem)


def on_time(problem, allocation):
    return problem.latency(allocation) <= problem.deadline * (1 + 1e-9)


def assert_within_capacity(problem, allocation):
    assert np.all(allocation.alpha >= 0) and np.all(allocation.f >= 0)
    assert allocation.alpha.sum() <= 1 + 1e-9
    assert allocation.f.sum() <= problem.cpu * (1 + 1e-9)


def assert_feasible(problem, allocation):
    assert_within_capacity(problem, allocation)
    assert on_time(problem, allocation).all()


def without_units(problem):
    """P1 as its solvers see it. Outside a kernel, only a record array has fields as attributes."""
    context = np.rec.array(context_of(problem, Setting()))[()]
    return scale(problem._table, problem.cpu, problem.gamma, make_plan(context, problem._table))
