"""Holds each new price against the range that was forecast at the last one, nights included."""

import math
from typing import NamedTuple

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import DAY_SECONDS, Grid, Ints, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row, Rows
from volstream.filters.core.severity import CRITICAL, INFO, WARNING
from volstream.filters.forecast.knots import KNOTS
from volstream.filters.forecast.rows import Span
from volstream.filters.forecast.step import ForecastOutput
from volstream.filters.moves.settings import MoveSettings
from volstream.filters.returns.step import Return
from volstream.filters.turbulence.step import TurbulenceRow

# The constants here were set by judgement; `python -m benchmarks.incidents` measures the outcome.
_CRITICAL_RANGES = 1.5
_RANGE_DEVIATIONS = 2.58  # of a normal distribution's central 99%
# Crashes of a third or a half happen, and may land on a split's ratio. Greater ones hardly do.
_SURE_SPLIT = math.log(2.5)


class Limits(Row):
    warning_deviations: float
    critical_deviations: float


class LastRange(Row):
    lower: float  # this and the next are the range of the log return from the last price, or 0
    upper: float
    level: float  # the variance that was then forecast, for a symbol whose usual one is not known
    waited: float  # sessions of trading since
    next_end: int


class MoveTable(NamedTuple):
    last: Records


class Move(Row):
    limit: float  # the range's end on the side of the return
    severity: int
    done: bool


class Inputs(NamedTuple):
    limits: Records
    returns: Records
    spans: Records
    turbulence: Records


class MoveModel(BlockModel):
    def __init__(self, settings: MoveSettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._limits = Limits(settings.warning_deviations, settings.critical_deviations).array()

    def first_row(self) -> MoveTable:
        return MoveTable(LastRange.blank(1).array)

    def output(self, run: BlockRun, *_: object) -> Rows[Move]:
        return Move.blank(len(run.rows))

    def step(
        self,
        run: BlockRun,
        out: Rows[Move],
        returns: Rows[Return],
        forecast: ForecastOutput,
        turbulence: Rows[TurbulenceRow],
    ) -> None:
        inputs = Inputs(self._limits, returns.array, forecast.spans.array, turbulence.array)
        run.call(step, self.table.columns, inputs, out.array, out.array)


@kernel
def step(table: MoveTable, rows: Ints, blocks: Records, inputs: Inputs, out: Records) -> None:
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        last: LastRange = table.last[row]
        shortest: Span = inputs.spans[KNOTS * i]
        if last.next_end and block.end > last.next_end:  # whole sessions had no tick
            last.waited += (block.end - last.next_end) / DAY_SECONDS
        if inputs.returns[i].is_new:
            usual = inputs.turbulence[i].usual or last.level
            _judge(last, inputs.returns[i], usual, inputs.limits[0], out[i])
            last.lower = last.upper = last.waited = 0.0
        else:
            last.waited += block.seconds / block.regular_seconds
        if shortest.level > 0:
            last.lower = min(last.lower, shortest.move_lower)
            last.upper = max(last.upper, shortest.move_upper)
            last.level = shortest.level
        last.next_end = block.next_end
        out[i].done = True


@kernel
def _judge(last: LastRange, change: Return, usual: float, limits: Limits, out: Move) -> None:
    end = last.upper if change.ret > 0 else last.lower
    # Blocks without a price add to the range, at the usual variance or the forecast one.
    unseen = _RANGE_DEVIATIONS**2 * max(usual, last.level) * last.waited
    out.limit = math.copysign(math.sqrt(end * end + unseen), change.ret)
    if change.split_gap:
        out.severity = INFO if abs(change.split_gap) > _SURE_SPLIT else WARNING
    elif end and usual:
        deviations = abs(change.ret) / math.sqrt(usual * max(last.waited, 1.0))
        ranges = change.ret / out.limit
        if deviations >= limits.critical_deviations and ranges > _CRITICAL_RANGES:
            out.severity = CRITICAL
        elif deviations >= limits.warning_deviations:
            out.severity = WARNING if ranges > 1 else INFO
