import json
import re
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from typer.testing import CliRunner

from edgesim.advice.likely_mistakes import likely_mistakes
from edgesim.cli.app import app
from edgesim.runner import run
from edgesim.scenario import load
from edgesim.scenario.document import bundled
from edgesim.workload import offered_load as measuring
from edgesim.workload.offered_load import offered_load
from tests.support.inputs import ROUNDS, group, replay, scenario

EACH_SECOND = {"process": "periodic", "period": 1, "phase": 0}
PAIR = ROUNDS | {"topology": {"kind": "ring", "servers": 2}}


def edgesim(*arguments):
    return CliRunner().invoke(app, arguments)


def test_the_load_is_as_worked_by_hand():
    """The whole band carries 20 bit/s, and the CPU runs 10 cycles a second."""
    rounds = ROUNDS | {"update": 60, "cycles": 60}
    loaded = load(scenario(group(arrivals=EACH_SECOND, end=50), bcfl=rounds))
    offered = offered_load(loaded)
    assert vars(offered.servers["0"]) == pytest.approx(
        {"tasks": 50, "band": 0.1, "cpu": 0.2, "bcfl_band": 0.1, "bcfl_cpu": 0.2}
        | {"peak_band": 0.3, "peak_cpu": 0.6}
    )
    assert likely_mistakes(loaded, offered) == []


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"devices.g.deadline": 0.6}, None),
        ({"devices.g.deadline": 0.59}, "100 of 100 tasks of 'g' could not be on time even alone"),
        ({"server.cpu": 2}, "the CPU of server '0' is overloaded, at 2 times"),
        ({"server.bandwidth": 1}, "the band of server '0' is overloaded, at 2 times"),
        ({"server.storage": 3}, "larger than server.storage"),
        ({"devices.g.start": 100}, "'g' sends no task"),
        ({"bcfl": ROUNDS | {"deadline": 0.1}}, "take 0.15 s even alone"),
        ({"devices.g.gain": "100 dB", "server.noise": 1e-13}, "the gain of 'g' is 1e+10"),
        ({"devices.g.gain": "-100 dB", "server.noise": 1e-13}, None),
        ({"bcfl": ROUNDS | {"data": 4}, "server.storage": 5}, None),
        ({"bcfl": ROUNDS | {"data": 4}, "server.storage": 4}, "take 5 bits, more than the storage"),
        ({"faults": [{"server": "0", "start": 101}]}, "entry 1: starts at 101 s"),
        ({"bcfl": PAIR, "faults": [{"link": ["0", "1"]}]}, "lumped rounds use no links"),
        ({"bcfl": PAIR | {"consensus": "raft"}, "faults": [{"link": ["0", "1"]}]}, None),
    ],
)
def test_warnings(overrides, said):
    loaded = load(scenario(group(arrivals=EACH_SECOND)), overrides)
    warnings = likely_mistakes(loaded, offered_load(loaded))
    assert [said in warning for warning in warnings] == ([True] if said else [])


def test_a_long_run_is_judged_by_its_start(monkeypatch):
    monkeypatch.setattr(measuring, "MOST_SAMPLED", 5000)
    offered = offered_load(load(scenario(group(arrivals=EACH_SECOND), duration=1e9)))
    assert offered.seconds == offered.servers["0"].tasks < 10_000
    assert offered.servers["0"].cpu == pytest.approx(0.4)


@pytest.mark.filterwarnings("error")
def test_tasks_that_all_come_at_time_zero_have_no_load(tmp_path):
    (tmp_path / "t.csv").write_text("time,size\n0,1\n")
    assert np.isnan(offered_load(load(replay(tmp_path / "t.csv"))).servers["0"].cpu)


def test_check():
    figures = json.loads(edgesim("check", "cpu-bound", "--json").stdout)
    assert figures["servers"]["0"]["cpu"] == pytest.approx(0.85, rel=0.04)
    slip = edgesim("check", "demo", "--set", "server.cpu=20MHz")
    assert (slip.exit_code, "overloaded" in slip.stderr, "Offered" in slip.stdout) == (
        0,
        True,
        True,
    )
    wrong = edgesim("check", "demo", "--set", "server.cpu=20ms")
    assert (wrong.exit_code, wrong.stdout) == (2, "")
    assert "demo: server.cpu: '20ms' is a time" in wrong.stderr


def test_init_writes_a_scenario_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert edgesim("init").exit_code == edgesim("init", "bursty").exit_code == 0
    assert load("bursty.toml").fingerprint == load("bursty").fingerprint
    Path("requests.csv").write_text("timestamp,size\n5,1\n")
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", Path("scenario.toml").read_text())
    Path("scenario.toml").write_text(text)
    uncommented = load("scenario.toml")
    assert (len(uncommented.servers), list(uncommented.trace_rows)) == (7, ["replay"])
    assert edgesim("init").exit_code == 2
    assert Path("scenario.toml").read_text() == text


def test_list():
    listed = edgesim("list").stdout
    assert all(name in listed for name in [*bundled(), "mc-admm", "fixed"])


def test_the_schema_takes_good_files_and_refuses_unknown_keys():
    validator = jsonschema.Draft202012Validator(json.loads(edgesim("schema").stdout))
    validator.check_schema(validator.schema)
    for path in bundled().values():
        validator.validate(tomllib.loads(path.read_text()))
    validator.validate(replay("t.csv", server={"column": "to"}, window={"end": "1 h"}))
    assert not validator.is_valid(scenario(group(cuont=1)))
    assert not validator.is_valid(scenario(group(data={"dist": "lognormal", "mean": 1})))


def test_the_published_schema_has_every_key():
    """Renew it with `edgesim schema > docs/scenario.schema.json`."""

    def keys(text):
        schema = json.loads(text)
        tables = {"": schema, **schema["$defs"]}
        return {name: list(table["properties"]) for name, table in tables.items()}

    published = Path(__file__).parents[3] / "docs" / "scenario.schema.json"
    assert keys(published.read_text()) == keys(edgesim("schema").stdout)


@pytest.mark.parametrize("name", bundled())
def test_no_bundled_scenario_is_overloaded_or_hopeless(name):
    assert offered_load(load(name)).warnings == []


@pytest.mark.parametrize(
    ("name", "optimum"), [("paper-homogeneous", 21.89342363), ("paper-heterogeneous", 11.6689433)]
)
def test_the_papers_settings_cost_their_static_optimum_when_shares_never_change(name, optimum):
    summary = run(name, allocator="exact", overrides={"policy.epoch": 100}).summary
    assert summary["violation_rate"] == 0
    assert summary["energy"]["total"] == pytest.approx(optimum, rel=1e-6)
