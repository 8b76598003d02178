"""One file's rows in order of time: the newest first, days in reverse, and bars that grow."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from typing import IO, NamedTuple

import numpy as np

from volstream.feeds.files.evidence.runs import GOING_BACK
from volstream.feeds.files.evidence.sample import Steps
from volstream.feeds.files.frame import grouped, latest
from volstream.feeds.files.streams.stream import Batch, with_used_symbols
from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS, TICK, Ticks

_ROWS_JUDGED = 200  # enough that a few stray stamps cannot decide a file's direction
_CONVINCING_SHARE = 0.9  # well above the half that shuffled rows would give
_FALLING_STEPS = 1 / 3  # fewer, and it is only the days that fall
_EARLIER_DAY = 3600 * NANOSECONDS  # before a symbol's first row
_LEAST_ROWS = 9  # of an earlier day, or to tell a symbol's first stamp from a stray one
_STRIDE = 16  # of a large batch, only every such row is looked at


def is_newest_first(preview: Iterable[Ticks]) -> bool:
    """Compares each symbol's earlier rows with its later ones, and each row with the next."""
    seen: list[Ticks] = []
    falls = rises = down = up = nights = 0
    for ticks in preview:
        seen.append(ticks[ticks.priced])
        rows = Ticks.concat(seen).rows
        falls = rises = down = up = nights = 0
        for code in np.flatnonzero(np.bincount(rows["code"]) > 1).tolist():
            times = rows["time"][rows["code"] == code]
            lag, steps = len(times) // 2, np.diff(times)
            falls += int((times[lag:] < times[:-lag]).sum())
            rises += int((times[lag:] > times[:-lag]).sum())
            down, up = down + int((steps < 0).sum()), up + int((steps > 0).sum())
            nights += int((steps > _EARLIER_DAY).sum())
        # A rise ends the wait at once, so that a live pipe is not held up.
        if rises > falls or falls + rises >= _ROWS_JUDGED // 2 or len(rows) > 100 * _ROWS_JUDGED:
            break
    if down > _LEAST_ROWS * up and up == nights > 0:  # the days rise, and each falls
        return True
    return falls > _CONVINCING_SHARE * (falls + rises) and down > _FALLING_STEPS * (down + up)


def last_to_first(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The ticks in reverse, by way of a temporary file. Problems are passed on as they come."""
    with tempfile.TemporaryFile(prefix="volstream-") as file:
        held = []
        for ticks, problems in batches:
            held.append(_Piece.stored(file, ticks[::-1]))
            yield Batch(ticks[:0], problems)
        for piece in reversed(held):
            yield Batch(piece.read(file), [])


def earliest_day_first(path: str, batches: Iterator[Batch]) -> Iterator[Batch]:
    """Mends days in reverse order if the first batch shows them. Later it is too late for that."""
    floors: dict[str, int] = {}
    has_begun = False
    for batch in batches:
        if (earlier := _earlier_day(batch.ticks, floors)) is None:
            has_begun |= len(batch.ticks) > 0
            yield batch
        elif has_begun:
            raise VolstreamError(
                f"{path} goes back to {iso_time(earlier // NANOSECONDS)}, before its first row, as "
                "when days are in reverse order; sort it by time, or give each day as a file"
            )
        else:
            yield from _by_runs(path, chain([batch], batches))


def last_versions(batches: Iterable[Batch], has_repeats: Callable[[], bool]) -> Iterator[Batch]:
    """Of a bar that is written again, the last. Its two rows stand together."""
    held = Ticks.concat([])
    for ticks, problems in batches:
        if has_repeats() and len(ticks):
            ticks = Ticks.concat([held, ticks])
            bars = ticks.rows.reshape(-1, 2)
            steps = Steps(bars["time"][:, 0], bars["code"][:, 0])
            bars = np.delete(bars, steps.before[steps.gaps == 0], 0)
            may_grow = bars["time"][:, 0] == bars["time"][-1, 0]
            held, ticks = (Ticks(ticks.symbols, bars[own].ravel()) for own in (may_grow, ~may_grow))
            ticks = with_used_symbols(ticks)
        yield Batch(ticks, problems)
    if len(held):
        yield Batch(with_used_symbols(held), [])


class _Piece(NamedTuple):
    """Rows in a temporary file."""

    symbols: tuple[str, ...]
    start: int
    size: int

    @classmethod
    def stored(cls, file: IO[bytes], ticks: Ticks) -> "_Piece":
        return cls(ticks.symbols, file.tell(), file.write(ticks.rows.tobytes()))

    def read(self, file: IO[bytes]) -> Ticks:
        file.seek(self.start)
        return Ticks(self.symbols, np.frombuffer(bytearray(file.read(self.size)), TICK))


class _Run(NamedTuple):
    first: int
    last: int
    pieces: list[_Piece]


def _earlier_day(ticks: Ticks, floors: dict[str, int]) -> int | None:
    """A stamp among many that lie well before their symbol's first. `floors` has those limits."""
    rows = ticks.rows[:: _STRIDE if len(ticks) > _STRIDE**4 else 1]
    if len(new := [code for code, name in enumerate(ticks.symbols) if name not in floors]):
        is_new = np.isin(rows["code"], new) & (rows["time"] > 0)
        for code, own in grouped(rows["code"], is_new):
            floors[ticks.symbols[code]] = int(rows["time"][own[:_LEAST_ROWS]].min()) - _EARLIER_DAY
    limits = np.array([floors.get(name, 0) for name in ticks.symbols], np.int64)
    if not len(rows) or rows["time"].min() >= limits.max():
        return None
    early = np.flatnonzero((rows["time"] < limits[rows["code"]]) & (rows["time"] > 0))
    # Stray stamps stand alone.
    together = np.flatnonzero(early[_LEAST_ROWS - 1 :] - early[: 1 - _LEAST_ROWS] < _LEAST_ROWS)
    return int(rows["time"][early[together[0]]]) if len(together) else None


def _by_runs(path: str, batches: Iterable[Batch]) -> Iterator[Batch]:
    """Cuts each symbol's rows where they go back, and gives the runs in order of time."""
    runs: dict[str, list[_Run]] = {}
    with tempfile.TemporaryFile(prefix="volstream-") as file:
        for ticks, problems in batches:
            for code, rows in grouped(ticks.rows["code"], np.ones(len(ticks), bool)):
                own = runs.setdefault(ticks.symbols[code], [])
                times = ticks.rows["time"][rows]
                times = times[latest(times > 0)]  # a signal goes with the row before it
                cuts = np.flatnonzero(np.diff(times) < -GOING_BACK) + 1
                for part, stamps in zip(np.split(rows, cuts), np.split(times, cuts), strict=True):
                    piece = _Piece.stored(file, with_used_symbols(ticks[part]))
                    run = _Run(int(stamps[0]), int(stamps[-1]), [piece])
                    if own and run.first >= own[-1].last - GOING_BACK:
                        old = own.pop()
                        run = _Run(old.first, run.last, [*old.pieces, piece])
                    own.append(run)
            yield Batch(ticks[:0], problems)
        for symbol, own in runs.items():
            for one, other in pairwise(sorted(own)):
                if 2 * (one.last - other.first) > other.last - other.first > GOING_BACK:
                    time = iso_time(other.first // NANOSECONDS)
                    raise VolstreamError(
                        f"{path} has {symbol!r} twice from {time} on, and out of order; "
                        "give each series a file of its own, sorted by time"
                    )
        for run in sorted(chain(*runs.values())):
            for piece in run.pieces:
                yield Batch(piece.read(file), [])
