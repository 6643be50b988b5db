"""Task records between their arrival and their way out to the results, in order of arrival."""

from collections.abc import Callable

import numpy as np

from allocators.physics import Floats
from edgesim.simulation.state import NO_CAUSE, PENDING, TASK, Records
from edgesim.workload import columns

BLOCK = 8192  # records per hand-over; fixed, so that sums do not depend on the workload's chunks

_FROM_WORKLOAD = {
    "server": columns.SERVER,
    "group": columns.GROUP,
    "device": columns.DEVICE,
    "arrival": columns.ARRIVAL,
    "deadline": columns.DEADLINE,
    "bits": columns.BITS,
    "cycles": columns.CYCLES,
    "power": columns.POWER,
    "snr": columns.SNR,
}


def blank_records(count: int) -> Records:
    """Records of tasks to which nothing has happened yet."""
    records = np.zeros(count, TASK)
    records["upload_end"] = records["finish"] = records["bcfl_share"] = np.nan
    records["outcome"], records["cause"] = PENDING, NO_CAUSE
    return records


class Ledger:
    """A ring of records that all servers write to: task `id` is at `records[id % len(records)]`."""

    def __init__(self, sink: Callable[[Records], None]) -> None:
        self.records: Records = np.zeros(BLOCK, TASK)
        self._sink = sink
        self._oldest = self._next = 0

    def open(self, chunk: Floats) -> range:
        """Make records for a chunk of the workload, and return their ids."""
        self._hand_over(least=BLOCK)
        ids = range(self._next, self._next + len(chunk))
        self._make_room(ids.stop - self._oldest)
        fresh = blank_records(len(chunk))
        fresh["id"] = np.arange(ids.start, ids.stop)
        for name, column in _FROM_WORKLOAD.items():
            fresh[name] = chunk[:, column]
        self._store(fresh)
        self._next = ids.stop
        return ids

    def close(self) -> None:
        """Hand over the rest, once every task has ended."""
        self._hand_over(least=1)
        if self._oldest < self._next:
            raise RuntimeError(f"the run ended with task {self._oldest} or a later one still open")

    def _hand_over(self, least: int) -> None:
        while (count := min(self._next - self._oldest, BLOCK)) >= least:
            start = self._oldest % len(self.records)
            block = self.records[start : start + count]
            if (block["outcome"] == PENDING).any():
                return
            self._sink(block.copy())
            self._oldest += count

    def _make_room(self, needed: int) -> None:
        if needed > len(self.records):
            held = self.records[np.arange(self._oldest, self._next) % len(self.records)]
            self.records = np.zeros(2 * BLOCK * (needed // BLOCK + 1), TASK)
            self._store(held)

    def _store(self, records: Records) -> None:
        self.records[records["id"] % len(self.records)] = records
