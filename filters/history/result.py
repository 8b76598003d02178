"""The payload of `history`."""

from typing import Literal

from volstream.filters.core.base import Result
from volstream.filters.history.stand_ins import StandIn


class PastDay(Result, frozen=True):
    """A day that the daily models learned from. Volatilities are in percent a year."""

    session: str
    """Its date."""
    stand_in: StandIn | None
    """What stands in for its measure, if anything."""
    observed_annualized: float
    """Its measure."""
    forecast_annualized: float | None
    """What the TV-HAR would have forecast for it, the day before."""
    lower_annualized: float | None
    """The lower end of that forecast's interval."""
    upper_annualized: float | None
    """Its upper end."""
    ensemble_annualized: float | None
    """What the ensemble would have forecast."""
    coefficients: list[float] | None
    """The TV-HAR's weights after the day; null for the first 66 days."""


class PastDays(Result, frozen=True):
    """The days behind the daily models, whenever a history is taken, rescaled or refused."""

    status: Literal["ok", "refused"]
    """`refused`: live data contradicts the history, and only live days are left."""
    reason: str | None
    """Why the status is not `ok`."""
    days: list[PastDay]
    """The last 250 at most, oldest first."""
