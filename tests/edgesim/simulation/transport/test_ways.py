"""Each way that a task can take, and a fault or a missed deadline on each stage, by hand."""

import pytest

import edgesim
from tests.support.consortium import crash, cut
from tests.support.network import TASK, ByGroup, ends, line, only, played
from tests.support.runs import send

PHONE = TASK | {"name": "phone", "gain": 3, "servers": ["0"], "local": {"cpu": 5, "gamma": 0.01}}


@pytest.mark.parametrize(
    ("place", "times", "computing"),
    [
        ("0", [2, None, 5, None, 5.5], 3),
        ("1", [2, 6.5, 9.5, 12, 12.5], 3),
        ("2", [2, 7, 10, 13, 13.5], 3),  # bits flow through both links at once
        ("cloud", [2, 6, 7, 10, 10.5], 27),
    ],
)
def test_a_task_alone_takes_the_sum_of_its_stages(place, times, computing):
    result = played(line(), {"to": place})
    task = only(result)
    assert (task.server, task.ran_on, task.delivered_by, task.outcome) == (
        "0",
        place,
        "0",
        "on_time",
    )
    assert ends(task) == times
    assert (task.comm_energy, task.downlink_energy) == pytest.approx((2 + 2.5, 2.5))
    assert task.comp_energy == pytest.approx(computing)
    assert result.summary["energy_of"] == pytest.approx({"devices": 2, "operator": computing + 2.5})


def test_the_summary_splits_the_latency_and_counts_places_and_use():
    result = played(line(), {"to": "2"}, {"to": "cloud", "at": 20}, {"to": "0", "at": 40})
    summary = result.summary
    stages = {"upload": 6, "forward": 9, "compute": 7, "return": 6, "downlink": 1.5, "device": 0}
    stages["delay"] = 0
    assert summary["stages"] == pytest.approx({name: s / 3 for name, s in stages.items()})
    assert summary["placed"] == {"home": 1, "other": 1, "cloud": 1, "device": 0}
    assert summary["throughput"] == 3 / 100
    used = {"band": 6 / 300, "cpu": 6 / 300, "downlink": 1.5 / 300, "cloud": 1 / 100}
    assert summary["utilisation"] == pytest.approx(used | {"fullest_link": 4 / 100})
    assert summary["servers"]["2"]["placed"] == pytest.approx({"tasks": 1, "energy": 3})
    carried = result.links.set_index(["source", "target"])["mec_bits"]
    out, back = [("0", "1"), ("1", "2"), ("0", "cloud")], [("1", "0"), ("2", "1"), ("cloud", "0")]
    assert carried[carried > 0].to_dict() == dict.fromkeys(out, 40) | dict.fromkeys(back, 20)


def test_use_counts_only_from_the_warm_up_to_the_horizon():
    result = played(line() | {"warmup": 3, "duration": 9}, {"to": "2"})
    used = result.summary["utilisation"]
    assert (used["band"], used["cpu"], used["fullest_link"]) == pytest.approx((0, 2 / 18, 3 / 6))


def test_without_limits_a_task_pays_only_latency_and_an_empty_result_still_comes_back():
    scenario = line(capacity="unlimited", server={"downlink": None, "downlink_power": None})
    assert ends(only(played(scenario, {"to": "2", "result": 0}))) == [2, 3, 6, 7, 7]


def test_a_process_gets_its_task_when_the_result_is_back():
    simulation = edgesim.Simulation(line(), placement=ByGroup)
    task = simulation.run(until=send(simulation, group="2", result=20))
    assert (simulation.env.now, task.finish, task.ran_on) == (13.5, 13.5, "2")


def test_results_share_the_downlink_equally():
    tasks = [{"to": "0", "data": 0, "cycles": 0, "result": bits} for bits in (20, 60)]
    found = played(line(), *tasks).tasks
    assert found["finish"].tolist() == pytest.approx([1, 2])
    assert found["downlink_energy"].sum() == pytest.approx(5 * 2)


def on_device(deadline, **policy):
    arrivals = {"process": "periodic", "period": 4, "phase": 0}
    group = PHONE | {"arrivals": arrivals, "end": 12, "deadline": deadline}
    return edgesim.run(line(devices=[group], **policy), placement="local")


def test_a_device_runs_its_tasks_in_turn_and_sends_nothing():
    result = on_device(deadline=50)
    assert [ends(task) for task in result.tasks.itertuples()] == [
        [None, None, time, None, time] for time in (6, 12, 18)
    ]
    assert set(result.tasks["ran_on"]) == {"device"}
    assert result.summary["energy_of"] == pytest.approx({"devices": 3 * 7.5, "operator": 0})
    assert result.summary["stages"]["device"] == result.summary["latency"]["mean"] == 8


@pytest.mark.parametrize(
    ("late", "finishes", "seconds"),
    [("drop", [6, 11, 15], [6, 5, 4]), ("finish", [6, 12, 18], [6] * 3)],
)
def test_a_device_that_falls_behind_is_the_cause(late, finishes, seconds):
    tasks = on_device(deadline=7, late=late).tasks
    assert tasks["finish"].tolist() == pytest.approx(finishes)
    assert tasks["cause"].tolist() == ["", "device", "device"]
    assert tasks["comp_energy"].tolist() == pytest.approx([1.25 * s for s in seconds])


@pytest.mark.parametrize(("deadline", "cause"), [(5.7, "device"), (5.2, "impossible")])
def test_a_task_is_impossible_only_if_its_home_could_not_serve_it_either(deadline, cause):
    assert on_device(deadline).tasks["cause"][0] == cause
    far = only(played(line(), {"to": "2", "deadline": deadline}))
    assert far.cause == cause.replace("device", "link")


def test_each_copy_of_a_group_has_its_own_cpus_and_a_dead_home_does_not_stop_them():
    group = PHONE | {"arrivals": {"process": "batch"}, "servers": None, "count": 2}
    tasks = edgesim.run(line(devices=[group], faults=[crash(1)]), placement="local").tasks
    assert tasks["finish"].tolist() == [6] * 6


@pytest.mark.parametrize(
    ("fault", "lost_at"),
    [
        (crash(0, 1), 1),  # uploading
        (cut(0, 1, 1), 2),  # the path is gone when it is needed
        (cut(1, 2, 4), 4),  # sending, with no way round
        (crash(1, 4), 4),
        (crash(0, 4), 4),
        (cut(1, 2, 6.8), 6.8),  # its last bit is on that link
        (crash(2, 8), 8),  # computing
        (crash(2, 11), 11),  # sending the result
        (crash(0, 12.7), 12.7),  # the result is on its last link
        (crash(0, 13.2), 13.2),  # on the downlink
    ],
)
def test_a_fault_on_any_stage_loses_the_task(fault, lost_at):
    task = only(played(line(faults=[fault]), {"to": "2"}))
    assert (task.outcome, task.cause, task.finish) == ("dropped", "fault", pytest.approx(lost_at))


@pytest.mark.parametrize(
    "fault", [cut(0, 1, 6.6, 9), crash(0, 6.2, 9), crash(2, 12.1), crash(2, 0.5, 1.5)]
)
def test_a_fault_that_the_task_has_passed_or_not_yet_reached_is_harmless(fault):
    assert ends(only(played(line(faults=[fault]), {"to": "2"}))) == [2, 7, 10, 13, 13.5]


def test_what_a_lost_result_has_drawn_stays_spent():
    task = only(played(line(faults=[crash(0, 13.2)]), {"to": "2"}))
    assert (task.downlink_energy, task.comp_energy) == pytest.approx((5 * 0.2, 3))


def test_a_transfer_goes_round_a_fault_with_the_bits_that_it_has_left():
    ring = line(faults=[cut(0, 1, 3)])
    ring["network"]["topology"] = {"kind": "ring", "servers": 4, "latency": 0.5}
    result = played(ring, {"to": "1"})
    assert ends(only(result)) == [2, 7.5, 10.5, 14, 14.5]
    carried = result.links.set_index(["source", "target"])["mec_bits"]
    assert [carried["0", "1"], carried["0", "3"], carried["2", "1"]] == pytest.approx([10, 30, 30])


def test_the_cloud_is_reached_through_a_neighbour_and_is_no_way_round():
    task = only(played(line(faults=[cut(0, "cloud")]), {"to": "cloud"}))
    assert ends(task) == [2, 8.5, 9.5, 14, 14.5]
    task = only(played(line(faults=[crash("cloud", 6.5)]), {"to": "cloud"}))
    assert (task.cause, task.finish) == ("fault", 6.5)


@pytest.mark.parametrize(("late", "finish"), [("drop", 7), ("finish", 8.5)])
def test_a_full_link_is_the_cause(late, finish):
    """Alone, the task would take 6.5 s. With a rival, its result takes 4 s on the link, not 2."""
    rival = {"to": "1", "data": 0, "cycles": 0, "result": 900}
    task = {"to": "1", "data": 0, "cycles": 30, "deadline": 7}
    found = played(line(late=late), rival, task).tasks.iloc[1]
    assert (found.cause, found.finish) == ("link", pytest.approx(finish))


@pytest.mark.parametrize("allocator", ["equal", "lookahead"])
def test_a_full_downlink_is_the_cause_even_after_slow_computing(allocator):
    rivals = [{"to": "0", "data": 0, "cycles": 0, "result": 900, "at": 3}] * 20
    tasks = played(line(allocator=allocator), {"to": "0", "deadline": 10}, *rivals).tasks
    assert (tasks["cause"][0], tasks["finish"][0]) == ("downlink", 10)


def test_the_server_where_it_runs_may_be_short_of_cpu_or_refuse_it():
    rival = {"to": "1", "server": "1", "data": 0, "cycles": 400}
    found = played(line(), rival, {"to": "1", "deadline": 12.5}).tasks.iloc[1]
    assert (found.outcome, found.cause, found.finish) == ("dropped", "cpu", 12.5)
    small = line() | {"servers": {"1": {"storage": 39}}}
    task = only(played(small, {"to": "1"}))
    assert (task.outcome, task.cause) == ("rejected", "storage")
    assert ends(task) == [2, 6.5, None, None, 6.5]


@pytest.mark.parametrize("allocator", ["equal", "edf", "lookahead", "exact", "mc-admm"])
def test_a_deadline_that_just_covers_the_way_is_met(allocator):
    task = only(played(line(allocator=allocator), {"to": "2", "deadline": 13.5 * (1 + 1e-6)}))
    assert task.outcome == "on_time"


def test_a_stage_that_overruns_its_part_of_the_deadline_goes_on():
    """A tenth of the band takes 20 s, where the upload is shown under 15 s."""
    scenario = line(allocator="fixed") | {"allocators": {"fixed": {"slots": 10}}}
    task = only(played(scenario, {"to": "1", "cycles": 3, "deadline": 35}))
    assert (task.outcome, ends(task)) == ("on_time", [20, 24.5, 27.5, 30, 30.5])
