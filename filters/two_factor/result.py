"""What the two-factor model returns and publishes."""

import math
from types import MappingProxyType
from typing import Literal, TypeAlias

from volstream.filters.core.results import FitResult, Record, frame_of
from volstream.filters.core.tables import DataFrame

Status: TypeAlias = Literal["ok", "warming_up", "boundary", "unidentified", "misfit", "failed"]
Standing: TypeAlias = Literal["identified", "weak", "bound"]


class Smile(Record, frozen=True):
    """Black-Scholes volatilities of the model's option prices."""

    _HEADLINE = ("maturity", "at_the_money_annualized", "curvature")

    maturity: int
    """Sessions to expiry."""
    strikes: list[float]
    """Strikes as multiples of the forward price, rising, with 1 in the middle."""
    implied_annualized: list[float | None]
    """The implied volatility at each strike, in percent a year; null where the price is nil."""
    at_the_money_annualized: float | None
    """The one at strike 1."""
    curvature: float | None
    """The mean of the two outermost, less the one at the money, in points of volatility."""

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row for each strike."""
        implied = {"strike": self.strikes, "implied_annualized": self.implied_annualized}
        return frame_of(implied).astype(float).set_index("strike")


class TwoFactorState(FitResult, frozen=True):
    """Variance as a fast plus a slow square-root factor. Time is in sessions, variance decimal.

    Examples
    --------
    >>> from volstream.filters import TwoFactor
    >>> from volstream.feeds import Simulator
    >>> days = Simulator("SIM").history(500)["SIM"]
    >>> TwoFactor().fit(days).smile_today.to_frame().index.name
    'strike'
    """

    _HEADLINE = ("days", "kappa", "delta", "eta", "nu", "omega")
    _INDEX = "origin"
    _TITLE = "Two-factor stochastic volatility"
    _FACTS = MappingProxyType({"days": "Days", "origin": "Last day", "criterion": "Criterion"})

    status: Status
    """`boundary`: at the table's edge. `unidentified`: nu is left open. `misfit`: nothing fits."""
    reason: str | None
    """Why the status is not `ok`."""
    origin: str | None = None
    """The last day of the series."""
    days: int = 0
    """Days with a usable measure that the fit rests on."""
    kappa: float | None = None
    """The fast factor's rate of mean reversion. Daily data say little about it."""
    delta: float | None = None
    """The slow factor's rate of mean reversion."""
    eta: float | None = None
    """The fast factor's volatility. It moves with `kappa`; see `fast_noise`."""
    nu: float | None = None
    """The slow factor's volatility."""
    omega: float | None = None
    """The long-run mean of each factor: half the mean of the measure."""
    fast_noise: float | None = None
    """The deviation of the fast factor's daily mean, over omega: what is known of eta and kappa."""
    log_errors: dict[str, float] | None = None
    """The standard error of the log of each parameter: 0.2 is about 20%."""
    standing: dict[str, Standing] | None = None
    """Of each parameter. `weak`: the error is over a factor of 2. `bound`: at the table's edge."""
    criterion: float | None = None
    """The squared distance between the first four of `observed` and `fitted`, weighted by 1 / P."""
    observed: list[float] | None = None
    """The TV-HAR's three coefficients, its error variance, and the log mean less the mean log."""
    fitted: list[float] | None = None
    """The five of `observed`, as the model gives them on average."""
    smile: Smile | None = None
    """The paper's smile, with both factors at omega: that of an average day, and not today's."""
    smile_today: Smile | None = None
    """The smile from the last day's variance. Use this one."""
    fast_today: float | None = None
    """The fast factor on that day."""
    slow_today: float | None = None
    """The slow factor. The two add up to that day's measure."""

    def _table(self) -> tuple[list[str], list[tuple[object, ...]]]:
        """Errors are of logs, so they are shown as a factor either way."""
        rows: list[tuple[object, ...]] = []
        for name, error in (self.log_errors or {}).items():
            value, factor = getattr(self, name), math.exp(error)
            rows.append((name, value, value / factor, value * factor, (self.standing or {})[name]))
        return ["", "Estimate", "One error down", "and up", "Standing"], rows
