"""What stands in for a daily measure on the days that lack it: `rv`, or else the day's range."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from volstream.filters.core.base import Floats
from volstream.filters.inputs.daily_series import DailySeries, Measure

StandIn: TypeAlias = Literal["rv", "range"]

# Alizadeh, Brandt and Diebold, "Range-Based Estimation of Stochastic Volatility Models", table I:
# the log range of a Brownian motion lies this far above its log volatility, on average.
_LOG_RANGE_MEAN = 0.43
# That counts as so many days: one day's log ratio has a deviation of 0.57 (the same table), and
# markets are taken to differ by 0.25. `python -m benchmarks.history` measures the outcome.
_PRIOR_DAYS = 5
# Garman and Klass, "On the Estimation of Security Price Volatilities from Historical Data": the
# weights of the squared range and return. A test checks the mean of that estimate's log.
_RANGE_WEIGHT, _RETURN_WEIGHT, _LOG_GARMAN_KLASS_MEAN = 0.5, 2 * math.log(2) - 1, -0.13
# A market whose return outruns its range on more days than this share moves while it is shut.
_MOST_GAPS = 0.01
# After so many days with both a range and a measure, the scale is known to 7% and stays.
SCALING_DAYS = 60


class Filled(NamedTuple):
    values: Floats  # NaN where nothing can stand in
    stands_in: dict[StandIn, NDArray[np.bool_]]  # on which days
    scaling_days: int  # those with both a range and a measure

    def counts(self) -> dict[StandIn, int]:
        return {name: int(days.sum()) for name, days in self.stands_in.items() if days.any()}

    def sources(self) -> list[StandIn | None]:
        """What stands in on each day."""
        sources: list[StandIn | None] = [None] * len(self.values)
        for name, days in self.stands_in.items():
            for day in np.flatnonzero(days).tolist():
                sources[day] = name
        return sources


def with_stand_ins(series: DailySeries, measure: Measure) -> Filled:
    """The measure on every day that allows it. Ranges are scaled by the days that have both."""
    values, has_range = series.measure(measure), series.log_range > 0
    by_range = np.isnan(values) & has_range
    squares = _range_variances(series, by_range)
    both = np.flatnonzero(has_range & (values > 0))
    first = both[:SCALING_DAYS]
    scale = math.exp(np.log(values[first] / squares[first]).sum() / (len(first) + _PRIOR_DAYS))
    by_rv = np.isnan(getattr(series, measure)) & (values > 0)
    filled = np.where(by_range, scale * squares, values)
    return Filled(filled, {"rv": by_rv, "range": by_range}, len(both))


def _range_variances(series: DailySeries, standing_in: NDArray[np.bool_]) -> Floats:
    """Unbiased in logs. The return sharpens the range only where no night is part of it."""
    ranges, moves = series.log_range, np.abs(series.ret)
    plain: Floats = ranges**2 * math.exp(-2 * _LOG_RANGE_MEAN)
    judged = standing_in & ~np.isnan(moves)
    if not judged.any() or np.mean(moves[judged] > ranges[judged]) > _MOST_GAPS:
        return plain
    sharper = _RANGE_WEIGHT * ranges**2 - _RETURN_WEIGHT * np.minimum(moves, ranges) ** 2
    return np.where(np.isnan(moves), plain, sharper * math.exp(-_LOG_GARMAN_KLASS_MEAN))
