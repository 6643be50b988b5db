"""Merging streams of blocks whose rows are sorted by their first column."""

from collections.abc import Iterable, Iterator

import numpy as np

from allocators.core.physics import Floats

Blocks = Iterator[Floats]


class _Queue:
    """The rows of one stream that have been made but not yet passed on."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = (block for block in blocks if len(block))
        self.rows = next(self._blocks, np.empty((0, 1)))
        self.ended = not len(self.rows)
        self._low_water = len(self.rows) // 2

    def top_up(self) -> None:
        """Hold enough rows to make a round worth its cost, and more than one time."""
        rows = self.rows
        while not self.ended and (len(rows) <= self._low_water or rows[0, 0] == rows[-1, 0]):
            block = next(self._blocks, None)
            if block is None:
                self.ended = True
            else:
                rows, self._low_water = np.concatenate([rows, block]), len(block) // 2
        self.rows = rows

    def take_before(self, time: float) -> Floats:
        cut = self.rows[:, 0].searchsorted(time) if self.rows[0, 0] < time else 0
        taken, self.rows = self.rows[:cut], self.rows[cut:]
        return taken


def merge(streams: Iterable[Blocks]) -> Blocks:
    """All the rows in time order. Ties go by stream, then by position in the stream."""
    streams = list(streams)
    if len(streams) == 1:
        yield from streams[0]
        return
    queues = [_Queue(blocks) for blocks in streams]
    while queues := [queue for queue in queues if len(queue.rows)]:
        for queue in queues:
            queue.top_up()
        # No stream can still make a row that is earlier than this.
        safe = min((queue.rows[-1, 0] for queue in queues if not queue.ended), default=np.inf)
        rows = np.concatenate([queue.take_before(safe) for queue in queues])
        yield rows[np.argsort(rows[:, 0], kind="stable")]
