"""A session's whole measure: what is realized, plus the forecast of the rest."""

import math
from statistics import NormalDist
from typing import NamedTuple

from volstream.filters.forecast.knots import INTERVAL

_DEVIATIONS = NormalDist().inv_cdf(0.5 + INTERVAL / 2)
# A sum of n squared 5-minute returns has a relative variance of 2 / n about the true variance
# (Barndorff-Nielsen and Shephard, "Econometric Analysis of Realized Volatility").
_SAMPLING_SECONDS = 2 * 300


class Rest(NamedTuple):
    """The variance that is still to come. Not scaled to a session."""

    seconds: int
    mean: float
    median: float
    lower: float
    upper: float
    noise: float  # the variance of its log


class Whole(NamedTuple):
    forecast: float  # the expected log
    variance: float  # of that
    level: float
    lower: float
    upper: float


def whole_session(realized: float, rest: Rest) -> Whole:
    """The log's moments are those of the lognormal with the sum's mean and variance."""
    sampling = math.log1p(_SAMPLING_SECONDS / rest.seconds)
    level = realized + rest.mean
    variance = math.log1p((rest.mean / level) ** 2 * math.expm1(rest.noise + sampling))
    extra = _DEVIATIONS * math.sqrt(sampling)
    down = math.log(rest.median / rest.lower) if rest.lower else math.inf
    up = math.log(rest.upper / rest.median)
    median = rest.median * math.exp(-sampling / 2)
    lower = realized + median * math.exp(-math.hypot(down, extra))
    upper = realized + median * math.exp(math.hypot(up, extra))
    return Whole(math.log(level) - variance / 2, variance, level, lower, max(upper, level))
