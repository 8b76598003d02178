"""The sentence in each alert."""

from volstream.filters.alerts.result import Kind
from volstream.filters.alerts.rows import CALM, CLOSED, DISABLED, IDLE
from volstream.filters.core.wording import change, duration, number, percent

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
        f"{symbol}: volatility has swung between {percent(low)} and {percent(high)} a year "
        f"within {duration(seconds)}; its swings are {ratio:.1f} times their usual size."
    )


def rising(symbol: str, seconds: int, seen: float, expected: float) -> str:
    return (
        f"{symbol}: volatility has risen to {percent(seen)} a year over {duration(seconds)}, "
        f"against a usual {percent(expected)}."
    )


def bursting(
    symbol: str, seconds: int, seen: float, expected: float, ends_pause: bool, at_event: bool
) -> str:
    """At an event, `expected` leaves the event out, and so is not the published forecast."""
    span = f"{duration(seconds)} that include a pause" if ends_pause else duration(seconds)
    return (
        f"{symbol}: volatility jumped to {percent(seen)} a year within {span}, "
        f"against {'an ordinary' if at_event else 'a forecast of'} {percent(expected)}."
    )


def priced(price: float, move: float) -> str:
    return f" Price {number(price)}, {change(move)} in the episode."


def ended(symbol: str, kind: Kind, cause: int, seconds: int) -> str:
    return f"{symbol}: the {_NAMES[kind]} {_ENDINGS[cause]}, after {duration(seconds)}."
