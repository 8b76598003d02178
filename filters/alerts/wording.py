"""The sentence in each alert."""

from collections.abc import Sequence

from volstream.filters.alerts.result import Kind
from volstream.filters.alerts.rows import CALM, CLOSED, DISABLED, IDLE

_NAMED = 3  # events in a sentence
_ENDINGS = {
    CALM: "is over",
    CLOSED: "ends as the market closes",
    IDLE: "ends with too little trading to judge",
    DISABLED: "ends because alerts were switched off",
}
_NAMES: dict[Kind, str] = {
    "vol_of_vol": "spell of unsteady volatility",
    "vol_burst": "burst of volatility",
}


def swinging(symbol: str, ratio: float, seconds: int, low: float, high: float) -> str:
    return (
        f"{symbol}: volatility has swung between {_percent(low)} and {_percent(high)} a year "
        f"within {_duration(seconds)}; its swings are {ratio:.1f} times their usual size."
    )


def rising(symbol: str, seconds: int, seen: float, expected: float) -> str:
    return (
        f"{symbol}: volatility has risen to {_percent(seen)} a year over {_duration(seconds)}, "
        f"against a usual {_percent(expected)}."
    )


def bursting(
    symbol: str, seconds: int, seen: float, expected: float, ends_pause: bool, at_event: bool
) -> str:
    """At an event, `expected` leaves the event out, and so is not the published forecast."""
    span = f"{_duration(seconds)} that include a pause" if ends_pause else _duration(seconds)
    return (
        f"{symbol}: volatility jumped to {_percent(seen)} a year within {span}, "
        f"against {'an ordinary' if at_event else 'a forecast of'} {_percent(expected)}."
    )


def following(events: Sequence[str]) -> str:
    """A second sentence, if there are any."""
    more = f" and {len(events) - _NAMED} more" if len(events) > _NAMED else ""
    return f" Scheduled: {', '.join(events[:_NAMED])}{more}." if events else ""


def ended(symbol: str, kind: Kind, cause: int, seconds: int) -> str:
    return f"{symbol}: the {_NAMES[kind]} {_ENDINGS[cause]}, after {_duration(seconds)}."


def _percent(value: float) -> str:
    return f"{value:.2g}%" if value < 10 else f"{value:,.0f}%"


def _duration(seconds: int) -> str:
    if seconds >= 120:
        return f"{seconds / 60:.0f} minutes"
    return "1 second" if seconds == 1 else f"{seconds} seconds"
