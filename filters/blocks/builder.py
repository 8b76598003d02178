"""Blocks for many symbols, from one stream of ticks."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from volstream.filters.blocks.buffers import (
    OUTCOMES,
    REFUSED_SYMBOL,
    SYMBOL_DROPS,
    UNKNOWN_SYMBOL,
    TickBuffers,
)
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.run import BlockRun
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import Arrival, Row
from volstream.filters.blocks.symbol import Stretch, SymbolBlocks
from volstream.filters.core.base import Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import TICK, Kind, Ticks

DROP_REASONS = ("bad_price", "absurd_time", "duplicate", "spike", "odd_bar", *OUTCOMES[1:])

_PRICED = (Kind.TRADE, Kind.BAR)


class BlockBuilder:
    """Each symbol has its own clock and buffer, so none can disturb another."""

    def __init__(
        self,
        rules_for: Callable[[str], BlockRules],
        max_symbols: float = math.inf,
        on_new: Callable[[str, int], None] = lambda symbol, stamp: None,
    ) -> None:
        self._on_new = on_new
        self._rules_for = rules_for
        self._max_symbols = max_symbols
        self._buffers = TickBuffers()
        self._symbols: dict[str, SymbolBlocks] = {}
        self._last_drop: dict[str, dict[str, int]] = {}  # by reason; its symbol may have no lane
        self._closing: Stretch | int = 0  # what `runs` is taking: a stretch, or one row

    @property
    def symbols(self) -> Collection[str]:
        return self._symbols.keys()

    def __getitem__(self, symbol: str) -> SymbolBlocks:
        return self._symbols[symbol]

    def update(self, ticks: Ticks, arrival: Arrival | None = None) -> Iterator[Block]:
        """As `runs`, a block at a time."""
        return (block for blocks in self.runs(ticks, arrival) for block in blocks)

    def runs(self, ticks: Ticks, arrival: Arrival | None = None) -> Iterator[BlockRun]:
        """Take a batch, yielding blocks as they close. The iterator must be exhausted."""
        rows = checked_rows(ticks)
        lanes = self._lanes_of(ticks.symbols)
        position = 0
        while (position := self._buffers.route(rows, position, lanes)) < len(rows):
            code, *values = rows.item(position)
            symbol = ticks.symbols[code]
            if known := self._symbols.get(symbol):
                position, runs, _ = self._closing = known.take_stretch(rows, position)
                if runs:
                    yield from runs
                    continue
            row = Row(*values)
            self._closing, position = position, position + 1
            is_priced = row.kind in _PRICED
            if is_priced and not 0.0 < row.price < math.inf:
                self._buffers.drop(lanes[code], "bad_price", 1, row.time)
                self._last_drop["bad_price"] = {symbol: row.time}
                continue
            if not known:
                if row.kind > Kind.TRADE:
                    continue
                if len(self._symbols) >= self._max_symbols:
                    lanes[code] = REFUSED_SYMBOL
                    self._last_drop["symbol_limit"] = {symbol: row.time}
                    position -= 1
                    continue
                self.add(symbol)
                self._on_new(symbol, row.time)
            lanes[code] = self._symbols[symbol].lane
            yield from self._symbols[symbol].take(row, arrival)

    def closing_rows(self, ends: list[int]) -> Ints:
        """For blocks of the run just yielded, by their ends, the batch's rows that closed them."""
        if isinstance(self._closing, int):
            return np.full(len(ends), self._closing)
        _, runs, closed_by = self._closing
        return closed_by[np.searchsorted(runs[-1].rows["end"], ends)]

    def counts(self) -> dict[str, int]:
        """Ticks taken, and dropped by reason. `duplicate` and `spike` are found among the taken."""
        counts = self._buffers.dropped.copy()
        counts.update(dict(zip(OUTCOMES, self._buffers.outcomes.tolist(), strict=True)))
        return dict(counts)

    def counts_by_symbol(self, symbols: Iterable[str]) -> dict[str, dict[str, int]]:
        """As `counts`, without the zeros, for those of these symbols that are known."""
        lanes = {
            symbol: self._symbols[symbol].lane for symbol in symbols if symbol in self._symbols
        }
        names, indices = list(lanes), np.array(list(lanes.values()), np.int64)
        counts: dict[str, dict[str, int]] = {symbol: {} for symbol in names}
        for outcome in ("taken", *SYMBOL_DROPS):
            column = self._buffers.lanes[outcome][indices]
            some = np.flatnonzero(column)
            for index, count in zip(some.tolist(), column[some].tolist(), strict=True):
                counts[names[index]][outcome] = count
        return counts

    def restart_counts_by_symbol(self) -> None:
        for outcome in ("taken", *SYMBOL_DROPS):
            self._buffers.lanes[outcome] = 0
        for reason in DROP_REASONS:
            self.take_last_drops(reason)

    def take_last_drops(self, reason: str) -> dict[str, int]:
        """The symbols with such a drop since the last call, and the stamp of each one's last."""
        found = self._last_drop.pop(reason, {})
        if reason in SYMBOL_DROPS:
            column = self._buffers.lanes[f"{reason}_stamp"]
            stamps, column[:] = column.tolist(), 0
            found |= {s: stamps[b.lane] for s, b in self._symbols.items() if stamps[b.lane]}
        return found

    def due(self, time: int) -> list[str]:
        """Symbols for which a timer row with this stamp would close a block or settle a stamp."""
        lanes = self._buffers.lanes
        possible = ((lanes["due"] <= time) | (lanes["watched"] != 0)).tolist()
        return [
            symbol
            for symbol, blocks in self._symbols.items()
            if possible[blocks.lane] and blocks.is_due(time)
        ]

    def mostly_outside_sessions(self, at_least: int) -> list[str]:
        """Symbols with at least this many ticks outside their sessions, and fewer inside."""
        lanes = self._buffers.lanes
        suspect = lanes["outside_session"] >= np.maximum(at_least, lanes["taken"] + 1)
        if not suspect.any():
            return []
        return [symbol for symbol, blocks in self._symbols.items() if suspect[blocks.lane]]

    def forget(self, symbol: str) -> None:
        if blocks := self._symbols.pop(symbol, None):
            self._buffers.close_lane(blocks.lane)

    def add(self, symbol: str) -> SymbolBlocks:
        rules = self._rules_for(symbol)
        self._symbols[symbol] = SymbolBlocks(symbol, rules, self._buffers)
        return self._symbols[symbol]

    def _lanes_of(self, symbols: tuple[str, ...]) -> Ints:
        known = self._symbols
        return np.array(
            [known[s].lane if s in known else UNKNOWN_SYMBOL for s in symbols], np.int64
        )


def checked_rows(ticks: Ticks) -> np.ndarray:
    """The kernel checks no bounds, and is compiled for writable, contiguous rows alone."""
    rows = np.require(ticks.rows, TICK, ["C", "W"])
    if len(rows) and rows["code"].view(np.uint32).max() >= len(ticks.symbols):
        raise VolstreamError("a tick's code is not the index of one of the batch's symbols")
    return rows
