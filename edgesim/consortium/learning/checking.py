"""The checks that every built-in learner, rule and selector passes, for users' own tests."""

from collections.abc import Callable
from typing import Any

import numpy as np

from allocators.loading.plugins import choose
from allocators.loading.roles import Role
from edgesim.consortium.learning.base import Candidate, Learner, Rule, Selector, Update
from edgesim.consortium.learning.contract import (
    Breach,
    as_accuracy,
    as_selection,
    as_update,
    as_weights,
    blaming,
    copy_of,
)
from edgesim.consortium.learning.softmax import Softmax
from edgesim.scenario.inputs.learning_data import LearningData
from edgesim.scenario.keys.learning import LearningSpec
from edgesim.scenario.keys.roles import LEARNERS, RULES, SELECTORS


def check_learner(learner: str | Learner | type[Learner], servers: int = 3) -> None:
    """Check that a learner keeps its contract. Call it from your own tests.

    It plays one round twice. The weights must keep their shapes and stay finite, the accuracy must
    be from 0 to 1, and the same seed must give the same model.

    Args:
        learner: A name, "file.py:Class", a subclass of `Learner` or an instance, which is copied.
        servers: The number of servers to deal the data to.

    Raises:
        AssertionError: If a check fails or a method raises. The message names the cause.
        OptionError: If the learner cannot be found or made.
    """

    def play(made: Learner) -> list[Any]:
        if isinstance(made, Softmax):
            examples = LearningData(np.eye(20), np.arange(20) % 2, ("0", "1"))
            made.load(LearningSpec(), examples)
        first, found = as_weights(made.start(servers, np.random.default_rng(0))), list[Any]()
        first = copy_of(first)
        for server in range(servers):
            trained = made.train(server, copy_of(first), np.random.default_rng(server))
            weights = copy_of(as_update(trained, first).weights)
            found += [*weights, as_accuracy(made.evaluate(copy_of(weights)))]
        return [*first, *found]

    _check(learner, LEARNERS, play)


def check_rule(rule: str | Rule | type[Rule]) -> None:
    """Check that a rule keeps its contract. Call it from your own tests.

    It combines from one to nine updates. The model must keep its shapes and stay finite, the
    newest block's must not be changed, and the same updates must give the same model.

    Args:
        rule: A name, "file.py:Class", a subclass of `Rule` or an instance, which is copied.

    Raises:
        AssertionError: If a check fails or `combine` raises. The message names the cause.
        OptionError: If the rule cannot be found or made.
    """

    def play(made: Rule) -> list[Any]:
        rng, found = np.random.default_rng(0), list[Any]()
        for count in range(1, 10):
            newest, *others = (
                [rng.normal(size=s) for s in ((3, 2), (4,), ())] for _ in range(count + 1)
            )
            updates, given = (
                [Update(copy_of(own), 10.0 + at) for at, own in enumerate(others)],
                copy_of(newest),
            )
            found += copy_of(as_weights(made.combine(given, updates), newest))
            if not all(map(np.array_equal, given, newest)):
                raise Breach("changed the weights of the newest block; work on a copy")
        return found

    _check(rule, RULES, play)


def check_selector(selector: str | Selector | type[Selector]) -> None:
    """Check that a selector keeps its contract. Call it from your own tests.

    It offers idle and busy servers, with and without a past. The selector must pick no more than it
    may, each once, and the same ones for the same seed.

    Args:
        selector: A name, "file.py:Class", a subclass of `Selector` or an instance, which is copied.

    Raises:
        AssertionError: If a check fails or `select` raises. The message names the cause.
        OptionError: If the selector cannot be found or made.
    """

    def play(made: Selector) -> list[Any]:
        found, rng = [], np.random.default_rng(0)
        for size, count in (1, 1), (5, 5), (20, 4), (20, 7):
            new = [Candidate(i, str(i), 1e10, 0.0, 0.0, None, 0, None) for i in range(size)]
            old = [
                Candidate(2 * i, str(i), 1e10, i / size, i % 3, 9.0 * i, i + 1, i)
                for i in range(size)
            ]
            found += [
                as_selection(made.select(list(own), count, rng), own, count) for own in (new, old)
            ]
        return found

    _check(selector, SELECTORS, play)


def _check(offer: object, role: Role, play: Callable[[Any], list[Any]]) -> None:
    choice = choose(offer, role).with_options({})
    with blaming(f"{role.noun} {choice.name!r}", AssertionError):
        if not all(map(np.array_equal, play(choice.create()), play(choice.create()))):
            raise Breach("answered differently for the same seed; draw only from the `rng` given")
