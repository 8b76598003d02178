"""What the range model returns and publishes."""

from types import MappingProxyType
from typing import Literal, TypeAlias

from volstream.filters.core.results import FitResult
from volstream.filters.range_sv.proxy import RangeMoments

Status: TypeAlias = Literal["ok", "warming_up", "boundary", "unidentified", "failed"]


class RangeFit(FitResult, frozen=True):
    """Log volatility as a mean plus AR(1) factors. The fields of an absent factor are null."""

    _HEADLINE = ("days", "rho1", "rho2", "forecast_annualized")
    _TITLE = "Range-based stochastic volatility"
    _FACTS = MappingProxyType({"days": "Days", "origin": "Last day"})
    ESTIMATES = MappingProxyType(
        {
            "mean": "mean of log volatility",
            "rho1": "rho1",
            "rho2": "rho2",
            "var1": "var1, of shocks",
            "var2": "var2, of shocks",
            "factor1_variance": "variance of factor 1",
            "factor2_variance": "variance of factor 2",
            "total_variance": "total variance",
            "log_likelihood": "log likelihood",
            "mean_annualized": "typical volatility, % a year",
            "volatility_annualized": "on the last day",
            "forecast_annualized": "forecast for the next",
        }
    )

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
    """The variance of the slow factor's daily shock."""
    var1_se: float | None = None
    """Its standard error."""
    rho2: float | None = None
    """The daily autocorrelation of the fast factor."""
    rho2_se: float | None = None
    """Its standard error."""
    var2: float | None = None
    """The variance of the fast factor's daily shock."""
    var2_se: float | None = None
    """Its standard error."""
    factor1_variance: float | None = None
    """The variance of the slow factor itself: `var1` / (1 - `rho1`^2)."""
    factor2_variance: float | None = None
    """The variance of the fast factor itself."""
    total_variance: float | None = None
    """The variance of log volatility: the sum of the factors'."""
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
    """Range-based stochastic volatility, fitted to the days up to this close.

    Examples
    --------
    >>> from volstream.filters import RangeSV
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> RangeSV().fit(days[:10])
    RangeSVState(status='warming_up', reason='10 of ... days with a range seen', days=10, ...)
    """

    _INDEX = "origin"

    origin: str | None = None
    """The last day of the series."""
    days: int = 0
    """Days with a usable range."""
    moments: RangeMoments | None = None
    """Moments of the log range."""
    one_factor: RangeFit | None = None
    """The one-factor fit to the same days."""
