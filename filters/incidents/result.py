"""The payload of `incident`."""

from typing import Literal

from volstream.filters.core.base import Result
from volstream.filters.core.severity import Severity


class Incident(Result, frozen=True):
    """An incident has opened, become worse or closed. A symbol has one open at most."""

    id: str
    """`symbol:since`, the same in all its messages."""
    state: Literal["open", "escalated", "closed"]
    """`escalated`: the severity has risen; a rule, a possible split or the market has joined the
    causes; or what was `critical` has become much worse."""
    severity: Severity
    """The highest that it has reached."""
    causes: tuple[str, ...]
    """All so far, in the order that they came: `turbulence`, `price_move`, `possible_split`,
    `vol_of_vol`, `vol_burst`, a basket's `market`, or `rule:` and a rule's name. Later releases may
    add others."""
    message: str
    """What happened, for a person to read."""
    since: str
    """The end of the block at which it opened, in ISO 8601 UTC."""
    price: float | None
    """The latest price."""
    move: float | None
    """The log return since the last close, without a possible split; null before a price."""
    total_move: float
    """The same since the close before the incident opened."""
    volatility_annualized: float | None
    """`turbulence.annualized` of this block's `forecast`."""
    usual_annualized: float | None
    """`turbulence.usual_annualized`; null while that is `warming_up`."""
    peak_annualized: float | None
    """The highest `volatility_annualized` of any block in the incident so far."""
    events: tuple[str, ...]
    """The scheduled events shortly before any of its messages so far, as in an `alert`."""
    link: str | None
    """The symbol's page on the dashboard; null without `incidents.dashboard_url`."""
    part_of: str | None = None
    """The `id` of a basket's `market` incident, which is delivered in place of this message."""
