"""What a learner, a rule and a selector must return, and words for an answer that will not do."""

import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from allocators.core.contract import describe_exception, pass_on_interruption
from edgesim.consortium.learning.base import Candidate, Update, Weights
from edgesim.errors import EdgesimError
from edgesim.scenario.units import LARGEST


class Breach(Exception):
    """The end of a sentence about a plug-in."""


@contextmanager
def blaming(title: str, error: type[Exception] = EdgesimError) -> Iterator[None]:
    """Whatever goes wrong within is told of the plug-in with this title.

    A poisoned model overflows as a matter of course, so NumPy does not warn of that.
    """
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except Breach as breach:
        raise error(f"{title} {breach}") from None
    except EdgesimError:  # of a learner that a rule's updates come from
        raise
    except (Exception, SystemExit) as raised:
        pass_on_interruption(raised)
        raise error(f"{title} {describe_exception(raised)}") from raised


def as_weights(given: object, like: Weights | None = None, finite: bool = True) -> Weights:
    """Arrays of floats, in the shapes and types of `like`. They may share `given`'s memory."""
    if not isinstance(given, list | tuple) or not given:
        raise Breach(f"returned {reprlib.repr(given)} as weights; give a list of arrays")
    if like is not None and len(given) != len(like):
        raise Breach(f"returned {len(given)} arrays of weights, where the model has {len(like)}")
    layers = []
    for place, own in enumerate(given):
        try:
            layer = np.asarray(own)
        except (TypeError, ValueError, RuntimeError):  # ragged, or a tensor with a gradient
            layer = np.asarray(None)
        if layer.dtype.kind not in "fiub":
            raise Breach(
                f"returned {reprlib.repr(own)} as array {place}; give a NumPy array of numbers"
            )
        if like is not None and layer.shape != like[place].shape:
            raise Breach(
                f"changed the shape of array {place} from {like[place].shape} to {layer.shape}"
            )
        own_type = np.result_type(layer, np.float32) if layer.dtype.kind == "f" else float
        layers.append(layer.astype(own_type if like is None else like[place].dtype, copy=False))
        if finite and not is_finite(layers[-1:]):
            raise Breach(f"returned values that are not finite in array {place}")
    return layers


def copy_of(weights: Weights) -> Weights:
    return [np.array(layer, order="C") for layer in weights]


def is_finite(weights: Weights) -> bool:
    return all(np.isfinite(layer).all() for layer in weights)


def as_update(given: object, like: Weights, finite: bool = True) -> Update:
    if not isinstance(given, Update):
        raise Breach(f"returned {type(given).__name__}, not an edgesim.Update(weights, examples)")
    examples = _amount(given.examples, "examples")
    processed = examples if given.processed is None else _amount(given.processed, "processed")
    bits = bits_of(like) if given.bits is None else _amount(given.bits, "bits")
    return Update(as_weights(given.weights, like, finite), examples, processed, bits)


def bits_of(weights: Weights) -> float:
    return 32.0 * sum(layer.size for layer in weights)


def as_accuracy(given: Any) -> float:
    value = given.item() if getattr(given, "shape", None) == () else given  # a tensor's too
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise Breach(f"returned {reprlib.repr(value)} as an accuracy; give a fraction from 0 to 1")
    return float(value)


def as_selection(given: Any, candidates: Sequence[Candidate], count: int) -> list[int]:
    """The servers' numbers, in order."""
    try:
        chosen = list(given)
    except TypeError:
        raise Breach(f"returned {reprlib.repr(given)}, not a list of candidates") from None
    offered = set(candidates)
    for own in chosen:
        if not (isinstance(own, Candidate) and own in offered):
            raise Breach(f"returned {reprlib.repr(own)}, which is not one of the candidates")
    if len(chosen) > count or len(set(chosen)) < len(chosen):
        raise Breach(f"returned {len(chosen)} candidates; give up to {count}, each once")
    return sorted(own.server for own in chosen)


def _amount(given: object, name: str) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) <= LARGEST:
        raise Breach(f"returned {reprlib.repr(given)} as {name}; give a number of zero or more")
    return float(given)
