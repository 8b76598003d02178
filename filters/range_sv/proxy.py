"""The log range as a noisy proxy of log volatility (Kuchynka, eqs. 2 and 5b)."""

import numpy as np

from volstream.filters.core.base import Floats, Result
from volstream.filters.core.field_docs import Documented
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.range_sv.settings import RangeSVSettings

# Kuchynka's Table 1: the log range of a unit Brownian motion that is seen so many times. Its last
# two columns are headed 500 and 1000, but simulation gives their values at 1000 and 5000.
# The column for 20 is simulated likewise: interpolation is poor between 10 and 50.
TRADES = (5, 10, 20, 50, 100, 200, 1000, 5000)
MEANS = (-0.115, 0.097, 0.213, 0.300, 0.340, 0.366, 0.401, 0.415)
VARIANCES = (0.233, 0.152, 0.122, 0.104, 0.097, 0.092, 0.086, 0.084)


class RangeMoments(Result, Documented, frozen=True):
    """Of ln(ln high - ln low), over the days used."""

    mean: float
    """The mean."""
    deviation: float
    """The standard deviation."""
    skewness: float
    """The third standardized moment."""
    kurtosis: float
    """The fourth: 3 for a normal law."""


def readings(series: DailySeries, settings: RangeSVSettings) -> tuple[Floats, Floats, Floats]:
    """Each day's log range, its bias, and its noise variance.

    A day with no range, or with fewer trades than the table covers, is NaN.
    """
    usable = (series.log_range > 0) & np.isfinite(series.log_range)
    trades = np.full(len(series), np.inf)
    if settings.correct_few_trades:
        trades = np.where(np.isnan(series.trades), np.inf, series.trades)
        usable &= trades >= TRADES[0]
    # The error of a sampled range falls as one over the square root of the count.
    coarseness = np.maximum(trades, TRADES[0]) ** -0.5
    knots = [0.0, *(count**-0.5 for count in reversed(TRADES))]
    # The table is applied as a correction, so that other settings move every day alike.
    paper = RangeSVSettings()
    bias = np.interp(coarseness, knots, [paper.bias, *reversed(MEANS)]) - paper.bias
    noise = np.interp(coarseness, knots, [VARIANCES[-1], *reversed(VARIANCES)]) - VARIANCES[-1]
    return (
        np.log(np.where(usable, series.log_range, np.nan)),
        settings.bias + bias,
        settings.noise_variance + noise,
    )


def moments(values: Floats) -> RangeMoments:
    scaled = (values - values.mean()) / values.std()
    return RangeMoments(
        float(values.mean()),
        float(values.std(ddof=1)),
        float(np.mean(scaled**3)),
        float(np.mean(scaled**4)),
    )
