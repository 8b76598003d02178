"""What the inverse-gamma model returns and publishes."""

from types import MappingProxyType
from typing import Literal, TypeAlias

import msgspec

from volstream.filters.core.results import FitResult, Record, frame_of
from volstream.filters.core.tables import DataFrame

Status: TypeAlias = Literal[
    "ok", "warming_up", "weak", "boundary", "rejected", "unidentified", "failed"
]


class CorrelationCurves(Record, frozen=True):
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

    def __repr__(self) -> str:
        return f"<CorrelationCurves: {len(self.lags)} bands of lags; see to_frame()>"

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row for each band of lags."""
        return frame_of(msgspec.structs.asdict(self)).set_index("lags")


class InverseGammaState(FitResult, frozen=True):
    """Volatility as a fast factor Y plus a slow factor Z, fitted to returns up to this close.

    Examples
    --------
    >>> from volstream.filters import InverseGamma
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> fit = InverseGamma().fit(days[:10])
    >>> fit.status, fit.days, fit.nu
    ('warming_up', 10, None)
    """

    _HEADLINE = ("days", "tau_y", "tau_z", "rho", "nu")
    _INDEX = "origin"
    _TITLE = "Inverse-gamma two-factor model"
    _FACTS = MappingProxyType(
        {
            "days": "Returns",
            "days_left_out": "Left out as splits",
            "origin": "Last day",
            "j_stat": "J",
            "j_pvalue": "Its p-value",
        }
    )
    ESTIMATES = MappingProxyType(
        {
            "y_annualized": "y, the fast factor's mean, % a year",
            "z_annualized": "z, the slow factor's mean, % a year",
            "tau_y": "tau_y, sessions",
            "tau_z": "tau_z, sessions",
            "rho": "rho",
            "nu": "nu, the tail exponent",
            "mu": "mu, a session",
            "tau_leverage": "leverage time, sessions",
            "volatility_annualized": "long-run volatility, % a year",
        }
    )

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
    """Its standard error. Like the others, null at a bound or where the data say nothing."""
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
