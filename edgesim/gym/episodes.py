"""What both environments share: an episode is one run, which pauses at each decision."""

import itertools
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import EzPickle

from allocators.placement.base import Ended
from edgesim.advice.gathering import give
from edgesim.errors import EdgesimError, InputError
from edgesim.gym.scaling import Observation
from edgesim.results import Result
from edgesim.results.recording import Extras, Recording
from edgesim.scenario import load, units
from edgesim.studies.runner import Prepared, SingleRun, check_runnable

Action = TypeVar("Action")
Reward = Callable[[Sequence[Ended]], float]

AGENT = "agent"  # what results call it

# Beyond every replication's seed, so that no comparison is made on the tasks of training.
_DRAWN_SEEDS = 2**48, 2**53


class Prices(NamedTuple):
    """In joules."""

    violation: float
    round: float  # that is late or fails
    latency: float  # for each second


class Costs:
    """Reads one run's meters."""

    def __init__(self, recording: Recording, prices: Prices) -> None:
        self._meters, scenario = recording.engine.meters, recording.engine.scenario
        self._idle_power = sum(host.idle_power for host in scenario.hosts.values())
        self._warmup, self._horizon = scenario.warmup, scenario.horizon
        self._prices, self._rounds = prices, recording.consortium.rounds
        self._judged = self._missed = 0  # rounds

    def until(self, now: float) -> float:
        """Joules since the start. With `now` infinite, those of a whole run that has ended."""
        energy, violations = self._meters.spent(now)
        cost = energy + self._prices.violation * violations
        if self._idle_power:
            cost += self._idle_power * max(min(now, self._horizon) - self._warmup, 0.0)
        if self._prices.round:
            cost += self._prices.round * self._rounds_missed(now)
        return cost

    def _rounds_missed(self, now: float) -> int:
        for round_ in self._rounds[self._judged :]:
            if now - round_.start <= round_.deadline + round_.rounding:
                break
            self._judged += 1
            self._missed += round_.counted and round_.outcome != "on_time"
        return self._missed


class _Bookmark(NamedTuple):
    """How to reach a point of an episode again, and what must be found there."""

    seed: int
    moves: list[Any]
    observation: Observation
    paid: float


class Episodes(gymnasium.Env[Observation, Action], EzPickle, ABC):
    """An environment whose episodes are runs of one scenario.

    A deep copy or a pickle goes on independently. If it was made in mid-episode, it plays the
    episode again up to that point when it is first used.

    Attributes:
        result: The `Result` of the last episode that was played to its end; None before that.
    """

    result: Result | None = None

    def __init__(
        self,
        prepared: Prepared,
        violation_price: float,
        round_price: float,
        latency_price: float,
        reward: Reward | None,
        render_mode: str | None,
    ) -> None:
        if render_mode is not None:
            warnings.warn("edgesim's environments draw nothing; read `result`", stacklevel=3)
        self._prices = Prices(
            _price("violation_price", violation_price),
            _price("round_price", round_price),
            _price("latency_price", latency_price),
        )
        if reward is not None and not callable(reward):
            raise InputError(f"reward is {reward!r:.60}; give a function of the tasks that ended")
        self._own_reward = reward
        check_runnable(prepared.scenario, Extras())
        self._scenario = prepared.scenario
        self._run: SingleRun | None = None  # None between episodes
        self._suggestion: Action | None = None
        self._moves: list[Any] = []  # this episode's actions, packed, and None for a suggestion
        self._bookmark: _Bookmark | None = None  # of a copy that is yet to catch up
        give(prepared.advice)

    def __getstate__(self) -> dict[str, Any]:
        """A run holds generators and addresses, so a copy gets the way to make it again."""
        bookmark = self._bookmark
        if self._run is not None:
            bookmark = _Bookmark(self._seed, list(self._moves), self._observation, self._paid)
        kept = "_np_random", "_np_random_seed", "action_space"
        own = {name: value for name, value in vars(self).items() if name in kept}
        return {**super().__getstate__(), "own": own | {"_bookmark": bookmark}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        vars(self).update(state.get("own", {}))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a run, and play it up to the first decision.

        Args:
            seed: Gives the tasks of `edgesim.run` with this seed. Without it a seed is drawn, from
                a range that no replication of `compare` uses.
            options: There are none.

        Returns:
            The first observation, and an `info` whose `seed` is that of the run.
        """
        if options:
            raise InputError(f"reset takes no options, and got {options!r}; use `overrides`")
        super().reset(seed=seed)
        seed = int(self.np_random.integers(*_DRAWN_SEEDS)) if seed is None else seed
        self._begin(seed)
        return self._observation.copy(), {"seed": seed}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Carry out the action, and play the run up to the next decision.

        Returns:
            The observation, the reward, `terminated` (always False), `truncated` and `info`. That
                has the tasks that have `ended` in this step, as `allocators.Ended`. The last step
                is truncated, and its `info` has the run's `summary` too.
        """
        run = self._in_progress()
        if self._engine.open_decision:
            self._moves.append(self._act(action))
            if self._play_on(run):
                self._observation = self._observe()
                ended = self._engine.ended(AGENT)
                reward = self._reward(self._engine.clock.now, ended)
                return self._observation.copy(), reward, False, False, {"ended": ended}
        self._run, self.result = None, run.finish()
        self._warn_if_missing_pays(self.result.summary)
        ended = self._engine.ended(AGENT)
        info = {"summary": self.result.summary, "ended": ended}
        return self._last_observation(), self._reward(math.inf, ended), False, True, info

    def suggest(self) -> Action:
        """The action that the scenario's own policy would take now, to play or to imitate."""
        self._waiting()
        if self._suggestion is None:
            self._suggestion = self._ask_own_policy()
            self._moves.append(None)
        return self._suggestion

    def close(self) -> None:
        """Give up the episode in progress."""
        self._run = self._bookmark = None

    def _begin(self, seed: int) -> None:
        self._run = self._bookmark = None
        run = SingleRun(Prepared(load(self._scenario, {"seed": seed})), Extras())
        self._engine, self._costs = run.recording.engine, Costs(run.recording, self._prices)
        self._seed, self._moves, self._paid, self._run = seed, [], 0.0, run
        self._take_over(run.recording)
        self._engine.ended(AGENT)
        self._play_on(run)
        blank = np.zeros(self.observation_space.shape or (), np.float32)  # if nothing ever arrives
        self._observation = self._observe() if self._engine.open_decision else blank

    def _catch_up(self) -> None:
        """Bring a copy to the point at which it was made."""
        if (bookmark := self._bookmark) is None:
            return
        try:
            self._replay(bookmark)
        except BaseException:
            self._run, self._bookmark = None, bookmark  # never go on from halfway
            raise

    def _replay(self, bookmark: _Bookmark) -> None:
        self._begin(bookmark.seed)
        for move in itertools.takewhile(lambda _: self._run, bookmark.moves):
            if move is None:
                Episodes.suggest(self)
            else:
                Episodes.step(self, self._unpacked(move))  # a subclass has had its say already
        same = np.array_equal(self._observation, bookmark.observation)
        if not (self._run and same and self._paid == bookmark.paid):
            raise EdgesimError(
                "this copy cannot go on, because its episode took another course when it was "
                "played again; an allocator or a placer of your own must draw from the generator "
                "that it is given, and the scenario's files must stay as they were"
            )

    def _in_progress(self) -> SingleRun:
        self._catch_up()
        if self._run is None:
            raise ResetNeeded("no episode is in progress; call reset()")
        return self._run

    def _waiting(self) -> None:
        self._in_progress()
        if not self._engine.open_decision:
            raise EdgesimError("nothing arrives in this episode, so there is nothing to decide")

    def _play_on(self, run: SingleRun) -> bool:
        self._suggestion = None
        try:
            return self._engine.play_on()
        except BaseException as error:
            self._run = None
            run.fail(error)

    def _reward(self, now: float, ended: Sequence[Ended]) -> float:
        before, self._paid = self._paid, self._costs.until(now)
        if self._own_reward:
            return float(self._own_reward(ended))
        if not self._prices.latency:
            return before - self._paid
        seconds = sum(
            own.finish - own.arrival for own in ended if own.arrival >= self._scenario.warmup
        )
        return before - self._paid - self._prices.latency * seconds

    def _warn_if_missing_pays(self, summary: dict[str, Any]) -> None:
        price = 0.0 if self._own_reward else self._prices.violation
        if summary["totals"]["energy_bound"] > price * summary["on_time"] > 0:
            warnings.warn(
                f"violation_price is {self._prices.violation:g} J, less than the least energy that "
                "a task needs on average, so an agent gains by letting tasks miss; raise it",
                stacklevel=3,
            )

    @abstractmethod
    def _take_over(self, recording: Recording) -> None:
        """Have a new run leave its decisions to the agent."""

    @abstractmethod
    def _observe(self) -> Observation:
        """Describe the open decision."""

    @abstractmethod
    def _last_observation(self) -> Observation:
        """What is shown when no decision is left."""

    @abstractmethod
    def _act(self, action: Action) -> Any:
        """Write the answer where the loop expects it, or refuse it and change nothing.

        Returns the action, packed into something small that cannot change.
        """

    @abstractmethod
    def _unpacked(self, packed: Any) -> Action:
        """The action again."""

    @abstractmethod
    def _ask_own_policy(self) -> Action:
        """It is asked at most once for each decision, as it may draw numbers or keep a memory."""


def _price(name: str, given: float) -> float:
    try:
        return units.to_si(given, units.NUMBER)
    except ValueError as error:
        raise InputError(f"{name}, in joules: {error}") from None
