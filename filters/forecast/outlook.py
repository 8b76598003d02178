"""The parts of the `forecast` message, each with its standing."""

import math

from volstream.filters.blocks.grid import SessionGrid
from volstream.filters.blocks.records import doubt_of
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import annualized, failed, iso_time
from volstream.filters.events.agenda import Agenda
from volstream.filters.forecast.knots import KNOTS
from volstream.filters.forecast.result import (
    HorizonForecast,
    Horizons,
    HorizonScores,
    Outlook,
    SessionForecast,
)
from volstream.filters.forecast.rows import PATTERN_SESSIONS, Sessions, Span
from volstream.filters.turbulence.result import Turbulence
from volstream.filters.tvhar.levels import ForecastFields, Levels
from volstream.filters.tvhar.result import EnsembleState

_NO_PATTERN = f"the intraday pattern needs {PATTERN_SESSIONS} complete sessions"
_NO_DATA = "this block's data are missing"
_STALLED = "the price has stalled: it has stood still far longer than it usually does"
_INCOMPLETE = ForecastFields("uncertain", "too many of the session's blocks are missing")
_STILL = ForecastFields("uncertain", "the price never moved")
_LEAST_SCORED = 20  # fewer cannot show a coverage of 95%


def failed_outlook(block: BlockRow, grid: SessionGrid, turbulence: Turbulence) -> Outlook:
    today, tomorrow = (
        failed(SessionForecast, session=s.date, events=()) for s in (grid.session, grid.following)
    )
    horizons = Horizons(*[failed(HorizonForecast, events=())] * KNOTS)
    return Outlook(block.price or None, horizons, today, tomorrow, turbulence)


def today_of(
    block: BlockRow, row: Sessions, rest: HorizonForecast, per_year: float
) -> ForecastFields:
    if not block.complete:
        return _INCOMPLETE
    if not row.level:
        return _STILL if block.last else ForecastFields(rest.status, rest.reason)
    standing = ("ok", None) if block.last else (rest.status, rest.reason)
    if block.implausible:
        standing = "uncertain", doubt_of(block.excess)
    fields = (
        *standing,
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
    return tuple.__new__(ForecastFields, fields)  # twice as quick as a call


def _why_uncertain(block: BlockRow) -> str:
    if block.stalled:
        return _STALLED
    if block.missing or not block.covered:
        return _NO_DATA
    return doubt_of(block.excess) if block.implausible else _NO_PATTERN


def horizon_of(span: Span, block: BlockRow, warming: str | None, agenda: Agenda) -> HorizonForecast:
    first, end = span.first_event, span.end_event
    events = agenda.names(first, end) if first < end else ()
    if warming:
        return HorizonForecast(
            "warming_up", warming, iso_time(span.end), span.seconds, events=events
        )
    reason = None if span.trusted else _why_uncertain(block)
    if span.unseen >= 0:
        reason = reason or agenda.doubt(span.unseen)
    return HorizonForecast(
        "uncertain" if reason else "ok",
        reason,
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
        events,
    )


def tomorrow_of(
    block: BlockRow,
    row: Sessions,
    today: ForecastFields,
    levels: Levels,
    ensemble: EnsembleState | None,
) -> ForecastFields:
    """`ensemble` is given at a close."""
    if ensemble:
        fields = ForecastFields._make(getattr(ensemble, name) for name in ForecastFields._fields)
    elif block.complete and not row.level:
        return today
    else:
        fields = levels.fields(row.tomorrow, row.tomorrow_variance)
    if fields.reason:
        return fields
    if block.stalled:
        return fields._replace(status="uncertain", reason=_STALLED)
    if block.complete and today.reason and (block.implausible or not block.last):
        return fields._replace(status=today.status, reason=today.reason)
    return fields
