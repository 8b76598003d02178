"""The rows of a table as ticks."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from volstream.feeds.files.columns import TICKS
from volstream.feeds.files.evidence.roles import better_columns
from volstream.feeds.files.evidence.runs import BackSteps, refuse_a_second_series
from volstream.feeds.files.evidence.sample import RANGE, Sample, spare_places, with_spares
from volstream.feeds.files.evidence.sessions import CalendarFor
from volstream.feeds.files.frame import Column, Frame, Mask, each_distinct, to_numpy
from volstream.feeds.files.layouts import PLAIN
from volstream.feeds.files.options import BadRow, BadTick, FileOptions, Inferred
from volstream.feeds.files.sources import PREVIEW, Source
from volstream.feeds.files.streams import bars
from volstream.feeds.files.streams.prices import PriceReader, scaled
from volstream.feeds.files.streams.series import Series
from volstream.feeds.files.streams.stream import Batch, Stream, with_used_symbols
from volstream.feeds.files.tables.opening import open_table
from volstream.feeds.files.tables.records import SIGNAL
from volstream.feeds.files.tables.table import AS_TEXT, LABELS, Table
from volstream.feeds.files.text import quoted
from volstream.feeds.files.values.numbers import find_decimal_mark, read_numbers
from volstream.feeds.files.values.symbols import SymbolReader
from volstream.feeds.files.values.times import TimeReader
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import TICK, Kind, Ticks

_NUMBERS = ("price", "bid", "ask", "size", *RANGE)
# In billionths this is half a cent; nothing costs as much in whole units.
_LEAST_FIXED_POINT = 5e6
_SURVEY_CHUNK_SIZE = 1 << 22  # as large as the chunks of the reading itself


class TabularStream(Stream):
    def __init__(
        self, source: Source, options: FileOptions, calendar_for: CalendarFor, series: Series
    ) -> None:
        self.source, self._series, self._repeats_bars = source, series, False
        first, found = self._settle_on_columns(options)
        table, zone = self._table, self._times.assumed_zone
        layout, roles = table.heading.layout, table.heading.positions
        self._scale = options.price_scale or self._layout_scale(first)
        sampler = partial(self._sample, table)
        self._interval = bars.find_interval(
            table, first, sampler, options.bar_stamp, zone, calendar_for
        )
        if "bid" in roles:  # the first batch shows which symbols have trades
            next(self._batches(PREVIEW, SymbolReader(self._chosen), Series(), self._traded), None)
        quotes = "bid" in roles and not self._traded and not layout.whole_rows
        scale = "prices as written" if self._scale == 1 else f"prices times {self._scale:g}"
        name = f"{layout.name} layout" if layout.name != PLAIN.name else "plain table"
        self.inferred = Inferred(
            source.name,
            layout=", ".join([name, *(f"{r} in {quoted(table.heading.name(r))}" for r in found)]),
            zone=self._times.zone,
            unit=", ".join(filter(None, (self._times.unit, scale))),
            frequency=str(self._interval or ("quotes" if quotes else "ticks")),
        )
        if not layout.trades:  # elsewhere, quotes serve until a symbol's first trade
            self._traded.clear()

    def _settle_on_columns(self, options: FileOptions) -> tuple[Sample, list[str]]:
        """Returns the first rows, and the roles for which they have shown other columns."""
        found: dict[str, str] = {}
        while True:
            self._open(own := replace(options, columns={**options.columns, **found}))
            is_plain = self._table.heading.layout.name == PLAIN.name
            self._spares = spare_places(self._table) if is_plain else []
            # A pipe cannot be read twice, and named symbols may each go back.
            is_named = "symbol" in self._table.heading.positions or "symbol" in own.columns
            self._may_survey = bool(self._spares) and self.source.size is not None and not is_named
            first = self._sample(with_spares(self._table, self._spares), lambda _: True)
            if not (better := better_columns(first, self._spares, own)):
                return first, list(found)
            found |= {role: str(place + 1) for role, place in better.items()}

    def _open(self, options: FileOptions) -> None:
        self._table = table = open_table(self.source, TICKS, options)
        layout, roles = table.heading.layout, table.heading.positions
        in_name = layout.in_name(self.source.name)
        self.only_symbol = self.symbol_in_name = None
        self._mark = options.decimal or find_decimal_mark(table, (*_NUMBERS, "seconds"))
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
        self._types = dict.fromkeys(("symbol", *self._single), LABELS)
        if self._mark == "point":
            self._types |= dict.fromkeys(_NUMBERS, pa.float64())
        if self._times.whole_epochs:
            self._types["time"] = pa.int64()
        self._scale, self._traded = 1.0, set[str]()

    def _sample(self, table: Table, is_enough: Callable[[Sample], bool]) -> Sample:
        """From the start, until it has rows and they are enough."""
        sample = Sample([], [], Ticks.concat([]), self._mark)
        for frame, ticks in self._rows(table, PREVIEW, SymbolReader(self._chosen), set()):
            kept = frame.good & ticks.priced
            whole = Ticks.concat([sample.ticks, Ticks(ticks.symbols, ticks.rows.compress(kept))])
            if kept.any():
                sample = Sample([*sample.frames, frame], [*sample.kept, kept], whole, self._mark)
                if is_enough(sample):
                    break
        return sample

    def has_repeated_bars(self) -> bool:
        """So far."""
        return self._repeats_bars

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

    def read(self, chunk_size: int) -> Iterator[Batch]:
        if chunk_size == PREVIEW:  # which must leave no trace
            return self._batches(PREVIEW, SymbolReader(self._chosen), Series(), set())
        return self._batches(chunk_size, self._symbols, self._series, self._traded)

    def all_symbols(self) -> set[str] | None:
        if self._chosen is not None:
            return {self._chosen}
        if self.source.size is None:
            return None
        reader, symbols = SymbolReader(None), set()
        try:
            for frame in self._table.read(_SURVEY_CHUNK_SIZE, self._types):
                symbols.update(reader.read(frame)[0])
        except VolstreamError:  # which `read` will raise in its turn
            return None
        finally:
            self.source.share_read = 0.0
        # Rows without a symbol are left out, and must not tie their files together.
        return symbols - {""}

    def _batches(
        self, chunk_size: int, symbols: SymbolReader, series: Series, traded: set[str]
    ) -> Iterator[Batch]:
        for frame, ticks in self._rows(self._table, chunk_size, symbols, traded):
            yield Batch(self._as_series(frame, ticks, series), _with_symbols(frame, ticks))

    def _rows(
        self, table: Table, chunk_size: int, symbols: SymbolReader, traded: set[str]
    ) -> Iterator[tuple[Frame, Ticks]]:
        """A tick for each row. Where the time first goes back, the whole file is surveyed."""
        prices, back_steps = PriceReader(self._mark, traded), BackSteps()
        is_own = table is self._table
        for frame in table.read(chunk_size, self._types if is_own else AS_TEXT):
            ticks = self._ticks(frame, symbols, prices)
            if (
                is_own
                and self._may_survey
                and (way := back_steps.direction_if_any(ticks.rows["time"]))
            ):
                self._survey(way)
            yield frame, ticks

    def _survey(self, direction: int) -> None:
        table, read = with_spares(self._table, self._spares), self.source.share_read
        rows = self._rows(table, _SURVEY_CHUNK_SIZE, SymbolReader(self._chosen), set())
        refuse_a_second_series(rows, self._spares, direction)
        self.source.share_read, self._may_survey = read, False

    def _layout_scale(self, first: Sample) -> float:
        layout = self._table.heading.layout
        if layout.fixed_point_scale and len(first):
            fixed = np.median(first.ticks.rows["price"]) >= _LEAST_FIXED_POINT
            return layout.fixed_point_scale if fixed else layout.price_scale
        return layout.price_scale

    def _ticks(self, frame: Frame, symbol_reader: SymbolReader, prices: PriceReader) -> Ticks:
        """A tick for each row, good or not."""
        rows = np.zeros(len(frame), TICK)
        unstamped: Mask | bool = False
        if SIGNAL in frame.columns:
            rows["kind"] = each_distinct(frame.columns[SIGNAL], lambda t: int(t or 0), np.int32)
            unstamped = rows["kind"] > Kind.HEARTBEAT
        rows["time"] = self._times.read(frame, unstamped)
        frame.apply_filters()
        symbols, codes = symbol_reader.read(frame)
        if len(symbols) > 1:
            rows["code"] = codes
        ticks = Ticks(tuple(symbols), rows)
        rows["price"] = scaled(prices.read(frame, ticks), self._scale)
        if "size" in frame.columns:
            sizes = read_numbers(frame, "size", self._mark)
            frame.reject(np.isinf(sizes), "bad_size", "size", "is not a number")
            rows["size"] = np.where(np.isfinite(sizes), sizes, 0.0)
        if "id" in frame.columns:
            rows["id"] = _ids(frame.columns["id"])
        return ticks

    def _as_series(self, frame: Frame, ticks: Ticks, series: Series) -> Ticks:
        """The good rows as ticks or bars, joined across rolls."""
        prices = opens = ticks.rows["price"]
        if self._interval:
            ranges = np.stack([read_numbers(frame, role, self._mark) for role in RANGE])
            self._repeats_bars |= self._interval.screen(
                frame, ticks, ranges := scaled(ranges, self._scale)
            )
            opens = np.where(ranges[0] > 0, ranges[0], prices)
        series.refuse_mixed(frame, ticks, self._single)
        factors: Any = 1.0
        if self._contract:
            prices *= (factors := series.roll_factors(frame, ticks, self._contract, opens))
        if not frame.good.all():
            ticks = with_used_symbols(Ticks(ticks.symbols, ticks.rows.compress(frame.good)))
        if self._interval:
            ranges = (ranges * factors).compress(frame.good, 1)
            return self._interval.bars(ticks, ranges)
        return ticks


def _with_symbols(frame: Frame, ticks: Ticks) -> list[BadRow]:
    """The frame's problems, given a tick for each of its rows."""
    codes = ticks.rows["code"].tolist() if frame.problems else []
    code_at = dict(zip(frame.lines.tolist(), codes, strict=True)) if codes else {}
    return [
        BadTick.of(row, ticks.symbols[code_at[row.line]])
        if row.is_fault and row.line in code_at
        else row
        for row in frame.problems
    ]


def _ids(column: Column) -> Any:
    try:
        return to_numpy(column.cast(pa.uint64()), np.uint64, 0)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        from volstream.feeds.messages.values import id_of

        return each_distinct(column, id_of, np.uint64)
