"""Calendars of fixed hours in a time zone."""

import datetime as dt
import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Session

_DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6
MINUTES_A_DAY = 1440
HOURS_EXAMPLE = "'09:00-17:30 Europe/Paris' or '09:00-11:30,12:30-15:00 Asia/Tokyo Mon-Fri'"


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
        self.zone = zone
        self._weekdays = weekdays
        self._regular_seconds = 60 * sum(end - start for start, end in spans)

    def __repr__(self) -> str:
        return f"get_calendar({self.name!r})"

    def session_at(self, second: int) -> Session:
        day = dt.datetime.fromtimestamp(second, self.zone).date() - dt.timedelta(days=1)
        while True:
            session = self.session_on(day)
            if session is not None and session.close > second:
                return session
            day += dt.timedelta(days=1)

    def session_on(self, day: dt.date) -> Session | None:
        if day.weekday() not in self._weekdays:
            return None
        midnight = dt.datetime.combine(day, dt.time(), self.zone)

        def epoch(minutes: int) -> int:
            # Arithmetic on a zoned datetime follows the wall clock, as opening hours do.
            return int((midnight + dt.timedelta(minutes=minutes)).timestamp())

        spans = [(epoch(start), epoch(end)) for start, end in self._spans]
        kept = tuple(span for span in spans if span[1] > span[0])  # a clock change can erase one
        return Session(day.isoformat(), kept, self._regular_seconds) if kept else None


def parse_hours(name: str) -> HoursCalendar:
    def refusal(problem: str) -> VolstreamError:
        return VolstreamError(f"calendar {name!r}: {problem}; write it like {HOURS_EXAMPLE}")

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
            minutes[index] -= MINUTES_A_DAY
    if minutes[-1] - minutes[0] > MINUTES_A_DAY:
        raise refusal("the hours are out of order or cover more than a day")

    first, last = (
        _DAY_NAMES.index(text.lower()) for text in (match[3] or "mon", match[4] or "fri")
    )
    if minutes[0] < 0 and first == _SUNDAY and last != _SATURDAY:
        # Days name the close, but no week opens on Saturday evening: Sun-Thu names the opens,
        # and Sun-Fri the first open and the last close.
        first, last = 0, min((last + 1) % 7, _FRIDAY)
    weekdays = [(first + n) % 7 for n in range((last - first) % 7 + 1)]
    per_year = {5: 252, 7: 365}.get(len(weekdays), 52 * len(weekdays))
    spans = list(zip(minutes[::2], minutes[1::2], strict=True))
    return HoursCalendar(name, spans, zone, weekdays, per_year)
