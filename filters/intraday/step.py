"""The intraday TV-HAR's arithmetic: learn from one block, and forecast the next.

The filter is that of Grassi and Santucci de Magistris (section 2), on blocks instead of days.
"""

import math
from typing import NamedTuple

import numpy as np

from volstream.filters.base import Floats, Records, Singles
from volstream.filters.jit import kernel
from volstream.filters.tvhar.regression import forget, learn, predict

PRIOR_COEFFICIENTS = (0.35, 0.5, 0.12)
PRIOR_VARIANCE = 0.03
# A block without a move stands for this share of one typical move. Where blocks usually have
# more moves than _BUSY_MOVES, it is taken for a stalled feed and passed over.
_QUIET_MOVES, _BUSY_MOVES = 0.3, 6.0
_LONG_RUN_SESSIONS = 10
_CLIP = 3.0  # errors are winsorized at this many standard deviations
_LEAST_NOISE = 0.01
_NOISE_WEIGHT, _RECENT_WEIGHT, _PER_MOVE_WEIGHT, _SMEARING_WEIGHT = 0.005, 0.1, 0.05, 0.005
_LARGEST_SMEARING = 50.0
_SCALE_STEP, _LEAST_SCALE = 0.04, 0.25

STATE = np.dtype(
    [
        ("blocks", "<i8"),  # learned from
        ("open_for", "<i8"),  # blocks since the market last opened
        ("run", "<i8"),  # blocks in a row learned from, since then
        ("mean", "<f8"),  # of log rv less the pattern, in the long run
        ("latest", "<f8"),  # the last such value, cleaned
        ("noise", "<f8"),  # H, before it is scaled by the measurement error
        ("measurement", "<f8"),  # recent blocks' mean measurement variance
        ("moves", "<f8"),  # their mean count of moves
        ("shortfall", "<f8"),  # the share by which the last block fell short of that
        ("log_rv_per_move", "<f8"),
        ("smearing", "<f8"),  # Duan's retransformation factor: the mean of rv / exp(forecast)
        ("lower_scale", "<f8"),  # the interval's ends, as multiples of the normal ones
        ("upper_scale", "<f8"),
    ]
)
FIRST_STATE = (0, 0, 0, 0.0, 0.0, 0.3, 0.1, 0.0, 0.0, 0.0, 1.1, 1.15, 1.15)


class Filter(NamedTuple):
    covariance: Floats  # P
    theta: Floats
    observed: Singles  # the last session's worth of log rv, by time of day


class Tuning(NamedTuple):
    forgetting: float
    tail: float  # the chance of falling beyond one end of the interval
    quantile: float  # the normal one of that chance
    half_hour: int  # in blocks
    pattern_sessions: int  # how many the pattern has learned from


class Slot(NamedTuple):
    """A block's place in the session."""

    number: int
    closing_variance: float  # what the rush before a close adds to a forecast's variance


class Observation(NamedTuple):
    rv: float  # denoised, unless the settings ask for plain blocks
    freedom: float  # as of a chi-square: the moves of equal weight that the block is worth
    moves: int
    efficiency: float  # the share of those that noise leaves of use
    missing: bool
    pause_follows: bool


class Innovation(NamedTuple):
    """How a block differed from its forecast. Variances are those of log rv."""

    run: int  # unbroken blocks before it, since an opening or an outage; -1 if it was skipped
    observed: float  # the block's variance
    effective_moves: float
    error: float  # log rv less its forecast
    variance: float  # the forecast's
    level: float  # the rv that was expected
    elevation: float  # the forecast less what is usual at this time of day, of late
    measurement: float  # the variance that comes of the block's having few moves
    recent_measurement: float  # the mean of that over the blocks before
    edge: float  # the variance added near an opening, a close or an outage
    stall: float  # the variance added when moves went missing and one large one followed
    pattern: float  # the log of what is usual at this time of day, over the session's mean


class BlockForecast(NamedTuple):
    blocks: int  # learned from
    log: float
    variance: float
    lower: float
    upper: float
    level: float
    may_be_quiet: bool  # a block without a move lies inside the interval


class _Prediction(NamedTuple):
    mean: float  # less the pattern
    session_mean: float
    parameter_variance: float  # z'Pz
    edge: float
    variance: float


@kernel
def _predict(
    state: Records, model: Filter, pattern: Singles, tuning: Tuning, slot: Slot, z: Floats
) -> _Prediction:
    """Fills in the regressors `z`: the last block, half hour and session."""
    now, size = state[0], len(model.observed)
    recent = min(tuning.half_hour, now["open_for"])
    total = recent_total = 0.0
    count = recent_count = 0
    for age in range(size):
        earlier = slot.number - 1 - age  # below 0 it wraps, to the session before
        value = np.float64(model.observed[earlier]) - np.float64(pattern[earlier])
        if value == value:
            total += value
            count += 1
        if age < recent:
            recent_total, recent_count = total, count
    session = total / count if count else now["mean"]
    z[0] = (now["latest"] if recent_count else session) - now["mean"]
    z[1] = (recent_total / recent_count if recent_count else session) - now["mean"]
    z[2] = session - now["mean"]
    deviation, parameter_variance = predict(model.theta, model.covariance, z)
    opening = (0.25 + 0.75 / (1 + tuning.pattern_sessions)) / ((1 + now["run"]) * (1 + now["run"]))
    edge = slot.closing_variance + opening
    variance = now["noise"] * (0.2 + min(now["measurement"], 1.0)) + parameter_variance + edge
    return _Prediction(now["mean"] + deviation, session, parameter_variance, edge, variance)


@kernel
def step(
    state: Records,
    model: Filter,
    pattern: Singles,
    tuning: Tuning,
    block: Observation,
    slot: Slot,
    next_slot: Slot,
) -> tuple[Innovation, BlockForecast]:
    now, z = state[0], np.empty(3)
    if block.missing or (block.rv <= 0.0 and (now["blocks"] == 0 or now["moves"] > _BUSY_MOVES)):
        innovation = Innovation(-1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        model.observed[slot.number] = np.nan
        now["run"] = 0
    else:
        innovation = _learn(state, model, pattern, tuning, block, slot, z)
    now["open_for"] += 1
    if block.pause_follows:
        now["open_for"] = now["run"] = 0
    ahead = _predict(state, model, pattern, tuning, next_slot, z)
    log, width = ahead.mean + pattern[next_slot.number], tuning.quantile * math.sqrt(ahead.variance)
    lower, upper = log - width * now["lower_scale"], log + width * now["upper_scale"]
    quiet = now["moves"] <= _BUSY_MOVES and lower <= now["log_rv_per_move"] + math.log(_QUIET_MOVES)
    level = math.exp(log) * now["smearing"]
    return innovation, BlockForecast(now["blocks"], log, ahead.variance, lower, upper, level, quiet)


@kernel
def _learn(
    state: Records,
    model: Filter,
    pattern: Singles,
    tuning: Tuning,
    block: Observation,
    slot: Slot,
    z: Floats,
) -> Innovation:
    now, rv = state[0], block.rv
    first_weight = 1.0 / (now["blocks"] + 1)
    if rv > 0.0:
        log_rv = math.log(rv)
        surprise = log_rv - math.log(max(block.moves, 1.0)) - now["log_rv_per_move"]
        now["log_rv_per_move"] += max(_PER_MOVE_WEIGHT, first_weight) * surprise
        freedom = block.freedom
    else:
        log_rv, freedom = now["log_rv_per_move"] + math.log(_QUIET_MOVES), 1.0
    # The variance of the log of a chi-square with as many degrees as the block has moves
    # of equal weight.
    measurement = (2.0 + (2.0 + 1.0 / freedom) / freedom) / freedom
    value = log_rv - pattern[slot.number]
    if now["blocks"] == 0:
        now["mean"], now["measurement"] = value, measurement
    expected = _predict(state, model, pattern, tuning, slot, z)
    error, variance, recent = value - expected.mean, expected.variance, now["measurement"]
    spread, median = math.sqrt(variance), math.exp(log_rv - error)
    shortfall = max(1.0 - block.moves / max(now["moves"], 1.0), 0.0)
    innovation = Innovation(
        run=now["run"],
        observed=rv,
        effective_moves=max(block.efficiency * block.moves, 1.0),
        error=error,
        variance=variance,
        level=median * now["smearing"],
        elevation=expected.mean - expected.session_mean,
        measurement=measurement,
        recent_measurement=recent,
        edge=expected.edge,
        stall=(shortfall + now["shortfall"]) * 3.0 / (freedom + 2.0),
        pattern=log_rv - value,
    )
    now["shortfall"] = shortfall
    clipped = min(max(error, -_CLIP * spread), _CLIP * spread)
    if now["blocks"]:
        forget(model.covariance, tuning.forgetting, PRIOR_VARIANCE)
        noise = variance - expected.parameter_variance + measurement
        learn(model.theta, model.covariance, z, clipped, noise)
        early = 1.0 / (now["blocks"] + 5)
        excess = min(error * error / variance, 16.0) - 1.0
        now["noise"] = max(now["noise"] * (1.0 + max(_NOISE_WEIGHT, early) * excess), _LEAST_NOISE)
        ratio = min(rv / median, _LARGEST_SMEARING)
        now["smearing"] += max(_SMEARING_WEIGHT, early / 2) * (ratio - now["smearing"])
        distance = error / (spread * tuning.quantile)
        now["lower_scale"] = _tracked_quantile(now["lower_scale"], -distance, tuning.tail)
        now["upper_scale"] = _tracked_quantile(now["upper_scale"], distance, tuning.tail)
    gain = min((variance + recent) / (variance + measurement), 1.0)
    now["latest"] = expected.mean + gain * clipped
    model.observed[slot.number] = log_rv
    long_run = max(first_weight, 1.0 / (_LONG_RUN_SESSIONS * len(model.observed)))
    now["mean"] += long_run * (value - now["mean"])
    now["moves"] += max(_RECENT_WEIGHT, first_weight) * (block.moves - now["moves"])
    now["measurement"] += _RECENT_WEIGHT * (measurement - recent)
    now["blocks"] += 1
    now["run"] += 1
    return innovation


@kernel
def _tracked_quantile(quantile: float, value: float, tail: float) -> float:
    """A Robbins-Monro step: it creeps in, and steps out when it is crossed."""
    return max(quantile + _SCALE_STEP * ((value > quantile) - tail), _LEAST_SCALE)
