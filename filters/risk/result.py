"""The payload of `risk`."""

from typing import Literal

import msgspec

from volstream.filters.core.base import Result
from volstream.filters.core.gauges import Gauge, by_horizon

Status = Literal["ok", "warming_up", "uncertain"]


class RiskScores(Result, frozen=True):
    """The last 250 outcomes at most. Those of ten days overlap, so their breaches come in runs."""

    count: int
    """Forecasts whose outcome is known."""
    breaches_long: int
    """Falls beyond `var_long`. At a level of 0.99, one in a hundred is right."""
    breaches_short: int
    """Rises beyond `var_short`."""


class HorizonRisk(Result, frozen=True):
    """From this close to a later one, with the nights between. Losses are positive log returns."""

    status: Status
    """`uncertain` has numbers, but rests on few days, on doubtful or stale data, or on an event
    whose effect is not known."""
    reason: str | None
    """Why the status is not `ok`."""
    end: str
    """The date of the session whose close ends the span."""
    events: tuple[str, ...]
    """The names of the scheduled events in the span."""
    var_long: float | None = None
    """Value at risk: the fall that is exceeded with a probability of 1 - `var_level`."""
    var_short: float | None = None
    """The same for a rise."""
    es_long: float | None = None
    """Expected shortfall: the mean fall in the worst 1 - `es_level` of outcomes."""
    es_short: float | None = None
    """The same for a rise."""
    deviation: float | None = None
    """The standard deviation of the log return."""
    quarterly_share: float | None = None
    """The share of its variance that allows for a shock of a quarter or a year ago to repeat."""
    scores: RiskScores | None = None
    """Null before the first outcome."""


class RiskHorizons(Result, frozen=True):
    """The next session, and the next ten."""

    one_day: HorizonRisk = msgspec.field(name="1d")
    """To the next close."""
    ten_days: HorizonRisk = msgspec.field(name="10d")
    """To the tenth close from here."""


class Risk(Result, frozen=True):
    """What a position may lose from this close on."""

    _GAUGES = (*by_horizon(
        lambda own: own["horizons"].items(),
        Gauge("risk_var_long_ratio", "var_long", "Value at risk of a long position, a log loss."),
        Gauge("risk_var_short_ratio", "var_short", "The same of a short position."),
        Gauge("risk_es_long_ratio", "es_long", "Expected shortfall of a long position."),
        Gauge("risk_es_short_ratio", "es_short", "The same of a short position."),
        Gauge("risk_scored_forecasts", "scores.count", "Outcomes known, of the last 250."),
        Gauge("risk_breaches_long", "scores.breaches_long", "Falls beyond the VaR among them."),
        Gauge("risk_breaches_short", "scores.breaches_short", "Rises beyond it."),
        Gauge("risk_status", "status", "1 for the status of the horizon.", is_status=True),
    ),
        Gauge("risk_timestamp_seconds", "time", "The close that the figures start from."),
    )  # fmt: skip

    status: Status
    """That of `1d`."""
    reason: str | None
    """Why the status is not `ok`."""
    horizons: RiskHorizons
    """One day and ten."""
    var_level: float
    """As in the settings."""
    es_level: float
    """As in the settings."""
    days: int
    """Days learned from."""
    ret: float | None
    """The log return from the close before to this one, without a gap that fits a split."""
    breach: Literal["long", "short"] | None
    """The position, if any, whose one-day value at risk that return exceeded."""
    from_history: bool = False
    """It comes [before the open](risk.md#before-the-open), from a history's last day."""
