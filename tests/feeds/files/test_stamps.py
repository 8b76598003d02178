"""Stamps by pattern, over several columns, with a zone's name, and under a trade date."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.support.files import ns, save, whole
from volstream.daemon.cli.main import cli
from volstream.feeds.calendars import get_calendar
from volstream.filters.core.errors import VolstreamError

CASES = Path(__file__).parents[2] / "cases"
NY = {"timezone": "America/New_York"}
OPEN = "2024-03-14T13:30"


def times(path, **options):
    return whole(path, symbol="ZZZ", **options).rows["time"].tolist()


def days(path, *options):
    result = CliRunner().invoke(cli, ["replay", str(path), *options], catch_exceptions=False)
    return [m for m in map(json.loads, result.stdout.splitlines()) if m["type"] == "daily"]


NINJA = {"columns": {"time": "1", "price": "2"}, **NY}
CLOCK = {"date": "2024-03-14", **NY}


@pytest.mark.parametrize(
    ("name", "options", "first", "last"),
    [
        ("dotnet-ticks.csv", {"time_format": "dotnet", "timezone": "UTC"}, "00.425", "37:15.272"),
        ("ninjatrader.txt", NINJA, "00.425", "37:15.272"),
        ("ninjatrader.txt", NINJA | {"time_format": "%Y%m%d %H%M%S %f"}, "00.425", "37:15.272"),
        ("hour-min-second.txt", CLOCK, "00", "34:50"),
        ("hour-min-second.txt", CLOCK | {"time_format": "%H %M %S"}, "00", "34:50"),
        ("hour-min-second.txt", CLOCK | {"columns": {"time": "hour+min+3"}}, "00", "34:50"),
    ],
)
def test_the_cases(name, options, first, last):
    found = times(CASES / name, **options)
    assert (len(found), found[0], found[-1]) == (30, ns(f"{OPEN}:{first}"), ns(OPEN[:-2] + last))


@pytest.mark.parametrize("pattern", [None, "%H%M", "%m/%d/%Y %H%M"])
def test_hours_and_minutes_without_a_colon(tmp_path, pattern):
    text = (CASES / "time-hhmm.csv").read_text().replace("Open,High,Low,Close", "a,b,c,price")
    for spelt in (text, text.replace(",09", ",9"), text.replace(",", ", ")):
        found = times(save(tmp_path, spelt), time_format=pattern, **NY)
        assert found == [ns(OPEN) + minute * 60 * 10**9 for minute in range(30)]


def test_bars_stamped_in_hours_and_minutes():
    (day,) = days(CASES / "time-hhmm.csv", "--symbol=ZZZ", "--timezone=America/New_York")
    assert (day["session"], day["open"]) == ("2024-03-14", 99.97)


def test_dotnet_ticks_are_not_taken_for_1990():
    with pytest.raises(VolstreamError, match="--time-format dotnet or epoch"):
        times(CASES / "dotnet-ticks.csv")
    assert times(CASES / "dotnet-ticks.csv", time_format="epoch")[0] == 638460198004250000


@pytest.mark.parametrize(
    ("header", "stamp", "options"),
    [
        ("time", "20240314 09:30:00 US/Eastern", {}),
        ("time", "2024-03-14T14:30:00[Europe/Paris]", NY),
        ("time", "2024-03-14 09:30:00 EDT", {"timezone": "UTC"}),
        ("time", "2024-03-14 14:30 CET", {}),
        ("time", "2024-03-14 21:30:00 CST", {"timezone": "Asia/Shanghai"}),
        ("date,time", "2024-03-14,9:30 AM ET", {}),
        ("time", "14|03|24 22h30 Asia/Tokyo", {"time_format": "%d|%m|%y %Hh%M %Z"}),
        ("time", "Thu Mar 14 09:30:00 2024 EDT", {"time_format": "%a %b %d %T %Y"}),
        ("time", "2024.074 13.30 UTC", {"time_format": "%Y.%j %H.%M"}),
        ("time", "14032024 1530+0200", {"time_format": "%d%m%Y %H%M%z"}),
        ("date,time", "140324,09:30", {"time_format": "%d%m%y", **NY}),
        ("date,time", "20240314,93000000", {"time_format": "%H%M%S%f", **NY}),
        ("year,month,day,hour,minute", "2024,3,14,9,30", NY),
        ("d,m,y,t", "14,3,2024,9:30", {"columns": {"date": "y+m+d", "time": "t"}, **NY}),
    ],
)
def test_spellings(tmp_path, header, stamp, options):
    assert times(save(tmp_path, f"{header},price\n{stamp},1\n"), **options) == [ns(OPEN)]


def test_a_name_settles_the_hour_that_comes_twice(tmp_path):
    path = save(tmp_path, "time,price\n2024-11-03 01:30 EDT,1\n2024-11-03 01:30 EST,1\n")
    assert times(path) == [ns("2024-11-03T05:30"), ns("2024-11-03T06:30")]


@pytest.mark.parametrize(
    ("stamp", "options", "message"),
    [
        ("2024-07-01 09:30 EST", {}, "give --timezone"),
        ("2024-07-01 09:30 Mars/Olympus", {}, "unknown zone 'Mars/Olympus'"),
        ("2024-11-03 01:30 America/New_York", {}, "clock change"),
        ("2024-02-30 09:30", {"time_format": "%F %H:%M", **NY}, "does not fit --time-format"),
        ("2024-07-01 09:30", {"time_format": "%Q %H %H", **NY}, "does not fit --time-format"),
        ("14|03|24 22h30", NY, "--time-format"),
        ("2024-07-01 09:30", {"time_format": "yyyy-MM-dd HH:mm", **NY}, "a strptime pattern"),
    ],
)
def test_refusals(tmp_path, stamp, options, message):
    with pytest.raises(VolstreamError, match=message):
        times(save(tmp_path, f"time,price\n{stamp},1\n"), **options)


@pytest.mark.parametrize(
    ("name", "calendar", "session", "rv"),
    [
        # A tick on a five-minute mark starts an interval. Were it to end one, rv would be 7.25e-5.
        ("overnight-trade-date.csv", "CMES", "2024-03-14", 7.117e-5),
        ("thursday-evening.csv", "18:00-17:00 America/New_York Sun-Thu", "2024-03-15", 6.83e-5),
    ],
)
def test_sessions_that_begin_the_evening_before(name, calendar, session, rv):
    (day,) = days(CASES / name, "--calendar", calendar, "--timezone=America/New_York")
    assert (day["session"], day["rv"]) == (session, pytest.approx(rv, rel=1e-3))


@pytest.mark.parametrize("calendar", ["CMES", "18:00-17:00 America/New_York Sun-Fri"])
@pytest.mark.parametrize("trade_dates", [True, False])
@pytest.mark.parametrize(("start", "step"), [(0, 1), (60, 1), (150, 1), (0, -1)])
def test_the_order_of_rows_shows_which_date_they_have(tmp_path, calendar, trade_dates, start, step):
    """Over a weekend with a clock change, from any hour, and newest first."""
    stamps = pd.date_range("2024-03-06 18:00", "2024-03-12 16:50", freq="10min", tz="US/Eastern")
    sessions = get_calendar(calendar)
    stamps = [t for t in stamps if sessions.session_at(t.value // 10**9).open <= t.timestamp()]
    stamps = stamps[start:]
    dates = [
        sessions.session_at(t.value // 10**9).date if trade_dates else t.date() for t in stamps
    ]
    rows = [f"{day},{t:%H:%M},1\n" for day, t in zip(dates, stamps, strict=True)][::step]
    path = save(
        tmp_path, ("date" if trade_dates else "trade_date") + ",time,price\n" + "".join(rows)
    )
    assert times(path, calendar=calendar, **NY) == [t.value for t in stamps]


def test_times_alone_run_through_midnight_into_the_given_date(tmp_path):
    table = pd.read_csv(CASES / "overnight-trade-date.csv")
    path = save(tmp_path, table[["time", "price"]].to_csv(index=False))
    found = times(path, date="2024-03-14", calendar="CMES", **NY)
    assert found[0] == ns("2024-03-13T22:00")
    assert set(np.diff(found)) == {60 * 10**9}
