"""The payload of `events`."""

from typing import Literal

from volstream.filters.core.base import Result
from volstream.filters.inputs.events import Impact


class ExpectedEvent(Result, frozen=True):
    """A scheduled event, and what it is expected to do to this symbol."""

    time: str
    """When it is due, in ISO 8601 UTC."""
    name: str
    """As in its calendar."""
    currency: str | None
    """As in its calendar."""
    impact: Impact
    """As in its calendar."""
    in_session: bool
    """False if the market is closed at that time, so that it widens the gap."""
    seen: int
    """How often the symbol has learned from this kind. At 0 the figures are a pooled prior."""
    share: float | None
    """The variance that it adds, as a multiple of an ordinary session's."""
    move: float | None
    """The same as the standard deviation of a log return, at the present volatility."""


class Schedule(Result, frozen=True):
    """A symbol's events: at its first block, each close and each event, and when they change."""

    status: Literal["ok", "warming_up", "failed"]
    """`share` and `move` are null unless it is `ok`."""
    reason: str | None
    """Why the status is not `ok`."""
    passed: list[ExpectedEvent]
    """Those that fell in this block or in the gap before it, with what was expected of them."""
    upcoming: list[ExpectedEvent]
    """The next ten, in order of time."""
