"""Adds the variance of events, with its wide uncertainty, to an ordinary forecast."""

import math

from volstream.filters.core.jit import kernel

# These were chosen on 2018 with `python -m benchmarks.events`.
_LOWER, _UPPER = 0.1, 4.5  # the central 95% of what events add, over what was expected
_RELATIVE_VARIANCE = 1.0  # of that ratio
_KURTOSIS = 10.0  # of the return that they add
_PASSING = 0.6  # of their excess in a session's log variance; the rest is news that lasts


@kernel
def interval_with(added: float, level: float, lower: float, upper: float) -> tuple[float, float]:
    """The 95% interval of a variance with this mean and interval, and the events' on top."""
    return lower + _LOWER * added, level + added + math.hypot(upper - level, (_UPPER - 1) * added)


@kernel
def lognormal_with(added: float, mean: float, variance: float) -> tuple[float, float]:
    """The mean and variance of the log, for the lognormal with the moments of the sum."""
    if not added:
        return mean, variance
    level = math.exp(mean + variance / 2)
    spread = level**2 * math.expm1(variance) + _RELATIVE_VARIANCE * added**2
    total = math.log1p(spread / (level + added) ** 2)
    return math.log(level + added) - total / 2, total


@kernel
def as_usual(measured: float, ordinary: float, usual_excess: float) -> float:
    """What the daily models learn of a session: its log variance, had its events been usual."""
    return measured + _PASSING * (ordinary + usual_excess - measured)


@kernel
def fourth_cumulant(added: float) -> float:
    """Of the return that they add."""
    return (_KURTOSIS - 3) * added**2
