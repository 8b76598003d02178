"""One symbol's clock, and the blocks that it closes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.buffers import OPEN_TICK
from volstream.filters.blocks.open_blocks import OpenBlocks
from volstream.filters.blocks.run import BlockRun
from volstream.filters.blocks.session import SessionBlocks
from volstream.filters.blocks.stamps import WEEK, Arrival, Row
from volstream.filters.blocks.stretch import bar_stretch, tick_stretch
from volstream.filters.core.base import Ints, Records, Snapshot
from volstream.filters.core.state import dump, load
from volstream.filters.inputs.sessions import Session
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind

_HELD_ROW = np.dtype([("kind", "<i4"), *OPEN_TICK.descr])
_NO_ROWS = np.zeros(0, np.int64)

# The first row not taken, the blocks closed, and the row that closed each of the last run's.
Stretch = tuple[int, list[BlockRun], Ints]


class OpenBlock(NamedTuple):
    """In epoch nanoseconds."""

    end: int
    length: int  # of a whole block
    opened: int  # when the market last opened,
    shuts: int  # and when it next shuts
    bar_length: int = 0  # while the symbol is fed bars


class SymbolBlocks(OpenBlocks):
    """Deals with the rows at which the tick kernel stops."""

    @property
    def clock(self) -> int | None:
        return int(self._state["clock"]) if self._today else None

    @property
    def newest_stamp(self) -> int | None:
        held = self._stamps.held
        return held[-1].time if held and not self._today else self.clock

    @property
    def stalled_since(self) -> int | None:
        """The end of the first block of a stall that goes on, in epoch seconds."""
        return self._stillness["stalled_since"].item() or None

    def is_due(self, time: int) -> bool:
        return bool(self._stamps.held) or time >= self._state["due"]

    @property
    def open_block(self) -> OpenBlock | None:
        if not self._today:
            return None
        start, end = self._today.bounds[self._open_block]
        opened, shuts = next(span for span in self._today.session.spans if span[1] > start)
        seconds = end, self._rules.blocks.seconds, opened, shuts, self._bar_queue.seconds
        return OpenBlock(*(value * NANOSECONDS for value in seconds))

    def take_stretch(self, rows: Records, first: int) -> Stretch:
        """Take the ordinary rows from `first` on."""
        today, queue, buffers = self._today, self._bar_queue, self._buffers
        if not (today and self._is_steady(today)):
            return first, [], _NO_ROWS
        closed_by = np.empty(len(today.bounds), np.int64)
        lane = closed_by, buffers.lanes, self.lane, self._block_length, self._lateness
        if not queue.seconds:
            stop, count = tick_stretch(rows, first, *lane)
            if stop > first:
                buffers.extend(self.lane, rows[first:stop])
            return stop, self._close_blocks(today, count) if count else [], closed_by
        waiting = queue.before_stretch()
        stop, count = bar_stretch(rows, first, *lane, waiting) if waiting else (first, 0)
        if not count:
            return first, [], _NO_ROWS
        bars = queue.take_with(rows[first:stop])
        if stop > first:
            newest = bars["end"].item(-1) * NANOSECONDS - 1
            buffers.count_bars(self.lane, (stop - first) // 2, newest)
        return stop, self._close_blocks(today, count, bars), closed_by

    def take(self, row: Row, arrival: Arrival | None = None) -> Iterator[BlockRun]:
        if row.kind < Kind.TRADE:
            open_span = range(self._state["open_from"], self._state["shut_from"])
            if (joined := self._bar_queue.join(row, open_span)) is None:
                return
            row = joined
            if not self._today and not self._stamps.held:
                self._bar_queue.seconds = row.id
                self._fit_blocks(row.id)
        for own in self._without_odd_bars(row):
            yield from self._take(own, arrival)
        self._bar_queue.hold_only(self._stamps.held)
        self._update_watch()

    def _without_odd_bars(self, row: Row) -> list[Row]:
        """A bar that would change the grid is taken only once the next price is another like it."""
        queue = self._bar_queue
        if not self._today or (row.kind > Kind.TRADE and row.kind != Kind.END):
            return [row]
        is_odd = row.kind == Kind.BAR and row.id > max(self._rules.blocks.seconds, queue.seconds)
        earlier, queue.odd = queue.odd, [row] * is_odd
        for odd in earlier:
            if is_odd and odd.id == row.id and odd.time < row.time:
                queue.odd = []
                return [odd, row]
            queue.release(odd)
            self._drop("odd_bar", 1, odd.time)
        return [] if is_odd else [row]

    def _take(self, row: Row, arrival: Arrival | None) -> Iterator[BlockRun]:
        if row.kind in (Kind.GAP, Kind.STALL):
            self._begin_gap(in_doubt=row.kind == Kind.STALL)
        elif row.kind == Kind.END:
            yield from self._end(row.time, arrival)
        elif not EARLIEST_TIME <= row.time < LATEST_TIME:
            self._drop("absurd_time", int(row.kind <= Kind.TRADE), row.time)
        elif arrival and arrival.rules_out(self._symbol, row.time, self.clock, self._max_jump):
            if row.kind <= Kind.TRADE:
                self._drop("absurd_time", 1, row.time)
                self._begin_gap()
        else:
            yield from self._apply(*self._stamps.review(row, self.clock))
            if row.kind == Kind.HEARTBEAT and self._stamps.held:
                yield from self._trust_heartbeat(row.time)

    def _end(self, stamp: int, arrival: Arrival | None) -> Iterator[BlockRun]:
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
        self._gaps.begin(self.clock, int(self._state["late_before"]), in_doubt=in_doubt)

    def _note_trade(self, time: int) -> None:
        """A trade in time ends a gap. One that the timer has made late begins one."""
        if time >= self._state["late_before"]:
            self._gaps.end(time, self._block_length)
        elif self._gaps.timed:
            self._begin_gap()

    def _apply(self, believed: list[Row], absurd: list[Row]) -> Iterator[BlockRun]:
        for row in absurd:
            self._drop("absurd_time", int(row.kind <= Kind.TRADE), row.time)
        for row in believed:
            if row.kind <= Kind.TRADE:
                self._note_trade(row.time)
            elif row.kind == Kind.TIMER:
                self._gaps.timed = True
            yield from self._advance(row.time)
            if row.kind == Kind.TRADE:
                self._buffers.add(self.lane, *row[1:])
            elif row.kind == Kind.BAR:
                yield from self._add_bar(row)

    def _trust_heartbeat(self, time: int) -> Iterator[BlockRun]:
        """Nothing may follow to confirm a last heartbeat, so it may close the open session."""
        if self._today and self._has_ticks() and time <= self._state["clock"] + WEEK:
            yield from self._advance(min(time, self._closing_time(self._today)))

    def _closing_time(self, today: SessionBlocks) -> int:
        return today.session.close * NANOSECONDS + self._lateness

    def _update_watch(self) -> None:
        waiting = self._stamps.held or self._gaps.awaits_trade or self._bar_queue.odd
        self._state["watched"] = bool(waiting or not self._today)

    def learned(self) -> Snapshot:
        """What holds on any grid and at any later time."""
        return {
            "noise": dump(self._noise),
            "bar_filter": self._bar_filter.learned(),
            "stillness": {name: dump(self._stillness[name]) for name in ("moves", "longest")},
            "recent_sessions": dump(self._recent_sessions),
        }

    def take_over(self, learned: Snapshot) -> None:
        super()._load(learned)

    def _dump(self) -> Snapshot:
        """Adds what the tick kernel keeps."""
        return super()._dump() | {
            **dump(self._gaps),
            "clock": int(self._state["clock"]),
            "late_before": int(self._state["late_before"]) // NANOSECONDS,
            "ticks": dump(self._buffers.open_ticks(self.lane)),
            "held": dump(np.array(self._stamps.held, _HELD_ROW)),
        }

    def _load(self, fields: Snapshot) -> None:
        self._fit_blocks(fields.get("fitted_to", 1))
        if today := fields["today"]:
            self._begin(load(today["session"], None, Session), today.get("previous_close"))
        guard = fields["guard"] or dump(self._guard) if self._guard else None
        super()._load(fields | {"guard": guard})
        load(fields, self._gaps)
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
