"""A batch of ticks: the engine's only input."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.base import Records
from volstream.filters.errors import VolstreamError

NANOSECONDS = 1_000_000_000
# Plausible stamps, 1980 to 2100. Over this span epoch s, ms, µs and ns cannot be confused.
EARLIEST_TIME = 315_532_800 * NANOSECONDS
LATEST_TIME = 4_102_444_800 * NANOSECONDS
LONGEST_BAR = 86_400  # seconds

# `code` indexes the batch's symbols; `time` is epoch ns; `size` and `id` are 0 when absent.
TICK = np.dtype(
    [
        ("code", "<i4"),
        ("kind", "<i4"),
        ("time", "<i8"),
        ("price", "<f8"),
        ("size", "<f8"),
        ("id", "<u8"),
    ]
)


class Kind(IntEnum):
    """What a row means. Those up to TRADE carry prices, and those up to HEARTBEAT a feed's time.

    A bar is two rows, in either order, both stamped with its last nanosecond.
    """

    BAR_RANGE = -2  # `price` is the open, `size` the high, and `id` the bits of the low
    BAR = -1  # `price` is the close, `size` the volume, and `id` the length in seconds
    TRADE = 0
    HEARTBEAT = 1  # the feed says that its time has reached the stamp
    TIMER = 2  # the daemon says so; trusted however far it moves the clock
    GAP = 3  # ticks were lost just before this row; the stamp is ignored
    END = 4  # the feed is over: close the session, unless it is later or still open
    STALL = 5  # the daemon finds the feed silent: a gap, unless its backlog follows


@dataclass(frozen=True, slots=True)
class Ticks:
    """Ticks of any number of symbols, in arrival order."""

    symbols: tuple[str, ...]
    rows: Records

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice | Records) -> Self:
        return type(self)(self.symbols, self.rows[rows])

    @classmethod
    def of(
        cls,
        symbol: str | Sequence[str],
        time: ArrayLike,
        price: ArrayLike,
        size: ArrayLike = 0.0,
    ) -> Self:
        """Trades from columns. `time` is datetime64 in UTC, or epoch nanoseconds."""
        stamps = np.atleast_1d(time)
        if stamps.dtype.kind == "M":
            stamps = stamps.astype("datetime64[ns]")
        rows = np.zeros(len(stamps), TICK)
        rows["time"], rows["price"], rows["size"] = stamps.astype(np.int64), price, size
        if isinstance(symbol, str):
            return cls((symbol,), rows)
        codes: dict[str, int] = {}
        rows["code"] = [codes.setdefault(name, len(codes)) for name in symbol]
        return cls(tuple(codes), rows)

    @classmethod
    def of_bars(
        cls,
        symbol: str | Sequence[str],
        start: ArrayLike,
        seconds: ArrayLike,
        open: ArrayLike,  # noqa: A002
        high: ArrayLike,
        low: ArrayLike,
        close: ArrayLike,
        volume: ArrayLike = 0.0,
    ) -> Self:
        """Bars from columns. `start` is as `time` in `of`. Open, high and low may be NaN."""
        lengths = np.asarray(seconds)
        if not np.all((lengths >= 1) & (lengths <= LONGEST_BAR) & (lengths % 1 == 0)):
            raise VolstreamError(f"a bar lasts a whole number of seconds, from 1 to {LONGEST_BAR}")
        closes = cls.of(symbol, start, close, volume)
        closes.rows["time"] += lengths.astype(np.int64) * NANOSECONDS - 1
        rows = np.repeat(closes.rows, 2)
        ranges, bars = rows[::2], rows[1::2]
        bars["kind"], bars["id"] = Kind.BAR, lengths
        ranges["kind"], ranges["price"], ranges["size"] = Kind.BAR_RANGE, open, high
        ranges["id"] = np.asarray(low, np.float64).view(np.uint64)
        return cls(closes.symbols, rows)

    @property
    def priced(self) -> Records:
        """Which rows are a trade or a bar. A bar is marked once."""
        kinds = self.rows["kind"]
        return np.asarray((kinds == Kind.TRADE.value) | (kinds == Kind.BAR.value))

    @classmethod
    def signal(cls, kind: Kind, symbols: Sequence[str], time: int = 0) -> Self:
        """One row without a price for each symbol."""
        rows = np.zeros(len(symbols), TICK)
        rows["code"], rows["kind"], rows["time"] = np.arange(len(symbols)), kind, time
        return cls(tuple(symbols), rows)

    @classmethod
    def concat(cls, batches: Sequence[Self]) -> Self:
        """The batches one after another."""
        if len(batches) == 1:
            return batches[0]
        # np.concatenate compares structured types field by field, which dominates small batches.
        rows = np.frombuffer(bytearray().join(batch.rows.tobytes() for batch in batches), TICK)
        if not batches or all(batch.symbols == batches[0].symbols for batch in batches):
            return cls(batches[0].symbols if batches else (), rows)
        codes: dict[str, int] = {}
        recode: list[int] = []
        offsets = []
        for batch in batches:
            offsets.append(len(recode))
            recode += [codes.setdefault(name, len(codes)) for name in batch.symbols]
        shift = np.repeat(offsets, [len(batch) for batch in batches])
        rows["code"] = np.array(recode, np.int32)[rows["code"] + shift]
        return cls(tuple(codes), rows)
