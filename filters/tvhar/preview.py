"""The ensemble's forecast of the next session, while this one is still open."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volstream.filters.base import Floats, Records
from volstream.filters.blocks.records import Block, SessionShape, VarianceShares
from volstream.filters.daily_series import Measure
from volstream.filters.jit import kernel
from volstream.filters.tvhar.ensemble_days import DAYS_NEEDED, calendar_of
from volstream.filters.tvhar.levels import ForecastFields, Levels
from volstream.filters.tvhar.predictors import fill_predictors, remember
from volstream.filters.tvhar.shape import shape_of

_levels = lru_cache(maxsize=64)(Levels)


class _Dates(NamedTuple):
    today: int
    today_ends_year: bool
    tomorrow: int
    tomorrow_ends_year: bool


class _Today(NamedTuple):
    """What is known of the open session, and how unsure the rest is."""

    log_measure: float
    log_spread: float
    ret: float
    ret_spread: float
    jump: float
    rv: float  # so far, and 0 if nothing has moved
    elapsed: float  # the share of a regular session's variance that usually falls before now
    share: float  # the same, of this session's
    jump_free: bool


class Preview(NamedTuple):
    """The ensemble as it stood at the last close. One day hardly moves its coefficients."""

    measure: Measure
    interval: float
    sessions_per_year: float
    memory: Records
    theta: Floats  # the members', averaged by their weights
    variance: float  # of its error
    session_shape: bool = True

    def given(
        self, block: Block, shares: VarianceShares, log_measure: float, variance: float
    ) -> ForecastFields:
        """From the mean and variance of today's log measure. NaN: today will not be learned."""
        so_far, share = block.so_far, shares.elapsed / shares.whole
        jump = math.nan
        if self.measure != "bpv" and so_far.rv and so_far.bpv:
            jump = share * math.log(so_far.rv / so_far.bpv)
        rest = math.sqrt(math.exp(log_measure) * max(shares.whole - shares.elapsed, 0.0))
        known = so_far.rv or 0.0, shares.elapsed, share, self.measure == "bpv"
        today = _Today(log_measure, math.sqrt(variance), block.ret, rest, jump, *known)
        dates = _dates(block.session.date, block.next_date)
        sums = block.shape if self.session_shape else SessionShape()
        forecast, spread = _preview(self.memory, self.theta, dates, today, sums)
        levels = _levels(self.interval, self.sessions_per_year, DAYS_NEEDED)
        return levels.fields(forecast, self.variance + spread)


@lru_cache(maxsize=64)
def _dates(today: str, tomorrow: str) -> _Dates:
    days, year_ends = (c.tolist() for c in calendar_of(np.array([today, tomorrow], "M8[D]")))
    return _Dates(days[0], year_ends[0], days[1], year_ends[1])


@kernel
def _expected_shape(usual: Floats, today: _Today, sums: SessionShape) -> tuple[float, float, float]:
    """Between the usual shape and the session's so far, by how much of each part is known."""
    hour = sums.last_hour_elapsed
    late = sums.rv_last_hour / hour * today.elapsed if hour > 0 else math.nan
    quarticity = math.nan if today.jump_free else sums.quarticity
    seen = shape_of(today.rv, SessionShape(quarticity, sums.semivariance_down, late, 1.0))
    return (
        usual[0] + today.share * (seen[0] - usual[0]),
        usual[1] + today.share * (seen[1] - usual[1]),
        usual[2] + hour * (seen[2] - usual[2]),
    )


@kernel
def _preview(
    memory: Records, theta: Floats, dates: _Dates, today: _Today, sums: SessionShape
) -> tuple[float, float]:
    """The mean and variance over four endings: measure and return a deviation up or down."""
    z, forecasts = np.empty(len(theta)), np.empty(4)
    shape = _expected_shape(memory[0]["usual_shape"][:, 0], today, sums)
    for ending in range(4):
        after = memory.copy()[0]
        if not math.isnan(today.log_measure):
            x = today.log_measure + (2 * (ending % 2) - 1) * today.log_spread
            ret = today.ret + (2 * (ending // 2) - 1) * today.ret_spread
            remember(after, dates.today, dates.today_ends_year, x, ret, today.jump, shape)
        if after["days"] < DAYS_NEEDED:
            return math.nan, 0.0
        forecasts[ending] = fill_predictors(after, dates.tomorrow, dates.tomorrow_ends_year, z)
        for i in range(len(z)):
            forecasts[ending] += theta[i] * z[i]
    return forecasts.mean(), forecasts.var()
