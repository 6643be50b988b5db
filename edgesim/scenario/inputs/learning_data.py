"""The labelled examples of [bcfl.learning]."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import Floats
from edgesim.errors import InputError, warn
from edgesim.files.layout import Reading, Ref
from edgesim.scenario.keys.bcfl import Bcfl
from edgesim.scenario.keys.learning import LearningSpec

if TYPE_CHECKING:
    from edgesim.files.tables import InputTable

MOST_CLASSES = 1000

_ID = re.compile(
    r"(?i:(?:.*[ _.-])?id|index|idx|row(?:[ _]?(?:id|no|num|number))?|n[or]\.?|#|unnamed: ?\d+"
    r"|level_0|__index_level_\d+__)|.*[a-z]I[dD]"
)
_ENOUGH = 20  # rows, for an order in a column to be no accident

Labels = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class LearningData:
    """A row of `features` for each example, and its class as an index into `classes`."""

    features: Floats
    labels: Labels
    classes: tuple[str, ...]
    reading: Reading = field(default_factory=dict)  # empty for the digits


def load_learning_data(bcfl: Bcfl | None) -> LearningData | None:
    """The user's table, else scikit-learn's digits; None unless the softmax learns."""
    if bcfl is None or bcfl.learning is None or bcfl.learning.learner != "softmax":
        return None
    if bcfl.learning.file is None:
        return _digits()
    return _from_table(Path(bcfl.learning.file), bcfl.learning)


def _digits() -> LearningData:
    try:
        from sklearn.datasets import load_digits
    except ImportError:
        raise InputError(
            "bcfl.learning: the digits come with scikit-learn; run `pip install scikit-learn`, "
            "or set bcfl.learning.file to a table of your own"
        ) from None
    features, labels = load_digits(return_X_y=True)
    return LearningData(features, labels.astype(np.intp), tuple("0123456789"))


def _from_table(path: Path, learning: LearningSpec) -> LearningData:
    from edgesim.files.tables import read_table

    label = learning.label
    named = [label, *(learning.features or ())]
    table = read_table(path, named, learning, others=not learning.features)
    # By name, so that the order of a file's columns changes nothing.
    titles = {column: str(table.title(column)).casefold() for column in table.columns}
    features = learning.features or [c for c in table.columns if titles[c] != titles[label]]
    features = sorted(features, key=titles.__getitem__)
    if not features:
        raise InputError(f"{path}: has no column but the label; add columns of numbers")
    if table.title(label) in map(table.title, features):
        raise InputError(f"{path}: the label, {table.mention(label)}, is a feature; remove it")
    classes, labels = np.unique(np.array(table.texts(label)), return_inverse=True)
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"{path}: {table.mention(label)} has {len(classes):,} different values; set "
            f"bcfl.learning.label to a column with 2 to {MOST_CLASSES:,} classes"
        )
    table.expect_numbers(features)
    try:
        columns = [table.numbers(feature, signed=True) for feature in features]
    except InputError as error:
        raise InputError(f"{error}, or list the columns to use in bcfl.learning.features") from None
    table.warn_of_total("example")
    if not learning.features:
        found = dict(zip(features, columns, strict=True))
        features = [feature for feature in features if _is_feature(table, feature, found, labels)]
        columns = [found[feature] for feature in features]
    if not features:
        raise InputError(f"{path}: has only the label and row numbers; add columns of features")
    reading = table.reading([("label", label, None), *(("features", f, None) for f in features)])
    reading["classes"] = classes.tolist()
    return LearningData(np.column_stack(columns), labels, tuple(classes.tolist()), reading)


def _is_feature(table: "InputTable", column: Ref, found: dict[Ref, Floats], labels: Labels) -> bool:
    """Where the rows are sorted by class, whatever tells their order gives the class away."""
    values, named = found[column], bool(_ID.fullmatch(str(table.title(column))))
    steps, whole = np.diff(values), bool((values % 1 == 0).all())
    own = whole and len(np.unique(values)) == len(values)  # a number for each row
    many = len(values) >= _ENOUGH
    counts = many and whole and max(np.mean(steps == 1), np.mean(steps == -1)) > 0.9
    place = f"{table.path}: {table.mention(column)}"
    if (named and own) or (counts and len(found) > 1):
        _warn(f"{place} numbers the rows, so it is not learnt from", "to choose the columns")
        return False
    in_order = np.mean(steps != 0) > 0.25 and ((steps >= 0).all() or (steps <= 0).all())
    # The numbers that rows had before they were shuffled, or before some were left out.
    numbered = own and (np.ptp(values) == len(values) - 1 or _by_class(labels[np.argsort(values)]))
    if named or (many and (in_order or numbered)):
        _warn(
            f"{place} is learnt from, but looks like an id or the order of the rows, which can "
            "give the label away",
            "to confirm it or to leave it out",
        )
    return True


def _by_class(labels: Labels) -> bool:
    """Whether the label seldom changes from one row to the next, compared with a random order."""
    by_chance = 1 - np.sum((np.bincount(labels) / len(labels)) ** 2)
    return bool(np.mean(np.diff(labels) != 0) < by_chance / 4)


def _warn(text: str, purpose: str) -> None:
    warn(f"{text}; list bcfl.learning.features {purpose}")
