"""Trading calendars: exchanges by their code, 24/7, FX, or hours in a time zone."""

import bisect
import datetime as dt
import difflib
import re
from collections.abc import Sequence
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from volstream.filters.errors import VolstreamError
from volstream.filters.sessions import Calendar, Session

_DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MINUTES_A_DAY = 1440
_HOURS_EXAMPLE = "'09:00-17:30 Europe/Paris' or '09:00-11:30,12:30-15:00 Asia/Tokyo Mon-Fri'"


@cache
def get_calendar(name: str) -> Calendar:
    """A calendar by name: an exchange code such as `XNYS`, `24/7`, `FX`, or hours and a zone."""
    name = " ".join(name.split())
    if name == "24/7":
        return HoursCalendar(name, [(0, _MINUTES_A_DAY)], ZoneInfo("UTC"), range(7), 365)
    if name.upper() == "FX":
        return HoursCalendar(
            "FX", [(-7 * 60, 17 * 60)], ZoneInfo("America/New_York"), range(5), 260
        )
    if ":" in name:
        return _parse_hours(name)
    return ExchangeCalendar(name)


class HoursCalendar:
    """The same local hours on given weekdays, with no holidays.

    Spans are minutes from the midnight that starts the session's date; a session that opens on
    the evening before has a negative start.
    """

    def __init__(
        self,
        name: str,
        spans: Sequence[tuple[int, int]],
        zone: dt.tzinfo,
        weekdays: Sequence[int],
        sessions_per_year: float,
    ) -> None:
        self.name = name
        self.sessions_per_year = sessions_per_year
        self._spans = spans
        self._zone = zone
        self._weekdays = weekdays
        self._regular_seconds = 60 * sum(end - start for start, end in spans)

    def session_at(self, second: int) -> Session:
        day = dt.datetime.fromtimestamp(second, self._zone).date() - dt.timedelta(days=1)
        while True:
            session = self._session_on(day)
            if session is not None and session.close > second:
                return session
            day += dt.timedelta(days=1)

    def _session_on(self, day: dt.date) -> Session | None:
        if day.weekday() not in self._weekdays:
            return None
        midnight = dt.datetime.combine(day, dt.time(), self._zone)

        def epoch(minutes: int) -> int:
            # Arithmetic on a zoned datetime follows the wall clock, as opening hours do.
            return int((midnight + dt.timedelta(minutes=minutes)).timestamp())

        spans = [(epoch(start), epoch(end)) for start, end in self._spans]
        kept = tuple(span for span in spans if span[1] > span[0])  # a clock change can erase one
        return Session(day.isoformat(), kept, self._regular_seconds) if kept else None


class ExchangeCalendar:
    """An exchange's sessions, with holidays, half days and lunch breaks, a decade at a time."""

    def __init__(self, name: str) -> None:
        import exchange_calendars

        known = {code.upper(): code for code in exchange_calendars.get_calendar_names()}
        if name.upper() not in known:
            alike = difflib.get_close_matches(name.upper(), known, n=1)
            hint = f"did you mean {known[alike[0]]}? Otherwise " if alike else ""
            raise VolstreamError(
                f"unknown calendar {name!r}; {hint}use an exchange code such as XNYS, 24/7, FX, "
                f"or hours such as {_HOURS_EXAMPLE}"
            )
        self.name: str = exchange_calendars.resolve_alias(known[name.upper()])
        self.sessions_per_year = 260.0 if self.name == "24/5" else 252.0
        dispatcher = exchange_calendars.calendar_utils.global_calendar_dispatcher
        self._rules: Any = dispatcher._calendar_factories[self.name]
        self._decades: dict[int, tuple[list[int], list[Session]]] = {}

    def session_at(self, second: int) -> Session:
        decade = dt.datetime.fromtimestamp(second - 86_400, dt.UTC).year // 10 * 10
        while True:
            if decade not in self._decades:
                sessions = self._load(dt.date(decade, 1, 1), dt.date(decade + 9, 12, 31))
                self._decades[decade] = [session.close for session in sessions], sessions
            closes, sessions = self._decades[decade]
            if second < closes[-1]:
                return sessions[bisect.bisect_right(closes, second)]
            decade += 10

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
        rules = self._rules
        times = [
            rules.open_times,
            rules.break_start_times,
            rules.break_end_times,
            rules.close_times,
        ]
        latest = [entry[-1][1] for entry in times if isinstance(entry, tuple) and entry[-1][1]]
        minutes = [time.hour * 60 + time.minute for time in latest]
        spans = list(zip(minutes[::2], minutes[1::2], strict=True))
        hours = HoursCalendar(self.name, spans, rules.tz, range(5), self.sessions_per_year)
        days = (first + dt.timedelta(days=n) for n in range((last - first).days + 1))
        return [session for day in days if (session := hours._session_on(day))]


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


def _parse_hours(name: str) -> HoursCalendar:
    def refusal(problem: str) -> VolstreamError:
        return VolstreamError(f"calendar {name!r}: {problem}; write it like {_HOURS_EXAMPLE}")

    clock = r"(?:[01]?\d|2[0-3]):[0-5]\d|24:00"
    span = rf"(?:{clock})-(?:{clock})"
    day = "|".join(_DAY_NAMES)
    match = re.fullmatch(rf"({span}(?:, ?{span})*) (\S+)(?: ({day})-({day}))?", name, re.I)
    if match is None:
        raise refusal("expected hours, a time zone and optionally days")
    try:
        zone = ZoneInfo(match[2])
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise refusal(f"unknown time zone {match[2]!r}") from None

    minutes = [60 * int(h) + int(m) for h, m in re.findall(r"(\d+):(\d+)", match[1])]
    # Going back from the close, a time that is not earlier belongs to the day before.
    for index in reversed(range(len(minutes) - 1)):
        while minutes[index] >= minutes[index + 1]:
            minutes[index] -= _MINUTES_A_DAY
    if minutes[-1] - minutes[0] > _MINUTES_A_DAY:
        raise refusal("the hours are out of order or cover more than a day")

    first, last = (
        _DAY_NAMES.index(text.lower()) for text in (match[3] or "mon", match[4] or "fri")
    )
    weekdays = [(first + n) % 7 for n in range((last - first) % 7 + 1)]
    per_year = {5: 252, 7: 365}.get(len(weekdays), 52 * len(weekdays))
    spans = list(zip(minutes[::2], minutes[1::2], strict=True))
    return HoursCalendar(name, spans, zone, weekdays, per_year)
