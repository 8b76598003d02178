"""Several streams as one, by time. Each keeps its own order, and ties go to the one given first."""

from collections.abc import Iterator, Sequence

import numpy as np

from volstream.feeds.files.options import BadRow
from volstream.feeds.files.streams.stream import Batch, with_used_symbols
from volstream.filters.base import Ints
from volstream.filters.ticks import Kind, Ticks

_NEVER = 2**63 - 1


class _MergeInput:
    """A stream's rows that are read and not yet passed on, each with the time at which it is due.

    That is the latest stamp so far, except that a lone stamp in the future goes with the next row:
    it would otherwise hold back the rest of its file.
    """

    def __init__(self, start: int, batches: Iterator[Batch]) -> None:
        self._batches = batches
        self._ticks, self._due = Ticks.concat([]), np.zeros(0, np.int64)
        self._last_stamps = np.zeros(1, np.int64)
        self.horizon = start
        """No row that is still to get its time will be due before this."""

    @property
    def has_rows(self) -> bool:
        return len(self._due) > 0

    def advance(self) -> list[BadRow]:
        batch = next(self._batches, None)
        if batch is None:
            stamps = np.array([_NEVER])
        else:
            self._ticks = Ticks.concat([self._ticks, batch.ticks])
            rows = batch.ticks.rows
            stamps = np.where(rows["kind"] > Kind.HEARTBEAT, 0, rows["time"])
        stamps = _filled(np.concatenate([self._last_stamps, stamps]))
        before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
        stray = own - before > np.abs(after - before)
        due = np.maximum.accumulate(np.maximum(np.where(stray, after, own), self.horizon))
        self._due, self._last_stamps = np.concatenate([self._due, due]), stamps[-2:]
        self.horizon = _NEVER if batch is None else int(due.max(initial=self.horizon))
        return batch.problems if batch else []

    def take(self, until: int, inclusive: bool) -> tuple[Ticks, Ints]:
        count = int(np.searchsorted(self._due, until, "right" if inclusive else "left"))
        taken = self._ticks[:count], self._due[:count]
        self._ticks, self._due = self._ticks[count:], self._due[count:]
        if self.horizon == _NEVER and not len(self._due):  # let go of the rows behind the views
            self._ticks, self._due = Ticks.concat([]), self._due.copy()
        return taken


def merged(streams: Sequence[tuple[int, Iterator[Batch]]]) -> Iterator[Batch]:
    """Takes each stream with its first time, and does not touch it until that time has come."""
    inputs = [_MergeInput(start, batches) for start, batches in streams]
    slowest = min(range(len(inputs)), key=lambda n: inputs[n].horizon)
    while inputs[slowest].horizon < _NEVER:
        problems = inputs[slowest].advance()
        slowest = min(range(len(inputs)), key=lambda n: inputs[n].horizon)
        until = inputs[slowest].horizon
        taken = (
            stream.take(until, n <= slowest) for n, stream in enumerate(inputs) if stream.has_rows
        )
        parts = [(ticks, due) for ticks, due in taken if len(due)]
        dues = [due for _, due in parts]
        order = np.argsort(np.concatenate([np.zeros(0, np.int64), *dues]), kind="stable")
        ticks = Ticks.concat([ticks for ticks, _ in parts])
        yield Batch(with_used_symbols(Ticks(ticks.symbols, ticks.rows.take(order))), problems)


def _filled(stamps: Ints) -> Ints:
    """A row without a stamp goes with the one before it."""
    return stamps[np.maximum.accumulate(np.where(stamps > 0, np.arange(len(stamps)), 0))]
