"""One pass over a batch of any symbols' rows, which closes blocks as it goes.

It stops at a row that needs the calendar, or whose stamp must wait for another. Python then takes
that row from its start, so all that is done for a row before a stop must bear repeating.
"""

import numpy as np

from volstream.filters.blocks.bars import PriceBar, known_price
from volstream.filters.blocks.closing import close_open_block
from volstream.filters.blocks.lanes import (
    DUPLICATE,
    add_tick,
    admit,
    count,
    held,
    note_trade,
    take_ticks,
)
from volstream.filters.blocks.state import CLOSED, POSITION, BlockTable
from volstream.filters.core.base import Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind

_TRADE, _BAR, _BAR_RANGE = Kind.TRADE.value, Kind.BAR.value, Kind.BAR_RANGE.value
_HEARTBEAT, _TIMER = Kind.HEARTBEAT.value, Kind.TIMER.value
GROWING_BARS = 100  # our choice: then one correction delays blocks for a while, and not for good


@kernel
def step(table: BlockTable, rows: Records, position: int, lane_of_code: Ints) -> int:
    """Take the rows from `position` on. Returns the first that is left to Python."""
    while True:
        position = take_ticks(rows, position, lane_of_code, table.lanes, table.ticks, table.totals)
        if position == len(rows):
            return position
        index, taken = lane_of_code[rows[position]["code"]], 0
        if index >= 0 and not table.lanes[index].watched:
            if rows[position]["kind"] < _TRADE:
                table.cursor[POSITION] = position + 1
                taken = 2 * _take_bar(table, index, rows[position : position + 2])
            else:
                table.cursor[POSITION] = position
                taken = _take_row(table, index, rows[position : position + 1])
        if not taken:
            table.cursor[POSITION] = position
            return position
        position += taken


@kernel
def _is_believed(lanes: Records, index: int, time: int) -> bool:
    return EARLIEST_TIME <= time < min(lanes[index].clock + lanes[index].max_jump + 1, LATEST_TIME)


@kernel
def _take_row(table: BlockTable, index: int, rows: Records) -> bool:
    row, lanes = rows[0], table.lanes
    kind, time, price = row["kind"], row["time"], row["price"]
    if not _is_believed(lanes, index, time):
        return False
    if kind == _TRADE and 0.0 < price < np.inf:
        note_trade(lanes, index, time)
    elif kind == _TIMER:
        lanes[index].timed = lanes[index].awaits_trade = True
    elif kind != _HEARTBEAT:
        return False
    return advance(table, index, time, np.bool_(False)) and (
        kind != _TRADE
        or add_tick(lanes, index, table.ticks, table.totals, time, price, row["size"], row["id"])
    )


@kernel
def _take_bar(table: BlockTable, index: int, pair: Records) -> bool:
    """A bar like the last, in its two rows, that no close cuts short."""
    lanes, lane = table.lanes, table.lanes[index]
    closing, extent = (pair[0], pair[-1]) if pair[0]["kind"] == _BAR else (pair[-1], pair[0])
    end = closing["time"] // NANOSECONDS + 1
    time = end * NANOSECONDS - 1
    start = time + 1 - lane.bar_seconds * NANOSECONDS
    is_before_open = lane.late_before <= start and time < lane.open_from
    if not (
        closing["kind"] == _BAR
        and extent["kind"] == _BAR_RANGE
        and closing["code"] == extent["code"]
        and closing["time"] == extent["time"]
        and (lane.open_from <= closing["time"] < lane.shut_from or is_before_open)
        and 0 < np.int64(closing["id"]) == lane.bar_seconds <= lane.block_seconds
        and 0.0 < closing["price"] < np.inf
        and _is_believed(lanes, index, time)
        and not lane.half_bar
    ):
        return False
    note_trade(lanes, index, time)
    if time >= lane.due and not advance(table, index, time, np.bool_(False)):
        return False
    if lane.bars.count == lane.bars.capacity or not _may_close(table, index):
        return False
    lane.clock = max(lane.clock, time)
    if admit(lanes, index, table.totals, time):
        # Closing a block of ticks has just set it to 0, perhaps.
        lane.bar_seconds = np.int64(closing["id"])
        bar: PriceBar = table.bars[lane.bars.start + lane.bars.count]
        bar.end, bar.seconds, bar.close = end, lane.bar_seconds, closing["price"]
        bar.open, bar.high = known_price(extent["price"]), known_price(extent["size"])
        bar.low = known_price(np.uint64(extent["id"]).view(np.float64))
        if queue_bar(lanes, index, table.bars, table.totals):
            advance(table, index, time, np.bool_(True))
    return True


@kernel
def queue_bar(lanes: Records, index: int, bars: Records, totals: Ints) -> bool:
    """Sort in the bar that stands after the lane's others. True if it fills the open block.

    Of a bar that is sent again, the last version counts.
    """
    lane = lanes[index]
    lane.bars.count += 1
    own, seconds = held(bars, lane.bars), 0
    end, place = own[-1].end, len(own) - 1
    for i in range(len(own)):
        if own[i].end == end and i < len(own) - 1:
            old, new = own[i], own[-1]
            if old.close != new.close or old.high != new.high or old.low != new.low:
                own[i], lane.growing = own[-1], GROWING_BARS
            lane.bars.count -= 1
            count(lanes, index, totals, DUPLICATE, 1, end * NANOSECONDS - 1)
            return False
        place -= own[i].end > end
        seconds += own[i].seconds
    if place < len(own) - 1:
        before = own.copy()
        for i in range(place, len(own)):
            own[i] = before[i - 1 if i > place else -1]
    if lane.growing:
        lane.growing -= 1
        return False
    ends = lane.due - lane.lateness
    return bool(
        own[-1].end * NANOSECONDS == ends and seconds * NANOSECONDS >= ends - lane.open_from
    )


@kernel
def _may_close(table: BlockTable, index: int) -> bool:
    """Whether there is room for the open block and any before it, and it is not the last."""
    number = table.lanes[index].open_block
    first = 0 if table.learned[index].guard["unconfirmed"] else table.today[index].closed
    has_room = table.cursor[CLOSED] + number - first < len(table.closed)
    return bool(has_room and number + 1 < table.rules[index].session_blocks)


@kernel
def advance(table: BlockTable, index: int, time: int, just_one: bool | np.bool_) -> bool:
    """Close the blocks that this stamp makes due, or just the open one. False if that stops short.

    A session emits nothing until it has a tick: with none, it cannot be told from a holiday.
    Kernels pass `just_one` as numpy's, as numba would compile all this anew for each literal.
    """
    lane = table.lanes[index]
    lane.clock = max(lane.clock, time)
    while just_one or time >= lane.due:
        has_ticks = lane.ticks.count or lane.bars.count or table.today[index].closed
        if not (just_one or (has_ticks and _may_close(table, index))):
            return False
        close_open_block(table, index)
        if just_one:
            break
    return True
