"""One symbol's rows at which the kernel stops: stamps in doubt, odd bars, gaps and ends."""

from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.bar_queue import BarQueue
from volstream.filters.blocks.bars import PriceBar
from volstream.filters.blocks.closed import Collector
from volstream.filters.blocks.lanes import ABSURD_TIME, ODD_BAR, OPEN_TICK, begin_gap, note_trade
from volstream.filters.blocks.open_blocks import OpenBlocks
from volstream.filters.blocks.session import OpenSession
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import WEEK, Arrival, StampCheck, TickRow
from volstream.filters.blocks.state import Lanes
from volstream.filters.core.base import Snapshot
from volstream.filters.core.state import Stored, dump, load
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind

_HELD_ROW = np.dtype([("kind", "<i4"), *OPEN_TICK.descr])


class OpenBlock(NamedTuple):
    """In epoch nanoseconds."""

    end: int
    length: int  # of a whole block
    opened: int  # when the market last opened,
    shuts: int  # and when it next shuts
    bar_length: int = 0  # while the symbol is fed bars


class SymbolBlocks(OpenBlocks):
    _bar_queue: Stored[BarQueue]

    def __init__(self, symbol: str, rules: BlockRules, lanes: Lanes, closed: Collector) -> None:
        self._bar_queue, self._stamps = BarQueue(rules.calendar), StampCheck(0)
        super().__init__(symbol, rules, lanes, closed)

    def _fit_blocks(self, bar_seconds: int) -> None:
        super()._fit_blocks(bar_seconds)
        self._stamps.max_jump = self._max_jump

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
        return int(self._lanes.table.learned[self.lane]["stillness"]["stalled_since"]) or None

    def is_due(self, time: int) -> bool:
        return bool(self._stamps.held) or time >= self._state["due"]

    @property
    def open_block(self) -> OpenBlock | None:
        if not self._today:
            return None
        start, end = self._today.grid.bounds[self._state["open_block"]]
        opened, shuts = next(span for span in self._today.session.spans if span[1] > start)
        seconds = end, self._rules.blocks.seconds, opened, shuts, int(self._state["bar_seconds"])
        return OpenBlock(*(value * NANOSECONDS for value in seconds))

    def usually_pauses_after(self, traded_seconds: int) -> bool:
        """Whether this symbol makes a pause every day so far into a session, or a block later."""
        if not self._today:
            return False
        grid = self._today.grid
        number = traded_seconds // grid.seconds
        return self._pauses.count_foretold(len(grid.bounds), range(number, number + 2)) > 0

    def take(self, row: TickRow, arrival: Arrival | None = None) -> None:
        if row.kind < Kind.TRADE:
            state = self._state
            joined = self._bar_queue.join(row, range(state["open_from"], state["shut_from"]))
            state["half_bar"] = joined is None
            if joined is None:
                return
            row = joined
            if not self._today and not self._stamps.held:
                state["bar_seconds"] = row.id
                self._fit_blocks(row.id)
        for own in self._without_odd_bars(row):
            self._take(own, arrival)
        self._bar_queue.hold_only(self._stamps.held)
        self._update_watch()

    def _without_odd_bars(self, row: TickRow) -> list[TickRow]:
        """A bar that would change the grid is taken only once the next price is another like it."""
        queue = self._bar_queue
        if not self._today or (row.kind > Kind.TRADE and row.kind != Kind.END):
            return [row]
        longest = max(self._rules.blocks.seconds, int(self._state["bar_seconds"]))
        is_odd = row.kind == Kind.BAR and row.id > longest
        earlier, queue.odd = queue.odd, [row] * is_odd
        for odd in earlier:
            if is_odd and odd.id == row.id and odd.time < row.time:
                queue.odd = []
                return [odd, row]
            queue.release(odd)
            self._drop(ODD_BAR, 1, odd.time)
        return [] if is_odd else [row]

    def _take(self, row: TickRow, arrival: Arrival | None) -> None:
        if row.kind in (Kind.GAP, Kind.STALL):
            self._begin_gap(in_doubt=row.kind == Kind.STALL)
        elif row.kind == Kind.END:
            self._end(row.time, arrival)
        elif not EARLIEST_TIME <= row.time < LATEST_TIME:
            self._apply([], [row])
        elif arrival and arrival.rules_out(self._symbol, row.time, self.clock, self._max_jump):
            self._apply([], [row])
            if row.kind <= Kind.TRADE:
                self._begin_gap()
        else:
            self._apply(*self._stamps.review(row, self.clock))
            if row.kind == Kind.HEARTBEAT and self._stamps.held:
                self._trust_heartbeat(row.time)

    def _end(self, stamp: int, arrival: Arrival | None) -> None:
        """Close the session that the feed was in, unless the market is still in it."""
        stamp = stamp if stamp >= EARLIEST_TIME else LATEST_TIME
        self._apply(*self._stamps.finish(self.clock))
        while (today := self._today) and self._has_ticks():
            opened = today.session.open * NANOSECONDS
            if stamp < opened:
                return
            if arrival and opened <= arrival.time < today.session.close * NANOSECONDS:
                if stamp >= self._state["late_before"]:
                    self._begin_gap()  # until another feed takes over
                return
            self._advance(self._closing_time(today))

    def _begin_gap(self, *, in_doubt: bool = False) -> None:
        begin_gap(self._lanes.table.lanes, self.lane, in_doubt)

    def _apply(self, believed: list[TickRow], absurd: list[TickRow]) -> None:
        for row in absurd:
            self._drop(ABSURD_TIME, int(row.kind <= Kind.TRADE), row.time)
        for row in believed:
            if row.kind <= Kind.TRADE:
                note_trade(self._lanes.table.lanes, self.lane, row.time)
            elif row.kind == Kind.TIMER:
                self._state["timed"] = self._state["awaits_trade"] = True
            self._advance(row.time)
            if row.kind == Kind.TRADE:
                self._add_tick(row)
            elif row.kind == Kind.BAR:
                self._add_bar(row, self._bar_queue.release(row))

    def _trust_heartbeat(self, time: int) -> None:
        """Nothing may follow to confirm a last heartbeat, so it may close the open session."""
        if self._today and self._has_ticks() and time <= self._state["clock"] + WEEK:
            self._advance(min(time, self._closing_time(self._today)))

    def _closing_time(self, today: OpenSession) -> int:
        return today.session.close * NANOSECONDS + self._lateness

    def _update_watch(self) -> None:
        self._state["watched"] = bool(self._stamps.held or self._bar_queue.odd or not self._today)

    def _dump(self) -> Snapshot:
        stored, bars = super()._dump(), self._lanes.held("bars", self.lane)
        stored["bar_queue"]["seconds"] = int(self._state["bar_seconds"])
        stored["bar_queue"]["waiting"] = dump([PriceBar(*bar) for bar in bars.tolist()])
        return stored | {"held": dump(np.array(self._stamps.held, _HELD_ROW))}

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        queue, state = fields.get("bar_queue", {}), self._state
        state["bar_seconds"], state["half_bar"] = queue.get("seconds", 0), bool(queue.get("half"))
        if waiting := load(queue.get("waiting", []), None, list[PriceBar]):
            self._lanes.hold("bars", self.lane, PriceBar.stacked(waiting).array)
        held = load(fields["held"], np.zeros(len(fields["held"]["time"]), _HELD_ROW))
        self._stamps.held = [TickRow(*row) for row in held.tolist()]
        self._update_watch()
