"""`fit` on logs whose truth is known, on logs that cannot serve, and on a real server's."""

import json

import numpy as np
import pandas as pd
import pytest

import edgesim
from benchmarks.real_server import forecasts
from tests.support.experiments import command
from tests.support.pages import plot_texts, visible_text
from tests.support.services import log_of

COLUMNS = {"time": "time", "latency": "latency_ms", "data": "bytes", "deadline": "200 ms"}
FLAGS = "--time time --latency latency_ms:ms --data bytes --cores 1 --deadline 200ms".split()


def fit(log, cores=1, **keys):
    return edgesim.fit(log, cores=cores, **COLUMNS | keys)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("cores", "load"), [(1, 0.3), (1, 0.85), (4, 0.75)])
@pytest.mark.parametrize("discipline", ["fifo", "equal"])
def test_known_parameters_are_recovered(discipline, cores, load):
    scenario = fit(log_of(discipline, cores, load), cores)
    [trace] = scenario.settings.traces
    assert (scenario.policy.allocator, trace.stamped, trace.delay) == (discipline, None, None)
    assert trace.overhead == pytest.approx(0.008, rel=0.06)
    assert trace.cycles_per_bit == pytest.approx(40, rel=0.03)  # 0.32 ms a kB at 1 GHz
    tenth, ninth = np.interp([10, 90], trace.spread.percentiles, trace.spread.factors)
    assert np.log(ninth / tenth) == pytest.approx(2 * 1.2816 * 0.15, rel=0.08)
    assert not trace.spread.correlation


@pytest.mark.parametrize("discipline", ["fifo", "equal"])
def test_cpu_times_an_overhead_and_a_delay_give_the_log_back_from_stamps_at_the_end(discipline):
    log = log_of(discipline, 2, 0.7, delay=0.02)
    ended = log.assign(time=1.7e9 + log["time"] + log["latency_ms"] / 1e3).sort_values("time")
    scenario = fit(ended, 2, cpu_time="cpu_ms")
    [trace] = scenario.settings.traces
    assert (scenario.policy.allocator, trace.stamped) == (discipline, "end")
    assert (trace.overhead, trace.delay) == pytest.approx((0.002, 0.02), abs=1e-4)
    tasks = edgesim.run(scenario).tasks
    assert tasks["measured"].tolist() == pytest.approx(log["latency_ms"] / 1e3)
    assert (tasks["finish"] - tasks["arrival"]).tolist() == pytest.approx(
        tasks["measured"], rel=0.05
    )


def test_without_sizes_and_to_the_millisecond_the_mean_and_the_discipline_are_still_found():
    log = log_of("fifo", 1, 0.7)
    scenario = fit(log.round({"time": 3, "latency_ms": 0}), data=None)
    assert scenario.policy.allocator == "fifo"
    assert edgesim.run(scenario).tasks["cycles"].mean() == pytest.approx(
        1e9 * log["work"].mean(), rel=0.02
    )


def test_a_drift_is_kept():
    spread = fit(log_of("fifo", 1, 0.6, rows=20_000, drift=0.7)).settings.traces[0].spread
    assert spread.correlation == pytest.approx(0.7, abs=0.08)
    assert spread.memory == pytest.approx(2, rel=0.3)


def test_each_group_gets_its_own_work_whatever_its_name(tmp_path):
    log = log_of("equal", 1, 0.6, kinds=(0.5, 3.0)).replace({"k1": 'GET /a.b "c" #\\'})
    log.to_csv(file := tmp_path / "log.csv", index=False)
    tasks = edgesim.run(fit(file, group="kind", out=tmp_path / "site.toml")).tasks
    means = tasks.groupby("group", observed=True)["cycles"].mean() / 1e9
    assert means.to_dict() == pytest.approx(log.groupby("kind")["work"].mean().to_dict(), rel=0.02)


def test_a_server_that_was_never_busy_is_fitted_with_a_warning():
    with pytest.warns(UserWarning, match="cannot tell a queue from sharing"):
        assert fit(log_of("equal", 16, 0.1), 16).policy.allocator == "fifo"


def stacked(log):
    """The newest request goes first, and interrupts the others."""
    ends, stack, now = np.empty(len(log)), [], 0.0
    for index, (time, work) in enumerate(
        [*zip(log["time"], log["work"], strict=True), (np.inf, 0)]
    ):
        while stack and now + stack[-1][1] <= time:
            ends[stack[-1][0]] = now = now + stack[-1][1]
            stack.pop()
        if stack:
            stack[-1][1] -= time - now
        stack.append([index, work])
        now = time
    return log.assign(latency_ms=1e3 * (ends - log["time"]))


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda log: log.head(60), {}, "too few rows: it has 60"),
        (
            lambda log: log.round({"time": 0}),
            {},
            "its times are too coarse: they go in steps of 1.00",
        ),
        (lambda log: log.round({"latency_ms": -3}), {}, "its latencies are too coarse"),
        (None, {"latency": "latency_ms:s"}, "a unit looks wrong"),
        (None, {"latency": "latency_ms:us"}, "if they are 1,000 times longer"),
        (lambda log: log.assign(time=1e3 * log["time"]), {}, "if they are 1,000 times longer"),
        (None, {"cpu_time": "cpu_ms:s"}, "a unit looks wrong: a typical CPU time"),
        (
            lambda log: log.assign(cpu_ms=log["cpu_ms"].to_numpy()[::-1] / 2),
            {"cpu_time": "cpu_ms"},
            "CPU times do not explain",
        ),
        (None, {"cores": 4}, "they fit 1 core far better"),
        (
            lambda log: log.assign(
                latency_ms=log["latency_ms"].sample(frac=1, random_state=1).to_numpy()
            ),
            {},
            "neither a queue nor sharing",
        ),
        (stacked, {}, "neither a queue nor sharing"),
        (None, {"latency": "took"}, "took"),
        (None, {"cores": 0}, "cores"),
        (None, {"deadline": "2 kB"}, "deadline"),
        (None, {"stamped": "middle"}, "stamped"),
        (None, {"overrides": {"server.cores": 2}}, "set it when you run"),
    ],
)
def test_a_log_that_cannot_serve_is_refused_and_nothing_is_written(change, keys, message, tmp_path):
    log = log_of("fifo", 1, 0.7, rows=1500)
    (change(log) if change else log).to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(edgesim.InputError, match=message):
        fit(tmp_path / "log.csv", out=tmp_path / "site.toml", **keys)
    assert not (tmp_path / "site.toml").exists()


def test_from_a_log_to_a_page_and_on_to_more_traffic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, load in ("log", 0.5), ("other", 0.9):
        log_of("fifo", 1, load, rows=1500).to_csv(f"{name}.csv", index=False)
    flags = *FLAGS, "--cpu-time", "cpu_ms", "--out", "site.toml"
    assert "waited in one queue for 1 core" in " ".join(
        command("fit", "log.csv", *flags).stdout.split()
    )
    written = (tmp_path / "site.toml").read_text()
    assert 'file = "log.csv"' in written
    refused = command("fit", "other.csv", *flags)
    assert refused.exit_code == 2 and (tmp_path / "site.toml").read_text() == written

    done = command("run", "site.toml", "--set", "traces.log.file=other.csv", "--out", "run")
    assert "ranges widely" in " ".join(done.stdout.split())
    p95 = json.loads((tmp_path / "run" / "summary.json").read_text())["measured"]["p95"]
    assert p95["measured"] == pytest.approx(
        pd.read_csv("other.csv")["latency_ms"].quantile(0.95) / 1e3
    )
    assert p95["simulated"] == pytest.approx(p95["measured"], rel=0.01)
    slower = edgesim.run("run/scenario.toml", overrides={"server.core_speed": 1e9 / 1.05})
    assert p95["high"] == pytest.approx(slower.summary["latency"]["p95"])
    assert p95["low"] < p95["simulated"] < p95["high"]
    page = tmp_path / "run" / "report.html"
    assert {"Measured", "Simulated"} <= set(plot_texts(page)["measured"])
    assert "The energy of computing is not modelled" in visible_text(page)
    assert "measured" not in edgesim.run("site.toml", overrides={"traces.log.speedup": 1.5}).summary


def test_a_real_server_is_forecast_from_its_cpu_times():
    found = forecasts.errors(forecasts.LOGS, with_cpu=True, seeds=1)
    [(median, worst)] = forecasts.by_seed(found).to_numpy()
    assert median < 0.05 and worst < 0.12 and abs(found["training"].median()) < 0.05


def test_a_real_server_is_forecast_from_sizes_under_the_median_seed():
    median, worst = forecasts.by_seed(forecasts.errors(forecasts.LOGS, False, seeds=7)).median()
    assert median < 0.15 and worst < 0.25


@pytest.mark.parametrize("name", ["light", "fifo-30", "shared-28"])
def test_a_real_servers_discipline_is_told_at_any_load(name):
    scenario = fit(forecasts.LOGS / f"{name}.csv")
    assert scenario.policy.allocator == (
        "fifo" if forecasts.SETTINGS[name].workers == 1 else "equal"
    )
