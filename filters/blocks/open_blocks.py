"""Which of a symbol's blocks is open, and its closing."""

import bisect
from collections.abc import Iterator
from typing import Any

import numpy as np

from volstream.filters.blocks.bar_queue import BarQueue
from volstream.filters.blocks.bars import NO_BARS, BarFilter
from volstream.filters.blocks.buffers import TickBuffers
from volstream.filters.blocks.closing import RunInput
from volstream.filters.blocks.gaps import GapWatch
from volstream.filters.blocks.guard import SpikeGuard
from volstream.filters.blocks.noise import NoiseFilter
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.plausibility import RecentSessions
from volstream.filters.blocks.run import BlockRun
from volstream.filters.blocks.seconds import take_seconds
from volstream.filters.blocks.session import Learned, SessionBlocks
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import Row, StampCheck
from volstream.filters.blocks.stillness import Stillness
from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.inputs.sessions import Session
from volstream.filters.inputs.ticks import NANOSECONDS

# Blocks up to this many times longer than the input needs stay, with all that was learned on them.
_MOST_LENGTHENING = 3
_ALL_TIME = 0, 2**62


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
    _stillness: Stored[Records]
    _recent_sessions: Stored[Records]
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
        self._stillness, self._recent_sessions = Stillness().array(), RecentSessions().array()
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
        learned = Learned(
            self._noise, self._pauses, self._bar_filter, self._stillness, self._recent_sessions
        )
        self._today = SessionBlocks(self._symbol, session, self._rules, learned, previous_close)
        return self._today

    @property
    def _state(self) -> Any:
        return self._buffers.lanes[self.lane]

    def _add_bar(self, row: Row) -> Iterator[BlockRun]:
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
            yield from self._close_blocks(self._today, 1)  # it need not wait for the next bar

    def _bars_are_too_long(self) -> bool:
        return self._bar_queue.seconds > self._rules.blocks.seconds

    def _drop(self, reason: str, count: int, stamp: int) -> None:
        self._buffers.drop(self.lane, reason, count, stamp)

    def _has_ticks(self) -> bool:
        waiting = self._bar_queue.waiting or self._state["count"]
        return bool(waiting or (self._today and self._today.closed))

    def _advance(self, time: int) -> Iterator[BlockRun]:
        state = self._state
        state["clock"] = max(int(state["clock"]), time)
        while time >= state["due"]:
            if self._today and self._has_ticks():
                yield from self._close_blocks(self._today, self._blocks_due(self._today, time))
            else:
                self._seek((time - self._lateness) // NANOSECONDS)

    def _is_steady(self, today: SessionBlocks) -> bool:
        """Whether blocks may close together: the session has begun, on ticks alone or on bars."""
        queue = self._bar_queue
        if not today.closed or (self._guard and self._guard.doubts_opening and not queue.seconds):
            return False
        return not (self._state["count"] if queue.seconds else queue.waiting)

    def _blocks_due(self, today: SessionBlocks, time: int) -> int:
        """How many to close together. The last before a break or a close goes alone."""
        if time < (due := int(self._state["due"])) + self._block_length:
            return 1
        latest = min(time, int(self._state["shut_from"]) + self._lateness - 1)
        return max((latest - due) // self._block_length, 0) * self._is_steady(today) + 1

    def _seek(self, second: int, previous_close: float | None = None) -> None:
        """Open the first block that ends after this second."""
        if not (today := self._today) or second >= today.session.close:
            seconds = self._bar_queue.seconds or 1
            needed = self._given_rules.for_bars(seconds).blocks.seconds
            if not seconds <= self._rules.blocks.seconds <= _MOST_LENGTHENING * needed:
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

    def _close_blocks(
        self, today: SessionBlocks, count: int, bars: Records | None = None
    ) -> list[BlockRun]:
        """The open block, and the next `count` - 1. `bars` are theirs, if not those that wait."""
        number = self._open_block
        start, end = today.bounds[number][0], today.bounds[number + count - 1][1]
        prices, counts, ticks = self._take_ticks(start, end)
        bars = self._sound_bars(self._bar_queue.take(end) if bars is None else bars, start)
        if ticks and not len(bars):
            self._bar_queue.seconds = 0

        runs = []
        if ticks or len(bars) or today.closed:
            if self._guard and len(bars):
                self._guard.follow(bars["close"].item(-1))
            elif self._guard and self._screen(self._guard, today, prices, counts):
                today = self._begin(today.session)
                self._has_emitted = False
            if today.closed < number:
                seconds = sum(end - start for start, end in today.bounds[today.closed : number])
                nothing = self._input(np.zeros(seconds), np.zeros(seconds, np.int64), NO_BARS)
                empty = today.close(number - today.closed, nothing)
                # Before a symbol's very first tick nobody was watching it.
                runs += [empty] if self._has_emitted else []
            runs.append(today.close(count, self._input(prices, counts, bars)))
            self._has_emitted = True

        if number + count < len(today.bounds):
            self._open_block += count
            self._admit_from(today, end)
        else:
            last = runs[-1].newest if runs else None
            self._seek(end, last.price or None if last and not last.missing else None)
            self._buffers.refill(self.lane, self._buffers.open_ticks(self.lane))
        return runs

    def _take_ticks(self, start: int, end: int) -> tuple[Floats, Ints, int]:
        """Each second's price and count of ticks, and the count in all."""
        prices, counts = np.empty(end - start), np.empty(end - start, np.int64)
        open_ticks = self._buffers.open_ticks(self.lane)
        kept, ticks, duplicates = take_seconds(open_ticks, start, prices, counts)
        self._buffers.lanes["count"][self.lane] = kept
        if dropped := len(open_ticks) - kept - ticks:
            self._drop("duplicate", duplicates, start * NANOSECONDS)
            self._drop("outside_session", dropped - duplicates, start * NANOSECONDS)
        return prices, counts, ticks

    def _screen(
        self, guard: SpikeGuard, today: SessionBlocks, prices: Floats, counts: Ints
    ) -> bool:
        """Whether every earlier price has proved wrong, so that the symbol begins here."""
        if not today.closed or today.reopens_at(self._open_block):
            guard.reopen()
        start = today.bounds[self._open_block][0]
        removed, retracted = guard.screen(start, self._rules.blocks.seconds, prices, counts)
        self._drop("spike", removed + retracted, start * NANOSECONDS)
        return retracted > 0

    def _sound_bars(self, due: Records, start: int) -> Records:
        if not len(due):
            return due
        inside = due[np.searchsorted(due["end"], start, "right") :]
        sound = self._bar_filter.screen(inside) if self._guard else inside
        self._drop("outside_session", len(due) - len(inside), start * NANOSECONDS)
        self._drop("spike", len(inside) - len(sound), start * NANOSECONDS)
        return sound

    def _input(self, prices: Floats, counts: Ints, bars: Records) -> RunInput:
        # Bars that outgrow the blocks in mid-session are of no use until the next session's fit.
        gap = _ALL_TIME if self._bars_are_too_long() else self._gaps.seconds
        return RunInput(prices, counts, bars, self._bar_queue.seconds > 0, *gap)
