"""Calendars of scheduled events in iCalendar."""

import gzip

import pytest

from tests.support.files import ns, save
from volstream.feeds import read_events
from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import Event

TIME = ns("2024-01-11T13:30") // 10**9
START = "DTSTART:20240111T133000Z"
LOCAL = "DTSTART;TZID=America/New_York:20240229T083000"


def entry(*lines, name="CPI"):
    return "\r\n".join(["BEGIN:VEVENT", f"SUMMARY:{name}", *lines, "END:VEVENT"])


def calendar(*parts):
    return "\r\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *parts, "END:VCALENDAR", ""])


def zone(name, winter="-0500", summer="-0400"):
    return (
        f"BEGIN:VTIMEZONE\nTZID:{name}\n"
        f"BEGIN:STANDARD\nDTSTART:20071104T020000\nTZOFFSETFROM:{summer}\nTZOFFSETTO:{winter}\n"
        "RRULE:FREQ=YEARLY;BYDAY=1SU;BYMONTH=11\nEND:STANDARD\n"
        f"BEGIN:DAYLIGHT\nDTSTART:20070311T020000\nTZOFFSETFROM:{winter}\nTZOFFSETTO:{summer}\n"
        "RRULE:FREQ=YEARLY;BYDAY=2SU;BYMONTH=3\nEND:DAYLIGHT\nEND:VTIMEZONE\n\n"
    )


@pytest.fixture
def notices():
    return []


@pytest.fixture
def read(tmp_path, notices):
    def read(content, **options):
        path = save(tmp_path, content, "download")
        return list(read_events(path, on_notice=notices.append, **options))

    return read


def stamps(events):
    return [iso_time(event.time)[5:16] for event in events]


@pytest.mark.parametrize(
    ("head", "start"),
    [
        ("", "DTSTART;VALUE=DATE-TIME:20240111T133000Z"),
        ("", "DTSTART;TZID=Europe/Berlin:20240111T143000"),
        ("", 'DTSTART;TZID="W. Europe Standard Time":20240111T143000'),
        ("", "DTSTART;TZID=/mozilla.org/20050126_1/Europe/Berlin:20240111T143000"),
        ("", "DTSTART;TZID=US-Eastern:20240111T083000"),
        (zone("US-Eastern"), "DTSTART;TZID=US-Eastern:20240111T083000"),
        ("X-WR-TIMEZONE:Asia/Tokyo", "DTSTART:20240111T223000"),
        ("X-WR-TIMEZONE:Asia/Tokyo", START),
    ],
)
def test_the_files_own_zone_counts(read, head, start):
    content = calendar(head, entry(start))
    assert read(content) == read(content, timezone="Asia/Dubai") == [Event(TIME, "CPI")]


def test_a_zone_is_as_each_file_defines_it(read):
    entries = [entry(f"DTSTART;TZID=Office:2024{day}T083000") for day in ("0111", "0711")]
    assert stamps(read(calendar(zone("Office"), *entries))) == ["01-11T13:30", "07-11T12:30"]
    moved = calendar(*entries, zone("Office", "-0600", "-0500"))
    assert stamps(read(moved)) == ["01-11T14:30", "07-11T13:30"]


def test_floating_times_need_the_option(read):
    content = calendar(entry("DTSTART:20240111T083000"))
    with pytest.raises(VolstreamError, match=r'line 3: .* has no zone; give timezone="ZONE"'):
        read(content)
    assert read(content, timezone="America/New_York") == [Event(TIME, "CPI")]


def test_folds_escapes_alarms_and_loose_descriptions(read):
    alarm = "BEGIN:VALARM\nSUMMARY:Wake up\nTRIGGER:-PT5M\nEND:VALARM"
    name = "GDP\\, Zürich\\; 5%2C\\nadvance, first"
    text = calendar(entry(START, "DESCRIPTION:One line\nand another", alarm, name=name))
    folded = text.encode().replace(b"\xc3", b"\xc3\r\n ")
    for content in (folded, gzip.compress(folded), text.encode("utf-16"), text * 2):
        assert read(content) == [Event(TIME, "GDP, Zürich; 5%2C advance, first")]


def test_priority_is_impact_and_where_picks(read):
    content = calendar(*(entry(START, f"PRIORITY:{n}", name=f"P{n}") for n in (0, 4, 5, 6)))
    assert [event.impact for event in read(content)] == ["high", "high", "medium", "low"]
    picked = read(content, where={"Summary": ["P4", "P5"], "Impact": "High", "Country": "USD"})
    assert picked == [Event(TIME, "P4")]


def test_forexfactorys_titles(read):
    content = calendar(
        entry(START, "DESCRIPTION:Impact: High\\n\\nForecast: 1", name="⁂ US CPI m/m"),
        entry(START, name="\u204e GE German PPI m/m"),
        entry(START, "DESCRIPTION:Impact: Holiday", "URL:forexfactory.com/", name="JN Holiday"),
        entry(START, name="UK Trade"),
    )
    assert read(content) == [
        Event(TIME, "CPI m/m", "high", "USD"),
        Event(TIME, "UK Trade"),
        Event(TIME, "German PPI m/m", "low", "EUR"),
    ]


def test_cancelled_replaced_and_all_day_entries_are_counted(read, notices):
    content = calendar(
        entry("UID:a", "SEQUENCE:10", START),
        entry("UID:a", "SEQUENCE:9", "DTSTART:20240110T133000Z"),
        entry("UID:b", START, name="PPI"),
        entry("UID:b", "SEQUENCE:1", "STATUS:Cancelled", name="PPI"),
        entry("DTSTART;VALUE=DATE:20240112", name="Summit"),
    )
    assert read(content) == [Event(TIME, "CPI")]
    assert notices[0].endswith(
        "2 replaced by a later version, 1 cancelled, 1 without a time of day"
    )


def test_events_that_share_a_uid_and_a_version_all_count(read):
    assert len(read(calendar(entry("UID:a", START), entry("UID:a", LOCAL)))) == 2


def test_a_calendar_of_days_is_refused_and_one_without_entries_is_empty(read):
    with pytest.raises(VolstreamError, match="gives no time of day"):
        read(calendar(entry("DTSTART;VALUE=DATE:20240112")))
    assert read(calendar()) == []


@pytest.mark.parametrize("end", ["COUNT=3", "UNTIL=20240314T123000Z", "UNTIL=20240314"])
def test_a_rule_keeps_to_the_local_clock(read, end):
    events = read(calendar(entry(LOCAL, f"RRULE:FREQ=WEEKLY;{end}")))
    assert stamps(events) == ["02-29T13:30", "03-07T13:30", "03-14T12:30"]


def test_repetitions_may_be_dropped_added_moved_or_cancelled(read):
    rule = ("RRULE:FREQ=WEEKLY;COUNT=5", "EXDATE:20240307T133000Z", "RDATE:20240401T120000Z")
    instance = "RECURRENCE-ID;TZID=America/New_York:202403{}T083000".format
    content = calendar(
        entry("UID:a", instance(14), "DTSTART:20240313T123000Z"),
        entry("UID:a", LOCAL, *rule),
        entry("UID:a", instance(21), "STATUS:CANCELLED"),
    )
    assert stamps(read(content)) == ["02-29T13:30", "03-13T12:30", "03-28T12:30", "04-01T12:00"]


def test_an_endless_rule_stops_in_a_fixed_year(read, notices):
    events = read(calendar(entry(START, "RRULE:FREQ=MONTHLY;BYDAY=2TH")))
    assert (len(events), iso_time(events[-1].time)) == (27 * 12, "2050-12-08T13:30:00Z")
    assert "repeats until the end of 2050" in notices[0]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "has no DTSTART"),
        ([START, LOCAL], "more than one DTSTART"),
        (["DTSTART:20240230T133000Z"], "is not a time"),
        (["DTSTART;TZID=Mars:20240111T083000"], "does not define the zone 'Mars'"),
        (["DTSTART;TZID=Office:20240310T023000"], "clock change"),
        (["DTSTART;TZID=Office:20241103T013000"], "clock change"),
        ([START, "PRIORITY:urgent"], "PRIORITY 'urgent'"),
        ([START, "SEQUENCE:new"], "SEQUENCE 'new'"),
        ([START, "RRULE:FREQ=SECONDLY"], "RRULE with 'FREQ=SECONDLY'"),
        ([START, "RRULE:FREQ=DAILY;INTERVAL=0"], "RRULE with 'INTERVAL=0'"),
        ([START, "RRULE:FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30"], "fits no day"),
        ([START, "EXRULE:FREQ=DAILY"], "EXRULE"),
    ],
)
def test_a_bad_entry_refuses_the_file(read, lines, cause):
    with pytest.raises(VolstreamError, match=f"download, line 3: .*{cause}"):
        read(calendar(entry(*lines), zone("Office")))


def test_a_file_that_is_cut_anywhere_is_refused(read):
    content = calendar(entry(START, "DESCRIPTION:x"), entry(LOCAL)).rstrip()
    for length in range(len(content)):
        with pytest.raises(VolstreamError, match="download"):
            read(content[:length])
    with pytest.raises(VolstreamError, match="line 8: 'BEGIN:VEVENT' is out of place"):
        read(content.replace("END:VEVENT", "X:", 1))
