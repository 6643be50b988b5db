"""Times, core speeds, shares of a population, failover and the spread of work."""

import numpy as np
import pandas as pd
import pytest

import edgesim
from edgesim.workload.columns import ARRIVAL, CYCLES, DEADLINE, DEVICE, GROUP, SERVER, SNR
from edgesim.workload.steady_load import overload
from tests.support.inputs import refusal, tasks_of
from tests.support.services import clients, requests, service

RADIO = {"uplink": None, "bandwidth": 1e6, "noise": 1e-13}


def seconds_of(source, overrides=None):
    tasks = edgesim.run(source, overrides=overrides).tasks
    return (tasks["finish"] - tasks["arrival"]).min()


@pytest.mark.parametrize(
    ("server", "speed"),
    [
        ({"core_speed": "3 GHz", "cores": 8}, 3e9),
        ({"core_speed": None, "cpu": "8 GHz", "cores": 4}, 2e9),
        ({"core_speed": None, "cores": 4}, 1e9),
        (
            {
                "core_speed": None,
                "processor": {"model": "steps", "frequencies": [2e9], "watts": [1]},
            },
            2e9,
        ),
    ],
)
def test_a_time_holds_at_the_speed_that_the_file_states(server, speed):
    scenario = edgesim.load(service(clients(overhead="2 ms"), duration=5, server=server))
    assert tasks_of(scenario)[:, CYCLES] == pytest.approx(0.042 * speed)
    assert seconds_of(scenario) == pytest.approx(0.042)
    assert seconds_of(scenario, {"server.core_speed": speed / 2}) == pytest.approx(0.084)


def test_the_stated_speed_outlasts_overrides_and_saving(tmp_path):
    scenario = service(clients(), duration=5, server={"core_speed": "2 GHz"})
    faster = edgesim.load(edgesim.load(scenario, {"server.cpu": "4 GHz"}), {"seed": 2})
    edgesim.run(faster, out=tmp_path / "run", report=False)
    assert seconds_of(tmp_path / "run" / "scenario.toml") == pytest.approx(0.02)
    in_cycles = edgesim.load(
        scenario | {"devices": [clients(service_time=None, cycles=1)]}, {"server.core_speed": 4e9}
    )
    assert seconds_of(in_cycles, {"devices.web.service_time": 0.04}) == pytest.approx(0.02)


def test_more_cores_of_a_speed_are_more_cpu_and_a_server_may_say_either():
    own = {"servers": {"1": {"cpu": 5e9}, "2": {"cores": 8, "bandwidth": 1e6, "noise": 1e-13}}}
    scenario = edgesim.load(
        service(clients(servers=["0"]), servers=3, server={"cores": 2}, extra=own)
    )
    assert [spec.cpu for spec in scenario.servers.values()] == [2e9, 5e9, 8e9]
    assert [spec.noise for spec in scenario.servers.values()] == [None, None, 1e-13]


def test_a_gain_counts_only_on_a_server_with_a_radio():
    radio = clients(data=1, power=1, gain=3e-13, fading="none")
    tasks = tasks_of(service(radio, servers=2, extra={"servers": {"1": RADIO}}))
    assert tasks[:, SNR] == pytest.approx(np.where(tasks[:, SERVER] == 1, 3, 1))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"server": {"cpu": 1, "core_speed": 1}}, "server.core_speed: cpu is set too"),
        (
            {"server": {"cpu": 1, "uplink": 1, "bandwidth": 1}},
            "server.uplink: bandwidth is set too",
        ),
        ({"server.uplink": None, "devices.web.data": 1}, "server.bandwidth: missing; give a radio"),
        ({"server.bandwidth": "100 Mbit/s"}, "a link's is the key `uplink`"),
        ({"server.bandwidth": 1}, "server.noise: missing"),
        ({"server": RADIO | {"cpu": 1}}, "devices.web.power: missing"),
        ({"server.downlink": 1, "server.downlink_power": 1}, "server.downlink: is a radio"),
        ({"server.processor": "cubic"}, "server.gamma: missing"),
        ({"server.max_tasks": 0}, "server.max_tasks: 0 is too small"),
        ({"devices.web.cycles": "40 ms"}, "the key `service_time`"),
        ({"devices.web.cycles": 1, "server.core_speed": None}, "server.cpu: missing"),
        ({"devices.web.share": 0.5}, "population: missing"),
        ({"devices.web.share": 30, "population": 9}, "is more than all"),
        ({"devices.web.max_violation_rate": "100%"}, "max_violation_rate"),
        ({"devices.web.delay": "-1 ms"}, "is negative"),
        ({"devices.web.spread": {"percentiles": [5, 100], "factors": [1, 2]}}, "from 0 to 100"),
        ({"devices.web.spread": {"percentiles": [0, 100], "factors": [2, 1]}}, "must not fall"),
    ],
)
def test_refusals(overrides, message):
    assert message in refusal(service(clients()), overrides)


@pytest.mark.parametrize(("population", "servers"), [(100, 7), (2, 5), (0, 2), (301, 1)])
def test_a_population_is_dealt_out_whole_and_evenly(population, servers):
    groups = [clients(name, share=1 / 3) for name in "abc"]
    scenario = edgesim.load(service(*groups, servers=servers, extra={"population": population}))
    counts = np.array([scenario.counts_of(group) for group in scenario.settings.devices])
    assert counts.sum() == population
    assert np.ptp(counts.sum(axis=0)) <= 1 and np.ptp(counts.sum(axis=1)) <= 1
    tasks = tasks_of(scenario) if population else np.empty((0, 14))
    for group, server in np.ndindex(counts.shape):
        own = tasks[(tasks[:, GROUP] == group) & (tasks[:, SERVER] == server), DEVICE]
        assert set(own) == set(range(counts[group, server]))


def test_shares_beyond_all_are_refused_and_bursts_follow_uneven_copies():
    groups = [clients(name, share="60%") for name in "ab"]
    assert "add up to 1.2" in refusal(service(*groups, extra={"population": 5}))
    bursts = {"process": "mmpp", "rates": [1, 5], "stays": [1, 1]}
    tasks = tasks_of(service(clients(share=1, arrivals=bursts), servers=3, extra={"population": 2}))
    assert set(tasks[:, SERVER]) == {0, 1}


def test_devices_fail_over_to_the_nearest_live_servers_and_come_back():
    faults = [{"server": "0", "start": 10, "end": 30}, {"server": "1", "start": 20}]
    scenario = service(
        clients(count=4, servers=["0"], failover=True), duration=40, extra={"faults": faults}
    )
    scenario["network"]["topology"] = {"kind": "ring", "servers": 6}
    tasks = tasks_of(scenario)
    used = pd.Series(tasks[:, SERVER]).groupby(tasks[:, ARRIVAL] // 10).agg(set).tolist()
    assert used == [{0}, {1, 5}, {5}, {0}]
    spread = pd.DataFrame(tasks[tasks[:, ARRIVAL] // 10 == 1]).groupby(SERVER)[DEVICE].nunique()
    assert spread.tolist() == [2, 2]
    plain = tasks_of(scenario, {"devices.web.failover": False})
    assert np.array_equal(np.delete(plain, SERVER, 1), np.delete(tasks, SERVER, 1))


def test_the_steady_load_counts_times_and_the_devices_that_have_failed_over():
    """Two servers' devices each ask for 15 * (40 + 10) ms a second, times a mean factor of 1.5."""
    spread = {"percentiles": [0, 100], "factors": [1, 2]}
    group = clients(rate=15, overhead=0.01, spread=spread, failover=True)
    scenario = service(group, servers=2, server={"cores": 2, "max_tasks": 60})
    assert overload(edgesim.load(scenario)) is None
    found = overload(edgesim.load(scenario, {"faults": [{"server": "1"}]}))
    assert (found.load, found.backlog) == pytest.approx((1.125, 2))


@pytest.mark.parametrize("traced", [False, True])
def test_a_spread_has_its_percentiles_and_fades_with_time(traced):
    """Uniform factors have the rank correlation of their normal scores: 6 / pi * asin(r / 2)."""
    spread = {"percentiles": [0, 100], "factors": [0.5, 1.5], "correlation": 0.8, "memory": 1}
    regular = {"process": "periodic", "period": 0.1}
    scenario = service(clients(arrivals=regular, spread=spread), duration=4000)
    if traced:
        rows = {"time": np.arange(40_000) / 10, "service_time": 0.04}
        scenario = requests(rows, trace={"spread": spread})
    factors = pd.Series(tasks_of(scenario)[:, CYCLES] / 4e7)
    assert factors.quantile([0.1, 0.5, 0.9]).tolist() == pytest.approx([0.6, 1, 1.4], abs=0.03)
    for lag in 1, 10, 50:
        expected = 6 / np.pi * np.arcsin(0.4 * np.exp(-lag / 10))
        assert factors.autocorr(lag) == pytest.approx(expected, abs=0.04)


def test_the_groups_of_a_trace_may_have_keys_of_their_own():
    rows = {"time": [0, 1, 2], "group": ["a", "b", "c"], "service_time": [1, 2, 3]}
    own = {"b": {"cycles": 5, "deadline": 7, "max_violation_rate": "2%"}, "c": {"overhead": 1}}
    scenario = edgesim.load(requests(rows, trace={"groups": own, "max_violation_rate": 0.1}))
    assert tasks_of(scenario)[:, [CYCLES, DEADLINE]].tolist() == [[1e9, 100], [5, 7], [4e9, 100]]
    assert scenario.targets == {"a": 0.1, "b": 0.02, "c": 0.1}
    with pytest.warns(UserWarning, match="no row of 'log' is in its group 'd'"):
        edgesim.run(scenario, overrides={"traces.log.groups.d.delay": 1})


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"policy.allocator": "mc-admm"}, "save energy, which this scenario does not model"),
        ({"devices.web.gain": 1, "devices.web.data": 1}, "devices.web.gain has no effect"),
        ({"population": 5}, "population has no effect"),
        ({"devices.web.delay": 0.97}, "could not be on time even alone"),
    ],
)
def test_warnings(overrides, warning):
    with pytest.warns(UserWarning, match=warning):
        edgesim.run(service(clients(), duration=2), overrides=overrides)


@pytest.mark.filterwarnings("error")
def test_the_template_gives_no_warning_and_meets_its_own_targets():
    groups = edgesim.run("web-service").summary["groups"].values()
    assert all(own["violation_rate"] < own["target"] for own in groups)
