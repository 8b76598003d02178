"""The `forecast` message: the term structure, today and tomorrow."""

import math
from typing import Any

import numpy as np

from volstream.filters.base import Estimator, Grid, Records, annualized, failed, iso_time
from volstream.filters.blocks.records import Block
from volstream.filters.forecast import step as kernels
from volstream.filters.forecast.knots import HORIZON_SECONDS, KNOTS
from volstream.filters.forecast.predictors import NAMES, Observation
from volstream.filters.forecast.results import (
    HorizonForecast,
    Horizons,
    HorizonScores,
    Outlook,
    SessionForecast,
)
from volstream.filters.forecast.schedule import hours_of, schedule_of
from volstream.filters.forecast.settings import ForecastSettings
from volstream.filters.forecast.today import Rest, Whole, whole_session
from volstream.filters.forecast.weekly import flat_week
from volstream.filters.intraday.tvhar import WARM_UP_BLOCKS, IntradayStep
from volstream.filters.state import Stateful, Stored
from volstream.filters.tvhar.levels import ForecastFields
from volstream.filters.tvhar.live import DailyStep

_PATTERN_SESSIONS = 3  # before spans beyond half an hour are trusted
_NO_PATTERN = f"the intraday pattern needs {_PATTERN_SESSIONS} complete sessions"
_NO_DATA = "this block's data are missing"
_LEAST_SCORED, _SCORE_DECIMALS = 20, 4
_PRIOR_SESSIONS, _RATIO_SESSIONS = 3, 40
_DAY_SECONDS = 86_400


class TermStructure(Estimator, Stateful):
    _settings: ForecastSettings
    _state: Stored[Records]
    _week: Stored[Records]
    _next_end: Stored[int] = 0
    _ret: Stored[float] = 0.0  # the session's, up to the last block
    _measure_ratio: Stored[float] = 1.0  # of the daily measure to the sum of the blocks' variance
    _sessions: Stored[int] = 0

    def __init__(self, settings: ForecastSettings, grid: Grid) -> None:
        self._settings, self._grid = settings, grid
        self._state = kernels.first_state(grid.blocks_per_session * grid.block_seconds)
        self._week = flat_week(hours_of(grid))

    def step(self, block: Block, intraday: IntradayStep, daily: DailyStep) -> Outlook:
        spans, _, warming = self._advance(block, intraday, daily)
        rows = spans.tolist()
        doubts = [_doubt(block, intraday, seconds) for _, seconds, *_ in rows]
        horizons = [self._horizon(*pair, warming) for pair in zip(rows, doubts, strict=True)]
        whole, today = self._today(block, intraday, daily, rows[-1], horizons[-1])
        return Outlook(
            block.price,
            Horizons(*horizons),
            SessionForecast(*today, block.session.date),
            SessionForecast(*_tomorrow(block, intraday, daily, whole, today), block.next_date),
        )

    def fallback(self, block: Block) -> Outlook:
        return Outlook(
            block.price,
            Horizons(*[failed(HorizonForecast)] * KNOTS),
            failed(SessionForecast, session=block.session.date),
            failed(SessionForecast, session=block.next_date),
        )

    def _advance(
        self, block: Block, intraday: IntradayStep, daily: DailyStep
    ) -> tuple[Records, Any, str | None]:
        """The spans, their regressors, and why they are not ready."""
        session, state = block.session, intraday.state
        blocks, today = schedule_of(session, block.next_session or session, self._grid)
        if state.status == "warming_up" or block.missing:
            trusted = 0
        else:
            trusted = 2**62 if _knows_pattern(intraday) else HORIZON_SECONDS[1]
        now = kernels.Moment(
            block.number,
            today,
            self._grid.block_seconds,
            session.regular_seconds,
            math.log(state.level) if state.level else math.nan,
            math.log(daily.ensemble.level) if daily.ensemble.level else math.nan,
            trusted,
            float(self._settings.memory_sessions),
            float(self._settings.score_sessions),
        )
        spans, z = np.empty(KNOTS, kernels.SPAN), np.empty((KNOTS, len(NAMES)))
        seen = kernels.step(
            self._state,
            self._week,
            intraday.pattern,
            blocks,
            self._observation(block),
            now,
            spans,
            z,
        )
        if seen < WARM_UP_BLOCKS:
            return spans, z, f"{seen} of {WARM_UP_BLOCKS} blocks with a price change so far"
        return spans, z, state.reason if state.status == "warming_up" else None

    def _observation(self, block: Block) -> Observation:
        ret, skipped = block.ret - self._ret, 0.0
        if block.end != self._next_end:
            away = abs(block.end - self._next_end)
            ret, skipped = 0.0, away * block.session.regular_seconds / _DAY_SECONDS
        self._next_end = block.next_end
        unpriced = math.isnan(block.ret)
        self._ret = 0.0 if block.last or unpriced else block.ret
        variance = block.variance if block.denoise else block.rv
        return Observation(variance, 0.0 if unpriced else ret, block.missing or unpriced, skipped)

    def _horizon(self, row: Any, doubt: str | None, warming: str | None) -> HorizonForecast:
        end, seconds, level, _, lower, upper, fall, rise, _, count, *scores = row[:14]
        if warming:
            return HorizonForecast("warming_up", warming, iso_time(end), seconds)
        per_year = self._grid.sessions_per_year
        return HorizonForecast(
            "uncertain" if doubt else "ok",
            doubt,
            iso_time(end),
            seconds,
            level,
            annualized(level, per_year),
            annualized(lower, per_year),
            annualized(upper, per_year),
            fall,
            rise,
            HorizonScores(count, *[round(score, _SCORE_DECIMALS) for score in scores])
            if count >= _LEAST_SCORED
            else None,
        )

    def _today(
        self,
        block: Block,
        intraday: IntradayStep,
        daily: DailyStep,
        row: Any,
        rest: HorizonForecast,
    ) -> tuple[Whole | None, ForecastFields]:
        if not block.complete:
            return None, ForecastFields("uncertain", "too many of the session's blocks are missing")
        so_far, share = block.so_far, intraday.shares.whole
        realized = getattr(so_far, daily.preview.measure)
        realized = ((so_far.rv or 0.0) if realized is None else realized) / share
        if block.last:
            if realized <= 0:
                return None, ForecastFields("uncertain", "the price never moved")
            self._learn_ratio(realized * share, block)
            whole = Whole(math.log(realized), 0.0, realized, realized, realized)
            return whole, self._fields(whole, "ok", None)
        if rest.level is None:
            return None, ForecastFields(rest.status, rest.reason)
        _, seconds, *variances, _, _, noise = row[:9]
        scale = self._measure_ratio * seconds / block.session.regular_seconds / share
        level, median, lower, upper = (variance * scale for variance in variances)
        whole = whole_session(max(realized, 0.0), Rest(seconds, level, median, lower, upper, noise))
        return whole, self._fields(whole, rest.status, rest.reason)

    def _learn_ratio(self, measure: float, block: Block) -> None:
        if blocks := block.denoised_so_far if block.denoise else block.so_far.rv_1s:
            self._sessions += 1
            sessions = min(self._sessions + _PRIOR_SESSIONS, _RATIO_SESSIONS)
            self._measure_ratio += (measure / blocks - self._measure_ratio) / sessions

    def _fields(self, whole: Whole, status: Any, reason: str | None) -> ForecastFields:
        forecast, variance, level, lower, upper = whole
        logs = math.log(lower) if lower else None, math.log(upper)
        yearly = [annualized(value, self._grid.sessions_per_year) for value in whole[2:]]
        return ForecastFields(
            status, reason, forecast, variance, *logs, level, lower, upper, *yearly
        )


def _knows_pattern(intraday: IntradayStep) -> bool:
    return intraday.pattern_sessions >= _PATTERN_SESSIONS


def _doubt(block: Block, intraday: IntradayStep, seconds: int) -> str | None:
    if block.missing:
        return _NO_DATA
    return None if seconds <= HORIZON_SECONDS[1] or _knows_pattern(intraday) else _NO_PATTERN


def _tomorrow(
    block: Block,
    intraday: IntradayStep,
    daily: DailyStep,
    whole: Whole | None,
    today: ForecastFields,
) -> ForecastFields:
    if block.last:
        return ForecastFields._make(
            getattr(daily.ensemble, name) for name in ForecastFields._fields
        )
    if not block.complete:
        return daily.preview.given(block, intraday.shares, math.nan, 0.0)
    if whole is None:
        return today
    fields = daily.preview.given(block, intraday.shares, whole.forecast, whole.variance)
    return (
        fields._replace(status=today.status, reason=today.reason) if not fields.reason else fields
    )
