"""A symbol's bars, from the rows that carry them until their stamps are believed."""

import struct

from volstream.filters.blocks.bars import PriceBar, known_price
from volstream.filters.blocks.stamps import TickRow
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind

_BITS, _FLOAT = struct.Struct("<Q"), struct.Struct("<d")


class BarQueue(Stateful):
    odd: Stored[list[TickRow]]  # a bar too long for the blocks, until the next price comes
    half: Stored[list[TickRow]]  # a bar's two rows may come in different batches
    _held: Stored[list[PriceBar]]  # whose stamps are not yet believed

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self.odd, self.half, self._held = [], [], []

    def join(self, row: TickRow, open_span: range) -> TickRow | None:
        """Once a bar is whole, the one row that stands for it while its stamp is checked."""
        other = self.half.pop() if self.half else None
        if other is None or other.time != row.time or other.kind == row.kind:
            self.half = [row._replace(price=known_price(row.price), size=known_price(row.size))]
            return None
        closing, extent = (row, other) if row.kind == Kind.BAR else (other, row)
        end, seconds = _end_of(row), closing.id
        if EARLIEST_TIME <= row.time < LATEST_TIME:
            start = end - seconds
            if row.time not in open_span:
                # The last bar before a close or a break may be cut short by it.
                spans = self._calendar.session_at(start).spans
                ends = [min(end, close) for opening, close in spans if opening < end]
                end = ends[-1] if ends and ends[-1] > start else end
            (low,) = _FLOAT.unpack(_BITS.pack(extent.id))
            prices = map(known_price, (extent.price, extent.size, low, closing.price))
            self._held.append(PriceBar(end, end - start, *prices))
        return TickRow(Kind.BAR, end * NANOSECONDS - 1, closing.price, 0.0, seconds)

    def release(self, row: TickRow) -> PriceBar:
        """The bar that this row stands for."""
        ends = [bar.end for bar in self._held]
        return self._held.pop(ends.index(_end_of(row)))

    def hold_only(self, rows: list[TickRow]) -> None:
        if self._held:
            ends = [_end_of(row) for row in (*rows, *self.odd)]
            self._held = [bar for bar in self._held if bar.end in ends]


def _end_of(row: TickRow) -> int:
    return row.time // NANOSECONDS + 1
