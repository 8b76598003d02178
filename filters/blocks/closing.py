"""The kernel that closes a lane's open block: it takes its ticks and bars, and screens them."""

import numpy as np

from volstream.filters.blocks import guard, state
from volstream.filters.blocks.bars import screen_bars, screen_wicks
from volstream.filters.blocks.lanes import (
    DUPLICATE,
    OUTSIDE,
    SPIKE,
    Place,
    count,
    held,
    open_block,
    place_of,
)
from volstream.filters.blocks.measuring import measure_block
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.blocks.seconds import take_seconds
from volstream.filters.blocks.state import BlockTable
from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.inputs.ticks import NANOSECONDS


@kernel
def close_open_block(table: BlockTable, index: int) -> None:
    """After the session's last block, the caller must open another."""
    lanes, totals, lane, rules = table.lanes, table.totals, table.lanes[index], table.rules[index]
    place = place_of(held(table.spans, lane.spans), lane.block_seconds, lane.open_block)
    seconds, stamp = place.end - place.start, place.start * NANOSECONDS

    prices, counts = np.empty(seconds), np.empty(seconds, np.int64)
    kept, ticks, repeats = take_seconds(held(table.ticks, lane.ticks), place.start, prices, counts)
    outside, lane.ticks.count = lane.ticks.count - kept - ticks - repeats, kept

    waiting, early, due = held(table.bars, lane.bars), 0, 0
    for bar in waiting:
        early += bar.end <= place.start
        due += bar.end <= place.end
    bars = waiting[early:due]
    spikes, before = 0, table.learned[index].bars["accepted"]
    if rules.guarded:
        bars = bars[: screen_bars(bars, table.learned[index].bars)]
        spikes = due - early - len(bars) + screen_wicks(bars, before, table.learned[index].bars)

    if ticks and not len(bars):
        lane.bar_seconds = 0
    if ticks or len(bars) or table.today[index].closed:
        if rules.guarded and len(bars):
            guard.reopen(table.learned[index].guard, bars[-1].close)
        elif rules.guarded:
            spikes += _screen(table, index, place, prices, counts)
        _emit(table, index, prices, counts, bars)

    for outcome, dropped in ((DUPLICATE, repeats), (OUTSIDE, outside + early), (SPIKE, spikes)):
        count(lanes, index, totals, outcome, dropped, stamp)
    for i in range(due, len(waiting)):
        waiting[i - due] = waiting[i]
    lane.bars.count -= due
    if lane.open_block + 1 < rules.session_blocks:
        open_block(lanes, index, table.spans, lane.open_block + 1, place.end)


@kernel
def _screen(table: BlockTable, index: int, place: Place, prices: Floats, counts: Ints) -> int:
    """Returns how many ticks were spikes."""
    own = table.learned[index].guard
    if not table.today[index].closed or place.start == place.opened:
        guard.reopen(own, own["accepted"])
    spikes = retracted = guard.screen(place.start, prices, counts, own, table.rules[index])
    if retracted:  # every earlier price has proved wrong, so the symbol begins here
        table.today[index : index + 1].view(np.uint8).fill(0)
        held(table.returns, table.lanes[index].returns).fill(0.0)
        table.rules[index].previous_close, table.lanes[index].has_emitted = 0.0, False
    for second in range(len(prices)):
        spikes += 0 if prices[second] else counts[second]
    return spikes


@kernel
def _emit(table: BlockTable, index: int, prices: Floats, counts: Ints, bars: Records) -> None:
    """The open block, after the empty ones with which its session began."""
    lane, at = table.lanes[index], table.cursor[state.CLOSED]
    for number in range(table.today[index].closed, lane.open_block + 1):
        place = place_of(held(table.spans, lane.spans), lane.block_seconds, number)
        table.closed[at : at + 1].view(np.uint8).fill(0)
        row, seconds = table.closed[at], place.end - place.start
        is_empty, given = number < lane.open_block, (prices, counts, bars)
        if is_empty:
            given = np.zeros(seconds), np.zeros(seconds, np.int64), bars[:0]
        measure_block(table, index, place, given[0], given[1], given[2], row)
        row.closed_by = table.cursor[state.POSITION]
        _note(table.stretches, table.cursor, index, row, is_empty and not lane.has_emitted)
        at += 1
    lane.has_emitted, table.cursor[state.CLOSED] = True, at


@kernel
def _note(stretches: Ints, cursor: Ints, index: int, row: BlockRow, is_hidden: bool) -> None:
    """Add a block to the last stretch, or begin another."""
    last = cursor[state.STRETCHES] - 1
    goes_on = last >= 0 and stretches[last, state.LANE_OF] == index and row.number > 0
    if not goes_on or row.newly_missing or is_hidden != stretches[last, state.HIDDEN]:
        last, cursor[state.STRETCHES] = last + 1, last + 2
        for column, value in enumerate(
            (index, 0, 0, row.number, row.newly_missing, int(is_hidden))
        ):
            stretches[last, column] = value
    stretches[last, state.BLOCKS] += 1
    stretches[last, state.SECONDS] += row.seconds
