"""The labelled examples of [bcfl.learning]."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from allocators.core.physics import Floats
from edgesim.errors import InputError
from edgesim.files.layout import Reading
from edgesim.scenario.keys.bcfl import Bcfl
from edgesim.scenario.keys.learning import Learning

MOST_CLASSES = 1000


@dataclass(frozen=True, eq=False)
class LearningData:
    """A row of `features` for each example, and its class as an index into `classes`."""

    features: Floats
    labels: NDArray[np.intp]
    classes: tuple[str, ...]
    reading: Reading = field(default_factory=dict)  # empty for the digits


def load_learning_data(bcfl: Bcfl | None) -> LearningData | None:
    """The user's table, else scikit-learn's digits; None without [bcfl.learning]."""
    if bcfl is None or bcfl.learning is None:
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


def _from_table(path: Path, learning: Learning) -> LearningData:
    from edgesim.files.tables import read_table

    label = learning.label
    named = [label, *(learning.features or ())]
    table = read_table(path, named, learning, others=learning.features is None)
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
    reading = table.reading([("label", label, None), *(("features", f, None) for f in features)])
    reading["classes"] = classes.tolist()
    return LearningData(np.column_stack(columns), labels, tuple(classes.tolist()), reading)
