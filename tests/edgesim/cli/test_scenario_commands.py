"""The commands check, init, list and schema."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest
from typer.testing import CliRunner

from edgesim.cli.app import app
from edgesim.scenario import load
from edgesim.scenario.document import bundled
from tests.support.inputs import group, replay, scenario


def edgesim(*arguments):
    return CliRunner().invoke(app, arguments)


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
