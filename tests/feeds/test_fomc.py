"""The FOMC's calendar that ships with the product."""

from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

from volstream.feeds import read_events
from volstream.feeds.calendars.fomc import fomc_events
from volstream.filters.inputs.events import FOMC_PRESS_CONFERENCE, FOMC_STATEMENT


def local(event):
    return datetime.fromtimestamp(event.time, ZoneInfo("America/New_York"))


def test_it_agrees_with_a_real_calendar(market_data):
    real = read_events(market_data / "events" / "usd_eur.csv.gz")
    expected = [event for event in real if event.name in (FOMC_STATEMENT, FOMC_PRESS_CONFERENCE)]
    years = (2013, 2014, 2018, 2019, 2020)
    assert [event for event in fomc_events() if local(event).year in years] == expected


def test_eight_meetings_a_year_end_on_a_wednesday_or_thursday():
    days = [local(event) for event in fomc_events() if event.name == FOMC_STATEMENT]
    expected = dict.fromkeys(range(2013, 2028), 8) | {2020: 7, 2028: 1}
    assert Counter(day.year for day in days) == expected
    assert {f"{day:%a %H:%M}" for day in days[1:]} == {"Wed 14:00", "Thu 14:00"}


def test_conferences_were_quarterly_until_2018():
    years = Counter(local(e).year for e in fomc_events() if e.name == FOMC_PRESS_CONFERENCE)
    assert [years[year] for year in range(2013, 2020)] == [4] * 6 + [8]
