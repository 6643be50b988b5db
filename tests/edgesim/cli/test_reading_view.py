"""What `edgesim check` says of how each file was read."""

import json
import warnings

import tomli_w
from typer.testing import CliRunner

from edgesim.cli.app import app
from tests.support.inputs import ROUNDS, replay, saver


def test_check_shows_how_each_file_was_read(tmp_path):
    trace = saver(tmp_path, "t.csv")(
        "Title\nn;time;size\na;2024-05-01 09:00;1,5\nb;2024-05-01 08:00;2"
    )
    links = saver(tmp_path, "links.txt")("a b 2\nb [red]c\n")
    examples = saver(tmp_path, "x.csv")("x,label\n1,cat\n2,dog\n")
    document = replay(trace, data={"column": "size", "unit": "500 bit"}, deadline=1000)
    document["network"] = {"topology": {"file": str(links), "unit": "ms"}}
    document["bcfl"] = ROUNDS | {"learning": {"file": str(examples)}}
    path = saver(tmp_path, "s.toml")(tomli_w.dumps(document))
    with warnings.catch_warnings(action="default"):
        found = json.loads(CliRunner().invoke(app, ["check", str(path), "--json"]).stdout)
        shown = " ".join(CliRunner().invoke(app, ["check", str(path)]).stdout.split())
    read, network = found["files"]["traces.t"], found["files"]["network.topology"]
    assert (read["delimiter"], read["decimal"], read["header_row"], read["rows"]) == (
        ";",
        ",",
        2,
        2,
    )
    size = {"key": "data", "names": ["size"], "positions": [3], "unit": "500 bit", "first": "1,5"}
    assert read["columns"][1] == size
    assert read["first_time"] == {"row": 4, "written": "2024-05-01 08:00", "seconds": 0}
    assert read["last_time"] == {"row": 3, "written": "2024-05-01 09:00", "seconds": 3600}
    assert network["first_links"][0] == {"source": "[red]c", "target": "b", "latency": 0.005}
    assert network["latencies"] == {"stated": 1, "default": 1}
    assert found["files"]["bcfl.learning"]["classes"] == ["cat", "dog"]
    assert "state no latency" in found["warnings"][0]
    for words in ("split at semicolons", "data 3 size 500 bit 1,5", "3,600 s", "[red]c b 5.000"):
        assert words in shown
