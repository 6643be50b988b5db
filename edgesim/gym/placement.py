"""`edgesim/Placement-v0`: the agent chooses where each task runs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import EzPickle

from allocators.core.physics import Flags
from allocators.loading.plugins import Offer
from allocators.placement.base import Place, Task
from edgesim.errors import InputError
from edgesim.gym import places
from edgesim.gym.episodes import AGENT, Episodes, Reward
from edgesim.gym.scaling import Observation
from edgesim.results.recording import Extras, Recording
from edgesim.scenario import Scenario, load
from edgesim.scenario.loading import PLACEMENT, Placement, Source, with_plugins
from edgesim.simulation.controls import PlaceControl
from edgesim.studies.runner import check_runnable, prepare


class PlacementEnv(Episodes[np.int64]):
    """A step for each arriving task. The action is the place where it is to run.

    Action 0 is the task's home, the next are the other servers within reach from the nearest, and
    the last two are the cloud and the device. A task runs at home if its action is not on offer.

    Args:
        scenario: A path, a bundled name, a dictionary like the TOML file, or a loaded scenario.
        allocator: What shares out each server, as for `edgesim.run`; by default the scenario's.
        placement: The policy that `suggest` asks; by default the scenario's.
        overrides: New values by dotted key, such as `{"duration": "30 s"}`.
        violation_price: The joules that a task costs if it is not on time.
        round_price: The joules that a BCFL round costs if it is late or fails.
        latency_price: The joules that a task costs for each second until it ends or is given up.
        reward: A function from the tasks that ended in a step to its reward, in place of prices.
        render_mode: Nothing is drawn; leave it out.
    """

    def __init__(
        self,
        scenario: Source = "hotspot",
        *,
        allocator: Offer | None = None,
        placement: Placement | None = None,
        overrides: Mapping[str, Any] | None = None,
        violation_price: float = 10.0,
        round_price: float = 0.0,
        latency_price: float = 0.0,
        reward: Reward | None = None,
        render_mode: str | None = None,
    ) -> None:
        prices: dict[str, Any] = {"violation_price": violation_price, "round_price": round_price}
        prices |= {"latency_price": latency_price, "reward": reward}
        given = {"allocator": allocator, "placement": placement, "overrides": overrides}
        EzPickle.__init__(self, scenario, **given, **prices)
        own = load(scenario, with_plugins(overrides, allocator=allocator, placement=placement))
        check_runnable(own, Extras())
        assert own.placer
        agent = replace(own.placer, name=AGENT, reference=f"python:{AGENT}")
        prepared = prepare(own, allocator, {PLACEMENT: agent})
        super().__init__(prepared, render_mode=render_mode, **prices)
        if not (own.settings.devices or own.settings.traces):
            raise InputError(f"{own.origin} has no tasks to place; add [[devices]] or [[traces]]")
        self._view = places.PlaceView(_most_within_reach(own) + places.BEYOND_SERVERS)
        self.action_space, self.observation_space = Discrete(self._view.actions), self._view.space

    def action_masks(self) -> Flags:
        """For each action, whether that place is on offer. The home always is."""
        self._catch_up()
        return self._view.mask()

    @property
    def task(self) -> Task:
        """The task that waits for its place, in SI units."""
        return self._offer()[0]

    @property
    def places(self) -> tuple[Place | None, ...]:
        """For each action its place in SI units, or None if it is not on offer."""
        offered = self._offer()[1]
        return tuple(offered[row] if row >= 0 else None for row in self._view.rows.tolist())

    def _offer(self) -> tuple[Task, tuple[Place, ...]]:
        self._waiting()
        return self._control.offer()

    def _take_over(self, recording: Recording) -> None:
        self._control = PlaceControl(recording.engine)

    def _observe(self) -> Observation:
        return self._view.observe(self._control.task(), self._control.places())

    def _last_observation(self) -> Observation:
        return self._observation.copy()

    def _act(self, action: np.int64) -> int:
        self._control.choose(self._view.row_of(action))
        return int(action)

    def _unpacked(self, packed: int) -> np.int64:
        return np.int64(packed)

    def _ask_own_policy(self) -> np.int64:
        return np.int64(self._view.rows.tolist().index(self._control.ask_placer()))


def _most_within_reach(scenario: Scenario) -> int:
    """The most servers that any task can be offered, its home among them."""
    network, most = scenario.network, 1
    for home in network:
        if most < len(network):
            near = nx.single_source_shortest_path_length(network, home, scenario.policy.reach)
            most = max(most, len(near))
    return most
