"""A device's own link, slots, clock, battery and split tasks, worked out by hand.

The server runs 10 cycles/s at 1 W, and its band carries 20 bit/s. A device sends at 1 W, and runs
2 cycles/s at 4 W, so a cycle costs it 2 J flat out.
"""

import math
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import allocators
import edgesim
from allocators import DROP, Decision

LOCAL = {"cpu": 2, "gamma": 0.5}
LINK = {"uplink": 5, "gain": None}


@pytest.fixture
def play(tmp_path):
    """Tasks at these times, of 20 bits and 10 cycles, from one device."""

    def run(times, placement="home", changes=(), servers=1, **keys):
        pd.DataFrame({"t": times}).to_csv(file := tmp_path / "tasks.csv", index=False)
        trace = {
            "name": "d",
            "file": str(file),
            "time": {"column": "t", "unit": "s", "origin": "zero"},
        }
        trace |= {"data": 20, "cycles": 10, "deadline": 50, "power": 1, "gain": 3} | keys
        scenario = {
            "duration": 100,
            "server": {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "noise": 1},
            "network": {"topology": {"kind": "complete", "servers": servers, "latency": 0.5}},
            "policy": {"allocator": "equal"},
            "traces": [trace],
        }
        return edgesim.run(scenario, placement=placement, overrides=dict(changes))

    return run


class Always(allocators.Placer):
    def __init__(self, answer):
        self.answer = answer

    def place(self, task, places):
        return self.answer


def has(result, **columns):
    for name, expected in columns.items():
        assert result.tasks[name].tolist() == pytest.approx(expected, nan_ok=True), name


def test_a_devices_link_sends_in_turn_and_leaves_the_band_alone(play):
    result = play([0, 1, 20], **LINK)
    has(result, upload_end=[4, 8, 24], finish=[5, 9, 25], comm_energy=[4, 4, 4])
    assert result.summary["utilisation"]["band"] == 0


def test_it_reaches_another_server_through_its_home(play):
    has(play([0], Always("1"), servers=2, **LINK), forward_end=[4.5], finish=[6])


@pytest.mark.parametrize(
    ("late", "finish", "joules", "outcome"),
    [("drop", [5, 6, 6], [4, 2, 0], "dropped"), ("finish", [5, 9, 13], [4, 4, 4], "late")],
)
def test_a_task_that_misses_on_the_link(play, late, finish, joules, outcome):
    result = play([0, 0, 0], changes={"policy.late": late}, deadline=6, **LINK)
    has(result, finish=finish, comm_energy=joules, cause=["", "uplink", "uplink"])
    assert result.tasks.outcome[2] == outcome


@pytest.mark.parametrize("place", ["0", "1"])
def test_an_upload_that_ends_while_its_home_is_down_is_lost(play, place):
    down = {"faults": [{"server": "0", "start": 3, "end": 6}]}
    has(play([0, 0], Always(place), down, 2, **LINK), cause=["fault", ""], upload_end=[4, 8])


def test_slots_delay_uploads_and_local_runs(play):
    has(play([0.5, 1], slot=3, **LINK), upload_end=[7, 13])
    has(play([0.5, 1], "local", slot=3, local=LOCAL), finish=[8, 14])
    has(play([0.5, 1], slot=3), upload_end=[5, 5])
    has(play([0.5, 1], slot=3, uploads="serial"), upload_end=[4, 7])


@pytest.mark.parametrize("place", ["0", "1"])
def test_serial_uploads_have_one_radio_that_is_billed_once(play, place):
    has(play([0] * 3, Always(place), servers=2), upload_end=[3] * 3, comm_energy=[3] * 3)
    serial = play([0] * 3, Always(place), servers=2, uploads="serial")
    has(serial, upload_end=[1, 2, 3], comm_energy=[1] * 3)


def test_the_queue_for_the_radio_outlives_drops_and_crashes(play):
    result = play([0, 0, 0, 0, 2], uploads="serial", deadline=2.5, cycles=0)
    has(result, finish=[1, 2, 2.5, 2.5, 3.5], cause=["", "", "uplink", "uplink", ""])
    down = {"faults": [{"server": "0", "start": 0.5, "end": 0.7}]}
    has(play([0, 0, 1], changes=down, uploads="serial"), finish=[0.5, 0.5, 3])


@pytest.mark.parametrize("allocator", ["equal", "lookahead", "mc-admm"])
def test_serial_uploads_that_never_meet_change_nothing(play, allocator):
    plain, serial = (
        play([0, 60], changes={"policy.allocator": allocator}, uploads=way)
        for way in (None, "serial")
    )
    has(serial, finish=plain.tasks.finish.tolist(), comp_energy=plain.tasks.comp_energy.tolist())


def test_just_in_time_uses_the_time_that_is_left(play):
    # The second starts at 10 s with 8 s left. The third has 2 s, and runs flat out until then.
    result = play([0, 8, 10], "local", local=LOCAL | {"speed": "just-in-time"}, deadline=10)
    has(result, speed=[1, 1.25, 2], finish=[10, 18, 20], comp_energy=[5, 5 * 1.25**2, 8])
    assert result.tasks.cause.tolist() == ["", "", "device"]


def test_a_placer_sets_the_clock_and_the_power(play):
    has(
        play([0], Always(Decision("device", speed=0.5)), local=LOCAL),
        finish=[20],
        comp_energy=[1.25],
    )
    softer = play([0], Always(Decision("0", power=1 / 3)))  # an SNR of 1 halves the rate
    has(softer, upload_end=[2], comm_energy=[2 / 3], power=[1], sent_power=[1 / 3], snr=[3])
    assert softer.summary["energy_over_bound"] is None
    assert softer.summary["tasks_digest"] == play([0]).summary["tasks_digest"]


def test_a_placer_drops_a_task(play):
    result = play([1], Always(DROP))
    has(result, outcome=["dropped"], cause=["placer"], ran_on=[""], finish=[1], comm_energy=[0])
    assert not any(result.summary["placed"].values())


@pytest.mark.parametrize(("fraction", "finish", "waited"), [(0.9, 1.8, 0), (0.5, 2.5, 1.5)])
def test_a_split_task_ends_when_both_parts_have(play, fraction, finish, waited):
    result, kept = play([0], Always(Decision("0", fraction)), local=LOCAL), 1 - fraction
    has(result, finish=[finish], offload_end=[2 * fraction], local_end=[5 * kept], bits=[20])
    has(result, comm_energy=[fraction], comp_energy=[fraction + 20 * kept], cycles=[10])
    assert result.summary["energy_of"]["operator"] == pytest.approx(fraction)
    assert result.summary["stages"]["device"] == pytest.approx(waited)


def test_a_split_task_fails_with_either_part(play):
    half, down = Always(Decision("0", 0.5)), {"faults": [{"server": "0", "start": 0.75}]}
    crashed = play([0], half, down, local=LOCAL)
    has(crashed, cause=["fault"], finish=[2.5], offload_end=[0.75], comp_energy=[10.25])
    slow = play([0], half, local=LOCAL, deadline=2)
    has(slow, outcome=["dropped"], cause=["device"], finish=[2], comp_energy=[8.5])
    late = play([0], half, {"policy.late": "finish"}, local=LOCAL, deadline=2)
    has(late, outcome=["late"], cause=["device"], finish=[2.5])


def test_the_quickest_fraction_is_the_one_at_which_both_parts_end_together(play):
    # Offloading all takes 2 s and keeping all 5 s, so 2 x = 5 (1 - x).
    fractions = [0, 0.5, 5 / 7 - 0.01, 5 / 7, 5 / 7 + 0.01, 1]
    ends = [play([0], Always(Decision("0", x)), local=LOCAL).tasks.finish[0] for x in fractions]
    assert np.argmin(ends) == 3 and ends[::5] == [5, 2] and ends[3] == pytest.approx(10 / 7)


def test_a_battery_by_hand(play):
    # A run costs 20 J. At 10 s it has 15 J, and at 30 s it has 25 J; then it fills up.
    result = play([0, 10, 30], "local", local=LOCAL, battery={"capacity": 30, "harvest": 0.5})
    has(result, cause=["", "battery", ""], comp_energy=[20, 0, 20])
    [own] = result.batteries.itertuples(index=False)
    assert own == ("0", "d", "0", 30, 30, 40, 40, 10)
    assert result.summary["batteries"] == {
        "devices": 1,
        "ran_out": 1,
        "first_ran_out": 10,
        "charge": 1,
    }


def test_an_upload_that_sharing_makes_too_dear_uses_what_there_is(play):
    # Each is paid for as 1 J and takes 2 J. The first to end finds the 1 J more, the second 0.5 J.
    result = play([0, 0], battery={"capacity": 3.5})
    has(result, cause=["", "battery"], comm_energy=[2, 1.5], finish=[3, 2])
    assert result.batteries[["charge", "spent", "ran_out"]].values.tolist() == [[0, 3.5, 2]]


def test_cheapest_allows_for_the_devices_speed_queue_and_battery(play):
    def places(times, **keys):
        return play(times, "cheapest", deadline=40, power=3, gain=1, **keys).tasks.ran_on.tolist()

    # Offloading takes 3 J and 1 J. On the device it is 20 J flat out, and 0.3 J just in time.
    slow = LOCAL | {"speed": "just-in-time"}
    assert places([0], local=LOCAL) == ["0"]
    assert places([0, 1], local=slow) == ["device", "0"]
    dear = {"server.gamma": 1}
    assert places([0], local=LOCAL, changes=dear) == ["device"]
    assert places([0], local=LOCAL, changes=dear, battery={"capacity": 19}) == ["0"]


@pytest.mark.parametrize(
    ("answer", "keys", "said"),
    [
        (Decision("0", 1.5), {"local": LOCAL}, "the fraction 1.5; give a number from 0 to 1"),
        (Decision("0", math.nan), {"local": LOCAL}, "the fraction nan"),
        (Decision("device", speed=3), {"local": LOCAL}, "speed 3; .* up to the device's 2 Hz"),
        (Decision("device", speed=0), {"local": LOCAL}, "speed 0; give one above 0"),
        (Decision("0", power=2), {}, "power 2; .* up to the device's 1 W"),
        (Decision("0", power=0.5), LINK, "cross no radio"),
        (Decision("0", 0.5), {}, "which has no `local` CPU"),
        ("device", {}, "has no `local` CPU"),
    ],
)
def test_a_decision_that_the_device_cannot_make_is_named(play, answer, keys, said):
    with pytest.raises(edgesim.EdgesimError, match=f"at 7 s of simulated time, .*{said}"):
        play([7], Always(answer), **keys)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"battery": {"capacity": "5 W"}}, "is a power, not an energy"),
        (
            {"battery": {"capacity": 5, "harvest": {"dist": "exponential", "mean": 1}}},
            "slot: missing",
        ),
        ({"battery": {"capacity": 5}, "local": {"cpu": 1}}, "local.gamma: missing"),
        ({"local": LOCAL | {"speed": "just-in-time"}, "deadline": "none"}, "would never end"),
        ({"local": {"cpu": {"column": "t"}}}, "belongs to a device"),
    ],
)
def test_keys_that_do_not_fit_are_refused(play, keys, said):
    with pytest.raises(edgesim.InputError, match=said):
        play([0], **keys)


def test_radio_keys_beside_an_uplink_are_named(play):
    with pytest.warns(UserWarning, match="traces.d.gain has no effect: an uplink is no radio"):
        play([0], uplink=5)


@pytest.mark.parametrize("allocator", allocators.registry.BUILT_IN)
@pytest.mark.parametrize("epoch", ["event", 1])
def test_tasks_without_a_deadline_run_or_are_refused_by_name(play, allocator, epoch):
    changes = {"policy.allocator": allocator, "policy.epoch": epoch}
    if allocator in allocators.registry.THRIFTY:
        with pytest.raises(
            edgesim.InputError, match=f"'d' have no deadline, and {allocator} saves"
        ):
            play([0], changes=changes, deadline="none")
        return
    result = play([0, 0], changes=changes, deadline="none")
    has(result, deadline=[math.inf] * 2, outcome=["on_time"] * 2)
    assert result.tasks.finish.max() <= 20 and result.summary["energy_over_bound"] is None


class JustInTime(allocators.Allocator):
    def allocate(self, problem):
        return allocators.Allocation(np.ones(len(problem)), 2 * problem.cycles / problem.deadline)


def test_no_allocator_may_stretch_such_a_task_for_ever(play):
    with pytest.raises(edgesim.AllocatorError, match="would never end a task without a deadline"):
        play([0], changes={"policy.allocator": JustInTime}, deadline="none")


class Listener(allocators.Placer):
    heard: ClassVar = []

    def place(self, task, places):
        self.heard.append(task)
        return places[0]

    def ended(self, task):
        self.heard.append(task)


def test_a_placer_knows_the_device_and_hears_each_outcome_before_its_next_choice(play):
    play([0, 1, 9], Listener, battery={"capacity": 2.5}, weight=2, delay=0.25)
    kinds = [(type(own).__name__, own.id) for own in Listener.heard]
    assert kinds == [
        ("Task", 0),
        ("Task", 1),
        ("Ended", 0),
        ("Ended", 1),
        ("Task", 2),
        ("Ended", 2),
    ]
    assert Listener.heard[1][8:] == (3, 2, 1.5, 1, 1)
    assert Listener.heard[2] == (
        0,
        "0",
        "d",
        "0",
        0,
        50,
        20,
        10,
        2,
        "0",
        2.25,
        "on_time",
        "",
        1,
        1,
        1,
    )
    assert Listener.heard[-1].cause == "battery"


class ByWeight(allocators.Allocator):
    seen: ClassVar = set()

    def allocate(self, problem):
        self.seen.update(zip(problem.group, problem.device, problem.weight, strict=True))
        shares = problem.weight / problem.weight.sum()
        return allocators.Allocation(shares, shares * problem.cpu)


def test_an_allocator_sees_each_jobs_group_device_and_weight(play):
    keys = {"data": 0, "weight": {"column": "t"}, "device": {"column": "t"}, "cycles": 40}
    # From 3 s on, the first has 20 cycles left at 2.5 a second, and the second 40 at 7.5.
    has(play([1, 3], changes={"policy.allocator": ByWeight}, **keys), finish=[9, 3 + 16 / 3])
    assert ByWeight.seen == {("d", "1", 1), ("d", "3", 3)}
