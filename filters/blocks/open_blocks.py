"""Which of a symbol's blocks is open, and its closing."""

import bisect
from collections.abc import Iterator
from typing import Any

import numpy as np

from volstream.filters.blocks.bar_queue import BarQueue
from volstream.filters.blocks.bars import BarFilter, PriceBar
from volstream.filters.blocks.buffers import TickBuffers
from volstream.filters.blocks.gaps import GapWatch
from volstream.filters.blocks.guard import SpikeGuard
from volstream.filters.blocks.noise import NoiseFilter
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.seconds import take_seconds
from volstream.filters.blocks.session import Learned, SessionBlocks
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import Row, StampCheck
from volstream.filters.sessions import Session
from volstream.filters.state import Stateful, Stored
from volstream.filters.ticks import NANOSECONDS

# Blocks up to this many times longer than the input needs stay, with all that was learned on them.
_MOST_STRETCH = 3


class OpenBlocks(Stateful):
    """A session emits nothing until it has a tick: with none, it cannot be told from a holiday."""

    _today: Stored[SessionBlocks | None] = None
    _guard: Stored[SpikeGuard | None]
    _noise: Stored[NoiseFilter]
    _pauses: Stored[DailyPauses]
    _open_block: Stored[int] = 0  # ahead of `_today.closed` while the session has had no tick
    _has_emitted: Stored[bool] = False
    _bar_queue: Stored[BarQueue]
    _bar_filter: Stored[BarFilter]
    _fitted_to: Stored[int] = 1  # the length of bar that the blocks are made for

    def __init__(self, symbol: str, rules: BlockRules, buffers: TickBuffers) -> None:
        calendar, settings, cleaning = rules
        self.lane = buffers.open_lane(0, settings.max_open_ticks)
        self.calendar = calendar
        self._symbol, self._given_rules = symbol, rules
        self._lateness = round(settings.lateness * NANOSECONDS)
        self._buffers = buffers
        self._noise = NoiseFilter()
        self._pauses = DailyPauses()
        self._bar_queue, self._bar_filter = BarQueue(calendar), BarFilter()
        self._gaps = GapWatch()
        self._stamps = StampCheck(0)
        self._fit_blocks(1)
        self._guard = SpikeGuard(cleaning) if cleaning.spike_guard else None

    def _fit_blocks(self, bar_seconds: int) -> None:
        self._fitted_to, self._rules = bar_seconds, self._given_rules.for_bars(bar_seconds)
        settings = self._rules.blocks
        self._block_length = settings.seconds * NANOSECONDS
        # No shorter than a block, or the order of a block's ticks could matter.
        self._max_jump = max(
            round(settings.max_jump * NANOSECONDS), self._block_length + self._lateness
        )
        self._state["max_jump"] = self._stamps.max_jump = self._max_jump

    def _begin(self, session: Session, previous_close: float | None = None) -> SessionBlocks:
        learned = Learned(self._noise, self._pauses, self._bar_filter)
        self._today = SessionBlocks(self._symbol, session, self._rules, learned, previous_close)
        return self._today

    @property
    def _state(self) -> Any:
        return self._buffers.lanes[self.lane]

    def _add_bar(self, row: Row) -> Iterator[Block]:
        queue = self._bar_queue
        bar = queue.release(row)
        if not self._buffers.admit_bar(self.lane, row.time):
            return
        queue.seconds = row.id
        if self._today and self._bars_are_too_long() and not self._has_ticks():
            previous_close, self._today = self._today.previous_close, None
            self._seek(bar.end - 1, previous_close)
        if not queue.add(bar):
            self._drop("duplicate", 1, row.time)
        elif self._today and queue.fills(*self._today.bounds[self._open_block]):
            yield from self._close_block(self._today)  # it need not wait for the next bar

    def _bars_are_too_long(self) -> bool:
        return self._bar_queue.seconds > self._rules.blocks.seconds

    def _drop(self, reason: str, count: int, stamp: int) -> None:
        self._buffers.drop(self.lane, reason, count, stamp)

    def _has_ticks(self) -> bool:
        waiting = self._bar_queue.waiting or self._state["count"]
        return bool(waiting or (self._today and self._today.closed))

    def _advance(self, time: int) -> Iterator[Block]:
        state = self._state
        state["clock"] = max(int(state["clock"]), time)
        while time >= state["due"]:
            if self._today and self._has_ticks():
                yield from self._close_block(self._today)
            else:
                self._seek((time - self._lateness) // NANOSECONDS)

    def _seek(self, second: int, previous_close: float | None = None) -> None:
        """Open the first block that ends after this second."""
        if not (today := self._today) or second >= today.session.close:
            seconds = self._bar_queue.seconds or 1
            needed = self._given_rules.for_bars(seconds).blocks.seconds
            if not seconds <= self._rules.blocks.seconds <= _MOST_STRETCH * needed:
                self._fit_blocks(seconds)
            today = self._begin(self.calendar.session_at(second), previous_close)
        self._open_block = bisect.bisect_right(today.bounds, second, key=lambda b: b[1])
        self._admit_from(today, min(second, today.bounds[self._open_block][0]))

    def _admit_from(self, today: SessionBlocks, late_before: int) -> None:
        """Tell the tick kernel which stamps the open blocks take."""
        start, end = today.bounds[self._open_block]
        state = self._state
        state["due"] = end * NANOSECONDS + self._lateness
        state["late_before"], state["open_from"] = late_before * NANOSECONDS, start * NANOSECONDS
        if state["shut_from"] <= start * NANOSECONDS:
            shuts = next(close for _, close in today.session.spans if close > start)
            spans = self.calendar.session_at(shuts).spans
            reopens = next(opening for opening, close in spans if close > shuts)
            state["shut_from"], state["shut_until"] = shuts * NANOSECONDS, reopens * NANOSECONDS

    def _close_block(self, today: SessionBlocks) -> Iterator[Block]:
        number = self._open_block
        start, end = today.bounds[number]
        prices, counts = np.empty(end - start), np.empty(end - start, np.int64)
        open_ticks = self._buffers.open_ticks(self.lane)
        kept, ticks, duplicates = take_seconds(open_ticks, start, prices, counts)
        self._state["count"] = kept
        stamp = start * NANOSECONDS
        self._drop("duplicate", duplicates, stamp)
        self._drop("outside_session", len(open_ticks) - kept - ticks - duplicates, stamp)

        bars = self._take_bars(start, end)
        if ticks and not bars:
            self._bar_queue.seconds = 0

        blocks = []
        if ticks or bars or today.closed:
            held_seconds = 0
            if self._guard and bars:
                self._guard.follow(bars[-1].close)
            elif self._guard:
                if not today.closed or today.reopens_at(number):
                    self._guard.reopen()
                held_seconds, held_ticks, retracted = self._guard.screen(start, prices, counts)
                self._drop("spike", held_ticks + retracted, stamp)
                if retracted:  # every price so far was wrong, so the symbol begins here
                    today = self._begin(today.session)
                    self._has_emitted = False
            given = bars if self._bar_queue.seconds else None
            while today.closed < number:
                gap = self._in_gap(*today.bounds[today.closed])
                empty = today.close_empty_block(gap, None if given is None else [])
                # Before a symbol's very first tick nobody was watching it.
                blocks += [empty] if self._has_emitted else []
            gap = self._in_gap(start, end)
            blocks.append(today.close_block(prices, ticks + len(bars), held_seconds, gap, given))
            self._has_emitted = True

        if number + 1 < len(today.bounds):
            self._open_block += 1
            self._admit_from(today, end)
        else:
            self._seek(end, blocks[-1].price if blocks and not blocks[-1].missing else None)
            self._buffers.refill(self.lane, open_ticks[:kept])
        yield from blocks

    def _take_bars(self, start: int, end: int) -> list[PriceBar]:
        """The sound bars that end in this block."""
        if not (due := self._bar_queue.take(end)):
            return []
        inside = [bar for bar in due if bar.end > start]
        sound = self._bar_filter.screen(inside) if self._guard else inside
        self._drop("outside_session", len(due) - len(inside), start * NANOSECONDS)
        self._drop("spike", len(inside) - len(sound), start * NANOSECONDS)
        return sound

    def _in_gap(self, start: int, end: int) -> bool:
        # Bars that outgrow the blocks in mid-session are of no use until the next session's fit.
        return self._bars_are_too_long() or self._gaps.overlaps(start, end)
