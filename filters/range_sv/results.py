"""What the range model returns and publishes."""

from typing import Literal, TypeAlias

from volstream.filters.base import Result
from volstream.filters.range_sv.proxy import RangeMoments

Status: TypeAlias = Literal["ok", "warming_up", "boundary", "unidentified", "failed"]


class RangeFit(Result, frozen=True):
    """Log volatility as a mean plus AR(1) factors. The fields of an absent factor are null."""

    status: Status
    """`boundary`: a rho is at 0 or 1. `unidentified`: the data do not show so many factors."""
    reason: str | None
    """Why the status is not `ok`."""
    mean: float | None = None
    """The mean of log volatility, per session."""
    mean_se: float | None = None
    """Its standard error."""
    rho1: float | None = None
    """The daily autocorrelation of the slow factor."""
    rho1_se: float | None = None
    """Its standard error."""
    var1: float | None = None
    """The variance of its daily shock."""
    var1_se: float | None = None
    """Its standard error."""
    rho2: float | None = None
    """The daily autocorrelation of the fast factor."""
    rho2_se: float | None = None
    """Its standard error."""
    var2: float | None = None
    """The variance of its daily shock."""
    var2_se: float | None = None
    """Its standard error."""
    factor1_variance: float | None = None
    """The variance of the slow factor itself: `var1` / (1 - `rho1`^2)."""
    factor2_variance: float | None = None
    """That of the fast factor."""
    total_variance: float | None = None
    """Their sum: the variance of log volatility."""
    log_likelihood: float | None = None
    """The Gaussian log likelihood."""
    factor1: float | None = None
    """The slow factor on the last day."""
    factor2: float | None = None
    """The fast factor on the last day."""
    mean_annualized: float | None = None
    """exp(`mean`), in percent a year."""
    volatility_annualized: float | None = None
    """The last day's volatility: exp(`mean` + `factor1` + `factor2`), in percent a year."""
    forecast_annualized: float | None = None
    """The root of the next session's expected variance, in percent a year."""


class RangeSVState(RangeFit, frozen=True):
    """Range-based stochastic volatility, fitted to the days up to this close."""

    origin: str | None = None
    """The last day of the series."""
    days: int = 0
    """Days with a usable range."""
    moments: RangeMoments | None = None
    """Moments of the log range."""
    one_factor: RangeFit | None = None
    """The one-factor fit to the same days."""
