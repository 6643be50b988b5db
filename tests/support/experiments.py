"""A scenario that runs in milliseconds, and ways to run and inspect experiments."""

import time
from pathlib import Path

from typer.testing import CliRunner

from edgesim.cli.app import app

SCENARIO = """
format = 1
duration = 100
seed = 7

[server]
bandwidth = 10
cpu = 10
gamma = 0.001
noise = 1

[policy]
allocator = "equal"

[[devices]]
name = "phones"
count = 1
power = 1
gain = 3
arrivals = { process = "poisson", rate = 0.5 }
data = { dist = "exponential", mean = 10 }
cycles_per_bit = 1
deadline = 4
"""

REPLAY = (
    SCENARIO.partition("[[devices]]")[0]
    + """
[[traces]]
name = "replay"
file = "trace.csv"
time = { column = "time" }
data = { column = "bits" }
cycles_per_bit = 1
deadline = 10
power = 1
gain = 3
"""
)


def command(*arguments):
    """Run the command line in this process."""
    arguments = [str(argument) for argument in arguments]
    return CliRunner().invoke(app, arguments, env={"COLUMNS": "80"}, catch_exceptions=False)


def contents(folder):
    """The bytes of every result but the wall-clock stamps."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and path.name not in ("meta.json", ".lock")
    }


def stamps(folder):
    """What tells a finished run's summary from one written again."""
    summaries = Path(folder).glob("runs/[!.]*/summary.json")
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in summaries}


def wait_for(condition):
    give_up = time.monotonic() + 300  # only so that a fault cannot hang the suite
    while not (found := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.02)
    return found
