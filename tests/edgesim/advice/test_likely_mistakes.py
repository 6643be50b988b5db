"""Each warning, at the edge of its cause."""

import pytest

from edgesim.advice.likely_mistakes import likely_mistakes
from edgesim.scenario import load
from edgesim.workload.offered_load import offered_load
from tests.support.inputs import ROUNDS, group, scenario

EACH_SECOND = {"process": "periodic", "period": 1, "phase": 0}
PAIR = ROUNDS | {"topology": {"kind": "ring", "servers": 2}}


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
