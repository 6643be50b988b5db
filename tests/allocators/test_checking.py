"""`check_allocator` passes the built-in allocators and finds each misdeed."""

import re

import numpy as np
import pytest

from allocators import Allocation, check_allocator
from allocators.loading.registry import BUILT_IN
from tests.support.misbehaving import MISDEEDS, Answers, even


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_allocators_keep_the_contract(name):
    check_allocator(name)


@pytest.mark.parametrize("message", MISDEEDS)
def test_the_contract_check_finds_each_misdeed(message):
    with pytest.raises(AssertionError, match=re.escape(message)):
        check_allocator(Answers(MISDEEDS[message]))


@pytest.mark.parametrize(
    ("message", "answer"),
    [
        ("starves", lambda p: Allocation(p.bits * 0, p.bits * 0)),
        ("misses its deadline", lambda p: Allocation(even(p).alpha, even(p).f, "optimal")),
        (
            "same seed",
            lambda p: Allocation(even(p).alpha * np.random.default_rng().random(), even(p).f),
        ),
    ],
)
def test_the_contract_check_finds_broken_promises(message, answer):
    with pytest.raises(AssertionError, match=message):
        check_allocator(Answers(answer))
