"""What the kernels leave to Python of a symbol's open blocks: the calendar, the grid and room."""

import bisect
from typing import Any

import msgspec
import numpy as np

from volstream.filters.blocks import lanes as lane
from volstream.filters.blocks.bars import PriceBar
from volstream.filters.blocks.closed import Collector
from volstream.filters.blocks.lanes import UNTIL_NEXT_TRADE
from volstream.filters.blocks.pauses import DailyPauses
from volstream.filters.blocks.session import OpenSession
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.blocks.stamps import TickRow
from volstream.filters.blocks.state import Lanes, upgraded
from volstream.filters.blocks.step import GROWING_BARS, advance, queue_bar
from volstream.filters.core.base import Snapshot
from volstream.filters.core.state import Fields, Stateful, Stored, dump, load
from volstream.filters.inputs.sessions import Session
from volstream.filters.inputs.ticks import NANOSECONDS

# Blocks up to this many times longer than the input needs stay, with all that was learned on them.
_MOST_LENGTHENING = 3
_STORED_IN_LANE = ("open_block", "has_emitted", "gap_in_doubt", "timed", "clock", "growing")


class OpenBlocks(Stateful):
    _pauses: Stored[DailyPauses]
    _fitted_to: Stored[int] = 1  # the length of bar that the blocks are made for

    def __init__(self, symbol: str, rules: BlockRules, lanes: Lanes, closed: Collector) -> None:
        self.lane, self.calendar = lanes.open(), rules.calendar
        self._symbol, self._given_rules, self._lanes, self._closed = symbol, rules, lanes, closed
        self._today: OpenSession | None = None
        self._pauses, self._lateness = DailyPauses(), round(rules.blocks.lateness * NANOSECONDS)
        state = self._state
        state["lateness"], state["limit"] = self._lateness, rules.blocks.max_open_ticks
        state["watched"] = True
        self._fit_blocks(1)

    @property
    def _state(self) -> Any:
        return self._lanes.table.lanes[self.lane]

    def _fit_blocks(self, bar_seconds: int) -> None:
        self._fitted_to, self._rules = bar_seconds, self._given_rules.for_bars(bar_seconds)
        seconds, max_jump = self._rules.blocks.seconds, self._rules.blocks.max_jump
        # No shorter than a block, or the order of a block's ticks could matter.
        self._max_jump = max(round(max_jump * NANOSECONDS), seconds * NANOSECONDS + self._lateness)
        self._state["max_jump"], self._state["block_seconds"] = self._max_jump, seconds

    def _begin(self, session: Session) -> OpenSession:
        self._today = OpenSession(self._symbol, self._lanes, self.lane, session, self._rules)
        self._closed.sessions[self.lane] = self._today, self._pauses
        return self._today

    def _drop(self, outcome: int, ticks: int, stamp: int) -> None:
        table = self._lanes.table
        lane.count(table.lanes, self.lane, table.totals, outcome, ticks, stamp)

    def _has_ticks(self) -> bool:
        state, closed = self._state, self._lanes.table.today["closed"].item(self.lane)
        return bool(closed or state["ticks"]["count"] or state["bars"]["count"])

    def _add_tick(self, row: TickRow) -> None:
        self._lanes.make_room("ticks", self.lane)
        table, tick = self._lanes.table, (row.time, row.price, row.size, np.uint64(row.id))
        lane.add_tick(table.lanes, self.lane, table.ticks, table.totals, *tick)

    def _add_bar(self, row: TickRow, bar: PriceBar) -> None:
        table = self._lanes.table
        if not lane.admit(table.lanes, self.lane, table.totals, row.time):
            is_the_last = row.time + 1 == self._state["late_before"]
            if is_the_last and bar.close != table.learned[self.lane]["bars"]["accepted"]:
                self._state["growing"] = GROWING_BARS
            return
        self._state["bar_seconds"] = row.id
        if self._today and row.id > self._rules.blocks.seconds and not self._has_ticks():
            previous_close, self._today = self._today.previous_close, None
            self._seek(bar.end - 1, previous_close)
        self._lanes.make_room("bars", self.lane)
        table, (start, _, count) = self._lanes.table, self._state["bars"].item()
        table.bars[start + count] = msgspec.structs.astuple(bar)
        if queue_bar(table.lanes, self.lane, table.bars, table.totals) and self._today:
            self._close_open_block(self._today)  # it need not wait for the next bar

    def _advance(self, time: int) -> None:
        while True:
            is_done = advance(self._lanes.table, self.lane, time, False)
            self._closed.collect()
            if is_done:
                return
            if self._today and self._has_ticks():
                self._close_open_block(self._today)
            else:
                self._seek((time - self._lateness) // NANOSECONDS)

    def _close_open_block(self, today: OpenSession) -> None:
        closed, number = self._closed, int(self._state["open_block"])
        closed.make_room(number + 1)
        before = closed.count
        advance(self._lanes.table, self.lane, 0, True)
        closed.collect()
        if number + 1 == len(today.grid.bounds):
            last = closed.close_session(today) if closed.count > before else None
            self._seek(today.session.close, last.price if last and not last.missing else None)
            self._lanes.hold("ticks", self.lane, self._lanes.held("ticks", self.lane))

    def _seek(self, second: int, previous_close: float | None = None) -> None:
        """Open the first block that ends after this second."""
        if not (today := self._today) or second >= today.session.close:
            seconds = int(self._state["bar_seconds"]) or 1
            needed = self._given_rules.for_bars(seconds).blocks.seconds
            if not seconds <= self._rules.blocks.seconds <= _MOST_LENGTHENING * needed:
                self._fit_blocks(seconds)
            today = self._begin(self.calendar.session_at(second))
            today.previous_close = previous_close
        number = bisect.bisect_right(today.grid.bounds, second, key=lambda bounds: bounds[1])
        self._open(number, min(second, today.grid.bounds[number][0]))

    def _open(self, number: int, late_before: int) -> None:
        table = self._lanes.table
        lane.open_block(table.lanes, self.lane, table.spans, number, late_before)

    def learned(self) -> Snapshot:
        """What holds on any grid, at any later time and at any price."""
        learned: Snapshot = dump(self._lanes.learned(self.lane))
        del learned["guard"]
        learned["bar_filter"]["state"] |= {"accepted": 0.0, "doubted": 0.0}
        learned["stillness"] = {name: learned["stillness"][name] for name in ("moves", "longest")}
        return learned

    def take_over(self, learned: Snapshot) -> None:
        load(upgraded(learned), self._lanes.learned(self.lane))

    def _in_lane(self) -> Fields:
        own = self._lanes.table.lanes[self.lane : self.lane + 1]
        return Fields({name: own[name][0, ...] for name in _STORED_IN_LANE})

    def _dump(self) -> Snapshot:
        stored: Snapshot = (
            super()._dump() | dump(self._lanes.learned(self.lane)) | dump(self._in_lane())
        )
        return stored | {
            "today": self._today and self._today.dump(),
            "guard": stored["guard"] if self._rules.cleaning.spike_guard else None,
            "gap": self._state["gap"].tolist(),
            "late_before": int(self._state["late_before"]) // NANOSECONDS,
            "ticks": dump(self._lanes.held("ticks", self.lane)),
        }

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        self._fit_blocks(self._fitted_to)
        guard = self._rules.cleaning.spike_guard and fields["guard"]
        self.take_over(fields | {"guard": guard or {}})
        load(fields, self._in_lane())
        state = self._state
        state["gap"] = fields.get("gap", 0)
        state["awaits_trade"] = state["timed"] or state["gap"][1] == UNTIL_NEXT_TRADE
        if today := fields["today"]:
            self._begin(load(today["session"], None, Session)).load(today)
            self._open(int(state["open_block"]), fields["late_before"])
        ticks = np.zeros(len(fields["ticks"]["time"]), lane.OPEN_TICK)
        self._lanes.hold("ticks", self.lane, load(fields["ticks"], ticks))
