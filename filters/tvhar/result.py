"""What the daily TV-HAR returns and publishes."""

from collections.abc import Iterator
from types import MappingProxyType
from typing import Literal, TypeAlias

import msgspec

from volstream.filters.core.base import Result
from volstream.filters.core.gauges import PERCENT, Fields, Gauge, by_horizon
from volstream.filters.core.results import Record
from volstream.filters.history.stand_ins import StandIn
from volstream.filters.inputs.daily_series import Measure

Status: TypeAlias = Literal["ok", "warming_up", "uncertain", "failed"]
TERMS = ("daily", "weekly", "monthly")
HORIZON_VOLATILITY = Gauge(
    "horizon_volatility_ratio", "forecast_annualized", "The expected volatility, a year.", PERCENT
)
HORIZON_STATUS = Gauge(
    "horizon_status", "status", "1 for the status of the forecast.", is_status=True
)


class Forecast(Record, frozen=True):
    """One session's variance as forecast: normal on the log scale."""

    _HEADLINE = ("target", "days", "forecast_annualized")

    status: Status
    """`uncertain` is a rough guide, and has no level if it is too wide to give one."""
    reason: str | None
    """Why the status is not `ok`."""
    forecast: float | None
    """The expected log of the session's variance."""
    variance: float | None
    """The variance of that forecast's error."""
    lower: float | None
    """The lower end of the interval (95% by default), on the log scale."""
    upper: float | None
    """The upper end of the interval, on the log scale."""
    level: float | None
    """The expected variance: exp(`forecast` + `variance` / 2)."""
    level_lower: float | None
    """exp(`lower`)."""
    level_upper: float | None
    """exp(`upper`)."""
    forecast_annualized: float | None
    """`level` as a volatility in percent a year."""
    lower_annualized: float | None
    """`level_lower` as a volatility in percent a year."""
    upper_annualized: float | None
    """`level_upper` as a volatility in percent a year."""


class DailyState(Forecast, frozen=True):
    """The daily TV-HAR and its forecast for the next session.

    Examples
    --------
    >>> from volstream.filters import TVHAR
    >>> TVHAR().update(1e-4).status
    'warming_up'
    """

    _INDEX = "target"
    _TERMS = MappingProxyType({"coefficients": TERMS, "leverage": TERMS})

    origin: str | None
    """The last session that the forecast uses."""
    target: str | None
    """The session that is forecast."""
    provisional: bool
    """The origin is still open, and a nowcast stands in for its measure."""
    days: int
    """Days learned from."""
    forgetting: float
    """The lambda in use."""
    coefficients: list[float] | None
    """Weights of the daily, weekly and monthly means."""
    leverage: list[float] | None
    """Weights of the same means of negative returns in percent; null without `tvhar.leverage`."""
    intercept: float | None
    """Null in the centred form."""
    stand_ins: dict[StandIn, int] | None = None
    """How many of the days learned from had `rv` or their `range` standing in for the measure."""


class EnsembleState(Forecast, frozen=True):
    """The ensemble's forecast for the next session. It changes at the close only.

    Examples
    --------
    >>> from volstream.filters import Ensemble
    >>> Ensemble().state(target="2024-03-04").status
    'warming_up'
    """

    _INDEX = "target"

    origin: str | None
    """The last session that the forecast uses."""
    target: str | None
    """The session that is forecast."""
    days: int
    """Days learned from."""
    weights: dict[str, float] | None
    """Each member's share of the forecast, by name."""
    stand_ins: dict[StandIn, int] | None = None
    """How many of the days learned from had `rv` or their `range` standing in for the measure."""


class Horizon(Forecast, frozen=True):
    """The forecast for one session some days ahead."""

    _INDEX = "days"

    days: int
    """Sessions after the origin."""
    average_annualized: float | None
    """The expected volatility over all sessions up to that one, in percent a year."""


class Score(Result, frozen=True):
    """One forecaster's record, a day ahead."""

    mse: float
    """Mean squared error on the log scale."""
    qlike: float
    """Mean of r - ln r - 1, where r is the observed variance over the forecast level."""
    coverage: float | None
    """The share of days inside the interval; null for a baseline."""
    log_likelihood: float | None
    """The log predictive likelihood, summed; null for a baseline."""


class Scores(Result, frozen=True):
    """Running scores, all over the same days."""

    days: int
    """Days scored."""
    tvhar: Score
    """The TV-HAR."""
    ensemble: Score
    """The ensemble."""
    constant_har: Score
    """A HAR with an intercept, fitted by least squares to all earlier days."""
    random_walk: Score
    """The day before's value."""


def _week_and_month(report: Fields) -> Iterator[tuple[str, Fields]]:
    for ahead in report.get("ensemble_horizons", ()):
        if name := {5: "week", 22: "month"}.get(ahead["days"]):
            yield name, ahead | {"forecast_annualized": ahead["average_annualized"]}


class DailyReport(Result, frozen=True):
    """The daily TV-HAR after a close: how it did, and what it now expects."""

    _GAUGES = by_horizon(_week_and_month, HORIZON_VOLATILITY, HORIZON_STATUS)

    status: Status
    """That of the TV-HAR's forecast for the next session; `uncertain` after an implausible one."""
    reason: str | None
    """Why the status is not `ok`."""
    origin: str | None
    """The last session learned from."""
    target: str | None
    """The next session."""
    measure: Measure
    """What is forecast."""
    days: int
    """Days learned from."""
    observed: float | None
    """The log of the origin's measure. That of an implausible session is as it was learned."""
    observed_annualized: float | None
    """The origin's measure as a volatility in percent a year."""
    expected: Forecast
    """What the TV-HAR had forecast for the origin, the day before."""
    ensemble_expected: Forecast
    """What the ensemble had forecast for it."""
    coefficients: list[float] | None
    """Weights of the daily, weekly and monthly means."""
    coefficients_se: list[float] | None
    """Their standard errors."""
    persistence: float | None
    """Their sum. From 1 up, shocks do not die out."""
    forgetting: float
    """The lambda in use."""
    best_forgetting: float | None
    """The lambda of the grid with the least squared forecast error so far."""
    horizons: list[Horizon]
    """The TV-HAR's forecasts 1, 5 and 22 sessions ahead. Prefer `ensemble_horizons`."""
    impulse_response: list[float] | None
    """What is left of a unit shock to the log measure after 1 to 22 sessions."""
    scores: Scores | None
    """Null for the first 44 days."""
    stand_ins: dict[StandIn, int] | None = None
    """How many of the days learned from had `rv` or their `range` standing in for the measure."""
    observed_stand_in: StandIn | None = None
    """What stands in for the measure in `observed`, if anything."""
    ensemble_horizons: list[Horizon] = msgspec.field(default_factory=list)
    """The ensemble's forecasts 1, 5 and 22 sessions ahead: the next day, week and month."""
    from_history: bool = False
    """It comes [before the open](risk.md#before-the-open), from a history's last day."""
