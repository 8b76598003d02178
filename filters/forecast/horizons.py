"""One block's work: score and learn from the spans that it ends, then forecast every horizon."""

import math
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Ints, Records, Singles
from volstream.filters.core.jit import copy, kernel
from volstream.filters.events.wave import Known, expected_of
from volstream.filters.forecast import knots as knot
from volstream.filters.forecast import predictors, schedule
from volstream.filters.forecast.boundaries import NONE, cumulants, learn_boundary
from volstream.filters.forecast.consistency import reconcile
from volstream.filters.forecast.knots import CLOSE, HORIZON_SECONDS, KNOTS, interpolate
from volstream.filters.forecast.predictors import Observation, fill_predictors, log_mean, remember
from volstream.filters.forecast.rows import Span
from volstream.filters.forecast.scoring import OVERLAP, error_variances, settle
from volstream.filters.forecast.weekly import learn_week


class Moment(NamedTuple):
    """Where a symbol stands, and what the other models expect there."""

    number: int  # of the block in the schedule
    today: int  # the blocks in its session
    block_seconds: int
    session_seconds: int
    next_block: float  # the log of the TV-HAR's expected variance, or NaN
    session: float  # and of the ensemble's
    tomorrow: float  # at a close, the level that the ensemble expects of the blocks; else NaN
    trusted_seconds: int  # longer spans are neither scored nor learned from
    memory_sessions: float
    score_sessions: float


@kernel
def forecast_horizons(
    state: Any,
    week: Records,
    pattern: Singles,
    blocks: Ints,
    block: Observation,
    now: Moment,
    events: Known,
    spans: Records,
    z: Floats,
) -> int:
    """Fills in `spans` and their regressors `z`. Returns how many blocks have had a variance."""
    _observe(state, week, pattern, blocks, block, now)
    next_block = now.next_block - math.log(pattern[blocks[now.number + 1, schedule.SLOT]])
    base = fill_predictors(state["memory"], now.session_seconds, next_block, now.session, z[0])
    for horizon in range(KNOTS):
        spans[horizon].base = base
        copy(z[0], z[horizon])
        later = blocks[now.number + 1 : now.number + 1 + _length(horizon, now, len(blocks))]
        _forecast(state, week, pattern, later, now.session_seconds, z[horizon], spans[horizon])
        _note_events(events, blocks[now.number, schedule.END], spans[horizon])
    reconcile(spans, now.tomorrow, now.session_seconds)
    state["turn"] += 1
    for horizon in range(KNOTS):
        span: Span = spans[horizon]
        score = state["scores"][horizon]
        if span.seconds <= now.trusted_seconds:
            _keep(state, horizon, span, z[horizon], now)
        span.count = score["count"]
        span.error, span.smoothing_error = error_variances(score)
        span.coverage, span.breaches = score["coverage"], score["breaches"]
    return int(state["memory"]["blocks"])


@kernel
def _observe(
    state: Any, week: Records, pattern: Singles, blocks: Ints, block: Observation, now: Moment
) -> None:
    row, memory = blocks[now.number], state["memory"]
    end, seconds = row[schedule.END], row[schedule.SECONDS]
    daily, cell = np.float64(pattern[row[schedule.SLOT]]), week[row[schedule.WEEKLY_CELL]]
    if block.covered and not block.skipped_seconds and memory["blocks"] > now.today:
        ordinary = block.variance * block.ordinary_share
        cell["sum"] += ordinary / daily / math.exp(log_mean(memory, predictors.WEEK))
        cell["blocks"] += 1
    _observe_boundaries(state, blocks, block, daily, now)
    remember(memory, block, seconds, now.session_seconds, daily, np.float64(cell["multiple"]))
    if now.number + 1 == now.today:
        learn_week(week)

    for horizon in range(KNOTS):
        for waiting in state["waiting"][horizon]:
            if block.skipped_seconds:
                waiting["end"] = 0
            if not waiting["end"]:
                continue
            waiting["move"] += block.ret
            waiting["seen"] += block.covered
            waiting["usual"] += block.covered * daily
            waiting["realized"] += block.covered * block.variance
            waiting["by_events"] += block.covered * block.variance * (1 - block.ordinary_share)
            if waiting["end"] <= end:
                settle(
                    waiting,
                    state["knots"],
                    horizon,
                    state["scores"][horizon],
                    now.memory_sessions * now.session_seconds,
                    now.score_sessions * now.session_seconds,
                )


@kernel
def _observe_boundaries(
    state: Any, blocks: Ints, block: Observation, daily: float, now: Moment
) -> None:
    memory, row = state["memory"], blocks[now.number]
    if block.skipped_seconds or not block.crosses:
        state["pause"] = NONE
    if memory["blocks"] > 0:
        day = math.exp(log_mean(memory, predictors.DAY))
        square, share = block.ret**2 / day, row[schedule.SECONDS] / now.session_seconds / day
        own = share * daily * math.exp(log_mean(memory, predictors.HOUR))
        events = own * (1 / block.ordinary_share - 1) + block.gap_events / day
        if state["pause"] != NONE and block.ret != 0:
            learn_boundary(state["boundaries"], state["pause"], square, own, events)
            state["pause"] = NONE
        elif row[schedule.BOUNDARY_WITHIN] != NONE and block.covered == row[schedule.SECONDS]:
            learn_boundary(state["boundaries"], row[schedule.BOUNDARY_WITHIN], square, own, events)
    if blocks[now.number + 1, schedule.BOUNDARY_BEFORE] != NONE:
        state["pause"] = blocks[now.number + 1, schedule.BOUNDARY_BEFORE]


@kernel
def _length(horizon: int, now: Moment, scheduled: int) -> int:
    """In blocks: the nearest whole number, and no further than the next session's close."""
    left = scheduled - now.number - 1
    if horizon == CLOSE:
        return now.today - now.number - 1 or left
    return min(max(int(HORIZON_SECONDS[horizon] / now.block_seconds + 0.5), 1), left)


@kernel
def _forecast(
    state: Any,
    week: Records,
    pattern: Singles,
    ahead: Ints,
    session_seconds: int,
    z: Floats,
    span: Span,
) -> None:
    seconds, usual, weekly, added, fourth = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(ahead)):
        share = ahead[i, schedule.SECONDS] * np.float64(pattern[ahead[i, schedule.SLOT]])
        seconds += ahead[i, schedule.SECONDS]
        usual += share
        weekly += share * week[ahead[i, schedule.WEEKLY_CELL]]["multiple"]
        for kind in (ahead[i, schedule.BOUNDARY_BEFORE], ahead[i, schedule.BOUNDARY_WITHIN]):
            if kind != NONE:
                variance, cumulant = cumulants(state["boundaries"], kind)
                added, fourth = added + variance, fourth + cumulant
    z[predictors.WEEKLY] = predictors.clipped(math.log(weekly / usual))
    z[predictors.PATTERN] = predictors.clipped(math.log(usual / seconds))
    calibration = np.empty(6)
    deviation = interpolate(state["knots"], float(seconds), z, calibration)
    median = math.exp(span.base + deviation) * usual / seconds
    spread, level = math.sqrt(calibration[knot.NOISE]), median * calibration[knot.SMEARING]
    span.end, span.seconds, span.usual = ahead[-1, schedule.END], seconds, usual / seconds
    span.level, span.median, span.noise = level, median, calibration[knot.NOISE]
    lower = math.exp(-spread * calibration[knot.LOWER])
    span.lower = median * lower if lower > knot.LEAST_SHARE else 0.0
    span.upper = max(median * math.exp(spread * calibration[knot.UPPER]), level)
    day = math.exp(log_mean(state["memory"], predictors.DAY))
    span.boundary_variance, span.boundary_cumulant = added * day, fourth * day * day
    span.deviations_down = calibration[knot.MOVE_LOWER]
    span.deviations_up = calibration[knot.MOVE_UPPER]


@kernel
def _note_events(events: Known, start: int, span: Span) -> None:
    found = expected_of(events, start, span.end)
    span.events, span.gap_events, span.first_event, span.end_event, span.unseen = found


@kernel
def _keep(state: Any, horizon: int, span: Span, z: Floats, now: Moment) -> None:
    """Put this forecast by for scoring, if it is its turn."""
    longest = now.today if horizon == CLOSE else span.seconds // now.block_seconds
    # Turns that divided a session would always fall at the same times of day.
    every = longest // OVERLAP + 1
    while every > 1 and now.today % every == 0:
        every += 1
    if state["turn"] % every:
        return
    for waiting in state["waiting"][horizon]:
        if not waiting["end"]:
            waiting["end"], waiting["seconds"] = span.end, span.seconds
            waiting["every"], waiting["base"] = every * now.block_seconds, span.base
            waiting["turmoil"] = predictors.turmoil(state["memory"])
            waiting["unscored"] = span.unseen >= 0
            waiting["event_share"] = span.event_share
            copy(z, waiting["z"])
            waiting["logs"][0] = math.log(span.median / span.usual)
            for mean in range(predictors.MEANS):
                waiting["logs"][1 + mean] = log_mean(state["memory"], mean)
            bounds = waiting["bounds"]
            bounds[0] = math.log(span.lower / span.usual + 1e-300)
            bounds[1] = math.log(span.upper / span.usual)
            bounds[2], bounds[3] = span.move_lower, span.move_upper
            waiting["seen"] = waiting["usual"] = waiting["realized"] = waiting["move"] = 0
            waiting["by_events"] = 0
            return
