"""Exchanges' calendars, from the exchange_calendars library."""

import bisect
import datetime as dt
import difflib
from collections import Counter
from functools import cached_property, partial
from typing import Any

import numpy as np

from volstream.feeds.calendars.disk_cache import cached_on_disk
from volstream.feeds.calendars.hours import HOURS_EXAMPLE, HoursCalendar
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Session

# Where the library lists a calendar's moving holidays year by year, it gives no bound. The list has
# ended when each of the next five years has under two thirds of the last five's holidays. Of the
# calendars in exchange_calendars 4.13, that finds XIDX and XKAR, and no other.
_YEARS_COMPARED, _FEWER = 5, 2 / 3
_YEARS = range(2020, 2040)
# Exchanges that the library lacks, and that keep the hours and holidays of one that it has.
_SAME_SESSIONS = {"XNSE": "XBOM", "NSE": "XBOM", "XSHE": "XSHG", "SZSE": "XSHG"}


class ExchangeCalendar:
    """An exchange's sessions, with holidays, half days and lunch breaks, a decade at a time."""

    def __init__(self, name: str) -> None:
        self.name = cached_on_disk(name.upper(), str, partial(_official_name, name))
        self.sessions_per_year = 260.0 if self.name == "24/5" else 252.0
        self._decades: dict[int, tuple[list[int], list[Session]]] = {}

    def __repr__(self) -> str:
        return f"get_calendar({self.name!r})"

    def session_at(self, second: int) -> Session:
        decade = dt.datetime.fromtimestamp(second - 86_400, dt.UTC).year // 10 * 10
        while True:
            if decade not in self._decades:
                load = partial(self._load, dt.date(decade, 1, 1), dt.date(decade + 9, 12, 31))
                sessions = cached_on_disk(f"{self.name}-{decade}", list[Session], load)
                self._decades[decade] = [session.close for session in sessions], sessions
            closes, sessions = self._decades[decade]
            if second < closes[-1]:
                return sessions[bisect.bisect_right(closes, second)]
            decade += 10

    def holidays_end(self) -> str:
        """The last day for which the library has the holidays; empty if its rules go on."""
        return cached_on_disk(f"{self.name}-end", str, self._holidays_end)

    def _holidays_end(self) -> str:
        if highest := self._rules.bound_max():
            return str(highest.date())
        sessions = Counter[str]()
        session = self.session_at(int(dt.datetime(_YEARS[0], 1, 1, tzinfo=dt.UTC).timestamp()))
        while session.date < str(_YEARS.stop):
            sessions[session.date[:4]] += 1
            session = self.session_at(session.close)
        holidays = [np.busday_count(f"{y}", f"{y + 1}") - sessions[str(y)] for y in _YEARS]
        for place in range(_YEARS_COMPARED, len(holidays) - _YEARS_COMPARED + 1):
            usual = np.mean(holidays[place - _YEARS_COMPARED : place])
            if usual > 0 and max(holidays[place : place + _YEARS_COMPARED]) < _FEWER * usual:
                return f"{_YEARS[place - 1]}-12-31"
        return ""

    @cached_property
    def zone(self) -> str:
        return cached_on_disk(f"{self.name}-zone", str, lambda: str(self._rules.tz))

    @cached_property
    def _rules(self) -> Any:
        from exchange_calendars.calendar_utils import global_calendar_dispatcher

        return global_calendar_dispatcher._calendar_factories[self.name]

    def _load(self, first: dt.date, last: dt.date) -> list[Session]:
        lowest, highest = self._rules.bound_min(), self._rules.bound_max()
        start = max(first, lowest.date()) if lowest else first
        end = min(last, highest.date()) if highest else last
        if start >= end:
            return self._plain_weekdays(first, last)
        day = dt.timedelta(days=1)
        return [
            *self._plain_weekdays(first, start - day),
            *_sessions_of(self._rules(start=start, end=end)),
            *self._plain_weekdays(end + day, last),
        ]

    def _plain_weekdays(self, first: dt.date, last: dt.date) -> list[Session]:
        """Where the library knows no holidays, carry on: a session without ticks emits nothing."""
        if first > last:
            return []
        # An instance, as some exchanges work out their hours. Any month within bounds will do.
        month, lowest = dt.timedelta(days=31), self._rules.bound_min()
        start = lowest or self._rules.bound_max() - month
        rules = self._rules(start=start, end=start + month)
        times = [
            rules.open_times,
            rules.break_start_times,
            rules.break_end_times,
            rules.close_times,
        ]
        latest = [entry[-1][1] for entry in times if entry and entry[-1][1]]
        minutes = [time.hour * 60 + time.minute for time in latest]
        spans = list(zip(minutes[::2], minutes[1::2], strict=True))
        weekdays = [day for day, trades in enumerate(rules.weekmask) if trades == "1"]
        hours = HoursCalendar(self.name, spans, rules.tz, weekdays, self.sessions_per_year)
        days = (first + dt.timedelta(days=n) for n in range((last - first).days + 1))
        return [session for day in days if (session := hours.session_on(day))]


def _sessions_of(calendar: Any) -> list[Session]:
    schedule = calendar.schedule
    columns = [
        schedule[name].to_numpy("datetime64[s]").astype("int64").tolist()
        for name in ("open", "break_start", "break_end", "close")
    ]
    dates = schedule.index.strftime("%Y-%m-%d")
    unusual = schedule.index.isin(calendar.early_closes.union(calendar.late_opens))
    spans = [
        ((opens, pauses), (resumes, closes))
        if opens < pauses < resumes < closes
        else ((opens, closes),)
        for opens, pauses, resumes, closes in zip(*columns, strict=True)
    ]
    lengths = [sum(end - start for start, end in day) for day in spans]
    regular = lengths[int(unusual.argmin())]
    sessions = []
    for date, day, length, shortened in zip(dates, spans, lengths, unusual, strict=True):
        regular = regular if shortened else length
        sessions.append(Session(date, day, regular))
    return sessions


def _official_name(name: str) -> str:
    import exchange_calendars

    known = {code.upper(): code for code in exchange_calendars.get_calendar_names()}
    if name.upper() not in known:
        # A code with one other letter is another exchange, and no slip.
        close = difflib.get_close_matches(given := name.upper(), known, n=9)
        alike = [
            own for own in close if sorted(own) == sorted(given) or own in given or given in own
        ]
        alike = close if len(given) > len("XNYS") else alike
        hint = f"did you mean {known[alike[0]]}? Otherwise " if alike else ""
        if given in _SAME_SESSIONS:
            hint = f"{_SAME_SESSIONS[given]} has the same sessions. Otherwise "
        raise VolstreamError(
            f"unknown calendar {name!r}; {hint}use an exchange code such as XNYS, 24/7, FX, "
            f"or hours such as {HOURS_EXAMPLE}"
        )
    return str(exchange_calendars.resolve_alias(known[name.upper()]))
