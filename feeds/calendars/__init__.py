"""Trading calendars: exchanges by their code, 24/7, FX, or hours in a time zone."""

from functools import cache
from zoneinfo import ZoneInfo

from volstream.feeds.calendars.exchange import ExchangeCalendar
from volstream.feeds.calendars.hours import MINUTES_A_DAY, HoursCalendar, parse_hours
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Calendar


@cache
def get_calendar(name: str) -> Calendar:
    """When a market is open.

    Parameters
    ----------
    name
        An exchange's code, such as "XNYS" or "XTKS"; "24/7"; "FX"; or hours and a zone.

    Returns
    -------
    A calendar with `name`, `sessions_per_year`, and `session_at(epoch_second)`, which gives the
    `Session` in progress or else the next.

    Examples
    --------
    >>> get_calendar("09:00-17:30 Europe/Berlin").session_at(1704186000).seconds
    30600
    """
    if not isinstance(name, str):
        raise VolstreamError(f"a calendar's name is text, such as 'XNYS' or '24/7', not {name!r}")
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


def timezone_of(name: str) -> str:
    """The IANA name of the zone in which a calendar's market keeps its hours."""
    calendar = get_calendar(name)
    return str(calendar.zone) if isinstance(calendar, HoursCalendar | ExchangeCalendar) else "UTC"


def as_calendar(calendar: Calendar | str) -> Calendar:
    if isinstance(calendar, str):
        return get_calendar(calendar)
    if not hasattr(calendar, "session_at"):
        raise VolstreamError(f"expected a calendar or its name, such as 'XNYS', not {calendar!r}")
    return calendar
