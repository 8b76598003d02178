"""Several streams of ticks as one, in order of time."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from volstream.feeds.files.frame import latest
from volstream.feeds.files.options import BadRow
from volstream.feeds.files.streams.stream import Batch, with_used_symbols
from volstream.filters.core.base import Ints
from volstream.filters.inputs.ticks import Kind, Ticks

_NEVER = 2**63 - 1  # the largest 64-bit time


class _MergeInput:
    """A stream's rows that are read and not yet passed on, each with the time at which it is due.

    That is the latest stamp so far, except that a lone stamp in the future goes with the next row:
    it would otherwise hold back the rest of its file.
    """

    def __init__(self, start: int, batches: Iterator[Batch]) -> None:
        self._batches = batches
        self._ticks, self.due = Ticks.concat([]), np.zeros(0, np.int64)
        self._last_stamps = np.zeros(1, np.int64)
        self.horizon = start
        """No row that is still to get its time will be due before this."""

    def advance(self) -> list[BadRow]:
        batch = next(self._batches, None)
        if batch is None:
            stamps = np.array([_NEVER])
        else:
            self._ticks = Ticks.concat([self._ticks, batch.ticks])
            rows = batch.ticks.rows
            stamps = np.where(rows["kind"] > Kind.HEARTBEAT.value, 0, rows["time"])
        # A row without a stamp goes with the one before it.
        stamps = np.concatenate([self._last_stamps, stamps])
        stamps = stamps[latest(stamps > 0)]
        before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
        stray = own - before > np.abs(after - before)
        due = np.maximum.accumulate(np.maximum(np.where(stray, after, own), self.horizon))
        self.due, self._last_stamps = np.concatenate([self.due, due]), stamps[-2:]
        self.horizon = _NEVER if batch is None else int(due.max(initial=self.horizon))
        return batch.problems if batch else []

    def take(self, until: int, inclusive: bool) -> tuple[Ticks, Ints]:
        count = int(np.searchsorted(self.due, until, "right" if inclusive else "left"))
        taken = self._ticks[:count], self.due[:count]
        self._ticks, self.due = self._ticks[count:], self.due[count:]
        if self.horizon == _NEVER and not len(self.due):  # let go of the rows behind the views
            self._ticks, self.due = Ticks.concat([]), self.due.copy()
        return taken


def merged(streams: Sequence[tuple[int, Iterator[Batch]]]) -> Iterator[Batch]:
    """Takes each stream with its first time, and does not touch it until that time has come.

    Each keeps its own order, and ties go to the one given first.
    """
    inputs = [_MergeInput(start, batches) for start, batches in streams]
    waiting = sorted((x.horizon, n) for n, x in enumerate(inputs))  # a heap, the slowest first
    while waiting[0][0] < _NEVER:
        problems = []
        # Taking rows visits every input, so with many it is done only after many have read.
        for _ in range(1 + len(inputs) // 8):
            horizon, slowest = waiting[0]
            if horizon < _NEVER:
                problems += inputs[slowest].advance()
                heapq.heapreplace(waiting, (inputs[slowest].horizon, slowest))
        until, slowest = waiting[0]
        parts = [x.take(until, n <= slowest) for n, x in enumerate(inputs) if len(x.due)]
        parts = [(ticks, due) for ticks, due in parts if len(due)]
        dues = [due for _, due in parts]
        order = np.argsort(np.concatenate([np.zeros(0, np.int64), *dues]), kind="stable")
        ticks = Ticks.concat([ticks for ticks, _ in parts])
        yield Batch(with_used_symbols(Ticks(ticks.symbols, ticks.rows.take(order))), problems)
