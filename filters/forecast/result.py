"""The payload of `forecast`."""

from typing import Literal

import msgspec

from volstream.filters.core.base import Result
from volstream.filters.core.gauges import PERCENT, Gauge, by_horizon
from volstream.filters.turbulence.result import Turbulence
from volstream.filters.tvhar.result import HORIZON_STATUS, HORIZON_VOLATILITY, Forecast


class HorizonScores(Result, frozen=True):
    """How this symbol's `ok` forecasts have turned out. A span is scored at most six times over."""

    count: int
    """Forecasts scored so far."""
    error: float
    """The variance of the error in log realized variance."""
    smoothing_error: float
    """The same for exponential smoothing times the pattern, at the best of six weights."""
    coverage: float
    """The share of outcomes inside the interval. It should be near 0.95."""
    breaches: float
    """The share of price moves outside their range. It should be near 0.01."""


class HorizonForecast(Result, frozen=True):
    """The span from this block's end to `end`."""

    status: Literal["ok", "warming_up", "uncertain", "failed"]
    """`uncertain` has numbers, but data are missing, stalled or implausible, or the effect of the
    time of day or of an event is not known."""
    reason: str | None
    """Why the status is not `ok`."""
    end: str | None
    """The end of the span, in ISO 8601 UTC."""
    seconds: int | None
    """The trading time in the span: a whole number of blocks."""
    level: float | None = None
    """The expected mean of the blocks' `variance` over the span, scaled to a session."""
    forecast_annualized: float | None = None
    """`level` as a volatility in percent a year."""
    lower_annualized: float | None = None
    """The lower end of the 95% interval for the realized volatility."""
    upper_annualized: float | None = None
    """Its upper end."""
    move_lower: float | None = None
    """The lower end of the central 99% of the log return to `end`, any night or break included."""
    move_upper: float | None = None
    """Its upper end."""
    scores: HorizonScores | None = None
    """Null until 20 forecasts have been scored."""
    events: tuple[str, ...] = ()
    """The names of the scheduled events in the span, those in a night or break included."""


class Horizons(Result, frozen=True):
    """The term structure. Spans count trading time, and run on into the next session."""

    five_minutes: HorizonForecast = msgspec.field(name="5m")
    """The next 5 minutes."""
    thirty_minutes: HorizonForecast = msgspec.field(name="30m")
    """The next 30 minutes."""
    two_hours: HorizonForecast = msgspec.field(name="2h")
    """The next 2 hours."""
    close: HorizonForecast
    """The rest of the session; at the close, the whole of the next, as in `tomorrow`."""


class SessionForecast(Forecast, frozen=True):
    """A whole session's `tvhar.measure`, given everything up to this block."""

    session: str
    """The session's date."""
    events: tuple[str, ...] = ()
    """The names of the scheduled events in the session, and in the gap before it."""


class Outlook(Result, frozen=True):
    """Forecasts for every horizon, at each block."""

    _GAUGES = (*by_horizon(
        lambda own: (own["horizons"] | {day: own[day] for day in ("today", "tomorrow")}).items(),
        HORIZON_VOLATILITY,
        Gauge("horizon_volatility_lower_ratio", "lower_annualized", "Its interval's lower end.",
              PERCENT),
        Gauge("horizon_volatility_upper_ratio", "upper_annualized", "Its interval's upper end.",
              PERCENT),
        Gauge("horizon_move_lower_ratio", "move_lower",
              "The lower end of the log return's 99% range."),
        Gauge("horizon_move_upper_ratio", "move_upper", "The upper end of that range."),
        Gauge("horizon_scored_forecasts", "scores.count", "Forecasts scored so far."),
        Gauge("horizon_error_variance", "scores.error",
              "The variance of the error in log realized variance."),
        Gauge("horizon_smoothing_error_variance", "scores.smoothing_error",
              "The same for plain smoothing."),
        Gauge("horizon_coverage_ratio", "scores.coverage",
              "The share of outcomes in the interval; 0.95 is right."),
        Gauge("horizon_breaches_ratio", "scores.breaches",
              "The share of moves out of the range; 0.01 is right."),
        HORIZON_STATUS,
    ),
        Gauge("turbulence_ratio", "turbulence.ratio", "The volatility of late over the usual."),
        Gauge("turbulence_warning_ratio", "turbulence.warning_ratio",
              "Where that can become a warning."),
    )  # fmt: skip

    price: float | None
    """The price that the moves start from."""
    horizons: Horizons
    """From 5 minutes to the close."""
    today: SessionForecast
    """This session. At the close it is the realized value."""
    tomorrow: SessionForecast
    """The next session, from the ensemble. At the close it is the ensemble's own forecast."""
    turbulence: Turbulence | None = None
    """The volatility of late against the usual, which [incidents](incidents.md) go by."""
