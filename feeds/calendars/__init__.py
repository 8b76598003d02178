"""Trading calendars: exchanges by their code, 24/7, FX, or hours in a time zone."""

from functools import cache
from zoneinfo import ZoneInfo

from volstream.feeds.calendars.exchange import ExchangeCalendar
from volstream.feeds.calendars.hours import MINUTES_A_DAY, HoursCalendar, parse_hours
from volstream.filters.sessions import Calendar


@cache
def get_calendar(name: str) -> Calendar:
    """A calendar by name: an exchange code such as `XNYS`, `24/7`, `FX`, or hours and a zone."""
    name = " ".join(name.split())
    if name == "24/7":
        return HoursCalendar(name, [(0, MINUTES_A_DAY)], ZoneInfo("UTC"), range(7), 365)
    if name.upper() == "FX":
        return HoursCalendar(
            "FX", [(-7 * 60, 17 * 60)], ZoneInfo("America/New_York"), range(5), 260
        )
    if ":" in name:
        return parse_hours(name)
    return ExchangeCalendar(name)
