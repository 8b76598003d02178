"""What the intraday TV-HAR returns and publishes."""

from types import MappingProxyType
from typing import Literal

from volstream.filters.core.results import Record


class IntradayState(Record, frozen=True):
    """The intraday TV-HAR and its forecast of the next block's `variance`.

    Examples
    --------
    >>> from volstream.filters import IntradayTVHAR
    >>> from volstream.feeds import Simulator
    >>> from volstream.filters import blocks_of
    >>> market = Simulator("SIM")
    >>> blocks = blocks_of(market.ticks(1), market.calendar)["SIM"]
    >>> state = IntradayTVHAR().run(blocks)[-1]
    >>> state.lower_annualized < state.forecast_annualized < state.upper_annualized
    True
    """

    _HEADLINE = ("target", "forecast_annualized")
    _INDEX = "target"
    _TERMS = MappingProxyType({"coefficients": ("block", "half_hour", "session")})

    status: Literal["ok", "warming_up", "failed"]
    """There is no forecast while `warming_up`, or when it has `failed` at this block."""
    reason: str | None
    """Why the status is not `ok`."""
    origin: str | None
    """The end of the last block learned from, in ISO 8601 UTC."""
    target: str
    """The end of the block that is forecast, in ISO 8601 UTC."""
    blocks: int
    """Blocks learned from."""
    coefficients: list[float] | None = None
    """Weights of the last block, the last half hour and the last session."""
    pattern: float | None = None
    """The usual variance at the target's time of day, as a multiple of the session's mean."""
    forecast: float | None = None
    """The expected log of the block's `variance`."""
    variance: float | None = None
    """The variance of that forecast's error."""
    lower: float | None = None
    """The lower end of the interval (95% by default), on the log scale."""
    upper: float | None = None
    """The upper end of the interval, on the log scale."""
    level: float | None = None
    """The expected `variance` of the block, scaled to a session."""
    forecast_annualized: float | None = None
    """`level` as a volatility in percent a year."""
    lower_annualized: float | None = None
    """exp(`lower`) in percent a year; 0 when a block without a price change is in the interval."""
    upper_annualized: float | None = None
    """exp(`upper`) as a volatility in percent a year."""
