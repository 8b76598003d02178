"""The advice for symbols whose ticks mostly fall outside their sessions."""

from collections.abc import Sequence

from volstream.filters.core.notices import Notice
from volstream.filters.inputs.sessions import Calendar


def calendar_notice(symbols: Sequence[str], calendar: Calendar) -> Notice:
    """One for them all. The calendar is the first symbol's."""
    others = f" (and those of {len(symbols) - 1} more symbols)" if symbols[1:] else ""
    text = (
        f"most ticks so far{others} fall outside the {calendar.name} "
        "calendar's sessions and are dropped; if the market is open at those hours, use "
        "--calendar 24/7, FX, an exchange code, or hours and a zone"
    )
    return Notice("calendar", symbols[0], text)
