"""What holds for every allocator and policy, on generated workloads."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgesim
from allocators.loading.registry import BUILT_IN
from tests.support.generated import consortia, policies, task_lists
from tests.support.runs import SERVER, exponential, listed, poisson


def replay(task, shares):
    """Upload end, finish and energy from the logged shares, without the simulator's code."""
    left, stage_ends, energy = [task.bits, task.cycles], [math.inf, math.inf], [0.0, 0.0]
    if task.bits == 0:
        stage_ends[0] = task.arrival
    ends = [*shares.time[1:], task.finish]
    for now, until, alpha, f in zip(shares.time, ends, shares.alpha, shares.f, strict=False):
        speeds = (alpha * SERVER["bandwidth"] * math.log2(1 + task.snr), f)
        watts = (task.power, SERVER["gamma"] * f**3)
        for stage in (0, 1):
            if left[stage] > 0 and speeds[stage] > 0:
                spent = min(left[stage] / speeds[stage], until - now)
                left[stage] -= spent * speeds[stage]
                energy[stage] += spent * watts[stage]
                now += spent
                if left[stage] <= 1e-8 * (task.bits, task.cycles)[stage] + 1e-11:
                    left[stage], stage_ends[stage] = 0, now
            if left[stage] > 0:
                break
    finish = stage_ends[1] if task.cycles else stage_ends[0]
    return stage_ends[0], finish, energy


def check_capacity(result, storage):
    log, tasks = result.allocations, result.tasks
    assert (log[["alpha", "f"]] >= 0).all().all()
    assert not log.duplicated(["time", "job"]).any()
    totals = log.groupby("time")[["alpha", "f"]].sum()
    assert (totals.alpha <= 1 + 1e-9).all()
    assert (totals.f <= SERVER["cpu"] * (1 + 1e-9)).all()
    for now in tasks.arrival:
        assert tasks.bits[(tasks.arrival <= now) & (now < tasks.finish)].sum() <= storage * (
            1 + 1e-12
        )


def check_outcomes(result, count, late):
    tasks, summary = result.tasks, result.summary
    assert tasks.id.tolist() == list(range(count))
    counts = {
        key: summary[key] for key in ("on_time", "late", "dropped", "rejected") if summary[key]
    }
    assert tasks.outcome.value_counts().to_dict() == counts
    assert summary["tasks"] == count
    assert summary["late" if late == "drop" else "dropped"] == 0
    assert ((tasks.cause == "") == (tasks.outcome == "on_time")).all()
    lateness = (tasks.finish - tasks.arrival) / tasks.deadline - 1
    assert (lateness[tasks.outcome == "on_time"] <= 1e-9).all()
    assert (lateness[tasks.outcome == "late"] > 0).all()
    assert np.allclose(lateness[tasks.outcome == "dropped"], 0, atol=1e-9)
    assert (summary["energy_over_bound"] or 1) >= 1


def check_against_the_log(result):
    log = result.allocations
    for task in result.tasks[result.tasks.outcome != "rejected"].itertuples():
        upload_end, finish, energy = replay(task, log[log.job == str(task.id)])
        assert [task.comm_energy, task.comp_energy] == pytest.approx(energy, rel=1e-6, abs=1e-9)
        if task.outcome == "dropped":
            assert finish == math.inf
        else:
            assert [task.upload_end, task.finish] == pytest.approx([upload_end, finish], abs=1e-6)


@pytest.mark.parametrize("allocator", BUILT_IN)
@settings(max_examples=50)
@given(tasks=task_lists, policy=policies, extra=consortia, storage=st.sampled_from([70, 1e9]))
def test_a_run_obeys_the_model(tmp_path, allocator, tasks, policy, extra, storage):
    scenario = listed(tmp_path, tasks, server={"storage": storage}, extra=extra, **policy)
    result = edgesim.run(scenario, allocator=allocator, log_allocations=True)
    check_capacity(result, storage)
    check_outcomes(result, len(tasks), policy["late"])
    check_against_the_log(result)


@pytest.mark.parametrize("allocator", ["exact", "mc-admm"])
@pytest.mark.parametrize("epoch", ["event", 0.5])
def test_an_admitted_task_is_on_time_under_feasible_admission(allocator, epoch):
    scenario = poisson(
        rate=4, duration=500, data=exponential(0.1), cycles=exponential(0.4), deadline=3
    )
    overrides = {"policy.admission": "feasible", "policy.epoch": epoch}
    summary = edgesim.run(scenario, allocator=allocator, overrides=overrides).summary
    assert summary["rejected"] > 100
    assert summary["dropped"] == 0


def busy(**policy):
    return poisson(
        rate=2, duration=30, data=exponential(0.2), cycles=exponential(0.3), deadline=2, **policy
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "meta.json"}


@pytest.mark.parametrize("allocator", BUILT_IN)
@settings(max_examples=4)
@given(policy=policies, seed=st.integers(0, 2**31))
def test_the_same_seed_gives_the_same_bytes(tmp_path, allocator, policy, seed):
    options = {"log_allocations": True, "report": False, "overwrite": True}
    edgesim.run(busy(**policy), allocator=allocator, seed=seed, out=tmp_path / "a", **options)
    edgesim.run(tmp_path / "a" / "scenario.toml", out=tmp_path / "b", **options)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_every_allocator_sees_the_same_tasks():
    def offered(allocator, seed):
        return edgesim.run(busy(), allocator=allocator, seed=seed).tasks.loc[:, "id":"snr"]

    assert all(offered(name, 7).equals(offered("equal", 7)) for name in BUILT_IN)
    assert not offered("equal", 8).equals(offered("equal", 7))


def test_records_stay_whole_behind_a_task_that_outlives_thousands(tmp_path):
    tasks = [(0, 0, 3e5, 1e6), *((1 + k, 2, 0, 5) for k in range(25_000))]
    result = edgesim.run(listed(tmp_path, tasks, allocator="equal"))
    assert result.tasks.id.tolist() == list(range(25_001))
    assert result.tasks.finish.tolist() == pytest.approx([3e4, *(1.1 + k for k in range(25_000))])
