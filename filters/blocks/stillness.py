"""How long a symbol's price usually stands still, and what follows when it stands for longer.

A spell beyond that habit is a pause: the block before it is weighed by the seconds that it had, and
the return that ends it by the pause's length. If ticks go on through it, the price has stalled.
"""

import math

from volstream.filters.blocks.bars import PriceBar
from volstream.filters.blocks.guard import SMALLEST_MOVE
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row

# A pause is this many times the longest recent spell, which fades over so many sessions.
# `python -m benchmarks.extremes` counts the stalls that these find in real files.
_FAR_BEYOND, _MEMORY_SESSIONS = 3.0, 10.0
_SHORTEST_PAUSE = 10  # seconds; a shorter one changes a block's volatility by 5% at most
_LEAST_MOVES = 50  # to know a habit by


class Stillness(Row):
    """Seconds are those of trading."""

    moves: int = 0
    longest: float = 0.0
    price: float = 0.0
    unmoved: int = 0  # seconds since the last move
    spell: int = 0  # the same, but since any outage, which says nothing of the price's habit
    owed: int = 0  # seconds that no block has covered yet
    paused: bool = False
    stalled_since: int = 0  # the end of the first stalled block, or 0


@kernel
def cover(still: Stillness, prices: Floats, bars: Records, opens: bool, row: BlockRow) -> None:
    """Fill in what the row says of pauses. With `opens`, no return leads to its first price."""
    is_new = not still.price
    # A bar that has not ended yet is no pause.
    least = max(_SHORTEST_PAUSE, bars[-1].seconds - 1 if len(bars) else 0)
    limit = _limit(still, least)
    first_price, first_move, last_move = _follow(still, prices, bars, least, row)
    priced, moved = first_price < row.seconds, first_move < row.seconds

    # A stalled price that opens a session is still the one that the next return starts from.
    if opens and priced and (first_move == first_price or not still.stalled_since):
        is_late = first_price > least if is_new else still.paused or first_price > limit
        still.unmoved = -max(first_price, 0)
        still.owed = still.unmoved if is_late else 0
    seconds, row.ends_pause = still.owed + row.seconds, still.paused and moved
    if moved:
        still.unmoved = still.spell = row.seconds - last_move
        still.stalled_since = 0
    else:
        still.unmoved += row.seconds
        still.spell = 0 if row.missing and not (priced or still.stalled_since) else still.spell
    still.longest *= math.exp(-row.seconds / (_MEMORY_SESSIONS * row.regular_seconds))

    is_paused = still.spell > _limit(still, least) or (row.missing and not priced)
    if is_paused and priced and not (moved or still.stalled_since):
        still.stalled_since, row.stall_begins = row.end, True
    row.stalled, still.paused = still.stalled_since > 0, is_paused
    still.owed = still.unmoved if is_paused else _beyond_bars(bars, row)
    row.covered = 0 if is_paused and not moved else max(seconds - still.owed, 1)
    if len(bars) and row.ticks > len(bars):
        still.owed = 0  # ticks have taken over, and their returns start from their own prices


@kernel
def _limit(still: Stillness, least: int) -> float:
    return max(_FAR_BEYOND * still.longest, least) if still.moves >= _LEAST_MOVES else math.inf


@kernel
def _follow(
    still: Stillness, prices: Floats, bars: Records, least: int, row: BlockRow
) -> tuple[int, int, int]:
    """Learn from the spells that end in this block.

    Returns where its first price and its first move begin, and where its last move ends.
    """
    first_price = first_move = row.seconds
    last_move = -still.spell
    for i in range(len(bars) or len(prices)):
        if len(bars):
            bar: PriceBar = bars[i]
            end = bar.end - row.end + row.seconds
            start, price, has_range = end - bar.seconds, bar.close, bar.high > bar.low > 0
        elif prices[i]:
            start, end, price, has_range = i, i + 1, prices[i], False
        else:
            continue
        first_price = min(first_price, start)
        if has_range or abs(price - still.price) > SMALLEST_MOVE * price:
            # One pause must not pass for the habit, yet a symbol that has thinned must be learned.
            # The first spell may be that of a feed that was stuck from the start.
            if start - last_move > still.longest and still.moves > 1:
                still.longest = min(start - last_move, _limit(still, least))
            still.moves, still.price = still.moves + 1, price
            first_move, last_move = min(first_move, start), end
    still.spell = row.seconds - last_move
    return first_price, first_move, last_move


@kernel
def _beyond_bars(bars: Records, row: BlockRow) -> int:
    """The seconds at a block's end that no bar of it covers, if those are the next bar's."""
    if not len(bars):
        return 0
    left: int = row.end - bars[-1].end
    return left if left < bars[-1].seconds or row.ticks > len(bars) else 0
