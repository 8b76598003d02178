"""What is published of turbulence, in each `forecast`."""

from typing import Literal

from volstream.filters.core.base import Result


class Turbulence(Result, frozen=True):
    """The volatility of late, against what is usual for this symbol."""

    status: Literal["ok", "warming_up", "uncertain", "failed"]
    """`uncertain` while data are missing or stalled: the figures then stand still."""
    reason: str | None
    """Why the status is not `ok`."""
    annualized: float | None = None
    """Volatility over about the last sixth of a session, in percent a year. For a market that
    closes at night, it allows for the time of day."""
    usual_annualized: float | None = None
    """The median volatility of the last 250 sessions, in percent a year."""
    ratio: float | None = None
    """`annualized` over `usual_annualized`."""
    warning_ratio: float | None = None
    """The `ratio` at which an incident can be a `warning`."""
    critical_ratio: float | None = None
    """The `ratio` at which it is `critical`."""
