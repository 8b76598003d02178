"""Each symbol's lane: its clock, the stamps that it takes, its open ticks and any gap in them."""

from typing import Any, NamedTuple

import numpy as np

from volstream.filters.core.base import Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import record
from volstream.filters.inputs.ticks import NANOSECONDS

OPEN_TICK = np.dtype([("time", "<i8"), ("price", "<f8"), ("size", "<f8"), ("id", "<u8")])
SPAN = np.dtype([("open", "<i8"), ("close", "<i8")])  # epoch seconds

# Why a known symbol's tick may be dropped, and then what else may become of a tick.
SYMBOL_DROPS = (
    *("bad_price", "absurd_time", "duplicate", "spike"),
    *("late", "outside_session", "block_full", "odd_bar"),
)
OUTCOMES = (*SYMBOL_DROPS, "taken", "symbol_limit")
BAD_PRICE, ABSURD_TIME, DUPLICATE, SPIKE, LATE, OUTSIDE, FULL, ODD_BAR, TAKEN, REFUSED = range(10)
UNKNOWN_SYMBOL, REFUSED_SYMBOL = -1, -2

# A lane's part of an array that all lanes share.
_EXTENT = record(("start", "i8"), ("capacity", "i8"), ("count", "i8"))

# Times are epoch nanoseconds.
LANE = record(
    ("bars", _EXTENT),  # of the open blocks, in order
    ("spans", _EXTENT),  # the session's, and then the next one's first
    ("returns", _EXTENT),  # the session's, over each sampling interval
    ("ticks", _EXTENT),
    ("clock", "i8"),
    ("due", "i8"),  # a stamp from here on closes a block
    ("max_jump", "i8"),
    ("late_before", "i8"),
    ("open_from", "i8"),  # the market is shut from `late_before` to here,
    ("shut_from", "i8"),  # and again from here
    ("shut_until", "i8"),  # to here
    ("limit", "i8"),  # of open ticks
    ("watched", "?"),  # rows wait in Python, or there is no session yet
    ("half_bar", "?"),  # one of a bar's two rows does
    ("awaits_trade", "?"),  # to end a gap, or after the timer
    ("timed", "?"),  # the timer has moved the clock since the last trade
    ("gap_in_doubt", "?"),  # it is a stall, which a backlog may yet fill
    ("has_emitted", "?"),
    ("outcomes", "i8", len(OUTCOMES)),
    ("stamps", "i8", len(OUTCOMES)),  # of the last tick so dropped, or 0
    ("gap", "i8", 2),  # ticks may have been lost from the one to the other
    ("lateness", "i8"),
    ("block_seconds", "i8"),
    ("bar_seconds", "i8"),  # of the latest bar; 0 while the symbol is fed ticks
    ("growing", "i8"),  # for so many more bars, one may be sent again and so cannot close a block
    ("open_block", "i8"),  # ahead of those closed while the session has had no tick
)


class Place(NamedTuple):
    """A block's place in its session, in epoch seconds."""

    start: int
    end: int
    opened: int  # when the market last opened,
    shuts: int  # when it next shuts,
    reopens: int  # and when it opens again
    next_end: int


@kernel
def held(items: Records, extent: Any) -> Records:
    """A lane's own among the items of all."""
    return items[extent["start"] : extent["start"] + extent["count"]]


@kernel
def place_of(spans: Records, seconds: int, number: int) -> Place:
    """Blocks are anchored at the open and after each break."""
    for span in range(len(spans) - 1):
        own, following = spans[span], spans[span + 1]
        start = own["open"] + number * seconds
        if start < own["close"]:
            break
        number += (own["open"] - own["close"]) // seconds
    end = min(start + seconds, own["close"])
    next_end = min(end + seconds, own["close"])
    if end == own["close"]:
        next_end = min(following["open"] + seconds, following["close"])
    return Place(start, end, own["open"], own["close"], following["open"], next_end)


@kernel
def open_block(lanes: Records, index: int, spans: Records, number: int, late_before: int) -> None:
    """Take the stamps of this block, and of those after it, from now on."""
    lane = lanes[index]
    place = place_of(held(spans, lane.spans), lane.block_seconds, number)
    lane.open_block, lane.due = number, place.end * NANOSECONDS + lane.lateness
    lane.late_before, lane.open_from = late_before * NANOSECONDS, place.start * NANOSECONDS
    lane.shut_from, lane.shut_until = place.shuts * NANOSECONDS, place.reopens * NANOSECONDS


@kernel
def take_ticks(
    rows: Records, first: int, lane_of_code: Ints, lanes: Records, ticks: Records, totals: Ints
) -> int:
    """Take trades that close no block, from `first` on. Returns the first row that is not one."""
    for position in range(first, len(rows)):
        row = rows[position]
        index = lane_of_code[row["code"]]
        if index == REFUSED_SYMBOL:
            totals[REFUSED] += -1 <= row["kind"] <= 0  # a bar or a trade
            continue
        if index == UNKNOWN_SYMBOL or row["kind"] != 0 or not 0.0 < row["price"] < np.inf:
            return position
        lane, time = lanes[index], row["time"]
        own = lane.ticks
        if lane.watched | lane.awaits_trade or time >= min(
            lane.due, lane.clock + lane.max_jump + 1
        ):
            return position
        if lane.open_from <= time < lane.shut_from and own.count < min(own.capacity, lane.limit):
            # `add_tick` again, for the ordinary case: calling it would triple the cost of a tick.
            tick = ticks[own.start + own.count]
            tick["time"], tick["price"] = time, row["price"]
            tick["size"], tick["id"] = row["size"], row["id"]
            own.count += 1
            lane.outcomes[TAKEN] += 1
            totals[TAKEN] += 1
        elif not add_tick(lanes, index, ticks, totals, time, row["price"], row["size"], row["id"]):
            return position
        lane.clock = max(lane.clock, time)
    return len(rows)


@kernel
def add_tick(
    lanes: Records,
    index: int,
    ticks: Records,
    totals: Ints,
    time: int,
    price: float,
    size: float,
    trade_id: np.uint64,
) -> bool:
    """Keep or count one tick. False means that the lane must grow first."""
    own = lanes[index].ticks
    if own.count == own.capacity and own.count < lanes[index].limit:
        return False
    if admit(lanes, index, totals, time):
        tick = ticks[own.start + own.count]
        tick["time"], tick["price"], tick["size"], tick["id"] = time, price, size, trade_id
        own.count += 1
    return True


@kernel
def admit(lanes: Records, index: int, totals: Ints, time: int) -> bool:
    """Count a stamp as taken, or by why it is not."""
    lane, outcome = lanes[index], TAKEN
    if time < lane.late_before:
        outcome = LATE
    elif time < lane.open_from or lane.shut_from <= time < lane.shut_until:
        outcome = OUTSIDE
    elif lane.ticks.count >= lane.limit:
        outcome = FULL
    count(lanes, index, totals, outcome, 1, time)
    return outcome == TAKEN


@kernel
def count(lanes: Records, index: int, totals: Ints, outcome: int, ticks: int, stamp: int) -> None:
    """`index` is below 0 for a symbol without a lane."""
    totals[outcome] += ticks
    if ticks and index >= 0:
        lanes[index].outcomes[outcome] += ticks
        lanes[index].stamps[outcome] = stamp or 1


UNTIL_NEXT_TRADE = 2**62


@kernel
def begin_gap(lanes: Records, index: int, in_doubt: bool) -> None:
    lane = lanes[index]
    still_open = lane.gap[1] >= lane.late_before
    lane.gap_in_doubt = in_doubt and (lane.gap_in_doubt or not still_open)
    lane.gap[0], lane.gap[1] = lane.gap[0] if still_open else lane.clock, UNTIL_NEXT_TRADE
    lane.awaits_trade = True


@kernel
def note_trade(lanes: Records, index: int, time: int) -> None:
    """A trade in time ends a gap. One that the timer has made late begins one."""
    lane = lanes[index]
    if time >= lane.late_before:
        if lane.gap[1] == UNTIL_NEXT_TRADE:
            filled = lane.gap_in_doubt and time < lane.gap[0] + lane.block_seconds * NANOSECONDS
            lane.gap[0], lane.gap[1] = (0, 0) if filled else (lane.gap[0], time)
        lane.awaits_trade = lane.timed = lane.gap_in_doubt = False
    elif lane.timed:
        begin_gap(lanes, index, False)
