import datetime as dt

import pytest

from volstream.feeds.calendars import get_calendar
from volstream.feeds.calendars.closed_days import calendar_of, holidays_known_through
from volstream.feeds.calendars.exchange import ExchangeCalendar
from volstream.filters.core.errors import VolstreamError


def session_at(name, utc):
    session = get_calendar(name).session_at(int(dt.datetime.fromisoformat(utc + "Z").timestamp()))
    times = [dt.datetime.fromtimestamp(t, dt.UTC) for span in session.spans for t in span]
    return session.date, " ".join(f"{time:%H:%M}" for time in times), session.regular_seconds


@pytest.mark.parametrize(
    ("name", "utc", "expected"),
    [
        ("XNYS", "2024-03-08T20:59:59", ("2024-03-08", "14:30 21:00", 23_400)),
        ("XNYS", "2024-03-08T21:00:00", ("2024-03-11", "13:30 20:00", 23_400)),
        ("nyse", "2024-11-28T15:00:00", ("2024-11-29", "14:30 18:00", 23_400)),
        ("XNYS", "2029-12-31T22:00:00", ("2030-01-02", "14:30 21:00", 23_400)),
        ("XTKS", "2024-06-03T03:00:00", ("2024-06-03", "00:00 02:30 03:30 06:00", 18_000)),
        ("XSHG", "2065-06-06T00:00:00", ("2065-06-08", "01:30 03:30 05:00 07:00", 14_400)),
        ("24/7", "2024-03-09T23:59:59", ("2024-03-09", "00:00 00:00", 86_400)),
        ("FX", "2024-03-08T21:59:59", ("2024-03-08", "22:00 22:00", 86_400)),
        ("FX", "2024-03-08T22:00:00", ("2024-03-11", "21:00 21:00", 86_400)),
        ("9:00-17:30 Europe/Paris", "2024-03-30T12:00:00", ("2024-04-01", "07:00 15:30", 30_600)),
        ("18:00-17:00 UTC", "2024-03-04T17:30:00", ("2024-03-05", "18:00 17:00", 82_800)),
        ("10:00-15:00 UTC Sun-Thu", "2024-03-08T00:00:00", ("2024-03-10", "10:00 15:00", 18_000)),
        (
            "00:00-24:00 Europe/London Mon-Sun",
            "2024-10-27T12:00:00",
            ("2024-10-27", "23:00 00:00", 86_400),
        ),
    ],
)
def test_the_session_in_progress_or_the_next(name, utc, expected):
    assert session_at(name, utc) == expected


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("XNSE", "XBOM has the same sessions"),
        ("XNSY", "did you mean XNYS"),
        ("NASDAK", "did you mean NASDAQ"),
        ("09:00-17:00", "a time zone"),
        ("09:00-25:00 UTC", "expected hours"),
        ("09:00-17:00 Mars/Olympus", "unknown time zone"),
        ("09:00-17:00,08:00-16:00 UTC", "out of order"),
    ],
)
def test_a_wrong_calendar_is_refused_with_its_cause(name, cause):
    with pytest.raises(VolstreamError, match=cause):
        get_calendar(name)


def test_the_cache_gives_the_same_sessions_and_is_never_needed(tmp_path, monkeypatch):
    def christmas_eve():
        return ExchangeCalendar("nyse").session_at(1_387_890_000)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    worked_out = christmas_eve()
    assert (worked_out.date, worked_out.seconds) == ("2013-12-24", 12_600)
    with monkeypatch.context() as patch:
        patch.setattr(ExchangeCalendar, "_load", lambda *_: pytest.fail("not from the cache"))
        assert christmas_eve() == worked_out
    (stored,) = tmp_path.rglob("XNYS-2010.json")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert christmas_eve() == worked_out
    monkeypatch.setenv("XDG_CACHE_HOME", str(stored))
    assert christmas_eve() == worked_out


@pytest.mark.parametrize(
    ("name", "utc", "expected"),
    [
        ("XSGO", "2024-06-03T00:00:00", ("2024-06-03", "13:30 20:00", 23_400)),
        ("XSAU", "2099-01-02T00:00:00", ("2099-01-04", "07:00 12:00", 18_000)),  # a Sunday
    ],
)
def test_exchanges_with_hours_or_weeks_of_their_own(name, utc, expected):
    assert session_at(name, utc) == expected


@pytest.mark.parametrize(
    ("name", "closed", "known"),
    [
        *((name, (), "2026-12-31") for name in ("XSHG", "XBOM", "XSES", "XDFM", "XIDX", "XKAR")),
        *((name, (), None) for name in ("XNYS", "24/7")),
        ("XSHG", ("2027-01-01", "2029-01-01", "10-01"), "2027-12-31"),
    ],
)
def test_how_far_the_holidays_are_known(name, closed, known):
    assert holidays_known_through(calendar_of(name, closed)) == known


def test_closed_days_have_no_session():
    calendar = calendar_of("FX", ("12-25", "2026-12-28/2026-12-29"))
    christmas_eve = calendar.session_at(1_798_113_600)
    assert christmas_eve.date == "2026-12-24"
    assert calendar.session_at(christmas_eve.close).date == "2026-12-30"
