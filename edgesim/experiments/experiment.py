"""What `compare` and `sweep` return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Experiment:
    """The results of a comparison or a sweep, in SI units.

    Attributes:
        runs: A row for each finished run, with its summary's figures.
        intervals: The estimate (`mean`) and 95% interval of each figure, for each allocator and
            point. A ratio, such as the violation rate, is pooled over the replications.
        differences: The same for `allocator` minus `baseline` on the same tasks, with a verdict.
        failed: The `allocator`, `replication`, `point` and `error` of each run that failed.
        directory: Where the results are saved, or None.
    """

    runs: pd.DataFrame
    intervals: pd.DataFrame
    differences: pd.DataFrame
    failed: list[dict[str, Any]]
    directory: Path | None

    def __repr__(self) -> str:
        failed = f", {len(self.failed)} failed" if self.failed else ""
        saved = f", in {self.directory}" if self.directory else ""
        return f"<Experiment: {len(self.runs)} runs{failed}{saved}; see .runs and .intervals>"
