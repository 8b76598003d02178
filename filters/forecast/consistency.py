"""Makes one block's horizons agree with each other and with tomorrow, and gives their ranges."""

import math

import numpy as np

from volstream.filters.core.base import Records
from volstream.filters.core.jit import kernel
from volstream.filters.events.spread import fourth_cumulant, interval_with, lognormal_with
from volstream.filters.forecast.boundaries import range_end
from volstream.filters.forecast.knots import CLOSE, KNOTS
from volstream.filters.forecast.rows import Span

# What a longer span adds to a shorter one runs at no less than this share of the shorter's rate.
# Any small share would do: it only keeps a forward variance above 0.
_LEAST_FORWARD = 0.1


@kernel
def reconcile(spans: Records, tomorrow: float, session_seconds: int) -> None:
    """`tomorrow` is the level that the ensemble expects at a close, and otherwise NaN."""
    if tomorrow > 0:
        _meet(spans, tomorrow)
    for horizon in range(KNOTS):
        _fill_range(spans[horizon], session_seconds)
        _add_events(spans[horizon], session_seconds)
    _widen_with_time(spans)


@kernel
def _fill_range(span: Span, session_seconds: int) -> None:
    trading = span.level * span.seconds / session_seconds
    events = span.events + span.gap_events
    variance = span.boundary_variance + events
    fourth = span.boundary_cumulant + fourth_cumulant(events)
    span.move_deviation = math.sqrt(trading + variance)
    span.event_share = events / (trading + variance)
    span.move_lower = -range_end(trading, span.deviations_down, variance, fourth)
    span.move_upper = range_end(trading, span.deviations_up, variance, fourth)


@kernel
def _add_events(span: Span, session_seconds: int) -> None:
    span.ordinary, span.ordinary_noise = span.level, span.noise
    if span.events:
        added = span.events * session_seconds / span.seconds
        span.lower, span.upper = interval_with(added, span.level, span.lower, span.upper)
        before = math.log(span.level) - span.noise / 2
        after, span.noise = lognormal_with(added, before, span.noise)
        span.level, span.median = span.level + added, span.median * math.exp(after - before)


@kernel
def _meet(spans: Records, tomorrow: float) -> None:
    """Make the whole next session the ensemble's. A part of it goes its share of the way."""
    whole: Span = spans[CLOSE]
    ratio, total = tomorrow * whole.usual / whole.level, whole.seconds * whole.usual
    for horizon in range(KNOTS):
        span: Span = spans[horizon]
        factor = ratio ** (span.seconds * span.usual / total)
        span.level, span.median = factor * span.level, factor * span.median
        span.lower, span.upper = factor * span.lower, factor * span.upper


@kernel
def _widen_with_time(spans: Records) -> None:
    """A longer span holds a shorter one, so its total variance and its range are no less."""
    order = np.empty(KNOTS, np.int64)
    place = 0
    for horizon in range(CLOSE):
        place += spans[horizon].seconds <= spans[CLOSE].seconds
        order[horizon + (place <= horizon)] = horizon
    order[place] = CLOSE
    for i in range(1, KNOTS):
        short, long = spans[order[i - 1]], spans[order[i]]
        share = short.seconds / long.seconds
        least = share + _LEAST_FORWARD * (1 - share)
        long.level = max(long.level, least * short.level)
        long.ordinary = max(long.ordinary, least * short.ordinary)
        long.median = max(long.median, least * short.median)
        long.lower = max(long.lower, share * short.lower)
        long.upper = max(long.upper, least * short.upper)
        long.move_lower = min(long.move_lower, short.move_lower)
        long.move_upper = max(long.move_upper, short.move_upper)
