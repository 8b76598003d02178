"""The rows of a table as ticks."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from volstream.feeds.files.columns import TICKS, simplified
from volstream.feeds.files.frame import Column, Frame, distinct, each_distinct, to_numpy
from volstream.feeds.files.layouts import PLAIN
from volstream.feeds.files.options import FileOptions, Inferred
from volstream.feeds.files.sources import ByteSource
from volstream.feeds.files.streams.bars import CalendarFor, Grid, bar_length, stamped_edge, steps
from volstream.feeds.files.streams.prices import NOT_A_PRICE, PriceReader, scaled
from volstream.feeds.files.streams.series import Series
from volstream.feeds.files.streams.stream import Batch, Stream, with_used_symbols
from volstream.feeds.files.tables.opening import apply_filters, look_ahead, open_table
from volstream.feeds.files.tables.records import SIGNAL
from volstream.feeds.files.values.numbers import find_decimal_mark, parse_numbers
from volstream.feeds.files.values.symbols import SymbolReader
from volstream.feeds.files.values.times import TimeReader
from volstream.filters.errors import VolstreamError
from volstream.filters.ticks import LONGEST_BAR, TICK, Kind, Ticks

_RANGE = ("open", "high", "low")
_NUMBERS = ("price", "bid", "ask", "size", *_RANGE)
_EDGE_IN_NAME = re.compile("start|end|open|close")
# A session of one-second bars. A live pipe is judged by its first few.
_BARS_SAMPLED, _LIVE_BARS_SAMPLED = 30_000, 5
# In billionths this is half a cent; nothing costs as much in whole units.
_LEAST_FIXED_POINT = 5e6


class TabularStream(Stream):
    def __init__(
        self, source: ByteSource, options: FileOptions, calendar_for: CalendarFor, series: Series
    ) -> None:
        self.source, self._series = source, series
        self._table = table = open_table(source, TICKS, options)
        layout, roles = table.heading.layout, table.heading.positions
        match = re.search(layout.file_name, PurePath(source.name).name, re.IGNORECASE)
        in_name = match.groupdict() if match else {}
        self._mark = options.decimal or find_decimal_mark(
            look_ahead(table.preview), (*_NUMBERS, "seconds"), table.likely_decimal
        )
        self._times = TimeReader(table, options, self._mark, in_name.get("date"))
        symbol = options.symbol
        if roles.keys().isdisjoint(["symbol", "instrument"]):
            symbol = self._name_rows(symbol, in_name)
            self.only_symbol = None if "id" in roles else symbol
        self._symbols = SymbolReader(symbol)
        self._chosen, self.symbols = symbol, self._symbols.seen.values()
        selected = {roles[rule.column] for rule in layout.filters if rule.column in roles}
        if layout.consolidated:
            selected.add(roles.get("venue", -1))
        self._single = [r for r in ("venue", "type") if r in roles and roles[r] not in selected]
        contracts = ("contract", "instrument") if "symbol" in roles else ("contract",)
        self._contract = next((role for role in contracts if role in roles), None)
        self._types: dict[str, Any] = {"symbol": pa.dictionary(pa.int32(), pa.binary())}
        if self._mark == "point":
            self._types |= dict.fromkeys(_NUMBERS, pa.float64())
        if self._times.whole_epochs:
            self._types["time"] = pa.int64()
        self._grid: Grid | None = None
        self._scale = 1.0
        self._traded: set[str] = set()
        self._scale = options.price_scale or self._layout_scale()
        self._grid = self._find_grid(options.bar_stamp, calendar_for)
        next(self.preview(self._traded), None)  # shows the zone, and which symbols have trades
        quotes = "bid" in roles and not self._traded and not layout.whole_rows
        scale = "prices as written" if self._scale == 1 else f"prices times {self._scale:g}"
        self.inferred = Inferred(
            source.name,
            layout=f"{layout.name} layout" if layout.name != PLAIN.name else "plain table",
            zone=self._times.zone,
            unit=", ".join(filter(None, (self._times.unit, scale))),
            frequency=str(self._grid or ("quotes" if quotes else "ticks")),
        )
        if not layout.trades:  # elsewhere, quotes serve until a symbol's first trade
            self._traded.clear()

    def _name_rows(self, chosen: str | None, in_name: Mapping[str, str]) -> str:
        """The symbol of a file that has none in its rows. Each expiry is a symbol of its own."""
        named = in_name.get("symbol", "").upper()
        if expiry := in_name.get("expiry"):
            named = f"{named}_{expiry}"
            if chosen and not re.search(r"_\d{6,8}$", chosen):
                return f"{chosen}_{expiry}"
        if not (chosen or named):
            raise VolstreamError(
                f"{self.source.name} names no symbol; give --symbol NAME or --column symbol=NAME"
            )
        self.symbol_in_name = named or None
        return chosen or named

    def preview(self, traded: set[str] | None = None) -> Iterator[Ticks]:
        frames = look_ahead(lambda: self._table.preview(self._types))
        symbols = SymbolReader(self._chosen)
        batches = self._batches(frames, symbols, Series(), set() if traded is None else traded)
        return (batch.ticks for batch in batches)

    def read(self, chunk_size: int) -> Iterator[Batch]:
        frames = self._table.read(chunk_size, self._types)
        return self._batches(frames, self._symbols, self._series, self._traded)

    def _batches(
        self, frames: Iterable[Frame], symbols: SymbolReader, series: Series, traded: set[str]
    ) -> Iterator[Batch]:
        prices = PriceReader(self._table.heading.layout, self._mark, traded)
        for frame in frames:
            ticks = self._ticks(frame, symbols, prices)
            ticks = self._as_series(frame, ticks, series)
            yield Batch(ticks, sorted(frame.problems, key=lambda problem: problem.line))

    def _find_grid(self, stamp: str | None, calendar_for: CalendarFor) -> Grid | None:
        """None for ticks. Of closes, ranges and a regular step, any two make bars."""
        path, heading = self.source.name, self._table.heading
        names = {role: simplified(heading.names[n]) for role, n in heading.positions.items()}
        closes, ranges = names.get("price", "").startswith("close"), self._has_ranges()
        if not (stamp or closes or ranges):
            return None
        sample = Ticks.concat([])
        for ticks in self.preview():
            sample = Ticks.concat([sample, ticks[ticks.priced]])
            live = self.source.size is None and (stamp or not bar_length(sample))
            if len(sample) >= (_LIVE_BARS_SAMPLED if live else _BARS_SAMPLED):
                break
        seconds = bar_length(sample) or 0
        regular = seconds > 1 and steps(sample).all()
        if not len(sample) or not (stamp or regular or (ranges and (closes or seconds))):
            return None
        if not seconds:
            raise VolstreamError(
                f"{path}: the stamps show no one length of bar; to read the closes as ticks, "
                "give --column open=- and no --bar-stamp"
            )
        if seconds >= LONGEST_BAR - 3600:  # the day on which clocks go forward
            raise VolstreamError(f"{path} has a row a day or fewer; give it to --history or `fit`")
        if named := _EDGE_IN_NAME.match(names.get("time", "")):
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

    def _layout_scale(self) -> float:
        layout = self._table.heading.layout
        if layout.fixed_point_scale:
            for ticks in filter(len, self.preview()):
                fixed = np.median(ticks.rows["price"]) >= _LEAST_FIXED_POINT
                return layout.fixed_point_scale if fixed else layout.price_scale
        return layout.price_scale

    def _ticks(self, frame: Frame, symbol_reader: SymbolReader, prices: PriceReader) -> Ticks:
        """A tick for each row, good or not."""
        rows = np.zeros(len(frame), TICK)
        if SIGNAL in frame.columns:
            rows["kind"] = each_distinct(frame.columns[SIGNAL], lambda t: int(t or 0), np.int32)
        rows["time"] = self._times.read(frame, rows["kind"] > Kind.HEARTBEAT)
        apply_filters(frame, self._table.heading.layout)
        symbols, rows["code"] = symbol_reader.read(frame)
        ticks = Ticks(tuple(symbols), rows)
        rows["price"] = scaled(prices.read(frame, ticks), self._scale)
        if "size" in frame.columns:
            sizes = parse_numbers(frame.columns["size"], self._mark)
            frame.reject(np.isinf(sizes), "bad_size", "size", "is not a number")
            rows["size"] = np.where(np.isfinite(sizes), sizes, 0.0)
        if "id" in frame.columns:
            rows["id"] = _ids(frame.columns["id"])
        return ticks

    def _as_series(self, frame: Frame, ticks: Ticks, series: Series) -> Ticks:
        """The good rows as ticks or bars, joined across rolls."""
        prices = opens = ticks.rows["price"]
        ranges = np.full((len(_RANGE), len(frame) if self._grid else 0), np.nan)
        if self._grid:
            for role, values in zip(_RANGE, ranges, strict=True):
                if role in frame.columns:
                    values[:] = scaled(parse_numbers(frame.columns[role], self._mark), self._scale)
                    frame.reject((values <= 0) | np.isinf(values), "bad_price", role, NOT_A_PRICE)
            frame.reject(ranges[1] < ranges[2], "bad_price", "high", "is below the low")
            opens = np.where(ranges[0] > 0, ranges[0], prices)
        series.refuse_mixed(self._table, frame, ticks, self._single)
        if self._contract:
            factors = series.roll_factors(self._table, frame, ticks, self._contract, opens)
            prices *= factors
            ranges *= factors if self._grid else 1.0
        if not frame.good.all():
            ticks = with_used_symbols(ticks[frame.good])
        return self._grid.bars(frame.path, ticks, ranges[:, frame.good]) if self._grid else ticks


def _ids(column: Column) -> Any:
    try:
        return to_numpy(column.cast(pa.uint64()), np.uint64, 0)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        from volstream.feeds.messages.values import id_of

        return each_distinct(column, id_of, np.uint64)
