"""What the inverse-gamma model returns and publishes."""

from typing import Literal, TypeAlias

from volstream.filters.base import Result

Status: TypeAlias = Literal[
    "ok", "warming_up", "weak", "boundary", "rejected", "unidentified", "failed"
]


class CorrelationCurves(Result, frozen=True):
    """Lists of equal length. Each value is a mean over a band of lags."""

    lags: list[float]
    """The middle of each band, in sessions."""
    leverage_empirical: list[float]
    """The mean of a return times a later squared return, over the squared variance."""
    leverage_fitted: list[float]
    """The same in the fitted model: the median over samples as long as the real one."""
    leverage_limit: list[float]
    """The same in an endless sample, by the closed form."""
    autocorrelation_empirical: list[float]
    """The autocorrelation of squared returns."""
    autocorrelation_fitted: list[float]
    """The same in the fitted model: the median over samples as long as the real one."""
    autocorrelation_limit: list[float]
    """The same in an endless sample. With `nu` near 4, samples of decades fall far short of it."""


class InverseGammaState(Result, frozen=True):
    """Volatility as a fast factor Y plus a slow factor Z, fitted to returns up to this close."""

    status: Status
    """The first that applies of `rejected` (by the J test, at 1%), `boundary` (an estimate is at
    a bound), `weak` (the data hardly pin one down) and `ok`. The others have no estimates."""
    reason: str | None
    """Everything that keeps the status from `ok`."""
    origin: str | None = None
    """The last day of the series."""
    days: int = 0
    """Daily returns used."""
    days_left_out: int = 0
    """Returns taken for splits."""
    mu: float | None = None
    """The mean log return of a session."""
    mu_se: float | None = None
    """Its standard error."""
    y_annualized: float | None = None
    """The mean of the fast factor, in percent a year."""
    y_annualized_se: float | None = None
    """Its standard error. Like those below, null at a bound or where the data say nothing."""
    z_annualized: float | None = None
    """The mean of the slow factor, in percent a year."""
    z_annualized_se: float | None = None
    """Its standard error."""
    tau_y: float | None = None
    """The fast factor's relaxation time, in sessions."""
    tau_y_se: float | None = None
    """Its standard error."""
    tau_z: float | None = None
    """The slow factor's relaxation time, in sessions."""
    tau_z_se: float | None = None
    """Its standard error."""
    rho: float | None = None
    """The correlation of returns with the fast factor's shocks."""
    rho_se: float | None = None
    """Its standard error."""
    nu: float | None = None
    """The tail exponent of both factors, and so of returns."""
    nu_se: float | None = None
    """Its standard error."""
    tau_leverage: float | None = None
    """The time over which the leverage effect fades, in sessions."""
    volatility_annualized: float | None = None
    """The root of the model's long-run variance, in percent a year."""
    j_stat: float | None = None
    """The distance between the data's moments and the model's."""
    j_dof: int | None = None
    """Moments less parameters."""
    j_pvalue: float | None = None
    """The chance of so large a distance if the model is true."""
    curves: CorrelationCurves | None = None
    """Fitted against empirical correlations."""
