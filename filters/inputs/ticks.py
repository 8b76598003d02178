"""A batch of ticks: the engine's only input."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from volstream.filters.core.base import Records
from volstream.filters.core.errors import VolstreamError
from volstream.filters.core.tables import DataFrame, refuse_as_rows, time_index
from volstream.filters.inputs.columns import EARLIEST_TIME as EARLIEST_TIME
from volstream.filters.inputs.columns import LATEST_TIME as LATEST_TIME
from volstream.filters.inputs.columns import NANOSECONDS as NANOSECONDS
from volstream.filters.inputs.columns import epoch_nanoseconds, numbers, require_length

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
    """Ticks or bars of any number of symbols, in arrival order.

    `Ticks.of` and `Ticks.of_bars` make them from columns, and `read_ticks` from tables and files.

    Attributes
    ----------
    symbols
        The symbols' names.
    rows
        A structured array: `code` (the place in `symbols`), `kind` (0 for a trade), `time` (epoch
        nanoseconds), `price`, `size` and `id`. A bar takes two rows; `to_frame` joins them.

    Examples
    --------
    >>> ticks = Ticks.of("SPY", [1381152600464, 1381152601000], [167.41, 167.42])
    >>> ticks
    <Ticks: 2 of SPY, 2013-10-07T13:30:00Z to 2013-10-07T13:30:01Z>
    >>> ticks.to_frame()["price"].tolist()
    [167.41, 167.42]
    """

    symbols: tuple[str, ...]
    rows: Records

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice | Records) -> Self:
        return type(self)(self.symbols, self.rows[rows])

    __iter__ = refuse_as_rows

    def __repr__(self) -> str:
        times = self.rows["time"][self.priced].astype("datetime64[ns]").astype("datetime64[s]")
        names = ", ".join(self.symbols) if len(self.symbols) < 5 else f"{len(self.symbols)} symbols"
        span = f", {times.min()}Z to {times.max()}Z" if len(times) else ""
        return f"<Ticks: {len(times):,} of {names or 'no symbol'}{span}>"

    def to_frame(self) -> DataFrame:
        """A pandas frame, indexed by time in UTC, which `replay` and `read_ticks` take back.

        Trades have `symbol`, `price` and `size`. Bars are indexed by their `start`, and have
        `symbol`, `open`, `high`, `low`, `close` and `volume`.
        """
        import pandas as pd

        rows, kinds = self.rows[self.priced], self.rows["kind"]
        columns = {"symbol": np.array(self.symbols, object)[rows["code"]]}
        if not (is_bar := rows["kind"] == Kind.BAR).any():
            columns |= {"price": rows["price"], "size": rows["size"]}
            return pd.DataFrame(columns, time_index(rows["time"], "ns"))
        # A trade among bars is a bar of no length.
        key = ["code", "time"]
        ranges = pd.DataFrame(self.rows[kinds == Kind.BAR_RANGE]).drop_duplicates(key)
        ranges["id"] = ranges["id"].to_numpy().view(np.float64)
        found = pd.DataFrame(rows)[key].merge(ranges, "left", key)
        for name, field in (("open", "price"), ("high", "size"), ("low", "id")):
            columns[name] = np.where(is_bar, found[field], rows["price"])
        columns |= {"close": rows["price"], "volume": rows["size"]}
        starts = rows["time"] - is_bar * (rows["id"].astype(np.int64) * NANOSECONDS - 1)
        return pd.DataFrame(columns, time_index(starts, "ns", "start"))

    @classmethod
    def of(
        cls,
        symbol: str | Sequence[str],
        time: ArrayLike,
        price: ArrayLike,
        size: ArrayLike = 0.0,
    ) -> Self:
        """Trades from columns: lists, arrays, or those of pandas, polars or Arrow.

        Parameters
        ----------
        symbol
            One name for all, or a name for each trade.
        time
            Datetimes or ISO text, in UTC unless they have a zone; or epoch counts, whose size
            tells whether they are seconds, milliseconds, microseconds or nanoseconds.
        price, size
            A number for each trade, or one for all.
        """
        stamps = epoch_nanoseconds("time", time)
        rows = np.zeros(count := len(stamps), TICK)
        rows["time"] = stamps
        rows["price"], rows["size"] = numbers("price", price, count), numbers("size", size, count)
        if isinstance(symbol, str):
            return cls((symbol,), rows)
        names = np.atleast_1d(np.asarray(symbol, object))
        require_length("symbol", names, count)
        codes: dict[str, int] = {}
        rows["code"] = [codes.setdefault(name, len(codes)) for name in names.tolist()]
        if others := [name for name in codes if not isinstance(name, str)]:
            raise VolstreamError(f"a symbol must be text, not {others[0]!r}")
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
        """Bars from columns.

        Parameters
        ----------
        symbol, start
            As `symbol` and `time` in `of`. `start` is when each bar begins.
        seconds
            The length of each bar, or of all.
        open, high, low, close, volume
            A number for each bar, or one for all. Open, high and low may be NaN.
        """
        stamps = epoch_nanoseconds("start", start)
        lengths = numbers("seconds", seconds, len(stamps))
        given = {"open": open, "high": high, "low": low, "close": close, "volume": volume}
        own = {name: numbers(name, values, len(stamps)) for name, values in given.items()}
        if not np.all((lengths >= 1) & (lengths <= LONGEST_BAR) & (lengths % 1 == 0)):
            raise VolstreamError(f"a bar lasts a whole number of seconds, from 1 to {LONGEST_BAR}")
        closes = cls.of(symbol, stamps, own["close"], own["volume"])
        closes.rows["time"] += lengths.astype(np.int64) * NANOSECONDS - 1
        rows = np.repeat(closes.rows, 2)
        ranges, bars = rows[::2], rows[1::2]
        bars["kind"], bars["id"] = Kind.BAR, lengths
        ranges["kind"], ranges["price"], ranges["size"] = Kind.BAR_RANGE, own["open"], own["high"]
        ranges["id"] = own["low"].view(np.uint64)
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
        parts = (np.ascontiguousarray(batch.rows).view(np.uint8).data for batch in batches)
        rows = np.frombuffer(bytearray().join(parts), TICK)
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
