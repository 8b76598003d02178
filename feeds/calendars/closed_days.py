"""A calendar less the days that its user knows to be closed, and how far its holidays are known."""

import datetime as dt
from collections.abc import Iterable
from functools import cache

from volstream.feeds.calendars import get_calendar
from volstream.feeds.calendars.exchange import ExchangeCalendar
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Calendar, Session

_LEAP_YEAR = 2000
_LONGEST_RANGE = 366  # days; a longer one is a slip in the year
# Dealers shut on Christmas Day and New Year's Day, and at their own hours on Christmas Eve.
_FX_HOLIDAYS = ("12-24", "12-25", "01-01")


class WithClosedDays:
    """It keeps the calendar's name, as stored state fits whatever days are closed."""

    def __init__(self, calendar: Calendar, closed: Iterable[str]) -> None:
        self.name, self.sessions_per_year = calendar.name, calendar.sessions_per_year
        self._calendar = calendar
        self.days = frozenset(day for entry in closed for day in days_in(entry))
        if sum(len(day) == len("12-25") for day in self.days) > _LONGEST_RANGE // 2:
            raise VolstreamError("setting closed_days: over half of every year would be closed")

    def session_at(self, second: int) -> Session:
        session = self._calendar.session_at(second)
        while session.date in self.days or session.date[5:] in self.days:
            session = self._calendar.session_at(session.close)
        return session


@cache
def calendar_of(name: str, closed: tuple[str, ...]) -> Calendar:
    return WithClosedDays(get_calendar(name), closed) if closed else get_calendar(name)


def days_in(entry: str) -> list[str]:
    """Of `2027-02-08`, `2027-02-08/2027-02-12`, or `12-25` for every year."""
    try:
        if len(entry) == len("12-25"):
            return [dt.date.fromisoformat(f"{_LEAP_YEAR}-{entry}").isoformat()[5:]]
        first, _, last = entry.partition("/")
        start, end = dt.date.fromisoformat(first), dt.date.fromisoformat(last or first)
        if 0 <= (end - start).days <= _LONGEST_RANGE:
            return [str(start + dt.timedelta(days=n)) for n in range((end - start).days + 1)]
    except ValueError:
        pass
    raise VolstreamError(
        f"setting closed_days: {entry!r} is not a day such as 2027-02-08, a range such as "
        "2027-02-08/2027-02-12, or a day of every year such as 12-25"
    )


@cache
def holidays_known_through(calendar: Calendar) -> str | None:
    """The last day, if they end. A year for which its user gives a date counts as known."""
    exchange = get_calendar(calendar.name)
    if not isinstance(exchange, ExchangeCalendar) or not (last := exchange.holidays_end()):
        return None
    given = {day[:4] for day in calendar.days} if isinstance(calendar, WithClosedDays) else ()
    while (year := str((dt.date.fromisoformat(last) + dt.timedelta(days=1)).year)) in given:
        last = f"{year}-12-31"
    return last


def is_surely_open(calendar: Calendar, session: Session, *, has_traded: bool) -> bool:
    """False where the session may be a holiday that the calendar lacks."""
    if calendar.name == "FX":
        return session.date[5:] not in _FX_HOLIDAYS
    return has_traded or session.date <= (holidays_known_through(calendar) or session.date)
