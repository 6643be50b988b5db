"""The count of messages, against sorting them all."""

import numpy as np
import pytest

from edgesim.consortium.protocols.quorum import MessageCount
from edgesim.simulation.clock import Clock


@pytest.mark.parametrize("needed", [1, 5, 9])
@pytest.mark.parametrize("seed", range(5))
def test_each_server_reaches_its_quorum_at_the_order_statistic(seed, needed):
    rng, clock, reached = np.random.default_rng(seed), Clock(), []
    sent = rng.integers(0, 6, 12).astype(float)  # whole numbers, for ties
    arrivals = sent[:, None] + rng.choice([0, 1, 2, 7, np.inf], (12, 12))
    tally = MessageCount(clock, 12, needed, lambda server: reached.append((server, clock.now)))
    for sender, time in enumerate(sent):
        clock.at(time).callbacks.append(lambda _, s=sender: tally.post(s, arrivals[s]))
    clock.run()
    expected = np.sort(arrivals, axis=0)[needed - 1]
    assert sorted(reached) == [pair for pair in enumerate(expected) if pair[1] < np.inf]
