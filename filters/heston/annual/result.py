"""The annual Heston parameters with their standing."""

from types import MappingProxyType
from typing import Literal, TypeAlias

from volstream.filters.core.results import FitResult

Status: TypeAlias = Literal["ok", "warming_up", "weak", "unidentified", "uncertain", "failed"]


class AnnualHestonState(FitResult, frozen=True):
    """Heston's five parameters, in years and annual variances, from close to close.

    They describe how the price itself has behaved, and hold no risk premium.

    Examples
    --------
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import AnnualHeston
    >>> fit = AnnualHeston().fit(Simulator("SIM").history(500)["SIM"])
    >>> fit.days, "Std. error" in fit.summary()
    (500, True)
    """

    _HEADLINE = ("days", "v0", "kappa", "theta", "sigma", "rho")
    _INDEX = "origin"
    _TITLE = "Heston model over days, without a risk premium"
    _FACTS = MappingProxyType(
        {"days": "Days", "origin": "Last day", "close_to_close_ratio": "Close to close over rv"}
    )
    ESTIMATES = MappingProxyType(
        {
            "v0": "v0, the variance now",
            "kappa": "kappa, a year",
            "theta": "theta, the long-run variance",
            "sigma": "sigma",
            "rho": "rho",
        }
    )

    status: Status
    """`weak`: the days hardly determine a parameter. `uncertain`: today's data are in doubt."""
    reason: str | None
    """Why the status is not `ok`."""
    origin: str | None = None
    """The last day that was learned."""
    days: int = 0
    """Days with a variance or a range that the estimates rest on."""
    v0: float | None = None
    """The annual variance now: 0.04 is a volatility of 20%. It moves at each block."""
    v0_se: float | None = None
    """Its standard error."""
    kappa: float | None = None
    """The speed of mean reversion, per year."""
    kappa_se: float | None = None
    """Its standard error."""
    theta: float | None = None
    """The long-run annual variance."""
    theta_se: float | None = None
    """Its standard error."""
    sigma: float | None = None
    """The volatility of variance."""
    sigma_se: float | None = None
    """Its standard error."""
    rho: float | None = None
    """The correlation of returns with the shocks to variance. Null without daily returns."""
    rho_se: float | None = None
    """Its standard error."""
    close_to_close_ratio: float | None = None
    """Close-to-close over realized variance. Divide a variance by it to leave out the nights."""
