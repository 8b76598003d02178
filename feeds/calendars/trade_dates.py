"""The date under which a file lists a session, which need not be the date on the clock."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from volstream.feeds.calendars import get_calendar
from volstream.feeds.calendars.zones import parse_zone, wall_times_of
from volstream.feeds.clock import library_time
from volstream.filters.core.base import DAY_SECONDS, Ints
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.sessions import Calendar, Session
from volstream.filters.inputs.ticks import NANOSECONDS

_NEVER = 2**62  # after any stamp, with room to add to it
# Prints up to an hour before the open are filed with the session that follows them.
_LONGEST_PAUSE = 7_200
# A year of sessions is evidence enough, and each further decade of a calendar is slow to load.
_DAYS_CHECKED = 260
# Midnight falls on a quarter hour from 10:00 UTC on in every zone east of Greenwich.
_QUARTER_HOUR, _FIRST_MIDNIGHT = 900, 36_000
_WEEK = 7  # more days than this take in a weekend, which should tell the readings apart


def session_on(calendar: Calendar, day: int) -> Session | None:
    """The session that is named for this day since 1970."""
    name = str(np.datetime64(day, "D"))
    session = calendar.session_at((day - 1) * DAY_SECONDS)
    while session.date < name:
        session = calendar.session_at(session.close)
    return session if session.date == name else None


def closed_days(calendar: Calendar, days: Ints) -> list[int]:
    """Those of the latest days on which the calendar has no session."""
    latest = np.unique(days)[-_DAYS_CHECKED:].tolist()
    return [day for day in latest if session_on(calendar, day) is None]


def evening_starts(calendar: Calendar, days: Ints) -> Ints:
    """For each trade date, the epoch time from which a stamp can only mean the evening before."""
    distinct, codes = np.unique(days, return_inverse=True)
    starts = np.full(len(distinct), _NEVER)
    for index, day in enumerate(distinct.tolist()):
        if session := session_on(calendar, day):
            reopens = session.open + DAY_SECONDS
            starts[index] = (
                reopens - min(reopens - session.close, _LONGEST_PAUSE) // 2
            ) * NANOSECONDS
    return starts[codes]


def has_trade_dates(runs: Iterable[tuple[Ints, NDArray[np.bool_]]], header: str) -> bool:
    """Whether evenings are filed under the next day. Only the right reading keeps rows in order.

    Takes runs of times as written, each with the rows that lie past `evening_starts`. Where
    their order shows nothing, the `header` of the dates decides.
    """
    written, evening = np.zeros(0, np.int64), np.zeros(0, bool)
    direction, any_evening = 0, False
    for times, late in runs:
        written, evening = np.append(written[-1:], times), np.append(evening[-1:], late)
        any_evening |= bool(late.any())
        steps = np.sign(np.diff(written))
        moved = np.sign(np.diff(written - evening * DAY_SECONDS * NANOSECONDS))
        direction += int(steps[steps == moved].sum())
        if direction and len(telling := np.flatnonzero(steps * moved < 0)):
            return bool(moved[telling[0]] * direction > 0)
    return any_evening and bool(re.search("trad|session", header, re.IGNORECASE))


def describe_span(days: Ints, calendar: str | None) -> str:
    """The first and last day, and whatever speaks against them."""
    first, last = days.min().astype("datetime64[D]"), days.max().astype("datetime64[D]")
    span = f"{first} to {last}"
    if days.max() > library_time() // DAY_SECONDS + 1:
        span += "; that ends after today, so check --date-order"
    if calendar and (closed := closed_days(get_calendar(calendar), days)):
        span += (
            f"; {calendar} has no session on {len(closed)} of the latest days, such as "
            f"{np.datetime64(closed[-1], 'D')}, so check --calendar"
        )
    return span


def days_of_instants(times: Ints, zone: str | None, calendar: str | None) -> tuple[Ints, str]:
    """The days that daily rows stamped in UTC stand for, and a phrase that says why.

    Midnight in Shanghai is 16:00 UTC on the day before, which is also near the close in London.
    """
    # Midnight in UTC is how programs write a bare date.
    if zone and (times % (DAY_SECONDS * NANOSECONDS)).any():
        return wall_times_of(times, parse_zone(zone)) // (
            DAY_SECONDS * NANOSECONDS
        ), f"days in {zone}"
    days, seconds = np.divmod(times // NANOSECONDS, DAY_SECONDS)
    if not np.all((seconds >= _FIRST_MIDNIGHT) & (seconds % _QUARTER_HOUR == 0)):
        return days, "days in UTC"
    latest = np.unique(days)[-_DAYS_CHECKED:]
    sessions = get_calendar(calendar or "FX")  # which is every weekday
    as_written, as_next = (len(closed_days(sessions, latest + shift)) for shift in (0, 1))
    if as_written == as_next and len(latest) > _WEEK:
        raise VolstreamError(
            f"{np.datetime64(int(times[0]), 'ns').astype('datetime64[m]')} UTC may be in that day "
            "or a local midnight that starts the next; give --timezone, such as UTC or Asia/Tokyo"
        )
    if as_next < as_written:
        return days + 1, "days that start the evening before in UTC"
    return days, "days in UTC"
