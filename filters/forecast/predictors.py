"""What is remembered of the blocks so far, and the regressors made from it.

Variances here are per session, and divided by the intraday pattern. Regressors are log ratios or
standardised, so the same coefficients serve any instrument.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.core.base import Floats
from volstream.filters.core.jit import kernel
from volstream.filters.core.robust import bound, let_go, within

NAMES = (
    *("intercept", "12 minutes", "45 minutes", "day", "week", "month"),
    *("tvhar", "ensemble", "return", "size", "day's return", "day's size", "weekly past"),
    *("weekly", "pattern"),  # these two are of the span that is forecast
)
INTERCEPT, WEEKLY, PATTERN = 0, 13, 14
# Larger than 1, so that under one prior variance for all coefficients the level is learned first.
INTERCEPT_SIZE = 3.0

# The constants here were set by judgement; `python -m benchmarks.forecast` measures the outcome.
# The time constants of the exponential means: seconds, plus sessions.
_SECONDS = (720.0, 2700.0, 10_800.0, 0.0, 0.0, 0.0)
_SESSIONS = (0.0, 0.0, 0.0, 1.5, 6.0, 30.0)
MEANS = len(_SECONDS)
_MINUTES, HOUR, _HOURS, DAY, WEEK, _MONTH = range(MEANS)
_JUMP = 20.0  # a block counts for at most this many times the recent mean
_FLOOR = 0.01  # of the day's mean, added to each so that a quiet spell has a logarithm
_MEAN_SIZE = math.sqrt(2 / math.pi)  # of a standard normal
_LARGEST = 4.0  # any regressor

MEMORY = np.dtype(
    [
        ("blocks", "<i8"),  # with a variance above 0
        ("means", "<f8", MEANS),
        ("bounded", "<f8", MEANS),
        ("idle", "<f8"),  # the share of the last day's blocks without a variance
        ("weights", "<f8", MEANS),  # how much data is behind each: 0 at first, and 1 at most
        ("returns", "<f8", MEANS),  # the same means of returns per session
        ("weekly", "<f8", MEANS),  # and of the weekly pattern
    ]
)


class Observation(NamedTuple):
    """A closed block."""

    variance: float
    ret: float  # since the block before, across any pause
    crosses: bool  # false if the night before it is not known, and so not in `ret`
    covered: int  # the seconds that the variance stands for; 0 if it is missing
    skipped_seconds: float  # of trading, that passed unseen before it
    ordinary_share: float  # of the variance; the rest is that of events
    gap_events: float  # the variance that was expected of those in the gap before it


@kernel
def _time_constant(mean: int, session_seconds: int) -> float:
    return _SECONDS[mean] + _SESSIONS[mean] * session_seconds


@kernel
def remember(
    memory: Any, block: Observation, seconds: int, session_seconds: int, daily: float, weekly: float
) -> None:
    """`daily` and `weekly` are the patterns' multiples for this block."""
    means, bounded, returns = memory["means"], memory["bounded"], memory["returns"]
    value = least = block.variance * block.ordinary_share / daily
    if memory["blocks"] > 0 and memory["weights"][_HOURS] > 0.01:
        value = min(value, _JUMP * max(means[_MINUTES], means[DAY]))
        least = min(value, bound(bounded[DAY] or means[DAY], memory["idle"]))
    memory["blocks"] += value > 0 and block.covered > 0
    for i in range(MEANS):
        constant = _time_constant(i, session_seconds)
        new = -math.expm1(-block.covered / constant)
        kept = memory["weights"][i] * math.exp(-(seconds + block.skipped_seconds) / constant)
        memory["weights"][i] = min(kept + new, 1.0)
        if not new:
            continue
        step, before = new / (kept + new), bounded[i] or means[i]  # older state has no twins
        means[i] += step * (value - means[i])
        bounded[i] = before + step * (least - before)
        if i == DAY:
            memory["idle"] += step * ((value == 0) - memory["idle"])
        if i > HOUR:
            means[i] = let_go(means[i], bounded[i], means[i - 1])
        memory["weekly"][i] += step * (weekly - memory["weekly"][i])
        ret = block.ret * session_seconds / block.covered / math.sqrt(daily / block.ordinary_share)
        most = _LARGEST * _return_deviation(memory, i, session_seconds)
        returns[i] = within(returns[i] + new * (ret - returns[i]), most)


@kernel
def _return_deviation(memory: Any, mean: int, session_seconds: int) -> float:
    spread = session_seconds / (2 * _time_constant(mean, session_seconds))
    variance = memory["means"][mean] + _FLOOR * memory["means"][DAY] + 1e-300
    return math.sqrt(spread * variance)


@kernel
def turmoil(memory: Any) -> float:
    """How far the last hours lie above what the bounded means take: above 1 in a storm."""
    return float(max(memory["means"][: DAY + 1]) / bound(memory["bounded"][DAY], memory["idle"]))


@kernel
def log_mean(memory: Any, mean: int) -> float:
    return math.log(memory["means"][mean] + _FLOOR * memory["means"][DAY] + 1e-300)


@kernel
def clipped(value: float) -> float:
    """What is not known counts as average."""
    return 0.0 if math.isnan(value) else within(value, _LARGEST)


@kernel
def fill_predictors(
    memory: Any, session_seconds: int, next_block: float, session: float, z: Floats
) -> float:
    """Fill all but the span's own, and return the log variance to which z.theta is added.

    `next_block` and `session` are the logs of what the TV-HAR and the ensemble expect, or NaN.
    """
    base = (log_mean(memory, _HOURS) + log_mean(memory, DAY)) / 2
    z[INTERCEPT] = INTERCEPT_SIZE
    for place, mean in enumerate((_MINUTES, HOUR, DAY, WEEK, _MONTH), 1):
        z[place] = clipped(log_mean(memory, mean) - base)
    z[6], z[7] = clipped(next_block - base), clipped(session - base)
    for place, mean in ((8, HOUR), (10, DAY)):
        z[place] = clipped(
            memory["returns"][mean] / _return_deviation(memory, mean, session_seconds)
        )
        z[place + 1] = abs(z[place]) - _MEAN_SIZE * memory["weights"][mean]
    z[12] = clipped(math.log(memory["weekly"][HOUR]))
    return base
