"""What is remembered of the blocks so far, and the regressors made from it.

Variances here are per session, and divided by the intraday pattern. Regressors are log ratios or
standardised, so the same coefficients serve any instrument.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from volstream.filters.base import Floats
from volstream.filters.jit import kernel

NAMES = (
    *("intercept", "12 minutes", "45 minutes", "day", "week", "month"),
    *("tvhar", "ensemble", "return", "size", "day's return", "day's size", "weekly past"),
    *("weekly", "pattern"),  # these two are of the span that is forecast
)
INTERCEPT, WEEKLY, PATTERN = 0, 13, 14
# Larger than 1, so that under one prior variance for all coefficients the level is learned first.
INTERCEPT_SIZE = 3.0

# The time constants of the exponential means: seconds, plus sessions.
_SECONDS = (720.0, 2700.0, 10_800.0, 0.0, 0.0, 0.0)
_SESSIONS = (0.0, 0.0, 0.0, 1.5, 6.0, 30.0)
MEANS = len(_SECONDS)
_MINUTES, _HOUR, _HOURS, DAY, WEEK, _MONTH = range(MEANS)
_JUMP = 20.0  # a block counts for at most this many times the recent mean
_FLOOR = 0.01  # of the day's mean, added to each so that a quiet spell has a logarithm
_MEAN_SIZE = math.sqrt(2 / math.pi)  # of a standard normal
_LARGEST = 4.0  # any regressor

MEMORY = np.dtype(
    [
        ("blocks", "<i8"),  # with a variance above 0
        ("means", "<f8", MEANS),
        ("weights", "<f8", MEANS),  # how much data is behind each: 0 at first, and 1 at most
        ("returns", "<f8", MEANS),  # the same means of returns per session
        ("weekly", "<f8", MEANS),  # and of the weekly pattern
    ]
)


class Observation(NamedTuple):
    """A closed block."""

    variance: float
    ret: float  # since the block before, across any pause
    missing: bool
    skipped_seconds: float  # of trading, that passed unseen before it


@kernel
def _time_constant(mean: int, session_seconds: int) -> float:
    return _SECONDS[mean] + _SESSIONS[mean] * session_seconds


@kernel
def remember(
    memory: Any, block: Observation, seconds: int, session_seconds: int, daily: float, weekly: float
) -> None:
    """`daily` and `weekly` are the patterns' multiples for this block."""
    means, value = memory["means"], block.variance / daily
    if memory["blocks"] > 0 and memory["weights"][_HOURS] > 0.01:
        value = min(value, _JUMP * max(means[_MINUTES], means[DAY]))
    ret = block.ret * session_seconds / seconds / math.sqrt(daily)
    memory["blocks"] += value > 0 and not block.missing
    for i in range(MEANS):
        constant = _time_constant(i, session_seconds)
        new = 0.0 if block.missing else -math.expm1(-seconds / constant)
        kept = memory["weights"][i] * math.exp(-(seconds + block.skipped_seconds) / constant)
        memory["weights"][i] = kept + new
        if new:
            step = new / (kept + new)
            means[i] += step * (value - means[i])
            memory["weekly"][i] += step * (weekly - memory["weekly"][i])
            memory["returns"][i] += new * (ret - memory["returns"][i])


@kernel
def log_mean(memory: Any, mean: int) -> float:
    return math.log(memory["means"][mean] + _FLOOR * memory["means"][DAY] + 1e-300)


@kernel
def clipped(value: float) -> float:
    """What is not known counts as average."""
    return 0.0 if math.isnan(value) else min(max(value, -_LARGEST), _LARGEST)


@kernel
def fill_predictors(
    memory: Any, session_seconds: int, next_block: float, session: float, z: Floats
) -> float:
    """Fill all but the span's own, and return the log variance to which z.theta is added.

    `next_block` and `session` are the logs of what the TV-HAR and the ensemble expect, or NaN.
    """
    base = (log_mean(memory, _HOURS) + log_mean(memory, DAY)) / 2
    z[INTERCEPT] = INTERCEPT_SIZE
    for place, mean in enumerate((_MINUTES, _HOUR, DAY, WEEK, _MONTH), 1):
        z[place] = clipped(log_mean(memory, mean) - base)
    z[6], z[7] = clipped(next_block - base), clipped(session - base)
    for place, mean in ((8, _HOUR), (10, DAY)):
        spread = session_seconds / (2 * _time_constant(mean, session_seconds))
        z[place] = clipped(
            memory["returns"][mean] / math.sqrt(spread * math.exp(log_mean(memory, mean)))
        )
        z[place + 1] = abs(z[place]) - _MEAN_SIZE * memory["weights"][mean]
    z[12] = clipped(math.log(memory["weekly"][_HOUR]))
    return base
