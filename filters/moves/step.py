"""Holds each new price against the range that was forecast at the last one, nights included."""

import math
from typing import NamedTuple

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Floats, Grid, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row, Rows
from volstream.filters.core.severity import CRITICAL, INFO, WARNING
from volstream.filters.forecast.knots import KNOTS
from volstream.filters.forecast.rows import Span
from volstream.filters.forecast.step import ForecastOutput
from volstream.filters.inputs.daily_checks import SPLIT_TOLERANCE, SPLITS
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS
from volstream.filters.moves.settings import MoveSettings
from volstream.filters.turbulence.step import TurbulenceRow

# The constants here were set by judgement; `python -m benchmarks.incidents` measures the outcome.
_CRITICAL_RANGES = 1.5
_RANGE_DEVIATIONS = 2.58  # of a normal distribution's central 99%
_LEAST_SPLIT_TOLERANCE = 0.03  # a calm stock's night
# Crashes of a third or a half happen, and may land on a split's ratio. Greater ones hardly do.
_SURE_SPLIT = math.log(2.5)
_DAY_SECONDS = 86_400


class Limits(Row):
    warning_deviations: float
    critical_deviations: float


class LastPrice(Row):
    price: float  # 0 before the first
    lower: float  # this and the next are the range of the log return from it; 0 while unknown
    upper: float
    level: float  # the variance that was then forecast, for a symbol whose usual one is not known
    waited: float  # sessions of trading since
    next_end: int
    gap: float  # what the session's `ret` leaves out, unless that was a split
    has_opened: bool  # the session has had a price


class MoveTable(NamedTuple):
    last: Records


class Move(Row):
    price: float  # the latest; 0 before the first
    since_close: float  # the log return; NaN before the session's first price
    ret: float  # from the price before. This and the last leave out a split
    limit: float  # the range's end on that side
    split: float  # the new price over the old, if the gap fits a split; else 0
    gap: float  # the log return that fits it
    severity: int
    opens: bool  # it is the session's first price, after a night
    done: bool


class Inputs(NamedTuple):
    limits: Records
    spans: Records
    turbulence: Records
    splits: Floats


class MoveModel(BlockModel):
    def __init__(self, settings: MoveSettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._limits = Limits(settings.warning_deviations, settings.critical_deviations).array()

    def first_row(self) -> MoveTable:
        return MoveTable(LastPrice.blank(1).array)

    def output(self, run: BlockRun, *_: object) -> Rows[Move]:
        return Move.blank(len(run.rows))

    def step(
        self,
        run: BlockRun,
        out: Rows[Move],
        forecast: ForecastOutput,
        turbulence: Rows[TurbulenceRow],
    ) -> None:
        inputs = Inputs(self._limits, forecast.spans.array, turbulence.array, SPLITS)
        run.call(step, self.table.columns, inputs, out.array, out.array)


@kernel
def step(table: MoveTable, rows: Ints, blocks: Records, inputs: Inputs, out: Records) -> None:
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        last: LastPrice = table.last[row]
        move: Move = out[i]
        shortest: Span = inputs.spans[KNOTS * i]
        if last.next_end and block.end > last.next_end:  # whole sessions had no tick
            last.waited += (block.end - last.next_end) / _DAY_SECONDS
            last.has_opened, last.gap = False, 0.0
        if block.ticks and block.price and not block.stalled:
            if last.price:
                _judge(last, block, inputs.turbulence[i].usual or last.level, inputs, move)
            last.price, last.has_opened = block.price, True
            last.lower = last.upper = last.waited = 0.0
        else:
            last.waited += block.seconds / block.regular_seconds
        if shortest.level > 0:
            last.lower = min(last.lower, shortest.move_lower)
            last.upper = max(last.upper, shortest.move_upper)
            last.level = shortest.level
        move.price, move.since_close = last.price, block.ret + last.gap
        last.next_end = block.next_end
        if block.last:
            last.has_opened, last.gap = False, 0.0
        move.done = True


@kernel
def _judge(last: LastPrice, block: BlockRow, usual: float, inputs: Inputs, out: Move) -> None:
    limits: Limits = inputs.limits[0]
    out.ret = math.log(block.price) - math.log(last.price)
    end = last.upper if out.ret > 0 else last.lower
    # Blocks without a price add to the range, at the usual variance or the forecast one.
    unseen = _RANGE_DEVIATIONS**2 * max(usual, last.level) * last.waited
    out.limit = math.copysign(math.sqrt(end * end + unseen), out.ret)
    out.opens = not last.has_opened and block.regular_seconds <= ROUND_THE_CLOCK_SECONDS
    if block.from_open and not last.has_opened:
        gap = math.log(block.open) - math.log(last.price)
        tolerance = min(max(abs(out.limit), _LEAST_SPLIT_TOLERANCE), SPLIT_TOLERANCE)
        for size in inputs.splits:
            if out.opens and abs(abs(gap) - size) < tolerance:
                tolerance, out.split = abs(abs(gap) - size), math.exp(math.copysign(size, gap))
        if out.split:
            out.gap, out.ret = gap, out.ret - gap
            out.severity = INFO if abs(gap) > _SURE_SPLIT else WARNING
            return
        last.gap = gap
    if end and usual:
        deviations = abs(out.ret) / math.sqrt(usual * max(last.waited, 1.0))
        ranges = out.ret / out.limit
        if deviations >= limits.critical_deviations and ranges > _CRITICAL_RANGES:
            out.severity = CRITICAL
        elif deviations >= limits.warning_deviations:
            out.severity = WARNING if ranges > 1 else INFO
