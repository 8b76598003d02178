"""The sentences of an incident, and its link."""

from collections.abc import Sequence
from urllib.parse import quote

from volstream.filters.core.wording import change, duration, number, percent, scheduled
from volstream.filters.incidents.result import Incident

_DOUBT = " The price has come back, so this may be bad data."


def link_to(dashboard_url: str, symbol: str) -> str:
    return f"{dashboard_url.rstrip('/')}/#/symbol/{quote(symbol, safe='')}"


def worsening(
    symbol: str, now: Incident, clauses: Sequence[str], events: Sequence[str], implausible: bool
) -> str:
    text = f"{symbol}, {now.severity}: {'; '.join(clauses)}."
    if now.price is not None:
        text += f" Price {number(now.price)}"
        text += "" if now.move is None else f", {change(now.move)} on the day"
        if change(now.total_move) != change(now.move or 0.0):
            text += f" and {change(now.total_move)} in all"
        text += "."
    text += _volatility("Volatility is", now.volatility_annualized, now.usual_annualized)
    return text + scheduled(events) + _DOUBT * implausible


def summary(symbol: str, now: Incident, seconds: int, enabled: bool) -> str:
    ending = "is over" if enabled else "closes because incidents were switched off"
    text = f"{symbol}: the {now.severity} incident {ending}, after {duration(seconds)}."
    if now.price is not None:
        text += f" Price {number(now.price)}, {change(now.total_move)} in all."
    text += _volatility("Volatility peaked at", now.peak_annualized, now.usual_annualized)
    return text + scheduled(now.events)


def _volatility(opening: str, value: float | None, usual: float | None) -> str:
    if value is None:
        return ""
    if not usual:
        return f" {opening} {percent(value)} a year; the usual is not known yet."
    return (
        f" {opening} {percent(value)} a year, {value / usual:.1f} times the usual {percent(usual)}."
    )
