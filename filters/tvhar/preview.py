"""While a session is open: what its measure looks set to be, and the forecast of the next."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volstream.filters.blocks.records import SessionShape, VarianceShares
from volstream.filters.blocks.rows import BlockRow
from volstream.filters.core.base import Floats, Records
from volstream.filters.core.jit import kernel
from volstream.filters.core.rows import Row
from volstream.filters.inputs.daily_series import MEASURES
from volstream.filters.tvhar.ensemble_days import DAYS_NEEDED, calendar_of
from volstream.filters.tvhar.predictors import fill_predictors, remember
from volstream.filters.tvhar.settings import TVHARSettings
from volstream.filters.tvhar.shape import shape_of

# Today's pace and the prior count equally once this share of the session's variance is behind us.
# It was set by judgement.
_EVEN_SHARE = 0.1
BPV = MEASURES.index("bpv")


@kernel
def measure_so_far(block: BlockRow, measure: int) -> float:
    """By its place in `MEASURES`. `rv` stands in for one that is not known."""
    robust = block.rv_subsampled, block.tsrv, block.rk, block.preaveraged
    value = ((block.session_rv, block.bpv) + robust)[measure]  # noqa: RUF005
    return block.session_rv if math.isnan(value) else value


@kernel
def nowcast(realized: float, pace: float, elapsed: float, whole: float, prior: float) -> float:
    """What is realized plus the expected rest, scaled to a regular session.

    `elapsed` and `whole` are the shares of a regular session's variance that the intraday pattern
    gives to the blocks so far and to this session, which is below 1 on a half day. The rest runs
    at a blend of the `prior` level and today's, which `pace` gives as a variance so far. At the
    close this is `realized / whole`.
    """
    level = pace / elapsed
    if not math.isnan(prior):
        level += (prior - level) * _EVEN_SHARE / (elapsed + _EVEN_SHARE)
    return (realized + (whole - elapsed) * level) / whole


class PreviewTerms(Row):
    today: int
    tomorrow: int
    today_ends_year: bool
    tomorrow_ends_year: bool
    session_shape: bool
    measure: int  # its place in `MEASURES`


class Preview(NamedTuple):
    """The ensemble as it stood at the last close. One day hardly moves its coefficients."""

    terms: Records
    memory: Records
    theta: Floats  # the members', averaged by their weights
    variance: float  # of its error


@lru_cache(maxsize=64)
def terms_of(settings: TVHARSettings, today: str, tomorrow: str) -> Records:
    days, year_ends = (c.tolist() for c in calendar_of(np.array([today, tomorrow], "M8[D]")))
    own = settings.session_shape, MEASURES.index(settings.measure)
    return PreviewTerms(days[0], days[1], year_ends[0], year_ends[1], *own).array()


@kernel
def _expected_shape(
    usual: Floats, block: BlockRow, shares: VarianceShares, terms: PreviewTerms
) -> tuple[float, float, float]:
    """Between the usual shape and the session's so far, by how much of each part is known."""
    hour, share = block.last_hour_elapsed, shares.elapsed / shares.whole
    late = block.rv_last_hour / hour * shares.elapsed if hour > 0 else math.nan
    quarticity = math.nan if terms.measure == BPV else block.session_quarticity
    rv = block.session_rv if terms.session_shape else math.nan
    seen = shape_of(rv, SessionShape(quarticity, block.semivariance_down, late, 1.0))
    return (
        usual[0] + share * (seen[0] - usual[0]),
        usual[1] + share * (seen[1] - usual[1]),
        usual[2] + hour * (seen[2] - usual[2]),
    )


@kernel
def forecast_tomorrow(
    preview: Preview, block: BlockRow, shares: VarianceShares, log_measure: float, variance: float
) -> tuple[float, float]:
    """From the mean and variance of today's log measure. NaN: today will not be learned.

    It averages over four endings: the measure and the return, each a deviation up or down.
    """
    terms: PreviewTerms = preview.terms[0]
    jump = math.nan
    if terms.measure != BPV and block.session_rv and block.bpv:
        jump = shares.elapsed / shares.whole * math.log(block.session_rv / block.bpv)
    rest = math.sqrt(math.exp(log_measure) * max(shares.whole - shares.elapsed, 0.0))
    z, forecasts = np.empty(len(preview.theta)), np.empty(4)
    shape = _expected_shape(preview.memory[0]["usual_shape"][:, 0], block, shares, terms)
    # A row does not keep its array alive in a kernel, so the array is used at every turn.
    room = preview.memory.copy()
    for ending in range(4):
        room[0] = preview.memory[0]
        after = room[0]
        if not math.isnan(log_measure):
            x = log_measure + (2 * (ending % 2) - 1) * math.sqrt(variance)
            ret = block.ret + (2 * (ending // 2) - 1) * rest
            remember(after, terms.today, terms.today_ends_year, x, ret, jump, shape)
        if after["days"] < DAYS_NEEDED:
            return math.nan, 0.0
        forecasts[ending] = fill_predictors(after, terms.tomorrow, terms.tomorrow_ends_year, z)
        for i in range(len(z)):
            forecasts[ending] += preview.theta[i] * z[i]
    return forecasts.mean(), preview.variance + forecasts.var()
