"""One symbol's clock, and the blocks that it closes."""

import bisect
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.base import Snapshot
from volstream.filters.blocks.buffers import OPEN_TICK, TickBuffers
from volstream.filters.blocks.guard import SpikeGuard
from volstream.filters.blocks.noise import NoiseFilter
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.records import Block
from volstream.filters.blocks.seconds import take_seconds
from volstream.filters.blocks.session import SessionBlocks
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import WEEK, Arrival, Row, StampCheck
from volstream.filters.sessions import Session
from volstream.filters.state import Stateful, Stored, dump, load
from volstream.filters.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind

_UNTIL_NEXT_TRADE = 2**62
_HELD_ROW = np.dtype([("kind", "<i4"), *OPEN_TICK.descr])


class OpenBlock(NamedTuple):
    """In epoch nanoseconds."""

    end: int
    length: int  # of a whole block
    opened: int  # when the market last opened,
    shuts: int  # and when it next shuts


class SymbolBlocks(Stateful):
    """Deals with the rows at which the tick kernel stops.

    A session emits nothing until it has a tick: with none, it cannot be told from a holiday.
    """

    _today: Stored[SessionBlocks | None] = None
    _guard: Stored[SpikeGuard | None]
    _noise: Stored[NoiseFilter]
    _pauses: Stored[DailyPauses]
    _open_block: Stored[int] = 0  # ahead of `_today.closed` while the session has had no tick
    _has_emitted: Stored[bool] = False
    _gap: Stored[tuple[int, int]] = (0, 0)  # ticks between these stamps may have been lost
    _gap_in_doubt: Stored[bool] = False  # it is a stall, which a backlog may yet fill
    _timed: Stored[bool] = False  # the timer has moved the clock since the last trade

    def __init__(self, symbol: str, rules: BlockRules, buffers: TickBuffers) -> None:
        calendar, settings, cleaning = rules
        # No shorter than a block, or the order of a block's ticks could matter.
        max_jump = round(max(settings.max_jump, settings.seconds + settings.lateness) * NANOSECONDS)
        self.lane = buffers.open_lane(max_jump, settings.max_open_ticks)
        self.calendar = calendar
        self._symbol, self._rules = symbol, rules
        self._lateness = round(settings.lateness * NANOSECONDS)
        self._buffers = buffers
        self._noise = NoiseFilter()
        self._pauses = DailyPauses()
        self._max_jump, self._block_length = max_jump, settings.seconds * NANOSECONDS
        self._stamps = StampCheck(max_jump)
        self._guard = SpikeGuard(cleaning) if cleaning.spike_guard else None

    @property
    def _state(self) -> Any:
        return self._buffers.lanes[self.lane]

    @property
    def clock(self) -> int | None:
        return int(self._state["clock"]) if self._today else None

    @property
    def newest_stamp(self) -> int | None:
        held = self._stamps.held
        return held[-1].time if held and not self._today else self.clock

    def is_due(self, time: int) -> bool:
        return bool(self._stamps.held) or time >= self._state["due"]

    @property
    def open_block(self) -> OpenBlock | None:
        if not self._today:
            return None
        start, end = self._today.bounds[self._open_block]
        opened, shuts = next(span for span in self._today.session.spans if span[1] > start)
        return OpenBlock(
            end * NANOSECONDS, self._block_length, opened * NANOSECONDS, shuts * NANOSECONDS
        )

    def take(self, row: Row, arrival: Arrival | None = None) -> Iterator[Block]:
        if row.kind in (Kind.GAP, Kind.STALL):
            self._begin_gap(in_doubt=row.kind == Kind.STALL)
        elif row.kind == Kind.END:
            yield from self._end(row.time, arrival)
        elif not EARLIEST_TIME <= row.time < LATEST_TIME:
            self._drop("absurd_time", int(row.kind == Kind.TRADE), row.time)
        elif arrival and arrival.rules_out(self._symbol, row.time, self.clock, self._max_jump):
            if row.kind == Kind.TRADE:
                self._drop("absurd_time", 1, row.time)
                self._begin_gap()
        else:
            yield from self._apply(*self._stamps.review(row, self.clock))
            if row.kind == Kind.HEARTBEAT and self._stamps.held:
                yield from self._trust_heartbeat(row.time)
        self._update_watch()

    def _end(self, stamp: int, arrival: Arrival | None) -> Iterator[Block]:
        """Close the session that the feed was in, unless the market is still in it."""
        stamp = stamp if stamp >= EARLIEST_TIME else LATEST_TIME
        yield from self._apply(*self._stamps.finish(self.clock))
        while (today := self._today) and self._has_ticks():
            opened, closing = today.session.spans[0][0] * NANOSECONDS, self._closing_time(today)
            if stamp < opened:
                return
            if arrival and opened <= arrival.time < today.session.close * NANOSECONDS:
                if stamp >= self._state["late_before"]:
                    self._begin_gap()  # until another feed takes over
                return
            yield from self._advance(closing)

    def _begin_gap(self, *, in_doubt: bool = False) -> None:
        still_open = self._gap[1] >= self._state["late_before"]
        self._gap_in_doubt = in_doubt and (self._gap_in_doubt or not still_open)
        self._gap = (self._gap[0] if still_open else self.clock or 0, _UNTIL_NEXT_TRADE)

    def _note_trade(self, time: int) -> None:
        """A trade in time ends a gap. One that the timer has made late begins one."""
        if time < self._state["late_before"]:
            if self._timed:
                self._begin_gap()
            return
        if self._gap[1] == _UNTIL_NEXT_TRADE:
            filled = self._gap_in_doubt and time < self._gap[0] + self._block_length
            self._gap = (0, 0) if filled else (self._gap[0], time)
        self._timed = self._gap_in_doubt = False

    def _drop(self, reason: str, count: int, stamp: int) -> None:
        self._buffers.drop(self.lane, reason, count, stamp)

    def _apply(self, believed: list[Row], absurd: list[Row]) -> Iterator[Block]:
        for row in absurd:
            self._drop("absurd_time", int(row.kind == Kind.TRADE), row.time)
        for row in believed:
            if row.kind == Kind.TRADE:
                self._note_trade(row.time)
            elif row.kind == Kind.TIMER:
                self._timed = True
            yield from self._advance(row.time)
            if row.kind == Kind.TRADE:
                self._buffers.add(self.lane, *row[1:])

    def _trust_heartbeat(self, time: int) -> Iterator[Block]:
        """Nothing may follow to confirm a last heartbeat, so it may close the open session."""
        if self._today and self._has_ticks() and time <= self._state["clock"] + WEEK:
            yield from self._advance(min(time, self._closing_time(self._today)))

    def _has_ticks(self) -> bool:
        return bool(self._state["count"] or (self._today and self._today.closed))

    def _closing_time(self, today: SessionBlocks) -> int:
        return today.session.close * NANOSECONDS + self._lateness

    def _update_watch(self) -> None:
        waiting = self._stamps.held or self._timed or self._gap[1] == _UNTIL_NEXT_TRADE
        self._state["watched"] = bool(waiting or not self._today)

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
        if not self._today or second >= self._today.session.close:
            session = self.calendar.session_at(second)
            self._today = SessionBlocks(
                self._symbol, session, self._rules, self._noise, self._pauses, previous_close
            )
        self._open_block = bisect.bisect_right(self._today.bounds, second, key=lambda b: b[1])
        self._admit_from(self._today, min(second, self._today.bounds[self._open_block][0]))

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

        blocks = []
        if ticks or today.closed:
            held_seconds = 0
            if self._guard:
                if not today.closed or today.reopens_at(number):
                    self._guard.reopen()
                held_seconds, held_ticks, retracted = self._guard.screen(start, prices, counts)
                self._drop("spike", held_ticks + retracted, stamp)
                if retracted:  # every price so far was wrong, so the symbol begins here
                    today = SessionBlocks(
                        self._symbol, today.session, self._rules, self._noise, self._pauses
                    )
                    self._today = today
                    self._has_emitted = False
            while today.closed < number:
                empty = today.close_empty_block(self._in_gap(*today.bounds[today.closed]))
                # Before a symbol's very first tick nobody was watching it.
                blocks += [empty] if self._has_emitted else []
            blocks.append(today.close_block(prices, ticks, held_seconds, self._in_gap(start, end)))
            self._has_emitted = True

        if number + 1 < len(today.bounds):
            self._open_block += 1
            self._admit_from(today, end)
        else:
            self._seek(end, blocks[-1].price if blocks and not blocks[-1].missing else None)
            self._buffers.refill(self.lane, open_ticks[:kept])
        yield from blocks

    def _in_gap(self, start: int, end: int) -> bool:
        return end * NANOSECONDS > self._gap[0] and start * NANOSECONDS <= self._gap[1]

    def _dump(self) -> Snapshot:
        """Adds what the tick kernel keeps."""
        return super()._dump() | {
            "clock": int(self._state["clock"]),
            "late_before": int(self._state["late_before"]) // NANOSECONDS,
            "ticks": dump(self._buffers.open_ticks(self.lane)),
            "held": dump(np.array(self._stamps.held, _HELD_ROW)),
        }

    def _load(self, fields: Snapshot) -> None:
        if today := fields["today"]:
            session = load(today["session"], None, Session)
            self._today = SessionBlocks(
                self._symbol, session, self._rules, self._noise, self._pauses
            )
        guard = fields["guard"] or dump(self._guard) if self._guard else None
        super()._load(fields | {"guard": guard})
        self._state["clock"] = fields["clock"]
        if self._today:
            self._admit_from(self._today, fields["late_before"])
        ticks, held = (
            load(fields[name], np.zeros(len(fields[name]["time"]), layout))
            for name, layout in (("ticks", OPEN_TICK), ("held", _HELD_ROW))
        )
        self._buffers.refill(self.lane, ticks)
        self._stamps.held = [Row(*row) for row in held.tolist()]
        self._update_watch()
