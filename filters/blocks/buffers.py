"""The tick path: sorts a mixed stream into each symbol's buffer of open ticks.

The kernel handles the ordinary tick and stops at any row that needs a decision.
"""

from collections import Counter

import numpy as np

from volstream.filters.core.base import Ints, Records
from volstream.filters.core.jit import kernel

OPEN_TICK = np.dtype([("time", "<i8"), ("price", "<f8"), ("size", "<f8"), ("id", "<u8")])

# Why a known symbol's tick may be dropped.
SYMBOL_DROPS = (
    "bad_price",
    "absurd_time",
    "duplicate",
    "spike",
    "late",
    "outside_session",
    "block_full",
    "odd_bar",
)

# One lane a symbol. Times are epoch nanoseconds.
_LANE = np.dtype(
    [
        (name, "<i8")
        for name in (
            "clock",
            "due",  # a stamp from here on closes a block
            "max_jump",
            "watched",  # non-zero: every row needs a decision
            "late_before",
            "open_from",  # the market is shut from `late_before` to here,
            "shut_from",  # and again from here
            "shut_until",  # to here
            "start",  # the lane's place in the arena
            "capacity",
            "count",
            "limit",
            "taken",
            *SYMBOL_DROPS,
            *(f"{reason}_stamp" for reason in SYMBOL_DROPS),  # of the last tick so dropped, or 0
        )
    ]
)
UNKNOWN_SYMBOL, REFUSED_SYMBOL = -1, -2
OUTCOMES = ("taken", "late", "outside_session", "block_full", "symbol_limit")
_TAKEN, _LATE, _OUTSIDE, _FULL, _REFUSED = range(len(OUTCOMES))
_SMALLEST_CAPACITY = 64


class TickBuffers:
    """Every symbol's open ticks, each in a stretch of one shared array."""

    def __init__(self) -> None:
        self.lanes: Records = np.zeros(16, _LANE)
        self.outcomes: Ints = np.zeros(len(OUTCOMES), np.int64)
        self.dropped = Counter(dict.fromkeys(SYMBOL_DROPS, 0))  # besides `outcomes`
        self._arena: Records = np.empty(4096, OPEN_TICK)
        self._arena_used = 0
        self._free_lanes = list(reversed(range(len(self.lanes))))

    def open_lane(self, max_jump: int, limit: int) -> int:
        if not self._free_lanes:
            self._free_lanes = list(reversed(range(len(self.lanes), 2 * len(self.lanes))))
            self.lanes = np.concatenate([self.lanes, np.zeros_like(self.lanes)])
        index = self._free_lanes.pop()
        lane = self.lanes[index]
        lane["max_jump"], lane["limit"], lane["watched"] = max_jump, limit, 1
        return index

    def close_lane(self, index: int) -> None:
        self.lanes[index] = 0
        self._free_lanes.append(index)

    def route(self, rows: Records, first: int, lane_of_code: Ints) -> int:
        """Take ordinary ticks from `first` on. Returns the first row not dealt with."""
        return _route(rows, first, lane_of_code, self.lanes, self._arena, self.outcomes)

    def add(self, index: int, time: int, price: float, size: float, trade_id: int) -> None:
        """Take one tick, whose stamp the lane's clock has already reached."""
        tick = (time, price, size, np.uint64(trade_id))
        while not _add(self.lanes, index, self._arena, self.outcomes, *tick):
            self._grow(index, 2 * int(self.lanes[index]["count"]))

    def extend(self, index: int, rows: Records) -> None:
        """Take ticks that are known to be ordinary."""
        while not _extend(rows, self.lanes, index, self._arena, self.outcomes):
            self._grow(index, int(self.lanes["count"][index]) + len(rows))

    def count_bars(self, index: int, count: int, time: int) -> None:
        """Count bars that are known to be ordinary, of which the last has this stamp."""
        lane = self.lanes[index]
        lane["clock"] = max(lane["clock"], time)
        lane["taken"] += count
        self.outcomes[_TAKEN] += count

    def admit_bar(self, index: int, time: int) -> bool:
        """Count a bar as `add` does a tick, and say whether it is taken. The caller keeps it."""
        return _admit(self.lanes, index, self.outcomes, time)

    def drop(self, index: int, reason: str, count: int, stamp: int) -> None:
        """Count ticks that were dropped outside the kernel."""
        if count:
            self.dropped[reason] += count
            if index >= 0:
                self.lanes[index][reason] += count
                self.lanes[index][f"{reason}_stamp"] = stamp or 1

    def open_ticks(self, index: int) -> Records:
        """A view of the lane's ticks, valid until the next tick is added."""
        start = self.lanes["start"].item(index)
        return self._arena[start : start + self.lanes["count"].item(index)]

    def refill(self, index: int, ticks: Records) -> None:
        """Replace the lane's ticks, giving back any room that a past burst made it claim."""
        ticks = ticks.copy()
        self.lanes[index]["count"] = 0
        self._grow(index, len(ticks))
        self.lanes[index]["count"] = len(ticks)
        self.open_ticks(index)[:] = ticks

    def _grow(self, index: int, capacity: int) -> None:
        capacity = max(capacity, _SMALLEST_CAPACITY)
        if self._arena_used + capacity > len(self._arena):
            self._repack(capacity)
        self._move(index, self.open_ticks(index))
        self.lanes[index]["capacity"] = capacity
        self._arena_used += capacity

    def _repack(self, room: int) -> None:
        """Move to a new arena, leaving behind the stretches that lanes have outgrown."""
        in_use = {i: self.open_ticks(i) for i in np.flatnonzero(self.lanes["capacity"]).tolist()}
        self._arena = np.empty(2 * (int(self.lanes["capacity"].sum()) + room), OPEN_TICK)
        self._arena_used = 0
        for index, ticks in in_use.items():
            self._move(index, ticks)
            self._arena_used += int(self.lanes[index]["capacity"])

    def _move(self, index: int, ticks: Records) -> None:
        self._arena[self._arena_used : self._arena_used + len(ticks)] = ticks
        self.lanes[index]["start"] = self._arena_used


@kernel
def _route(
    rows: Records, first: int, lane_of_code: Ints, lanes: Records, arena: Records, outcomes: Ints
) -> int:
    for position in range(first, len(rows)):
        row = rows[position]
        index = lane_of_code[row["code"]]
        if index == REFUSED_SYMBOL:
            outcomes[_REFUSED] += -1 <= row["kind"] <= 0  # a bar or a trade
            continue
        if index == UNKNOWN_SYMBOL or row["kind"] != 0 or not 0.0 < row["price"] < np.inf:
            return position
        lane, time = lanes[index], row["time"]
        if (
            lane["watched"]
            or not lane["open_from"] <= time < lane["due"]
            or time > lane["clock"] + lane["max_jump"]
            or time >= lane["shut_from"]
            or lane["count"] >= min(lane["capacity"], lane["limit"])
        ):
            if lane["watched"] or time >= lane["due"] or time > lane["clock"] + lane["max_jump"]:
                return position
            if not _add(lanes, index, arena, outcomes, time, row["price"], row["size"], row["id"]):
                return position
        else:
            # `_add` again, for the ordinary case: calling it would triple the cost of a tick.
            tick = arena[lane["start"] + lane["count"]]
            tick["time"], tick["price"] = time, row["price"]
            tick["size"], tick["id"] = row["size"], row["id"]
            lane["count"] += 1
            lane["taken"] += 1
            outcomes[_TAKEN] += 1
        lane["clock"] = max(lane["clock"], time)
    return len(rows)


@kernel
def _extend(rows: Records, lanes: Records, index: int, arena: Records, outcomes: Ints) -> bool:
    """False means that the lane must grow first."""
    lane = lanes[index]
    if lane["count"] + len(rows) > lane["capacity"]:
        return False
    ticks, clock = arena[lane["start"] + lane["count"] :], lane["clock"]
    for i in range(len(rows)):
        row, tick = rows[i], ticks[i]
        tick["time"], tick["price"] = row["time"], row["price"]
        tick["size"], tick["id"] = row["size"], row["id"]
        clock = max(clock, row["time"])
    lane["clock"] = clock
    lane["count"] += len(rows)
    lane["taken"] += len(rows)
    outcomes[_TAKEN] += len(rows)
    return True


@kernel
def _add(
    lanes: Records,
    index: int,
    arena: Records,
    outcomes: Ints,
    time: int,
    price: float,
    size: float,
    trade_id: np.uint64,
) -> bool:
    """Keep or count one tick. False means that the lane must grow first."""
    lane = lanes[index]
    if lane["count"] == lane["capacity"] and lane["count"] < lane["limit"]:
        return False
    if _admit(lanes, index, outcomes, time):
        tick = arena[lane["start"] + lane["count"]]
        tick["time"], tick["price"], tick["size"], tick["id"] = time, price, size, trade_id
        lane["count"] += 1
    return True


@kernel
def _admit(lanes: Records, index: int, outcomes: Ints, time: int) -> bool:
    """Count a stamp as taken, or by why it is not."""
    lane = lanes[index]
    if time < lane["late_before"]:
        outcomes[_LATE] += 1
        lane["late"] += 1
        lane["late_stamp"] = time or 1
    elif time < lane["open_from"] or lane["shut_from"] <= time < lane["shut_until"]:
        outcomes[_OUTSIDE] += 1
        lane["outside_session"] += 1
        lane["outside_session_stamp"] = time
    elif lane["count"] >= lane["limit"]:
        outcomes[_FULL] += 1
        lane["block_full"] += 1
        lane["block_full_stamp"] = time
    else:
        lane["taken"] += 1
        outcomes[_TAKEN] += 1
        return True
    return False
