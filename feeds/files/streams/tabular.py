"""The rows of a table as ticks."""

import re
from collections.abc import Collection, Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from volstream.feeds.files.columns import TICKS, simplified
from volstream.feeds.files.frame import Column, Frame, Mask, distinct, each_distinct, to_numpy
from volstream.feeds.files.options import FileOptions
from volstream.feeds.files.sources import ByteSource
from volstream.feeds.files.streams.bars import CalendarFor, Grid, bar_length, stamped_edge, steps
from volstream.feeds.files.streams.stream import Batch
from volstream.feeds.files.tables.opening import apply_filters, look_ahead, open_table
from volstream.feeds.files.tables.records import SIGNAL
from volstream.feeds.files.values.numbers import find_decimal_mark, parse_numbers
from volstream.feeds.files.values.symbols import SymbolReader
from volstream.feeds.files.values.times import TimeReader
from volstream.feeds.off_market import has_bad_spread
from volstream.filters.base import Floats
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import LONGEST_BAR, NANOSECONDS, TICK, Kind, Ticks

_RANGE = ("open", "high", "low")
_NUMBERS = ("price", "bid", "ask", "size", *_RANGE)
_EDGE_IN_NAME = re.compile("start|end|open|close")
# A session of one-second bars. A live pipe is judged by its first few.
_BARS_SAMPLED, _LIVE_BARS_SAMPLED = 30_000, 5
# In billionths this is half a cent; nothing costs as much in whole units.
_LEAST_FIXED_POINT = 5e6
# Databento writes the largest 64-bit number where there is no price.
_NO_FIXED_POINT = 2.0**63
_NOT_A_PRICE = "is not a positive number"


class TabularStream:
    def __init__(self, source: ByteSource, options: FileOptions, calendar_for: CalendarFor) -> None:
        self.source, self._chosen = source, options.symbol
        self._table = table = open_table(source, TICKS, options)
        layout, roles = table.heading.layout, table.heading.positions
        match = re.search(layout.file_name, PurePath(source.name).name, re.IGNORECASE)
        in_name = match.groupdict() if match else {}
        self.symbol_in_name: str | None = None
        self._mark = options.decimal or find_decimal_mark(
            look_ahead(table.preview), _NUMBERS, table.likely_decimal
        )
        self._times = TimeReader(table, options, self._mark, in_name.get("date"))
        if roles.keys().isdisjoint(["symbol", "instrument"]):
            self.symbol_in_name = in_name.get("symbol", "").upper() or None
            if not (options.symbol or self.symbol_in_name):
                raise VolstreamError(
                    f"{source.name} names no symbol; give --symbol NAME or --column symbol=NAME"
                )
        self._symbols = SymbolReader(options.symbol, self.symbol_in_name)
        self._scale = options.price_scale or self._layout_scale()
        self._types: dict[str, Any] = {"symbol": pa.dictionary(pa.int32(), pa.binary())}
        if self._mark == "point":
            self._types |= dict.fromkeys(_NUMBERS, pa.float64())
        if self._times.whole_epochs:
            self._types["time"] = pa.int64()
        self._grid: Grid | None = None
        self._grid = self._find_grid(options.bar_stamp, calendar_for)

    @property
    def symbols(self) -> Collection[str]:
        return self._symbols.seen.values()

    def preview(self) -> Iterator[Ticks]:
        symbols = SymbolReader(self._chosen, self.symbol_in_name)
        frames = look_ahead(lambda: self._table.preview(self._types))
        return (self._ticks(frame, symbols) for frame in frames)

    def read(self, chunk_size: int) -> Iterator[Batch]:
        for frame in self._table.read(chunk_size, self._types):
            ticks = self._ticks(frame, self._symbols)
            yield Batch(ticks, sorted(frame.problems, key=lambda problem: problem.line))

    def _find_grid(self, stamp: str | None, calendar_for: CalendarFor) -> Grid | None:
        """None for ticks. Closes alone are bars only if they keep a regular step."""
        path, heading = self.source.name, self._table.heading
        names = {role: simplified(heading.names[n]) for role, n in heading.positions.items()}
        surely = stamp is not None or self._has_ranges()
        if not (surely or names.get("price", "").startswith("close")):
            return None
        sample = Ticks.concat([])
        for ticks in self.preview():
            sample = Ticks.concat([sample, ticks[ticks.priced]])
            live = self.source.size is None and (stamp or not bar_length(sample))
            if len(sample) >= (_LIVE_BARS_SAMPLED if live else _BARS_SAMPLED):
                break
        seconds = bar_length(sample) or 0
        if not len(sample) or not (surely or (seconds > 1 and steps(sample).all())):
            return None
        if not seconds:
            raise VolstreamError(
                f"{path}: the stamps show no one length of bar; to read the closes as ticks, "
                "give --column open=- and no --bar-stamp"
            )
        if seconds >= LONGEST_BAR - 3600:  # the day on which clocks go forward
            raise VolstreamError(f"{path} has a row a day or fewer; give it to --history or `fit`")
        if named := _EDGE_IN_NAME.search(names.get("time", "")):
            stamp = stamp or ("start" if named[0] in ("start", "open") else "end")
        stamp = stamp or heading.layout.bar_stamp
        return Grid(seconds, stamp or stamped_edge(path, sample, seconds, calendar_for))

    def _has_ranges(self) -> bool:
        """Whether each row has an open, high and low of its own. A ticker repeats the day's."""
        if not self._table.heading.positions.keys() >= {"price", *_RANGE}:
            return False
        for frame in filter(len, look_ahead(self._table.preview)):
            opens, closes = (len(distinct(frame.columns[role])[0]) for role in ("open", "price"))
            return 2 * opens >= closes
        return False

    def _bars(self, frame: Frame, closes: Ticks, grid: Grid) -> Ticks:
        unknown = np.full(len(frame), np.nan)
        ranges = []
        for role in _RANGE:
            found = role in frame.columns
            prices = parse_numbers(frame.columns[role], self._mark) if found else unknown
            frame.reject((prices <= 0) | np.isinf(prices), "bad_price", role, _NOT_A_PRICE)
            ranges.append(scaled(prices, self._scale))
        frame.reject(ranges[1] < ranges[2], "bad_price", "high", "is below the low")
        closes = closes[frame.good]
        rows, gaps = closes.rows, steps(closes)
        if ((gaps > 0) & (gaps < grid.seconds * NANOSECONDS)).any():
            raise VolstreamError(f"{frame.path} goes from {grid.seconds} s bars to shorter ones")
        open_, high, low = (prices[frame.good] for prices in ranges)
        starts = grid.starts(rows["time"])
        bars = Ticks.of_bars(
            "", starts, grid.seconds, open_, high, low, rows["price"], rows["size"]
        )
        bars.rows["code"] = np.repeat(rows["code"], 2)
        return with_used_symbols(Ticks(closes.symbols, bars.rows))

    def _layout_scale(self) -> float:
        layout = self._table.heading.layout
        if layout.fixed_point_scale:
            for frame in look_ahead(self._table.preview):
                prices = self._prices(frame)
                if len(prices := prices[(prices > 0) & (prices < _NO_FIXED_POINT)]):
                    if np.median(prices) >= _LEAST_FIXED_POINT:
                        return layout.fixed_point_scale
                    break
        return layout.price_scale

    def _ticks(self, frame: Frame, symbol_reader: SymbolReader) -> Ticks:
        rows = np.zeros(len(frame), TICK)
        signals = unstamped = None
        if SIGNAL in frame.columns:
            rows["kind"] = each_distinct(frame.columns[SIGNAL], lambda t: int(t or 0), np.int32)
            signals, unstamped = rows["kind"] != Kind.TRADE, rows["kind"] > Kind.HEARTBEAT
        rows["time"] = self._times.read(frame, unstamped)
        symbols, rows["code"] = symbol_reader.read(frame)
        apply_filters(frame, self._table.heading.layout)
        rows["price"] = self._checked_prices(frame, signals)
        if "size" in frame.columns:
            sizes = parse_numbers(frame.columns["size"], self._mark)
            if not np.isfinite(sizes).all():
                frame.reject(np.isinf(sizes), "bad_size", "size", "is not a number")
                sizes = np.where(np.isfinite(sizes), sizes, 0.0)
            rows["size"] = sizes
        if "id" in frame.columns:
            rows["id"] = _ids(frame.columns["id"])
        ticks = Ticks(tuple(symbols), rows)
        if self._grid:
            return self._bars(frame, ticks, self._grid)
        return ticks if frame.good.all() else with_used_symbols(ticks[frame.good])

    def _prices(self, frame: Frame) -> Floats:
        """The price, or without one the middle of the quotes."""
        columns, prices = frame.columns, np.full(len(frame), np.nan)
        if "price" in columns:
            prices = parse_numbers(columns["price"], self._mark)
        if columns.keys() >= {"bid", "ask"} and (missing := np.isnan(prices)).any():
            bid, ask = (parse_numbers(columns[role], self._mark) for role in ("bid", "ask"))
            quoted = missing & (bid > 0) & (ask > 0)
            prices = prices.copy()
            prices[quoted] = (bid[quoted] + ask[quoted]) / 2
        return prices

    def _checked_prices(self, frame: Frame, signals: Mask | None) -> Floats:
        prices = self._prices(frame)
        bad = ~((prices > 0) & (prices < _NO_FIXED_POINT))
        if signals is not None:
            prices, bad = np.where(signals, 0.0, prices), bad & ~signals
        if bad.any():
            fault = _NOT_A_PRICE
            if "price" in frame.columns:
                frame.reject(bad, "bad_price", "price", fault)
            else:
                bid = parse_numbers(frame.columns["bid"], self._mark)
                frame.reject(bad & ~((bid > 0) & np.isfinite(bid)), "bad_price", "bid", fault)
                frame.reject(bad, "bad_price", "ask", fault)
        if frame.columns.keys() >= {"bid", "ask"}:
            bid, ask = (parse_numbers(frame.columns[role], self._mark) for role in ("bid", "ask"))
            with np.errstate(invalid="ignore"):
                frame.filter_out(has_bad_spread(prices, bid, ask), "bad_spread", "bid")
        return scaled(prices, self._scale)


def with_used_symbols(ticks: Ticks) -> Ticks:
    """Without the symbols that no row has."""
    used = np.bincount(ticks.rows["code"], minlength=len(ticks.symbols)) > 0
    if used.all():
        return ticks
    ticks.rows["code"] = (np.cumsum(used) - 1)[ticks.rows["code"]]
    return Ticks(tuple(s for s, kept in zip(ticks.symbols, used, strict=True) if kept), ticks.rows)


def scaled(prices: Floats, scale: float) -> Floats:
    if scale == 1:
        return prices
    # 1815200 / 10000 is the float written 181.52; 1815200 * 0.0001 may be its neighbour.
    divisor = round(1 / scale)
    return prices / divisor if divisor and 1 / divisor == scale else prices * scale


def _ids(column: Column) -> Any:
    try:
        return to_numpy(column.cast(pa.uint64()), np.uint64, 0)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        from volstream.feeds.messages.values import id_of

        return each_distinct(column, id_of, np.uint64)
