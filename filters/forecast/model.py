"""The `forecast` message: the term structure, today and tomorrow."""

import math
from collections.abc import Iterator

import numpy as np

from volstream.filters.blocks.records import doubt_of
from volstream.filters.blocks.run import BlockRow, BlockRun
from volstream.filters.core.base import (
    Estimator,
    Grid,
    Records,
    Snapshot,
    annualized,
    failed,
    iso_time,
)
from volstream.filters.core.state import Stateful, Stored
from volstream.filters.forecast import inherited
from volstream.filters.forecast.knots import KNOTS
from volstream.filters.forecast.predictors import NAMES
from volstream.filters.forecast.result import (
    HorizonForecast,
    Horizons,
    HorizonScores,
    Outlook,
    SessionForecast,
)
from volstream.filters.forecast.rows import Sessions, Span
from volstream.filters.forecast.run import (
    PATTERN_SESSIONS,
    ForecastArrays,
    Inputs,
    Outputs,
    Rules,
    run_blocks,
)
from volstream.filters.forecast.schedule import hours_of, schedule_of
from volstream.filters.forecast.settings import ForecastSettings
from volstream.filters.forecast.step import first_state
from volstream.filters.forecast.weekly import flat_week
from volstream.filters.intraday.pattern import ROUND_THE_CLOCK_SECONDS
from volstream.filters.intraday.rows import WARM_UP_BLOCKS, IntradayRow, IntradayStep
from volstream.filters.tvhar.levels import ForecastFields
from volstream.filters.tvhar.live import DailyStep

_NO_PATTERN = f"the intraday pattern needs {PATTERN_SESSIONS} complete sessions"
_NO_DATA = "this block's data are missing"
_STALLED = "the price has stalled: it has stood still far longer than it usually does"
_INCOMPLETE = ForecastFields("uncertain", "too many of the session's blocks are missing")
_STILL = ForecastFields("uncertain", "the price never moved")
_LEAST_SCORED = 20


class TermStructure(Estimator, Stateful):
    _settings: ForecastSettings
    _state: Stored[Records]
    _week: Stored[Records]
    _closes_to_review: Stored[int] = 0

    def __init__(self, settings: ForecastSettings, grid: Grid) -> None:
        self._settings, self._grid = settings, grid
        self._seconds = grid.blocks_per_session * grid.block_seconds
        self._state = first_state(self._seconds)
        self._week = flat_week(hours_of(grid))
        memories = settings.memory_sessions, settings.score_sessions
        rules = Rules(grid.block_seconds, grid.sessions_per_year, *memories)
        self._arrays = ForecastArrays(rules.array(), self._state, self._week)

    def _load(self, fields: Snapshot) -> None:
        super()._load(fields)
        if "gaps" in (old := fields.get("state", {})):
            inherited.take_gaps(self._state, old, self._seconds > ROUND_THE_CLOCK_SECONDS)
            self._closes_to_review = inherited.CLOSES_BEFORE_REVIEW

    def step(self, blocks: BlockRun, intraday: IntradayStep, daily: DailyStep) -> Iterator[Outlook]:
        return self.outlooks(blocks, intraday, daily, self.advance(blocks, intraday, daily))

    def fallback(self, blocks: BlockRun) -> list[Outlook]:
        horizons = Horizons(*[failed(HorizonForecast)] * KNOTS)
        today = failed(SessionForecast, session=blocks.session.date)
        tomorrow = failed(SessionForecast, session=blocks.next_session.date)
        return [Outlook(block.price, horizons, today, tomorrow) for block in blocks]

    def advance(self, blocks: BlockRun, intraday: IntradayStep, daily: DailyStep) -> Outputs:
        if blocks.day and self._closes_to_review:
            self._closes_to_review -= 1
            if not self._closes_to_review:
                inherited.review(self._state, self._seconds)
        given = Inputs(
            blocks.rows,
            schedule_of(blocks.session, blocks.next_session, self._grid),
            intraday.rows,
            intraday.pattern,
            intraday.pattern_sessions,
            daily.ensemble.level or math.nan,
            daily.levels.interval,
            daily.levels.deviations,
        )
        count = len(blocks.rows)
        regressors = np.empty((count, KNOTS, len(NAMES)))
        out = Outputs(Span.zeros(count * KNOTS), Sessions.zeros(count), regressors)
        run_blocks(self._arrays, given, daily.preview, out)
        return out

    def outlooks(
        self, blocks: BlockRun, intraday: IntradayStep, daily: DailyStep, out: Outputs
    ) -> Iterator[Outlook]:
        spans, dates = Span.read(out.spans), (blocks.session.date, blocks.next_session.date)
        pairs = zip(blocks.read(), Sessions.read(out.sessions), strict=True)
        for index, (block, sessions) in enumerate(pairs):
            warming = _why_warming(sessions, intraday, index) if sessions.warming_up else None
            horizons = Horizons(*[_horizon(next(spans), block, warming) for _ in range(KNOTS)])
            today = self._today(block, sessions, horizons.close)
            tomorrow = _tomorrow(block, sessions, today, daily)
            yield Outlook(
                block.price or None,
                horizons,
                SessionForecast(*today, dates[0]),
                SessionForecast(*tomorrow, dates[1]),
            )

    def _today(self, block: BlockRow, row: Sessions, rest: HorizonForecast) -> ForecastFields:
        if not block.complete:
            return _INCOMPLETE
        if not row.level:
            return _STILL if block.last else ForecastFields(rest.status, rest.reason)
        per_year, standing = self._grid.sessions_per_year, ForecastFields(rest.status, rest.reason)
        if block.implausible:
            standing = ForecastFields("uncertain", doubt_of(block.excess))
        elif block.last:
            standing = ForecastFields("ok", None)
        return ForecastFields(
            standing.status,
            standing.reason,
            row.forecast,
            row.variance,
            math.log(row.lower) if row.lower else None,
            math.log(row.upper),
            row.level,
            row.lower,
            row.upper,
            annualized(row.level, per_year),
            annualized(row.lower, per_year),
            annualized(row.upper, per_year),
        )


def _why_warming(row: Sessions, intraday: IntradayStep, index: int) -> str:
    if row.blocks_seen < WARM_UP_BLOCKS:
        return f"{row.blocks_seen} of {WARM_UP_BLOCKS} blocks with a price change so far"
    return IntradayRow.at(intraday.rows, index).why_warming()


def _why_uncertain(block: BlockRow) -> str:
    if block.stalled:
        return _STALLED
    if block.missing or not block.covered:
        return _NO_DATA
    return doubt_of(block.excess) if block.implausible else _NO_PATTERN


def _horizon(span: Span, block: BlockRow, warming: str | None) -> HorizonForecast:
    if warming:
        return HorizonForecast("warming_up", warming, iso_time(span.end), span.seconds)
    return HorizonForecast(
        "ok" if span.trusted else "uncertain",
        None if span.trusted else _why_uncertain(block),
        iso_time(span.end),
        span.seconds,
        span.level,
        span.forecast_annualized,
        span.lower_annualized,
        span.upper_annualized,
        span.move_lower,
        span.move_upper,
        HorizonScores(span.count, span.error, span.smoothing_error, span.coverage, span.breaches)
        if span.count >= _LEAST_SCORED
        else None,
    )


def _tomorrow(
    block: BlockRow, row: Sessions, today: ForecastFields, daily: DailyStep
) -> ForecastFields:
    if block.last:
        fields = ForecastFields._make(
            getattr(daily.ensemble, name) for name in ForecastFields._fields
        )
    elif block.complete and not row.level:
        return today
    else:
        fields = daily.levels.fields(row.tomorrow, row.tomorrow_variance)
    if fields.reason:
        return fields
    if block.stalled:
        return fields._replace(status="uncertain", reason=_STALLED)
    if block.complete and today.reason and (block.implausible or not block.last):
        return fields._replace(status=today.status, reason=today.reason)
    return fields
