"""The simulator's arrays as tables with names in them."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from edgesim.simulation.server import Server
from edgesim.simulation.state import CAUSES, OUTCOMES, TASK, USAGE, Records
from edgesim.simulation.usage import mean_usage

TASK_COLUMNS: tuple[str, ...] = tuple(TASK.names or ())
_ROWS_PER_WRITE = 20_000


class TaskNames:
    """Turns task records, which hold indices, into rows of tasks.csv."""

    def __init__(
        self, servers: Sequence[str], groups: Sequence[str], devices: Sequence[str]
    ) -> None:
        self._names = {
            "server": servers,
            "group": groups,
            "device": devices,
            "outcome": OUTCOMES,
            "cause": CAUSES,
        }

    def table(self, records: Records) -> pa.Table:
        """The rows for these records."""
        return pa.table({name: self._column(name, records[name]) for name in TASK_COLUMNS})

    def _column(self, name: str, values: Records) -> pa.Array:
        if name not in self._names:
            return pa.array(np.ascontiguousarray(values), from_pandas=True)
        used, positions = np.unique(values, return_inverse=True)
        names = [self._names[name][index] for index in used.tolist()]
        return pa.array(names, pa.string()).take(positions)


class AllocationLog:
    """Collects every epoch's shares and passes them on in batches."""

    SCHEMA = pa.schema(
        {
            "time": pa.float64(),
            "server": pa.string(),
            "job": pa.string(),
            "alpha": pa.float64(),
            "f": pa.float64(),
        }
    )

    def __init__(self, sink: Callable[[pa.Table], None]) -> None:
        self._sink = sink
        self._rows: dict[str, list[float | str]] = {name: [] for name in self.SCHEMA.names}

    def add(self, server: Server, time: float, jobs: Records) -> None:
        """Note the shares that a server's active jobs have just been given."""
        ids = zip(jobs["task"]["id"].tolist(), jobs["bcfl"].tolist(), strict=True)
        self._rows["job"] += [server.bcfl_jobs[i].name if bcfl else str(i) for i, bcfl in ids]
        self._rows["time"] += [time] * len(jobs)
        self._rows["server"] += [server.name] * len(jobs)
        self._rows["alpha"] += jobs["alpha"].tolist()
        self._rows["f"] += jobs["f"].tolist()
        if len(self._rows["time"]) >= _ROWS_PER_WRITE:
            self.flush()

    def flush(self) -> None:
        """Pass on what has been collected."""
        self._sink(pa.table(self._rows, schema=self.SCHEMA))
        self._rows = {name: [] for name in self._rows}


def usage_table(servers: Sequence[Server], end: float) -> pd.DataFrame:
    """The rows of usage.csv. All servers have the same bins."""
    edges, shares = zip(*(mean_usage(server.state, end) for server in servers), strict=True)
    frame = pd.DataFrame(np.concatenate(shares), columns=list(USAGE))
    frame.insert(0, "server", np.repeat([server.name for server in servers], len(shares[0])))
    frame.insert(1, "start", np.tile(edges[0][:-1], len(servers)))
    frame.insert(2, "end", np.tile(edges[0][1:], len(servers)))
    return frame
