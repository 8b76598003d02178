"""Blocks for many symbols, from one stream of ticks."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from volstream.filters.blocks import lanes
from volstream.filters.blocks.closed import ClosedBlocks, Collector
from volstream.filters.blocks.lanes import OUTCOMES, SYMBOL_DROPS
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import Arrival, TickRow
from volstream.filters.blocks.state import Lanes
from volstream.filters.blocks.step import step
from volstream.filters.blocks.symbol import SymbolBlocks
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import TICK, Kind, Ticks

DROP_REASONS = (
    *SYMBOL_DROPS[:4],
    "odd_bar",
    "late",
    "outside_session",
    "block_full",
    "symbol_limit",
)
_PRICED = (Kind.TRADE, Kind.BAR)
# Blocks are handed on in batches of this many, or of one for each symbol. A larger one saves no
# more calls, and outgrows the processor's cache.
_BATCH_BLOCKS = 1024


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
        self._lanes = Lanes()
        self._closed = Collector(self._lanes)
        self._symbols: dict[str, SymbolBlocks] = {}
        self._last_drop: dict[str, dict[str, int]] = {}  # by reason; its symbol may have no lane

    @property
    def symbols(self) -> Collection[str]:
        return self._symbols.keys()

    @property
    def room(self) -> float:
        """For further symbols."""
        return self._max_symbols - len(self._symbols)

    @property
    def is_full(self) -> bool:
        return self.room <= 0

    def __getitem__(self, symbol: str) -> SymbolBlocks:
        return self._symbols[symbol]

    def clock(self, symbol: str) -> int | None:
        """The symbol's newest stamp, in epoch nanoseconds."""
        return self._symbols[symbol].newest_stamp if symbol in self._symbols else None

    def update(self, ticks: Ticks, arrival: Arrival | None = None) -> Iterator[Block]:
        """As `close`, a block at a time."""
        return (block for closed in self.close(ticks, arrival) for block in closed.blocks())

    def close(self, ticks: Ticks, arrival: Arrival | None = None) -> Iterator[ClosedBlocks]:
        """Take a batch, yielding the blocks that it closes. The iterator must be exhausted."""
        rows, closed, known = checked_rows(ticks), self._closed, self._symbols
        found = [known[s].lane if s in known else lanes.UNKNOWN_SYMBOL for s in ticks.symbols]
        lane_of_code, position = np.array(found, np.int64), 0
        closed.make_room(batch := max(_BATCH_BLOCKS, len(known)))
        while position < len(rows):
            position = step(self._lanes.table, rows, position, lane_of_code)
            closed.collect()
            if closed.count >= batch:
                yield closed.take()
            elif position < len(rows):
                code, *values = rows.item(position)
                symbol, row = ticks.symbols[code], TickRow(*values)
                lane_of_code[code] = self._take(symbol, row, int(lane_of_code[code]), arrival)
                position += bool(lane_of_code[code] != lanes.REFUSED_SYMBOL)  # else it is counted
        if closed.count:
            yield closed.take()

    def _take(self, symbol: str, row: TickRow, lane: int, arrival: Arrival | None) -> int:
        """A row at which the kernel has stopped. Returns its symbol's lane."""
        if row.kind in _PRICED and not 0.0 < row.price < math.inf:
            table = self._lanes.table
            lanes.count(table.lanes, lane, table.totals, lanes.BAD_PRICE, 1, row.time)
            self._last_drop["bad_price"] = {symbol: row.time}
            return lane
        if symbol not in self._symbols:
            if row.kind > Kind.TRADE:
                return lane
            if self.is_full:
                self._last_drop["symbol_limit"] = {symbol: row.time}
                return lanes.REFUSED_SYMBOL
            self.add(symbol)
            self._on_new(symbol, row.time)
        self._symbols[symbol].take(row, arrival)
        return self._symbols[symbol].lane

    def counts(self) -> dict[str, int]:
        """Ticks taken, and dropped by reason. `duplicate` and `spike` are found among the taken."""
        return dict(zip(OUTCOMES, self._lanes.table.totals.tolist(), strict=True))

    def counts_by_symbol(self, symbols: Iterable[str]) -> dict[str, dict[str, int]]:
        """As `counts`, without the zeros, for those of these symbols that are known."""
        names = [symbol for symbol in symbols if symbol in self._symbols]
        outcomes = self._lanes.table.lanes["outcomes"][[self._symbols[s].lane for s in names]]
        counts: dict[str, dict[str, int]] = {symbol: {} for symbol in names}
        for outcome in ("taken", *SYMBOL_DROPS):
            column = outcomes[:, OUTCOMES.index(outcome)]
            some = np.flatnonzero(column)
            for index, count in zip(some.tolist(), column[some].tolist(), strict=True):
                counts[names[index]][outcome] = count
        return counts

    def take_counts_from(self, other: "BlockBuilder") -> None:
        """Once this one has restored its symbols."""
        ours, theirs = self._lanes.table, other._lanes.table
        ours.totals[:] = theirs.totals
        for symbol, blocks in self._symbols.items():
            ours.lanes["outcomes"][blocks.lane] = theirs.lanes["outcomes"][other[symbol].lane]

    def restart_counts_by_symbol(self) -> None:
        self._lanes.table.lanes["outcomes"] = self._lanes.table.lanes["stamps"] = 0
        self._last_drop.clear()

    def take_last_drops(self, reason: str) -> dict[str, int]:
        """The symbols with such a drop since the last call, and the stamp of each one's last."""
        found = self._last_drop.pop(reason, {})
        if reason in SYMBOL_DROPS:
            column = self._lanes.table.lanes["stamps"][:, OUTCOMES.index(reason)]
            stamps, column[:] = column.tolist(), 0
            found |= {s: stamps[b.lane] for s, b in self._symbols.items() if stamps[b.lane]}
        return found

    def due(self, time: int) -> list[str]:
        """Symbols for which a timer row with this stamp would close a block or settle a stamp."""
        table = self._lanes.table
        possible = ((table.lanes["due"] <= time) | table.lanes["watched"]).tolist()
        return [
            symbol
            for symbol, blocks in self._symbols.items()
            if possible[blocks.lane] and blocks.is_due(time)
        ]

    def mostly_outside_sessions(self, at_least: int) -> list[str]:
        """Symbols with at least this many ticks outside their sessions, and fewer inside."""
        outcomes = self._lanes.table.lanes["outcomes"].T
        suspect = outcomes[lanes.OUTSIDE] >= np.maximum(at_least, outcomes[lanes.TAKEN] + 1)
        if not suspect.any():
            return []
        return [symbol for symbol, blocks in self._symbols.items() if suspect[blocks.lane]]

    def forget(self, symbol: str) -> None:
        if blocks := self._symbols.pop(symbol, None):
            self._lanes.close(blocks.lane)
            self._closed.sessions.pop(blocks.lane, None)

    def add(self, symbol: str) -> SymbolBlocks:
        rules = self._rules_for(symbol)
        self._symbols[symbol] = SymbolBlocks(symbol, rules, self._lanes, self._closed)
        return self._symbols[symbol]


def checked_rows(ticks: Ticks) -> np.ndarray:
    """The kernel checks no bounds, and is compiled for writable, contiguous rows alone."""
    rows = np.require(ticks.rows, TICK, ["C", "W"])
    if len(rows) and rows["code"].view(np.uint32).max() >= len(ticks.symbols):
        raise VolstreamError("a tick's code is not the index of one of the batch's symbols")
    return rows
