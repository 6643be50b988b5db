"""The [bcfl.learning] table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from edgesim.files.layout import Layout
from edgesim.scenario.keys.fields import (
    ColumnRef,
    Count,
    KeyProblem,
    Name,
    Number,
    PositiveNumber,
    Section,
    Whole,
)


class LearningSpec(Layout, Section):
    """Real federated learning, by default of a softmax on scikit-learn's digits."""

    learner: Name = "softmax"
    """Give your own as `--learner FILE.py:CLASS`. The keys `file` to `step` are the softmax's."""
    rule: Name = "fedavg"
    """How a block's updates are combined: "fedavg", "median", "trimmed-mean" or "krum"."""
    tolerate: Whole | None = None
    """The bad updates in a block that the last two allow for. 1 by default."""
    file: Name | None = None
    """A table with one example in each row."""
    label: ColumnRef = "label"
    """The table's column that holds the class."""
    features: Annotated[tuple[ColumnRef, ...], Field(min_length=1)] | None = None
    """The table's columns to learn from; all but the label by default."""
    dirichlet: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None
    """Skews the classes among servers, the more the smaller it is; an even split without it."""
    held_out: Annotated[Number, Field(gt=0, lt=1)] = 0.2
    """The fraction of the examples on which accuracy is measured."""
    passes: Annotated[Count, Field(le=1000)] = 2
    """Over a server's examples in each round."""
    batch: Count = 32
    """Examples in each step of gradient descent."""
    step: Annotated[PositiveNumber, Field(le=1000)] = 0.1
    """The learning rate."""
    target: Annotated[Number, Field(le=1)] = 0.9
    """The accuracy whose time and energy the summary gives."""

    @model_validator(mode="after")
    def _columns_fit_the_table(self) -> Self:
        if self.file is None and (self.features or self.label != "label"):
            raise KeyProblem("file", "missing; `label` and `features` name columns of a file")
        for key in (
            ("encoding", "delimiter", "header", "skip", "where") if self.file is None else ()
        ):
            if getattr(self, key) is not None:
                raise KeyProblem("file", f"missing; `{key}` says how to read a file")
        if str(self.label).casefold() in (str(name).casefold() for name in self.features or ()):
            raise KeyProblem("features", f"includes the label {self.label!r}; remove it")
        return self
