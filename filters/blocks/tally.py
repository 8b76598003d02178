"""Sums a session's 1-second returns into block and daily measures."""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.bars import PriceBar
from volstream.filters.blocks.guard import SMALLEST_MOVE
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row

_HOUR = 3600


class Totals(Row):
    """Prices are 0 until the session's first."""

    seconds: int
    ticks: int
    first_priced: int
    rv_1s: float
    open: float
    high: float
    low: float
    close: float
    reference: float  # the price that the next return starts from; 0 after a night or a break
    has_bars: bool  # nothing is then known of single seconds


class BlockSums(NamedTuple):
    """Of one block's 1-second returns."""

    squares: float
    fourths: float
    moves: int
    changes: Floats  # for each second
    tick_returns: Floats  # from each priced second to the next, zeros included


@kernel
def add_seconds(day: Totals, returns: Floats, sampling: int, prices: Floats) -> BlockSums:
    """Sun, section 1.2.1 and eq. 1.7. An empty second's price is 0."""
    squares = fourths = 0.0
    moves = priced = 0
    room = np.zeros(2 * len(prices))
    changes, tick_returns = room[: len(prices)], room[len(prices) :]
    before = math.log(day.reference) if day.reference else 0.0
    for second in range(len(prices)):
        price = prices[second]
        priced += price != 0.0 and day.reference != 0.0
        if price == 0.0 or price == day.reference:
            continue
        if day.open == 0.0:
            day.open = day.high = day.low = price
            day.first_priced = day.seconds + second
        now = math.log(price)
        if day.reference != 0.0:
            change = now - before
            returns[np.uint32(day.seconds + second) // np.uint32(sampling)] += change
            if abs(change) > SMALLEST_MOVE:
                changes[second] = tick_returns[priced - 1] = change
                squares += change**2
                fourths += change**4
                moves += 1
        day.high, day.low = max(day.high, price), min(day.low, price)
        day.close = day.reference = price
        before = now
    day.seconds += len(prices)
    day.rv_1s += squares
    return BlockSums(squares, fourths, moves, changes, tick_returns[:priced])


@kernel
def place_bars(day: Totals, bars: Records, start: int, prices: Floats) -> tuple[float, float]:
    """Put the closes in `prices`, in place of any ticks' up to the last bar.

    Returns the session's high and low, without the open, which some venues copy from the close
    before.
    """
    day.has_bars = True
    high, low = day.high, day.low or math.inf
    prices[: bars[-1].end - start] = 0.0
    for price in prices:
        high, low = max(high, price), min(low, price or math.inf)
    for i in range(len(bars)):
        bar: PriceBar = bars[i]
        prices[bar.end - start - 1] = bar.close
        high, low = max(high, bar.high or bar.close), min(low, bar.low or bar.close)
    first: PriceBar = bars[0]
    if first.open and not day.reference:
        day.reference = first.open
        if not day.open:
            day.open = day.close = first.open
            day.first_priced = day.seconds + first.end - start - 1
    return high, low


@kernel
def fill_so_far(day: Totals, sampled: Floats, sampling: int, row: BlockRow) -> None:
    """The session's plain measures and its shape, from its 5-minute returns so far.

    The last hour starts with the return that holds its start.
    """
    first_late = max(row.session_seconds - _HOUR, 0) // sampling
    rv = bipower = previous = fourths = falls = late = 0.0
    for i, change in enumerate(sampled):
        square = change**2
        rv += square
        bipower += abs(change * previous)
        previous = change
        fourths += square**2
        falls += square * (change < 0)
        late += square * (i >= first_late)
    row.session_rv, row.bpv = rv, math.pi / 2 * bipower
    row.session_ticks, row.rv_1s = day.ticks, math.nan if day.has_bars else day.rv_1s
    row.session_noise_ratio = row.rv_1s / rv if rv > SMALLEST_MOVE**2 else math.nan
    row.open, row.high, row.low, row.price = day.open, day.high, day.low, day.close
    row.session_quarticity = (len(sampled) - day.first_priced // sampling) / 3 * fourths
    row.semivariance_down, row.rv_last_hour = falls, late
    start = first_late * sampling
    row.last_hour_elapsed = max(day.seconds - start, 0) / (row.session_seconds - start)
