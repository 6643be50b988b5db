"""The labelled examples of [bcfl.learning]."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from allocators.physics import Floats
from edgesim.errors import InputError
from edgesim.files.tables import read_table
from edgesim.scenario.bcfl import Bcfl
from edgesim.scenario.learning import Learning

MOST_CLASSES = 1000


@dataclass(frozen=True, eq=False)
class LearningData:
    """A row of `features` for each example, and its class as an index into `classes`."""

    features: Floats
    labels: NDArray[np.intp]
    classes: tuple[str, ...]


def load_learning_data(bcfl: Bcfl | None, base_dir: str | Path = ".") -> LearningData | None:
    """The user's table, else scikit-learn's digits; None without [bcfl.learning]."""
    if bcfl is None or bcfl.learning is None:
        return None
    if bcfl.learning.file is None:
        return _digits()
    return _from_table(Path(base_dir) / bcfl.learning.file, bcfl.learning)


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
    named = [learning.label, *(learning.features or ())]
    table = read_table(
        path,
        named,
        others=learning.features is None,
        decimal=learning.decimal,
        sheet=learning.sheet,
    )
    label = learning.label.casefold()
    features = learning.features or [name for name in table.columns if name.casefold() != label]
    if not features:
        raise InputError(f"{path}: has no column but the label; add columns of numbers")
    classes, labels = np.unique(np.array(table.texts(learning.label)), return_inverse=True)
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"{path}: column {learning.label!r} has {len(classes):,} different values; set "
            f"bcfl.learning.label to a column with 2 to {MOST_CLASSES:,} classes"
        )
    table.expect_numbers(features)
    try:  # by name, so that the order of a file's columns changes nothing
        columns = [table.numbers(name, signed=True) for name in sorted(features, key=str.casefold)]
    except InputError as error:
        raise InputError(f"{error}, or list the columns to use in bcfl.learning.features") from None
    return LearningData(np.column_stack(columns), labels, tuple(classes.tolist()))
