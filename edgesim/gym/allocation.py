"""`edgesim/Allocation-v0`: the agent shares out one server's band and CPU."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.utils import EzPickle
from numpy.typing import NDArray

from allocators.core.base import require_count
from allocators.core.physics import Floats
from allocators.core.problem import ROWS, Problem
from allocators.loading.plugins import Offer
from allocators.loading.spelling import suggest
from edgesim.errors import InputError
from edgesim.gym import jobs
from edgesim.gym.episodes import AGENT, Episodes, Reward
from edgesim.gym.scaling import Observation
from edgesim.results.recording import Recording
from edgesim.scenario.loading import Placement, Source, with_plugins
from edgesim.simulation.controls import ShareControl
from edgesim.studies.runner import prepare

_MOST_JOBS = 10_000


class AllocationEnv(Episodes[NDArray[Any]]):
    """A step for each epoch of one server. The action is the shares of its most urgent jobs.

    The action has two values for each job shown, for the band and for one core, from -1 (none) to
    1 (all). Shares that exceed a capacity are scaled down together. Jobs that are not shown wait.

    Args:
        scenario: A path, a bundled name, a dictionary like the TOML file, or a loaded scenario.
        server: The name of the agent's server; by default the first.
        max_jobs: How many jobs an observation and an action have room for.
        allocator: What shares out the other servers, and what `suggest` asks, as for
            `edgesim.run`; by default the scenario's.
        placement: Where tasks run, as for `edgesim.run`; by default the scenario's.
        overrides: New values by dotted key, such as `{"policy.epoch": "50 ms"}`.
        violation_price: The joules that a task costs if it is not on time.
        round_price: The joules that a BCFL round costs if it is late or fails.
        latency_price: The joules that a task costs for each second until it ends or is given up.
        reward: A function from the tasks that ended in a step to its reward, in place of prices.
        render_mode: Nothing is drawn; leave it out.
    """

    def __init__(
        self,
        scenario: Source = "starter",
        *,
        server: str | int | None = None,
        max_jobs: int = 32,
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
        EzPickle.__init__(self, scenario, server=server, max_jobs=max_jobs, **given, **prices)
        self._view = jobs.JobView(require_count("max_jobs", max_jobs, _MOST_JOBS, InputError))
        prepared = prepare(scenario, allocator, with_plugins(overrides, placement=placement))
        hosts = prepared.scenario.hosts
        self._server = name = next(iter(hosts)) if server is None else str(server)
        if name not in hosts:
            raise InputError(f"server: there is no server {name!r}; {suggest(name, hosts)}")
        super().__init__(prepared, render_mode=render_mode, **prices)
        self._index, spec = list(hosts).index(name), hosts[name]
        self._cpu = spec.cpu, spec.max_speed, spec.gamma
        self.action_space, self.observation_space = self._view.actions, self._view.space

    @property
    def problem(self) -> Problem:
        """All the server's jobs in SI units, oldest first, as an allocator would be given them."""
        self._waiting()
        return self._control.problem()

    @property
    def shown(self) -> list[int]:
        """For each job of the observation, its position in `problem`."""
        self._waiting()
        return [job for job in self._view.shown.tolist() if job >= 0]

    def _take_over(self, recording: Recording) -> None:
        self._control = ShareControl(recording.engine, self._index)
        shared = f"{AGENT} on server {self._server}, {recording.allocator} elsewhere"
        recording.allocator = shared if len(self._scenario.hosts) > 1 else AGENT

    def _observe(self) -> Observation:
        self._table, self._shares = self._control.tables()
        return self._view.observe(self._table, self._cpu)

    def _last_observation(self) -> Observation:
        return self._view.observe(np.empty((ROWS, 0)), self._cpu)

    def _act(self, action: NDArray[Any]) -> bytes:
        values = self._view.values_of(action)
        used = slice(2 * self._table.shape[1])  # the slots that have a job
        if self._suggestion is not None and (values == jobs.rounded_up(self._exact))[used].all():
            values = self._exact  # single precision could cost a job that ends at its deadline
        self._view.share_out(values, self._table, self._cpu, self._shares)
        self._control.confirm()
        return values[used].tobytes()

    def _unpacked(self, packed: bytes) -> Floats:
        action, values = np.full(self._view.actions.shape, -1.0), np.frombuffer(packed)
        action[: len(values)] = values
        return action

    def _ask_own_policy(self) -> NDArray[np.float32]:
        self._control.ask_allocator()
        self._exact = self._view.action_for(self._shares, self._cpu)
        return jobs.rounded_up(self._exact)
