"""`fifo`, a bounded queue, an uplink and a delay: by hand, by theory and by separate code."""

import math

import numpy as np
import pytest

import allocators
import edgesim
from allocators.loading.registry import BUILT_IN
from tests.support.runs import assert_mean, exponential
from tests.support.services import ENDS, clients, requests, service


def tasks_of(*arguments, **keys):
    return edgesim.run(requests(*arguments, **keys)).tasks


@pytest.mark.parametrize("cores", [1, 3])
@pytest.mark.parametrize("allocator", ENDS)
def test_each_request_ends_as_in_a_separate_model(allocator, cores):
    rng = np.random.default_rng(cores)
    times, work = np.cumsum(rng.exponential(1, 400)), rng.exponential(0.9 * cores, 400)
    tasks = tasks_of(
        {"time": times, "service_time": work}, server={"cores": cores}, allocator=allocator
    )
    assert tasks["finish"].tolist() == pytest.approx(ENDS[allocator](times, work, cores), rel=1e-9)


def test_workers_take_tasks_in_the_order_in_which_their_uploads_ended():
    """On 10 bit/s: the third's 10 bits end at 4 s, and the second's 40 at 6 s."""
    rows = {"time": [0, 1, 2], "data": [0, 40, 10], "service_time": [10, 1, 2]}
    tasks = tasks_of(rows, server={"uplink": "10 bit/s"})
    assert tasks["upload_end"].tolist() == pytest.approx([0, 6, 4])
    assert tasks["finish"].tolist() == pytest.approx([10, 13, 12])


def test_more_workers_than_cores_share_them_and_the_rest_wait():
    rows, extra = (
        {"time": [0, 0, 0], "service_time": [1, 2, 1]},
        {"allocators": {"fifo": {"workers": 2}}},
    )
    assert tasks_of(rows, extra=extra)["finish"].tolist() == pytest.approx([2, 4, 4])
    with pytest.raises(edgesim.InputError, match="workers is 0"):
        tasks_of(rows, extra={"allocators": {"fifo": {"workers": 0}}})


def test_training_shares_the_core_with_the_busy_worker_alone():
    """Both run at half speed, so the tasks end at 2 s and 4 s. Training has 1 s left then."""
    bcfl = {"period": 100, "deadline": 50, "cycles": 3e9, "update": 0}
    result = edgesim.run(requests({"time": [0, 0], "service_time": [1, 1]}, extra={"bcfl": bcfl}))
    assert result.tasks["finish"].tolist() == pytest.approx([2, 4])
    assert result.rounds["finish"].tolist() == pytest.approx([5])


def test_m_m_c_k():
    """Three cores, room for six, and 3.3 cores' worth of work."""
    offered, group = 3.3, clients(rate=3.3, service_time=exponential(1), deadline=1e3)
    weights = [offered**n / math.factorial(min(n, 3)) / 3 ** max(n - 3, 0) for n in range(7)]
    chances = np.array(weights) / sum(weights)
    result = edgesim.run(service(group, duration=20_000, server={"cores": 3, "max_tasks": 6}))
    tasks = result.tasks
    assert_mean(rejected := tasks["outcome"] == "rejected", chances[-1])
    in_system = chances @ np.arange(7) / (offered * (1 - chances[-1]))
    assert_mean((tasks["finish"] - tasks["arrival"])[~rejected], in_system)
    assert result.summary["causes"]["queue"] == rejected.sum() == result.summary["rejected"]


def test_a_round_takes_no_place_in_the_queue_and_a_task_that_ends_frees_its_own():
    bcfl = {"period": 100, "deadline": 50, "cycles": 9e9, "update": 0}
    rows = {"time": [1, 1.5, 2], "service_time": [1, 1, 1]}
    tasks = tasks_of(rows, server={"cores": 2, "max_tasks": 1}, extra={"bcfl": bcfl})
    assert tasks["cause"].fillna("").tolist() == ["", "queue", ""]


def test_a_full_home_still_forwards_and_cheapest_shuns_a_full_server():
    rows = {"time": [0, 0.1, 0.2], "service_time": [5, 5, 5]}
    two = {"network": {"topology": {"servers": 2}}}
    tasks = tasks_of(rows, server={"cores": 4, "max_tasks": 1}, extra=two, placement="cheapest")
    assert tasks["ran_on"].astype(str).tolist()[:2] == ["0", "1"]
    assert tasks["outcome"].tolist() == ["on_time", "on_time", "rejected"]


@pytest.mark.parametrize(("late", "finish"), [("finish", [3, 4, 5]), ("drop", [3, 4, 2.5])])
def test_a_delay_holds_nothing_but_counts_against_the_deadline(late, finish):
    """The third cannot be answered by 4.5 s unless the core is done with it by 2.5 s."""
    rows = {"time": [0, 0, 0], "service_time": [1, 1, 1]}
    result = edgesim.run(requests(rows, trace={"delay": 2, "deadline": 4.5}, late=late))
    assert result.tasks["finish"].tolist() == pytest.approx(finish)
    assert result.tasks[["deadline", "delay"]].to_numpy().tolist() == [[4.5, 2]] * 3
    summary = result.summary
    assert (summary["on_time"], summary["causes"]["cpu"]) == (2, 1)
    assert summary["stages"]["delay"] == pytest.approx(2)
    assert sum(summary["stages"].values()) == pytest.approx(summary["latency"]["mean"])


@pytest.mark.parametrize("allocator", ["fifo", "exact", "lookahead"])
def test_a_delay_beyond_the_deadline_is_impossible_even_without_work(allocator):
    rows = {"time": [0, 5], "service_time": [1, 0]}
    tasks = tasks_of(rows, trace={"delay": 2, "deadline": 1.5}, allocator=allocator)
    assert tasks["cause"].tolist() == ["impossible"] * 2
    assert tasks["finish"].tolist() == pytest.approx([3, 7])


def test_the_bounds_leave_time_for_the_delay():
    """The least energy runs 1e9 cycles in the 4 s that are left: 1e-27 * 1e9 * (2.5e8)^2 joules."""
    keys = {"server": {"gamma": 1e-27}, "trace": {"delay": 1, "deadline": 5}, "allocator": "exact"}
    summary = edgesim.run(requests({"time": [0], "service_time": [1]}, **keys), bound=True).summary
    assert summary["energy"]["total"] == pytest.approx(0.0625)
    assert summary["energy_over_bound"] == pytest.approx(1)
    assert summary["hindsight"]["energy"] == pytest.approx(0.0625, rel=1e-3)


@pytest.mark.parametrize("uplink", ["unlimited", "100 Mbit/s"])
@pytest.mark.parametrize("allocator", BUILT_IN)
def test_a_server_without_a_radio_runs_under_every_allocator_and_invents_no_joules(
    allocator, uplink
):
    group = clients(data="20 kB", overhead="1.5 ms", delay="20 ms", rate=5)
    scenario = service(group, duration=10, server={"cores": 2, "uplink": uplink})
    summary = edgesim.run(scenario, allocator=allocator, bound=allocator == "fifo").summary
    assert summary["on_time"] > 0.9 * summary["tasks"] > 0
    assert (summary["energy"]["total"], summary["energy_over_bound"]) == (0, None)
    assert summary["unmodelled"] == ["computing", "sending"]
    assert (summary["stages"]["upload"] > 0) == (uplink != "unlimited")


def test_a_transmit_power_is_billed_on_an_uplink():
    keys = {"server": {"uplink": 10}, "trace": {"power": 2}}
    summary = edgesim.run(
        requests({"time": [0], "data": [30], "service_time": [1]}, **keys)
    ).summary
    assert (summary["energy"]["total"], summary["unmodelled"]) == (6, ["computing"])


def test_a_task_can_be_submitted_to_a_server_without_a_radio():
    simulation = edgesim.Simulation(service(server={"uplink": 10}))
    ended = simulation.run(simulation.submit(data=20, cycles=1e9, deadline=9))
    assert (ended.finish, ended.comm_energy) == (3, 0)


def test_fifo_keeps_the_contract():
    allocators.check_allocator("fifo")
