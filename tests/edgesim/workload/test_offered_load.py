"""The load that a scenario offers each server, found without running it."""

import numpy as np
import pytest

from edgesim.advice.likely_mistakes import likely_mistakes
from edgesim.scenario import load
from edgesim.workload import offered_load as measuring
from edgesim.workload.offered_load import offered_load
from tests.support.inputs import ROUNDS, group, replay, scenario

EACH_SECOND = {"process": "periodic", "period": 1, "phase": 0}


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


def test_a_long_run_is_judged_by_its_start(monkeypatch):
    monkeypatch.setattr(measuring, "MOST_SAMPLED", 5000)
    offered = offered_load(load(scenario(group(arrivals=EACH_SECOND), duration=1e9)))
    assert offered.seconds == offered.servers["0"].tasks < 10_000
    assert offered.servers["0"].cpu == pytest.approx(0.4)


@pytest.mark.filterwarnings("error")
def test_tasks_that_all_come_at_time_zero_have_no_load(tmp_path):
    (tmp_path / "t.csv").write_text("time,size\n0,1\n")
    assert np.isnan(offered_load(load(replay(tmp_path / "t.csv"))).servers["0"].cpu)
