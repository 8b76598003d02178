"""Calendars of scheduled events as tables."""

import datetime as dt
import gzip
import json

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.support.files import ns, save
from volstream.feeds import FileOptions, read_events
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.events import Event, Events

NEW_YORK = "America/New_York"
STAMP = "2024-01-11T13:30:00Z"
TIME = ns("2024-01-11T13:30") // 10**9
CPI = Event(TIME, "CPI")


@pytest.fixture
def notices():
    return []


@pytest.fixture
def read(tmp_path, notices):
    def read(content, **options):
        path = save(tmp_path, content, "e.csv")
        return list(read_events(path, on_notice=notices.append, **options))

    return read


def test_the_real_calendar_agrees_with_pandas(market_data):
    path = market_data / "events" / "usd_eur.csv.gz"
    rows = pd.read_csv(path, parse_dates=["time"]).itertuples()
    expected = [
        Event(int(x.time.timestamp()), " ".join(x.name.split()), x.impact.lower(), x.currency)
        for x in rows
    ]
    assert len(expected) > 4000
    assert read_events(path) == Events(expected)


def test_tables_in_memory_and_parquet(tmp_path):
    events = Events([Event(TIME, "CPI", "low", "USD"), Event(TIME + 60, "Earnings", symbol="007")])
    frame = events.to_frame()
    frame.to_parquet(tmp_path / "e.parquet")
    flat = frame.reset_index()
    for source in (
        *(frame, frame.rename_axis(None), flat, flat.to_dict("records"), list(events)),
        *(pa.table(flat), pl.from_pandas(flat), tmp_path / "e.parquet"),
    ):
        assert read_events(source) == events
    assert read_events(events) is events


def test_a_time_without_a_zone_is_not_taken_for_utc_beside_one_with():
    aware = dt.datetime.fromisoformat(STAMP)
    rows = [{"time": aware, "name": "A"}, {"time": aware.replace(tzinfo=None), "name": "B"}]
    for source in (rows, pd.DataFrame(rows)):
        with pytest.raises(VolstreamError, match=r"the table, row 2: .* has no zone"):
            read_events(source)


def test_missing_values_of_pandas_are_empty(read):
    rows = [{"time": STAMP, "name": "CPI", "symbol": float("nan"), "impact": None}]
    assert list(read_events(rows)) == read(json.dumps(rows)) == [CPI]


def test_forexfactorys_weekly_files_agree(read, notices):
    table = (
        "Title,Country,Date,Time,Impact,Forecast,Previous,URL\n"
        "Bank Holiday,JPY,01-08-2024,12:00am,Holiday,,,https://example.com/1\n"
        "Summit,All,01-09-2024,All Day,Medium,,,https://example.com/2\n"
        "Auction,EUR,01-10-2024,Tentative,Low,,2.1|1.7,https://example.com/3\n"
        "CPI m/m,USD,01-11-2024,1:30pm,High,0.2%,0.1%,https://example.com/4\n"
    )
    row = {"title": "CPI m/m", "country": "USD", "date": "2024-01-11T08:30:00-05:00"}
    expected = [Event(TIME, "CPI m/m", "high", "USD")]
    assert read(table) == read(json.dumps([row | {"impact": "High"}])) == expected
    assert "ForexFactory's export, whose times are in UTC" in notices[0]
    assert "1 marked as holiday or non-economic, 2 without a time of day" in notices[1]
    assert read(table, timezone=NEW_YORK)[0].time == TIME + 5 * 3600
    assert "read in America/New_York, though it suggests UTC" in notices[2]


def test_a_scrapers_placeholders_are_no_times(read, notices):
    events = read(
        "DateTime,Currency,Impact,Event,Actual,Forecast,Previous,Detail\n"
        "2024-01-10T00:00:00+03:30,USD,High Impact Expected,Vote,,,,\n"
        "2024-01-10T23:59:59+03:30,USD,Low Impact Expected,Summit,,,,\n"
        '2024-01-11T17:00:00+03:30,USD,High Impact Expected,CPI,1,2,3,"Source: a, b"\n'
    )
    assert events == [Event(TIME, "CPI", "high", "USD")]
    assert notices[0].endswith("left out 2 without a time of day")


@pytest.mark.parametrize("cell", ["All Day", "Tentative", "Day 1", "Sep Data", "10th-15th", ""])
def test_rows_without_a_time_are_counted_in_a_warning(tmp_path, cell):
    path = save(tmp_path, f"date,time,event\n2024-01-10,{cell},Vote\n2024-01-11,8:30am,CPI\n")
    with pytest.warns(UserWarning, match="left out 1 without a time of day"):
        assert list(read_events(path, timezone=NEW_YORK)) == [CPI]


@pytest.mark.parametrize("day", ["2024-01-11", "2024-01-11 00:00:00", "45302"])
def test_mere_dates_are_refused(read, day):
    with pytest.raises(VolstreamError, match="gives no time of day for any event"):
        read(f"date,name\n{day},CPI\n", timezone="UTC")


@pytest.mark.parametrize(
    ("impact", "cells"),
    [
        ("high", ["HIGH", "High Impact Expected", "3", "3.0", "red", "", " ", "***"]),
        ("medium", ["Medium", "Moderate Volatility Expected", "2", "Orange", "med"]),
        ("low", ["low", "Low-impact", "1", "YELLOW"]),
    ],
)
def test_spellings_of_impact(read, impact, cells):
    rows = "".join(f"{STAMP},Event {chr(65 + n)},{cell}\n" for n, cell in enumerate(cells))
    assert [event.impact for event in read(f"time,name,importance\n{rows}")] == [impact] * len(
        cells
    )


@pytest.mark.parametrize("text", ["NA", "007", "1e5", "=cmd()", "<b>", "nan", "日銀 Zürich"])
def test_names_and_symbols_stay_text(read, text):
    expected = [Event(TIME, text, symbol=text)]
    assert read(f"time,name,ticker\n{STAMP},{text},{text}\n") == expected
    assert read(json.dumps({"time": STAMP, "name": text, "symbol": text})) == expected


def test_spellings_of_a_currency(read):
    rows = "".join(f"{STAMP},CPI,{cell}\n" for cell in ("USD", "usd", "USD.", "\uff35SD"))
    assert read(f"time,name,currency\n{rows}") == [Event(TIME, "CPI", currency="USD")]


def test_several_symbols_and_spaces_in_names(read):
    expected = [Event(TIME, "Earnings call", symbol=symbol) for symbol in "ABC"]
    assert read(f'time,name,symbol\n{STAMP},"  Earnings \n\tcall ","A, B;C;"\n') == expected
    row = {"time": STAMP, "name": "Earnings call", "symbols": list("ABC")}
    assert read(json.dumps(row)) == list(read_events([row])) == expected


def test_a_field_may_first_appear_far_into_json_lines(read):
    rows = [{"time": TIME + n, "name": "CPI"} for n in range(5000)]
    rows[-1]["symbol"] = "A"
    assert read("\n".join(map(json.dumps, rows)))[-1].symbol == "A"


def test_each_row_may_name_its_zone(read):
    events = read(
        "time,name,tz\n2024-01-11 08:30,A,\n2024-01-11 14:30 CET,B,\n"
        "2024-01-11 22:30,C,Asia/Tokyo\n2024-01-11 13:30,D,UTC\n",
        timezone=NEW_YORK,
    )
    assert [event.time for event in events] == [TIME] * 4


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("soon,CPI,high", "time 'soon' cannot be read"),
        (",CPI,high", "time is missing"),
        ("2024-02-30 08:30,CPI,high", "time '2024-02-30 08:30' cannot be read"),
        ("1970-01-01 08:30,CPI,high", "not from 1980 to 2100"),
        ("2024-03-10 02:30,CPI,high", "skipped or repeated by a clock change"),
        ("2024-11-03 01:30,CPI,high", "skipped or repeated by a clock change"),
        ("2024-11-03 01:30 ET,CPI,high", "skipped or repeated by a clock change"),
        ("2024-01-11 08:30 IST,CPI,high", "zone 'IST' is unclear"),
        (f"{STAMP},CPI,huge", "impact 'huge' is not high, medium or low"),
        (f"{STAMP}, ,high", "name is missing"),
        (f"{STAMP},a\x1b[2Jb,high", "has a control character"),
        (f"{STAMP},{'x' * 201},high", "has over 200 characters"),
        (f"{STAMP},CPI,high,more", "4 cells where 3 belong"),
        (f"{STAMP},CPI", "2 cells where 3 belong"),
    ],
)
def test_a_bad_row_refuses_the_file(read, row, cause, first):
    good = f"{STAMP},PPI,low\n"
    content = f"{row}\n{good}" if first else f"{good}{row}\n"
    with pytest.raises(VolstreamError, match=rf"e\.csv, line {2 if first else 3}: .*{cause}"):
        read(f"time,name,impact\n{content}", timezone=NEW_YORK)


def test_a_bad_row_of_a_json_array_is_named_by_its_number(read):
    with pytest.raises(VolstreamError, match="row 2: name is missing"):
        read(json.dumps([{"time": STAMP, "name": "CPI"}, {"time": STAMP}], indent=1))


@pytest.mark.parametrize(
    ("content", "advice", "options"),
    [
        ("time,name\n2024-01-11 08:30,CPI", 'timezone="ZONE"', {"timezone": NEW_YORK}),
        ("time,name\n11/01/2024 13:30Z,CPI", 'date_order="dmy"', {"date_order": "dmy"}),
        (f"time,what\n{STAMP},CPI", 'columns={"name": "NAME"}', {"columns": {"name": "what"}}),
        (f"{STAMP},CPI", 'columns={"time": "NAME"}', {"columns": {"time": 1, "name": 2}}),
        ("on,time,name\n2024-01-11,13:30Z,CPI", '{"date": "NAME"}', {"columns": {"date": "on"}}),
        ("time_utc,name\n45302.5625,CPI", '{"date": "NAME"}', {"columns": {"date": "time_utc"}}),
        ("time_utc,name\n110124 13h30,CPI", "time_format=", {"time_format": "%d%m%y %Hh%M"}),
    ],
)
def test_advice_gives_the_right_result(read, content, advice, options):
    with pytest.raises(VolstreamError) as error:
        read(content)
    assert advice in str(error.value)
    assert "--" not in str(error.value)
    assert read(content, **options) == [CPI]


def test_a_code_page_must_be_named(read):
    content = f"time,name\n{STAMP},Économie\n".encode("cp1252")
    with pytest.raises(VolstreamError, match=r'line 2: .* give encoding="NAME"'):
        read(content)
    assert read(content, encoding="cp1252") == [Event(TIME, "Économie")]


def test_the_order_of_rows_settles_no_order_of_day_and_month(read):
    with pytest.raises(VolstreamError, match="is ambiguous"):
        read("time,name\n02/01/2024 13:30Z,A\n03/02/2024 13:30Z,A\n01/03/2024 13:30Z,B\n")


def test_where_picks_rows(tmp_path):
    path = save(tmp_path, f"time,name,Region\n{STAMP},CPI,US\nsoon,HICP,EU\n")
    with pytest.warns(UserWarning, match="left out 1 not selected"):
        assert list(read_events(path, FileOptions(where={"Region": ["US"]}))) == [CPI]
    with pytest.raises(VolstreamError, match="a calendar has no option 'symbol'"):
        read_events(path, symbol="SPY")


def test_empty_calendars_and_empty_files(read):
    assert (
        read("time,name\n") == read("time,name\n,\n") == read("[]") == list(read_events([])) == []
    )
    for content in ("", "\n", gzip.compress(b"")):
        with pytest.raises(VolstreamError, match="is empty"):
            read(content)


def test_limits(read):
    large = b"time,name\n" + b"\n" * (32 << 20)
    for content in (large, gzip.compress(large, 1)):
        with pytest.raises(VolstreamError, match="holds over 32 MB"):
            read(content)
    with pytest.raises(VolstreamError, match=r"e\.csv has over 100,000 events"):
        read(f"time,name,symbol\n{STAMP},CPI,{';'.join(map(str, range(100_001)))}\n")
