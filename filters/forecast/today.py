"""A session's whole measure: what is realized, plus the forecast of the rest."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.jit import kernel
from volstream.filters.forecast.knots import INTERVAL
from volstream.filters.forecast.rows import Sessions, Span

_DEVIATIONS = NormalDist().inv_cdf(0.5 + INTERVAL / 2)
# A sum of n squared 5-minute returns has a relative variance of 2 / n about the true variance
# (Barndorff-Nielsen and Shephard, "Econometric Analysis of Realized Volatility").
_SAMPLING_SECONDS = 2 * 300
# The rest were set by judgement; `python -m benchmarks.forecast` measures the outcome.
_PRIOR_SESSIONS, _RATIO_SESSIONS = 3, 40
# The interval is scored once in each of so many parts of a session. Its ends move by
# Robbins-Monro steps, as a span's do, but these are larger since a session is one outcome.
_PARTS, _QUANTILE_STEP, _LEAST_SCALE, _MOST_SCALE = 12, 0.15, 0.7, 3.0
# The ratio of the measure to the blocks is not learned from a session so far above the usual.
_MOST_EXCESS, _LARGEST_RATIO = 4.0, 2.0

STATE = np.dtype(
    [
        ("sessions", "<i8"),
        ("measure_ratio", "<f8"),  # of the daily measure to the sum of the blocks' variance
        ("scales", "<f8", 2),  # of the interval's lower and upper half
        ("intervals", "<f8", (_PARTS, 2)),  # that wait for the close; 0 where there is none
    ]
)
FIRST_STATE = np.array((0, 1.0, 1.0, 0.0), STATE)


class Aim(NamedTuple):
    """The share of outcomes that the interval is to cover, and the normal quantile of that."""

    interval: float
    deviations: float


@kernel
def forecast_whole(
    state: Any,
    block: BlockRow,
    realized: float,
    whole_share: float,
    aim: Aim,
    rest: Span,
    out: Sessions,
) -> None:
    scale, sampling = _scale_and_sampling(state, block, whole_share, rest)
    mean = rest.level * scale
    out.level = realized + mean
    out.forecast, out.variance = _log_moments(realized, mean, rest.noise + sampling)
    extra = _DEVIATIONS * math.sqrt(sampling)
    width = aim.deviations / _DEVIATIONS
    down = width * state["scales"][0] * math.hypot(math.log(rest.median / rest.lower), extra)
    up = width * state["scales"][1] * math.hypot(math.log(rest.upper / rest.median), extra)
    median = rest.median * scale * math.exp(-sampling / 2)
    out.lower = realized + median * math.exp(-down)
    out.upper = max(realized + median * math.exp(up), out.level)
    if rest.trusted:
        interval = state["intervals"][_PARTS * block.number // block.session_blocks]
        if not interval[1]:
            interval[0], interval[1] = out.lower, out.upper


@kernel
def forecast_ordinary(
    state: Any, block: BlockRow, realized: float, whole_share: float, rest: Span
) -> tuple[float, float]:
    """The log's moments for the session without its events, given the ordinary part so far."""
    scale, sampling = _scale_and_sampling(state, block, whole_share, rest)
    return _log_moments(realized, rest.ordinary * scale, rest.ordinary_noise + sampling)


@kernel
def _scale_and_sampling(
    state: Any, block: BlockRow, whole_share: float, rest: Span
) -> tuple[float, float]:
    scale = state["measure_ratio"] * rest.seconds / block.regular_seconds / whole_share
    return scale, math.log1p(_SAMPLING_SECONDS / rest.seconds)


@kernel
def _log_moments(realized: float, rest: float, noise: float) -> tuple[float, float]:
    """Those of the lognormal with the sum's mean and variance."""
    variance = math.log1p((rest / (realized + rest)) ** 2 * math.expm1(noise))
    return math.log(realized + rest) - variance / 2, variance


@kernel
def close(
    state: Any, block: BlockRow, realized: float, whole_share: float, aim: Aim, out: Sessions
) -> None:
    """The session is over. `realized` is 0 if it cannot be learned from."""
    scored = below = above = 0
    for interval in state["intervals"]:
        if interval[1] and realized > 0:
            scored += 1
            below += realized < interval[0]
            above += realized > interval[1]
        interval[1] = 0.0
    if realized <= 0:
        return
    out.forecast, out.level, out.lower, out.upper = math.log(realized), realized, realized, realized
    for end, crossed in enumerate((below, above)):
        step = _QUANTILE_STEP * (crossed - scored * (1 - aim.interval) / 2) / _PARTS
        scale = state["scales"][end] * math.exp(step)
        state["scales"][end] = min(max(scale, _LEAST_SCALE), _MOST_SCALE)
    blocks = block.denoised_so_far if block.denoise else block.rv_1s
    if blocks > 0 and block.excess < _MOST_EXCESS:
        state["sessions"] += 1
        sessions = min(state["sessions"] + _PRIOR_SESSIONS, _RATIO_SESSIONS)
        ratio = min(realized * whole_share / blocks, _LARGEST_RATIO * state["measure_ratio"])
        state["measure_ratio"] += (ratio - state["measure_ratio"]) / sessions
