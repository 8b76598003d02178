"""The intraday TV-HAR's arithmetic: learn from one block, and forecast the next.

The filter is that of Grassi and Santucci de Magistris (section 2), on blocks instead of days.
"""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.core.base import Floats, Singles
from volstream.filters.core.jit import annualized, kernel
from volstream.filters.core.regression import forget, learn, predict
from volstream.filters.core.robust import within
from volstream.filters.core.rows import Row
from volstream.filters.events.split import Ordinary
from volstream.filters.events.spread import interval_with, lognormal_with
from volstream.filters.intraday.rows import Innovation, IntradayRow

# The constants here were set by judgement; `python -m benchmarks.intraday` measures the outcome.
PRIOR_COEFFICIENTS = (0.35, 0.5, 0.12)
PRIOR_VARIANCE = 0.03
# A block without a move stands for this share of one typical move. Where blocks usually have
# more moves than _BUSY_MOVES that is no guide to its log, and it is passed over.
_QUIET_MOVES, _BUSY_MOVES = 0.3, 6.0
_LONG_RUN_SESSIONS = 10
_CLIP = 3.0  # errors are winsorized at this many standard deviations
_LEAST_NOISE = 0.01
_NOISE_WEIGHT, _RECENT_WEIGHT, _PER_MOVE_WEIGHT, _SMEARING_WEIGHT = 0.005, 0.1, 0.05, 0.005
_LARGEST_SMEARING = 50.0
_SCALE_STEP, _LEAST_SCALE = 0.04, 0.25
# The last session's weight in the variance that events scale with. On 2018 in `benchmarks.events`
# it hardly matters, but the long-run mean alone would lag a crisis.
_SESSION_IN_SCALE = 0.4


class State(Row):
    blocks: int = 0  # learned from
    open_for: int = 0  # blocks since the market last opened
    run: int = 0  # blocks in a row learned from, since then
    mean: float = 0.0  # of log rv less the pattern, in the long run
    latest: float = 0.0  # the last such value, cleaned
    noise: float = 0.3  # H, before it is scaled by the measurement error
    measurement: float = 0.1  # recent blocks' mean measurement variance
    moves: float = 0.0  # their mean count of moves
    shortfall: float = 0.0  # the share by which the last block fell short of that
    log_rv_per_move: float = 0.0
    smearing: float = 1.1  # Duan's retransformation factor: the mean of rv / exp(forecast)
    lower_scale: float = 1.15  # the interval's ends, as multiples of the normal ones
    upper_scale: float = 1.15
    session_sum: float = 0.0  # of `observed` less the pattern
    session_count: int = 0
    summed_over: int = 0  # the length of `observed` for which those two hold; 0 if out of date
    origin: int = 0  # the end of the last block learned from
    last_end: int = 0
    has_had_bars: bool = False  # they set the level while the ticks' noise is learned
    pattern_sessions: int = 0  # how many the pattern has learned from
    pattern_mean: float = 1.0  # of its multiples


class Filter(NamedTuple):
    covariance: Floats  # P
    theta: Floats
    observed: Singles  # the last session's worth of log rv, by time of day
    pattern: Singles  # its logs
    z: Floats  # room for the regressors


class Tuning(Row):
    forgetting: float
    tail: float  # the chance of falling beyond one end of the interval
    quantile: float  # the normal one of that chance
    sessions_per_year: float


class Slot(NamedTuple):
    """A block's place in the session."""

    number: int
    closing_variance: float  # what the rush before a close adds to a forecast's variance
    half_hour: int  # in blocks


class Measurement(NamedTuple):
    rv: float  # denoised, unless the settings ask for plain blocks
    freedom: float  # as of a chi-square: the moves of equal weight that the block is worth
    moves: int
    efficiency: float  # the share of those that noise leaves of use
    missing: bool


class _Prediction(NamedTuple):
    mean: float  # less the pattern
    session_mean: float
    parameter_variance: float  # z'Pz
    edge: float
    variance: float


@kernel
def _predict(now: State, model: Filter, slot: Slot) -> _Prediction:
    """Fills in the regressors `z`: the last block, half hour and session."""
    size, z = len(model.observed), model.z
    if now.summed_over != size:
        now.session_sum, now.session_count = _sum_before(model, 0, size)
        now.summed_over = size
    recent = min(slot.half_hour, now.open_for, size)
    recent_total, recent_count = _sum_before(model, slot.number, recent)
    session = now.session_sum / now.session_count if now.session_count else now.mean
    z[0] = (now.latest if recent_count else session) - now.mean
    z[1] = (recent_total / recent_count if recent_count else session) - now.mean
    z[2] = session - now.mean
    deviation, parameter_variance = predict(model.theta, model.covariance, z)
    opening = (0.25 + 0.75 / (1 + now.pattern_sessions)) / ((1 + now.run) * (1 + now.run))
    edge = slot.closing_variance + opening
    variance = now.noise * (0.2 + min(now.measurement, 1.0)) + parameter_variance + edge
    return _Prediction(now.mean + deviation, session, parameter_variance, edge, variance)


@kernel
def _sum_before(model: Filter, slot: int, blocks: int) -> tuple[float, int]:
    """The sum and count of what is known of so many blocks, less the pattern."""
    total, count = 0.0, 0
    for earlier in range(slot - 1, slot - 1 - blocks, -1):  # below 0 it is the session before
        value = np.float64(model.observed[earlier]) - np.float64(model.pattern[earlier])
        if value == value:
            total += value
            count += 1
    return total, count


@kernel
def _record(now: State, model: Filter, slot: int, log_rv: float) -> None:
    leaving, left = _sum_before(model, slot + 1, 1)
    model.observed[slot] = log_rv
    entering, entered = _sum_before(model, slot + 1, 1)
    now.session_sum += entering - leaving
    now.session_count += entered - left


@kernel
def observe(
    now: State, model: Filter, tuning: Tuning, block: Measurement, slot: Slot, out: Innovation
) -> None:
    """Learn from a block. A missing one is only compared."""
    if block.missing or (block.rv <= 0.0 and (now.blocks == 0 or now.moves > _BUSY_MOVES)):
        now.run = 0
        if block.rv > 0.0 and now.blocks:
            _compare(now, model, block, slot, math.log(block.rv), out)
        _record(now, model, slot.number, math.nan)
        out.run = -1
    else:
        _learn(now, model, tuning, block, slot, out)
    now.open_for += 1


@kernel
def ordinary(now: State, model: Filter, slot: Slot) -> tuple[Ordinary, float]:
    """What is expected of this block without events, and the variance of a whole session."""
    expected, pattern = _predict(now, model, slot), math.exp(np.float64(model.pattern[slot.number]))
    level = math.exp(expected.mean) * now.smearing * pattern
    return Ordinary(level, pattern), _session_level(now, expected)


@kernel
def _session_level(now: State, expected: _Prediction) -> float:
    """Events scale with this. It leaves out the last hour, as markets fall quiet before them."""
    log = now.mean + _SESSION_IN_SCALE * (expected.session_mean - now.mean)
    return math.exp(log) * now.smearing * now.pattern_mean


@kernel
def forecast(now: State, model: Filter, tuning: Tuning, slot: Slot, out: IntradayRow) -> float:
    """Without events. Returns the variance of a whole session."""
    ahead = _predict(now, model, slot)
    log, width = (
        ahead.mean + model.pattern[slot.number],
        tuning.quantile * math.sqrt(ahead.variance),
    )
    out.block_weight, out.half_hour_weight = model.theta[0], model.theta[1]
    out.session_weight = model.theta[2]
    out.next_pattern = math.exp(np.float64(model.pattern[slot.number])) / now.pattern_mean
    out.forecast, out.next_variance = log, ahead.variance
    out.lower, out.upper = log - width * now.lower_scale, log + width * now.upper_scale
    out.next_level = out.ordinary_level = math.exp(log) * now.smearing
    return _session_level(now, ahead)


@kernel
def finish(now: State, tuning: Tuning, added: float, out: IntradayRow) -> None:
    """Add the variance that is expected of events, and annualize."""
    if added:
        ends = interval_with(added, out.next_level, math.exp(out.lower), math.exp(out.upper))
        out.lower, out.upper = math.log(ends[0]), math.log(ends[1])
        out.forecast, out.next_variance = lognormal_with(added, out.forecast, out.next_variance)
        out.next_level += added
    quiet = now.log_rv_per_move + math.log(_QUIET_MOVES)
    lowest = 0.0 if now.moves <= _BUSY_MOVES and out.lower <= quiet else math.exp(out.lower)
    out.forecast_annualized = annualized(out.next_level, tuning.sessions_per_year)
    out.lower_annualized = annualized(lowest, tuning.sessions_per_year)
    out.upper_annualized = annualized(math.exp(out.upper), tuning.sessions_per_year)


@kernel
def _compare(
    now: State, model: Filter, block: Measurement, slot: Slot, log_rv: float, out: Innovation
) -> _Prediction:
    """Hold a block against its forecast."""
    expected = _predict(now, model, slot)
    value = log_rv - model.pattern[slot.number]
    out.run, out.open_for, out.observed = now.run, now.open_for, block.rv
    out.effective_moves = max(block.efficiency * block.moves, 1.0)
    out.error, out.variance, out.edge = value - expected.mean, expected.variance, expected.edge
    out.level = math.exp(log_rv - out.error) * now.smearing
    out.elevation, out.pattern = expected.mean - expected.session_mean, log_rv - value
    return expected


@kernel
def _learn(
    now: State, model: Filter, tuning: Tuning, block: Measurement, slot: Slot, out: Innovation
) -> None:
    rv = block.rv
    first_weight = 1.0 / (now.blocks + 1)
    if rv > 0.0:
        log_rv = math.log(rv)
        surprise = log_rv - math.log(max(block.moves, 1.0)) - now.log_rv_per_move
        now.log_rv_per_move += max(_PER_MOVE_WEIGHT, first_weight) * surprise
        freedom = block.freedom
    else:
        log_rv, freedom = now.log_rv_per_move + math.log(_QUIET_MOVES), 1.0
    # The variance of the log of a chi-square with as many degrees as the block has moves
    # of equal weight.
    measurement = (2.0 + (2.0 + 1.0 / freedom) / freedom) / freedom
    value = log_rv - model.pattern[slot.number]
    if now.blocks == 0:
        now.mean, now.measurement = value, measurement
    expected = _compare(now, model, block, slot, log_rv, out)
    error, variance, recent = out.error, expected.variance, now.measurement
    spread, median = math.sqrt(variance), math.exp(log_rv - error)
    shortfall = max(1.0 - block.moves / max(now.moves, 1.0), 0.0)
    out.measurement, out.recent_measurement = measurement, recent
    out.stall = (shortfall + now.shortfall) * 3.0 / (freedom + 2.0)
    now.shortfall = shortfall
    clipped = within(error, _CLIP * spread)
    if now.blocks:
        forget(model.covariance, tuning.forgetting, PRIOR_VARIANCE)
        noise = variance - expected.parameter_variance + measurement
        learn(model.theta, model.covariance, model.z, clipped, noise)
        early = 1.0 / (now.blocks + 5)
        excess = min(error * error / variance, 16.0) - 1.0
        now.noise = max(now.noise * (1.0 + max(_NOISE_WEIGHT, early) * excess), _LEAST_NOISE)
        ratio = min(rv / median, _LARGEST_SMEARING)
        now.smearing += max(_SMEARING_WEIGHT, early / 2) * (ratio - now.smearing)
        distance = error / (spread * tuning.quantile)
        now.lower_scale = _tracked_quantile(now.lower_scale, -distance, tuning.tail)
        now.upper_scale = _tracked_quantile(now.upper_scale, distance, tuning.tail)
    gain = min((variance + recent) / (variance + measurement), 1.0)
    now.latest = expected.mean + gain * clipped
    _record(now, model, slot.number, log_rv)
    long_run = max(first_weight, 1.0 / (_LONG_RUN_SESSIONS * len(model.observed)))
    now.mean += long_run * (value - now.mean)
    now.moves += max(_RECENT_WEIGHT, first_weight) * (block.moves - now.moves)
    now.measurement += _RECENT_WEIGHT * (measurement - recent)
    now.blocks += 1
    now.run += 1


@kernel
def _tracked_quantile(quantile: float, value: float, tail: float) -> float:
    """A Robbins-Monro step: it creeps in, and steps out when it is crossed."""
    return max(quantile + _SCALE_STEP * ((value > quantile) - tail), _LEAST_SCALE)
