"""Follows a symbol's price from block to block, and tells a split from a gap."""

import math
from typing import NamedTuple

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow, begins_session
from volstream.filters.core.base import Floats, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row, Rows
from volstream.filters.inputs.daily_checks import SPLIT_TOLERANCE, SPLITS
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS

# A gap fits a split if a night's own move could explain the rest. That is within about two of a
# session's standard deviations 99% of the time, and within 3% for a calm stock.
_NIGHT_DEVIATIONS, _LEAST_SPLIT_TOLERANCE = 2.0, 0.03


class LastPrice(Row):
    price: float = 0.0  # 0 before the first
    variance: float = 0.0  # a mean over about a session
    next_end: int = 0
    overnight: float = math.nan
    since_close: float = math.nan  # NaN before the session's first price
    split: float = 0.0


class ReturnTable(NamedTuple):
    last: Records


class Return(Row):
    """Log returns, which leave out a gap that fits a split."""

    price: float  # the latest; 0 before the first
    ret: float  # this block's: from the price before, or else from the open
    gap: float  # the part of that which came before the session's open
    overnight: float  # the session's gap; NaN without an earlier price, or after a split
    since_close: float  # or else since the open; NaN before the session's first price
    split: float  # the new price over the old, if the session's gap fits a split; else 0
    split_gap: float  # that gap, at the block that has it
    is_new: bool  # the block has a price of its own
    opens: bool  # it is the session's first, after a night
    done: bool


class ReturnModel(BlockModel):
    def first_row(self) -> ReturnTable:
        return ReturnTable(LastPrice().array())

    def output(self, run: BlockRun) -> Rows[Return]:
        return Return.blank(len(run.rows))

    def step(self, run: BlockRun, out: Rows[Return]) -> None:
        run.call(step, self.table.columns, SPLITS, out.array, out.array)


@kernel
def step(table: ReturnTable, rows: Ints, blocks: Records, splits: Floats, out: Records) -> None:
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        last: LastPrice = table.last[row]
        own: Return = out[i]
        if begins_session(block, last.next_end):
            last.overnight, last.since_close, last.split = math.nan, math.nan, 0.0
        own.is_new = block.ticks > 0 and block.price > 0 and not block.stalled
        if own.is_new:
            if math.isnan(last.since_close):
                _open(last, block, splits, own)
            else:
                own.ret = math.log(block.price) - math.log(last.price)
                last.since_close += own.ret
            weight = block.seconds / block.regular_seconds if last.variance else 1.0
            last.price = block.price
            last.variance += weight * (block.variance - last.variance)
        last.next_end = block.next_end
        own.price, own.split = last.price, last.split
        own.overnight, own.since_close = last.overnight, last.since_close
        own.done = True


@kernel
def _open(last: LastPrice, block: BlockRow, splits: Floats, out: Return) -> None:
    trading = math.log(block.price) - math.log(block.open)
    out.opens = block.regular_seconds <= ROUND_THE_CLOCK_SECONDS
    if last.price:
        last.overnight = math.log(block.open) - math.log(last.price)
        if block.from_open and out.opens:
            last.split = _split_in(last.overnight, last.variance, splits)
    elif not block.from_open:  # the state is from a release without this model
        last.overnight = block.ret - trading
    if last.split:
        out.split_gap, last.overnight = last.overnight, math.nan
    gap = 0.0 if math.isnan(last.overnight) else last.overnight
    last.since_close = gap + trading
    if last.price or block.ticks == block.session_ticks:
        out.ret, out.gap = last.since_close, gap


@kernel
def _split_in(gap: float, variance: float, splits: Floats) -> float:
    night = _NIGHT_DEVIATIONS * math.sqrt(variance)
    tolerance, ratio = min(max(night, _LEAST_SPLIT_TOLERANCE), SPLIT_TOLERANCE), 0.0
    for size in splits:
        if abs(abs(gap) - size) < tolerance:
            tolerance, ratio = abs(abs(gap) - size), math.exp(math.copysign(size, gap))
    return ratio
