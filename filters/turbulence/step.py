"""Holds the variance of recent blocks against the symbol's own sessions."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from volstream.filters.blocks.model import BlockModel, BlockRun
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Grid, Ints, Records, Singles, annualized, failed
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row, Rows
from volstream.filters.core.severity import CRITICAL, INFO, WARNING
from volstream.filters.history.step import HistoryOutput
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS
from volstream.filters.intraday.rows import IntradayOutput, IntradayRow
from volstream.filters.turbulence import state
from volstream.filters.turbulence.result import Turbulence
from volstream.filters.turbulence.settings import TurbulenceSettings
from volstream.filters.turbulence.state import LEAST_SESSIONS, Recent, TurbulenceTable, Usual

# These were chosen on the first year of each file of `python -m benchmarks.incidents`.
_MEMORY_SESSIONS = 1 / 12  # an exponential mean with a span of a sixth of a session
_ENDS_AT = 0.6  # of a warning's volatility,
_NEARLY_USUAL = 1.1  # or at this many times the usual, which a steady market might never go under
# Turbulence begins once the session's variance so far is that of a whole session which lies this
# share of the way from a usual to a wild one. So a brief flurry wakes nobody.
_LEAST_SESSION = 0.6
_EVENT_ALLOWANCE = 4.0  # an event explains so many times the variance that was expected of it

_NO_DATA = "this block's data are missing or stalled"


class Limits(Row):
    warning_ratio: float  # 0 to follow the symbol's sessions
    critical_multiple: float


class TurbulenceRow(Row):
    variance: float  # 0 before the first sound block
    usual: float  # 0 while it is not known, and then so are the ratios
    ratio: float
    warning_ratio: float
    critical_ratio: float
    sessions: int
    severity: int
    done: bool

    def state(self, block: BlockRow, sessions_per_year: float) -> Turbulence:
        if not self.done:
            return failed(Turbulence)
        now = annualized(self.variance, sessions_per_year) if self.variance else None
        if not self.usual:
            few = f"{self.sessions} of {LEAST_SESSIONS} complete sessions so far"
            return Turbulence("warming_up", few, now)
        usual = annualized(self.usual, sessions_per_year)
        figures = now, usual, self.ratio, self.warning_ratio, self.critical_ratio
        if block.missing or block.stalled:
            return Turbulence("uncertain", _NO_DATA, *figures)
        return Turbulence("ok", None, *figures)


class Inputs(NamedTuple):
    limits: Records
    intraday: Records
    patterns: Singles


class TurbulenceModel(BlockModel):
    def __init__(self, settings: TurbulenceSettings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._limits = Limits(settings.warning_ratio or 0.0, settings.critical_multiple).array()

    def first_row(self) -> TurbulenceTable:
        return state.first_row()

    def output(self, run: BlockRun, *_: object) -> Rows[TurbulenceRow]:
        return TurbulenceRow.blank(len(run.rows))

    def step(
        self,
        run: BlockRun,
        out: Rows[TurbulenceRow],
        history: HistoryOutput,
        intraday: IntradayOutput,
    ) -> None:
        is_read = self.table.columns.usual["is_read"]
        for row, index in run.firsts.items():
            if index in history.replaced_by or not is_read[row]:
                with run.isolating(index):
                    days = history.days(row).read()
                    self._learn(row, days[days.date < np.datetime64(run.grid.session.date)])
        inputs = Inputs(self._limits, intraday.rows.array, intraday.patterns)
        run.call(step, self.table.columns, inputs, out.array, out.array)
        for index in run.days:
            with run.isolating(index):
                self._learn(row := run.rows.item(index), history.days(row).read())

    def _learn(self, row: int, days: DailySeries) -> None:
        self.table.columns.usual[row] = msgspec.structs.astuple(state.usual_of(days))


@kernel
def step(table: TurbulenceTable, rows: Ints, blocks: Records, inputs: Inputs, out: Records) -> None:
    for i, row in enumerate(rows):
        if row < 0:
            continue
        block: BlockRow = blocks[i]
        own: TurbulenceRow = out[i]
        recent: Recent = table.recent[row]
        usual: Usual = table.usual[row]
        if block.covered and block.price and not (block.missing or block.stalled):
            # A quiet hour of a market that never closes has no pattern worth dividing by.
            pattern = 1.0
            if block.regular_seconds <= ROUND_THE_CLOCK_SECONDS:
                pattern = inputs.patterns[row, min(block.number, inputs.patterns.shape[1] - 1)]
            _follow(recent, block, pattern)
        ahead: IntradayRow = inputs.intraday[i]
        recent.next_events = max(ahead.next_level - ahead.ordinary_level, 0.0)
        own.usual, own.sessions = usual.variance, usual.sessions
        if usual.variance:
            _judge(recent, usual, inputs.limits[0], block, own)
        else:
            recent.turbulent = False
            own.variance = recent.variance / recent.pattern if recent.pattern else 0.0
        own.done = True


@kernel
def _follow(recent: Recent, block: BlockRow, pattern: float) -> None:
    weight = -math.expm1(-block.covered / (_MEMORY_SESSIONS * block.regular_seconds))
    recent.weight += weight * (1 - recent.weight)
    recent.variance += weight * (block.variance - recent.variance)
    recent.pattern += weight * (pattern - recent.pattern)
    recent.events += weight * (recent.next_events - recent.events)


@kernel
def _judge(
    recent: Recent, usual: Usual, limits: Limits, block: BlockRow, out: TurbulenceRow
) -> None:
    unseen = 1 - recent.weight  # the time before the first block counts as usual
    pattern = recent.pattern + unseen
    out.variance = (recent.variance + unseen * usual.variance) / pattern
    out.ratio = math.sqrt(out.variance / usual.variance)
    out.warning_ratio = limits.warning_ratio or math.exp(usual.spread)
    out.critical_ratio = limits.critical_multiple * out.warning_ratio

    least = usual.variance * out.warning_ratio ** (2 * _LEAST_SESSION)
    begins_at = out.warning_ratio if block.session_rv > least else out.critical_ratio
    ends_at = min(max(_ENDS_AT * out.warning_ratio, _NEARLY_USUAL), out.warning_ratio)
    recent.turbulent = out.ratio > (ends_at if recent.turbulent else begins_at)
    if recent.turbulent:
        explained = _EVENT_ALLOWANCE * recent.events / pattern
        beyond = math.sqrt(max(out.variance - explained, 0.0) / usual.variance)
        is_critical, is_warning = beyond > out.critical_ratio, beyond > out.warning_ratio
        out.severity = CRITICAL if is_critical else WARNING if is_warning else INFO
