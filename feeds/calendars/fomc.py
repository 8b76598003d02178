"""The FOMC's scheduled statements and press conferences."""

from datetime import date, datetime, time
from functools import cache
from zoneinfo import ZoneInfo

from volstream.filters.inputs.events import FOMC_PRESS_CONFERENCE, FOMC_STATEMENT, Event, Events

# The last day of each scheduled meeting, from the Federal Reserve's announcements:
# federalreserve.gov/monetarypolicy/fomccalendars.htm. Days from 2027 are those of 2025-09-05,
# and each is tentative until the meeting before it. That of 2020-03-18 was cancelled.
_LAST_DAYS = {
    2013: "01-30 03-20 05-01 06-19 07-31 09-18 10-30 12-18",
    2014: "01-29 03-19 04-30 06-18 07-30 09-17 10-29 12-17",
    2015: "01-28 03-18 04-29 06-17 07-29 09-17 10-28 12-16",
    2016: "01-27 03-16 04-27 06-15 07-27 09-21 11-02 12-14",
    2017: "02-01 03-15 05-03 06-14 07-26 09-20 11-01 12-13",
    2018: "01-31 03-21 05-02 06-13 08-01 09-26 11-08 12-19",
    2019: "01-30 03-20 05-01 06-19 07-31 09-18 10-30 12-11",
    2020: "01-29 04-29 06-10 07-29 09-16 11-05 12-16",
    2021: "01-27 03-17 04-28 06-16 07-28 09-22 11-03 12-15",
    2022: "01-26 03-16 05-04 06-15 07-27 09-21 11-02 12-14",
    2023: "02-01 03-22 05-03 06-14 07-26 09-20 11-01 12-13",
    2024: "01-31 03-20 05-01 06-12 07-31 09-18 11-07 12-18",
    2025: "01-29 03-19 05-07 06-18 07-30 09-17 10-29 12-10",
    2026: "01-28 03-18 04-29 06-17 07-29 09-16 10-28 12-09",
    2027: "01-27 03-17 04-28 06-09 07-28 09-15 10-27 12-08",
    2028: "01-26",
}
# In New York, as the Fed set them in March 2013. Until then the statement came at 14:15.
_STATEMENT, _CONFERENCE, _EARLIER_STATEMENT = time(14), time(14, 30), time(14, 15)
_TIMES_SET = date(2013, 3, 13)
_CONFERENCE_AT_EVERY_MEETING = 2019  # before, only in the last month of each quarter


@cache
def fomc_events() -> Events:
    """From 2013, as far ahead as the Fed has announced."""
    days = (f"{year}-{day}" for year, own in _LAST_DAYS.items() for day in own.split())
    events = []
    for day in map(date.fromisoformat, days):
        clock = _STATEMENT if day >= _TIMES_SET else _EARLIER_STATEMENT
        events.append(_event(day, clock, FOMC_STATEMENT))
        if day.year >= _CONFERENCE_AT_EVERY_MEETING or day.month % 3 == 0:
            events.append(_event(day, _CONFERENCE, FOMC_PRESS_CONFERENCE))
    return Events(events)


def _event(day: date, clock: time, name: str) -> Event:
    moment = datetime.combine(day, clock, ZoneInfo("America/New_York"))
    return Event(int(moment.timestamp()), name, "high", "USD")
