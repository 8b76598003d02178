"""The intraday TV-HAR's arithmetic: learn from one block, and forecast the next."""

import math

import numpy as np
from numpy.typing import NDArray

from volstream.filters.base import Floats, Records
from volstream.filters.jit import kernel
from volstream.filters.tvhar.regression import forget, learn, predict

PRIOR_COEFFICIENTS = (0.35, 0.5, 0.12)
PRIOR_VARIANCE = 0.03

# A block without a move stands for this share of one typical move. Where blocks usually have
# more moves than _BUSY_MOVES, it is taken for a stalled feed and passed over.
_QUIET_MOVES, _BUSY_MOVES = 0.3, 6.0
_LONG_RUN_SESSIONS = 10
_CLIP = 3.0  # standard deviations; a larger error teaches no more than this
_LEAST_NOISE = 0.01
_NOISE_WEIGHT, _RECENT_WEIGHT, _GRAIN_WEIGHT, _SMEAR_WEIGHT = 0.005, 0.1, 0.05, 0.005
_LARGEST_SMEAR = 50.0
_REACH_STEP, _LEAST_REACH = 0.04, 0.25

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
        ("grain", "<f8"),  # the log of what a typical move adds to rv
        ("smear", "<f8"),  # the mean of rv / exp(forecast)
        ("reach_down", "<f8"),  # the interval's ends, as multiples of the normal ones
        ("reach_up", "<f8"),
    ]
)
FIRST_STATE = (0, 0, 0, 0.0, 0.0, 0.3, 0.1, 0.0, 0.0, 0.0, 1.1, 1.15, 1.15)


@kernel
def _expect(
    state: Records,
    regression: Floats,
    observed: NDArray[np.float32],
    pattern: NDArray[np.float32],
    slot: int,
    half_hour: int,
    sessions: int,
    closing: float,
) -> tuple[float, float, float, float, float]:
    """The forecast less the pattern, the session's mean, z'Pz, the edge's variance, the total.

    Leaves the regressors in the last row of `regression`.
    """
    now, size = state[0], len(observed)
    recent = min(half_hour, now["open_for"])
    total = recent_total = 0.0
    count = recent_count = 0
    for age in range(size):
        earlier = slot - 1 - age  # below 0 it wraps, to the session before
        value = np.float64(observed[earlier]) - np.float64(pattern[earlier])
        if value == value:
            total += value
            count += 1
        if age < recent:
            recent_total, recent_count = total, count
    session = total / count if count else now["mean"]
    z = regression[4]
    z[0] = (now["latest"] if recent_count else session) - now["mean"]
    z[1] = (recent_total / recent_count if recent_count else session) - now["mean"]
    z[2] = session - now["mean"]
    lift, doubt = predict(regression[3], regression[:3], z)
    edge = closing + (0.25 + 0.75 / (1 + sessions)) / ((1 + now["run"]) * (1 + now["run"]))
    variance = now["noise"] * (0.2 + min(now["measurement"], 1.0)) + doubt + edge
    return now["mean"] + lift, session, doubt, edge, variance


@kernel
def step(
    state: Records,
    regression: Floats,
    observed: NDArray[np.float32],
    pattern: NDArray[np.float32],
    rv: float,
    quarticity: float,
    moves: int,
    missing: bool,
    slot: int,
    closing: float,
    next_slot: int,
    next_closing: float,
    pause_follows: bool,
    half_hour: int,
    sessions: int,
    forgetting: float,
    tail: float,
    normal_reach: float,
) -> tuple[
    tuple[int, float, float, float, float, float, float, float, float],
    tuple[int, float, float, float, float, float, bool],
]:
    """One block. `regression` holds P, theta and z by rows; `observed` the last session's logs.

    Returns the fields of an `Innovation` (its run is -1 for a block not learned from), and then
    the blocks learned from, the forecast, its variance, its interval, its level, and whether a
    block without a move lies inside the interval.
    """
    now = state[0]
    innovation = (-1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if missing or (rv <= 0.0 and (now["blocks"] == 0 or now["moves"] > _BUSY_MOVES)):
        observed[slot] = np.nan
        now["run"] = 0
    else:
        first_weight = 1.0 / (now["blocks"] + 1)
        if rv > 0.0:
            log_rv = math.log(rv)
            grain = log_rv - math.log(max(moves, 1.0))
            now["grain"] += max(_GRAIN_WEIGHT, first_weight) * (grain - now["grain"])
            freedom = max(3.0 * rv * rv / quarticity - 2.0, 1.0)
        else:
            log_rv, freedom = now["grain"] + math.log(_QUIET_MOVES), 1.0
        # The variance of the log of a chi-square with as many degrees as the block has moves
        # of equal weight.
        measurement = (2.0 + (2.0 + 1.0 / freedom) / freedom) / freedom
        value = log_rv - pattern[slot]
        if now["blocks"] == 0:
            now["mean"], now["measurement"] = value, measurement
        expected, session, doubt, edge, variance = _expect(
            state, regression, observed, pattern, slot, half_hour, sessions, closing
        )
        error, spread, recent = value - expected, math.sqrt(variance), now["measurement"]
        centre = math.exp(log_rv - error)
        shortfall = max(1.0 - moves / max(now["moves"], 1.0), 0.0)
        innovation = (
            now["run"],
            error,
            variance,
            centre * now["smear"],
            expected - session,
            measurement,
            recent,
            edge,
            (shortfall + now["shortfall"]) * 3.0 / (freedom + 2.0),
        )
        now["shortfall"] = shortfall

        clipped = min(max(error, -_CLIP * spread), _CLIP * spread)
        if now["blocks"]:
            forget(regression[:3], forgetting, PRIOR_VARIANCE)
            noise = variance - doubt + measurement
            learn(regression[3], regression[:3], regression[4], clipped, noise)
            early = 1.0 / (now["blocks"] + 5)
            excess = min(error * error / variance, 16.0) - 1.0
            noise = now["noise"] * (1.0 + max(_NOISE_WEIGHT, early) * excess)
            now["noise"] = max(noise, _LEAST_NOISE)
            smear = min(rv / centre, _LARGEST_SMEAR)
            now["smear"] += max(_SMEAR_WEIGHT, early / 2) * (smear - now["smear"])
            # Each end of the interval creeps in, and steps out when it is crossed.
            distance = error / (spread * normal_reach)
            below = 1.0 if -distance > now["reach_down"] else 0.0
            above = 1.0 if distance > now["reach_up"] else 0.0
            now["reach_down"] = max(now["reach_down"] + _REACH_STEP * (below - tail), _LEAST_REACH)
            now["reach_up"] = max(now["reach_up"] + _REACH_STEP * (above - tail), _LEAST_REACH)

        trust = min((variance + recent) / (variance + measurement), 1.0)
        now["latest"] = expected + trust * clipped
        observed[slot] = log_rv
        long_run = max(first_weight, 1.0 / (_LONG_RUN_SESSIONS * len(observed)))
        now["mean"] += long_run * (value - now["mean"])
        now["moves"] += max(_RECENT_WEIGHT, first_weight) * (moves - now["moves"])
        now["measurement"] += _RECENT_WEIGHT * (measurement - recent)
        now["blocks"] += 1
        now["run"] += 1

    now["open_for"] += 1
    if pause_follows:
        now["open_for"] = now["run"] = 0
    expected, _, _, _, variance = _expect(
        state, regression, observed, pattern, next_slot, half_hour, sessions, next_closing
    )
    forecast, reach = expected + pattern[next_slot], normal_reach * math.sqrt(variance)
    lower, upper = forecast - reach * now["reach_down"], forecast + reach * now["reach_up"]
    may_be_quiet = now["moves"] <= _BUSY_MOVES and lower <= now["grain"] + math.log(_QUIET_MOVES)
    level = math.exp(forecast) * now["smear"]
    return innovation, (now["blocks"], forecast, variance, lower, upper, level, may_be_quiet)
