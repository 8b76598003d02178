"""A symbol's bars, from the rows that carry them to the block that takes them."""

import bisect
import struct

from volstream.filters.blocks.bars import NO_BARS, PriceBar, fill_bars, known_price
from volstream.filters.blocks.stamps import Row
from volstream.filters.blocks.stretch import WaitingBars
from volstream.filters.core.base import Records
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.inputs.sessions import Calendar
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind

_BITS, _FLOAT = struct.Struct("<Q"), struct.Struct("<d")


class BarQueue(Stateful):
    seconds: Stored[int] = 0  # of the latest bar; 0 while the symbol is fed ticks
    waiting: Stored[list[PriceBar]]  # of the open blocks, in order
    odd: Stored[list[Row]]  # a bar too long for the blocks, until the next price comes
    _half: Stored[list[Row]]  # a bar's two rows may come in different batches
    _held: Stored[list[PriceBar]]  # whose stamps are not yet believed

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self.waiting, self.odd, self._half, self._held = [], [], [], []

    def join(self, row: Row, open_span: range) -> Row | None:
        """Once a bar is whole, the one row that stands for it while its stamp is checked."""
        other = self._half.pop() if self._half else None
        if other is None or other.time != row.time or other.kind == row.kind:
            self._half = [row._replace(price=known_price(row.price), size=known_price(row.size))]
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
        return Row(Kind.BAR, end * NANOSECONDS - 1, closing.price, 0.0, seconds)

    def release(self, row: Row) -> PriceBar:
        """The bar that this row stands for."""
        ends = [bar.end for bar in self._held]
        return self._held.pop(ends.index(_end_of(row)))

    def hold_only(self, rows: list[Row]) -> None:
        if self._held:
            ends = [_end_of(row) for row in (*rows, *self.odd)]
            self._held = [bar for bar in self._held if bar.end in ends]

    def add(self, bar: PriceBar) -> bool:
        """False for a second bar with the same end."""
        if is_new := all(other.end != bar.end for other in self.waiting):
            bisect.insort(self.waiting, bar, key=lambda own: own.end)
        return is_new

    def fills(self, start: int, end: int) -> bool:
        bars = self.waiting
        return bars[-1].end == end and sum(bar.seconds for bar in bars) >= end - start

    def take(self, end: int) -> Records:
        if not self.waiting:
            return NO_BARS
        due = [bar for bar in self.waiting if bar.end <= end]
        del self.waiting[: len(due)]
        return PriceBar.stacked(due)

    def before_stretch(self) -> WaitingBars | None:
        """None while half a bar waits for its other row."""
        bars = self.waiting
        summed = WaitingBars(
            self.seconds, sum(b.seconds for b in bars), bars[-1].end if bars else 0
        )
        return None if self._half else summed

    def take_with(self, rows: Records) -> Records:
        """The waiting bars, and then those of a stretch."""
        bars = PriceBar.stacked(self.waiting, len(rows) // 2)
        fill_bars(rows, bars[len(self.waiting) :])
        self.waiting = []
        return bars


def _end_of(row: Row) -> int:
    return row.time // NANOSECONDS + 1
