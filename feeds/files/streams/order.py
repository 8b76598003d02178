"""Files that list the newest tick first."""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from volstream.feeds.files.streams.stream import Batch
from volstream.filters.ticks import TICK, Ticks

_ROWS_JUDGED = 200
_CONVINCING_SHARE = 0.9


def is_newest_first(preview: Iterable[Ticks]) -> bool:
    """Compares each symbol's earlier rows with its later ones, which local disorder cannot sway."""
    seen: list[Ticks] = []
    falls = rises = 0
    for ticks in preview:
        seen.append(ticks[ticks.priced])
        rows = Ticks.concat(seen).rows
        falls = rises = 0
        for code in np.flatnonzero(np.bincount(rows["code"]) > 1).tolist():
            times = rows["time"][rows["code"] == code]
            lag = len(times) // 2
            falls += int((times[lag:] < times[:-lag]).sum())
            rises += int((times[lag:] > times[:-lag]).sum())
        # A rise ends the wait at once, so that a live pipe is not held up.
        if rises > falls or falls + rises >= _ROWS_JUDGED // 2 or len(rows) > 100 * _ROWS_JUDGED:
            break
    return falls > _CONVINCING_SHARE * (falls + rises)


def last_to_first(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The ticks in reverse, by way of a temporary file. Problems are passed on as they come."""
    held: list[tuple[tuple[str, ...], int, int]] = []
    with tempfile.TemporaryFile(prefix="volstream-") as file:
        for ticks, problems in batches:
            held.append((ticks.symbols, file.tell(), ticks.rows.nbytes))
            file.write(ticks.rows[::-1].tobytes())
            yield Batch(ticks[:0], problems)
        for symbols, start, size in reversed(held):
            file.seek(start)
            yield Batch(Ticks(symbols, np.frombuffer(bytearray(file.read(size)), TICK)), [])
