"""Each process against its theoretical mean and dispersion, within about four standard errors."""

import numpy as np
import pytest
from scipy import stats

from edgesim.scenario import load
from edgesim.workload import Workload
from edgesim.workload.columns import ARRIVAL, BITS, DEADLINE, DEVICE, GROUP, SERVER
from tests.support.inputs import group, scenario, tasks_of

PROCESSES = [
    {"process": "poisson", "rate": 2},
    {"process": "periodic", "period": 0.5, "jitter": 0.4},
    {"process": "mmpp", "rates": [0, 8], "stays": [0.3, 0.1]},
    {"process": "curve", "times": [0, 5, 10], "rates": [0, 4, 0], "repeat": True},
]
RANDOM = {
    "data": {"dist": "empirical", "values": [1, 2, 3]},
    "deadline": {"dist": "lognormal", "mean": 1, "sigma": 1},
    "gain": {"dist": "uniform", "low": 1, "high": 2},
    "fading": "rayleigh",
}


def times_of(arrivals, duration, **keys):
    return tasks_of(scenario(group(arrivals=arrivals, **keys), duration=duration))[:, ARRIVAL]


def counts(times, width, duration):
    return np.histogram(times, np.arange(0, duration + width / 2, width))[0]


def test_poisson_counts_have_their_mean_as_variance():
    tasks = tasks_of(scenario(group(count=5), duration=20_000))
    for times, rate in ((tasks[:, ARRIVAL], 5), (tasks[tasks[:, DEVICE] == 3, ARRIVAL], 1)):
        seen = counts(times, 1, 20_000)
        assert seen.mean() == pytest.approx(rate, rel=0.03)
        assert seen.var() / seen.mean() == pytest.approx(1, abs=0.05)
        assert stats.kstest(np.diff(times) * rate, "expon").pvalue > 0.001


def test_periodic_gaps_have_the_variance_of_two_jitters():
    arrivals = {"process": "periodic", "period": 2, "jitter": 1.5}
    tasks = tasks_of(scenario(group(count=3, arrivals=arrivals), duration=40_000))
    gaps = np.diff(tasks[tasks[:, DEVICE] == 1, ARRIVAL])
    assert gaps.mean() == pytest.approx(2, rel=1e-4)
    assert gaps.var() == pytest.approx(1.5**2 / 6, rel=0.04)
    assert 0.5 <= gaps.min() < gaps.max() <= 3.5


def test_periodic_phases_are_spread_unless_one_is_given():
    arrivals = {"process": "periodic", "period": 4}
    assert stats.kstest(times_of(arrivals, 4, count=5000) / 4, "uniform").pvalue > 0.001
    in_step = scenario(group(arrivals=arrivals | {"phase": 1}, count=2, start=2), duration=11)
    assert tasks_of(in_step)[:, ARRIVAL].tolist() == [3, 3, 7, 7]
    assert load(in_step).expected_tasks == 4


def test_bursts_have_the_dispersion_of_a_two_state_mmpp():
    arrivals = {"process": "mmpp", "rates": [0.5, 5], "stays": [3, 1]}
    seen = counts(times_of(arrivals, 100_000, count=2), 5, 100_000)
    mean, rate_variance, decay = 0.75 * 1 + 0.25 * 10, 0.75 * 0.25 * 9**2, 1 / 3 + 1
    dispersion = 1 + 2 * rate_variance / (mean * decay) * (1 + np.expm1(-decay * 5) / (decay * 5))
    assert seen.mean() == pytest.approx(5 * mean, rel=0.02)
    assert seen.var() / seen.mean() == pytest.approx(dispersion, rel=0.05)


def test_servers_burst_independently_and_from_a_steady_state():
    arrivals = {"process": "mmpp", "rates": [0, 40], "stays": [3e6, 1e6]}
    tasks = tasks_of(scenario(group(arrivals=arrivals), servers=400, duration=1))
    assert len(set(tasks[:, SERVER])) == pytest.approx(100, abs=35)


def test_a_curve_has_its_area_as_mean_and_as_variance():
    arrivals = {"process": "curve", "times": [0, 2, 2, 3, 4], "rates": [0, 8, 0, 0, 2]}
    seen = counts(times_of(arrivals | {"repeat": True}, 40_000), 1, 40_000).reshape(-1, 4)
    assert seen.mean(axis=0) == pytest.approx([2, 6, 0, 1], rel=0.04)
    assert seen.var(axis=0) == pytest.approx([2, 6, 0, 1], rel=0.07)


@pytest.mark.parametrize(("last", "areas"), [(1, [3, 2, 1, 1]), (0, [3, 1.5, 0, 0])])
def test_a_curve_holds_its_first_and_last_rate(last, areas):
    arrivals = {"process": "curve", "times": [1, 2], "rates": [3, last]}
    seen = counts(times_of(arrivals, 4, count=20_000), 1, 4)
    assert seen / 20_000 == pytest.approx(areas, rel=0.03)


def test_a_batch_is_one_task_from_each_device():
    batch = group(count=5000, arrivals={"process": "batch", "time": 7})
    tasks = tasks_of(scenario(batch, servers=2))
    assert set(tasks[:, ARRIVAL]) == {7}
    assert (5000 * tasks[:, SERVER] + tasks[:, DEVICE]).tolist() == list(range(10_000))
    assert len(tasks_of(scenario(batch, duration=7))) == 0


@pytest.mark.parametrize("arrivals", PROCESSES)
def test_a_group_joins_and_leaves_on_its_own_servers(arrivals):
    visitors = group(arrivals=arrivals, count=4, start=1005, end=3005, servers=[2, 0])
    loaded = load(scenario(visitors, servers=3, duration=4000))
    tasks = tasks_of(loaded)
    assert loaded.expected_tasks == pytest.approx(2 * 4 * 2 * 2000)
    assert len(tasks) == pytest.approx(loaded.expected_tasks, rel=0.06)
    assert 1005 <= tasks[0, ARRIVAL] < 1008
    assert 3002 < tasks[-1, ARRIVAL] < 3005
    assert set(tasks[:, SERVER]) == {0, 2}


def mixture(**keys):
    groups = [group(name=str(i), count=3, arrivals=p, **RANDOM) for i, p in enumerate(PROCESSES)]
    return scenario(*groups, servers=3, **keys)


def test_a_longer_run_extends_the_same_tasks():
    short, long = tasks_of(mixture(duration=501)), tasks_of(mixture(duration=1000))
    assert np.all(np.diff(long[:, ARRIVAL]) >= 0)
    assert np.array_equal(short, long[long[:, ARRIVAL] < 501])
    assert not np.array_equal(short[:100], tasks_of(mixture(seed=2))[:100])


def test_adding_a_group_leaves_the_others_tasks_unchanged():
    all_four = tasks_of(mixture(duration=500))
    others = all_four[all_four[:, GROUP] > 0]
    others[:, GROUP] -= 1
    assert np.array_equal(others, tasks_of(mixture(duration=500), {"devices.0": None}))


def test_changing_one_key_leaves_the_others_values():
    before, after = tasks_of(mixture()), tasks_of(mixture(), {"devices.1.deadline": 5})
    assert np.array_equal(before[:, [ARRIVAL, BITS]], after[:, [ARRIVAL, BITS]])
    assert not np.array_equal(before[:, DEADLINE], after[:, DEADLINE])


def test_ties_go_by_group_then_device_across_chunks():
    in_step = {"process": "periodic", "period": 1, "phase": 0}
    groups = [group(name=str(n), count=n, arrivals=in_step) for n in (7, 5000, 3)]
    tasks = tasks_of(scenario(*groups, duration=9))[:, [ARRIVAL, GROUP, DEVICE]].tolist()
    assert len(tasks) == 9 * 5010
    assert tasks == sorted(tasks)


def test_tasks_are_made_as_they_are_asked_for():
    assert len(next(Workload(load(mixture(duration=1e8))).chunks())) <= 4096


@pytest.mark.parametrize(
    "arrivals",
    [
        {"process": "poisson", "rate": 0},
        {"process": "mmpp", "rates": [0, 0], "stays": [1, 1]},
        {"process": "curve", "times": [0, 1], "rates": [0, 0], "repeat": True},
    ],
)
def test_a_rate_of_zero_ends(arrivals):
    assert len(times_of(arrivals, 1000)) == 0
