"""Every message that names an option: a file that earns it, and the result of following it."""

import ast
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.defects import ZONE, market
from volstream.feeds import FileOptions, files, read_daily, read_ticks
from volstream.feeds.files.events import read_calendar
from volstream.filters import Ticks, VolstreamError

BARS = market(0, 5)
OHLC = ["open", "high", "low", "close"]
TICKS = pd.DataFrame({"time": BARS["time"][:40] + pd.to_timedelta(np.arange(40) ** 2 % 59, "s")})
TICKS["price"] = BARS["close"]
MINUTES = TICKS.assign(time=BARS["time"][:40] + pd.to_timedelta(np.arange(40) % 3, "min"))
SUMMER = TICKS.assign(time=TICKS["time"] + pd.DateOffset(months=5))
_NOISE = np.random.default_rng(0).normal(size=(2, 60))
DAYS = pd.DataFrame({"date": pd.bdate_range("2024-01-02", periods=60), "ret": 0.01 * _NOISE[0]})
DAYS["rv"] = 1e-4 * np.exp(_NOISE[1])
MIDWEEK = DAYS[DAYS["date"].dt.day_of_week.isin([1, 2, 3])]
CLOSES = 100 * np.exp(DAYS["ret"].cumsum())
EVENTS = pd.DataFrame({"time": TICKS["time"][:1].dt.floor("min"), "name": "Café"})
LOCAL = {"timezone": ZONE}
SINCE_MIDNIGHT = (TICKS["time"] - TICKS["time"].dt.normalize()).dt.total_seconds().astype(int)


def stamped(frame, pattern, zone=ZONE):
    return frame.assign(time=frame["time"].dt.tz_convert(zone).dt.strftime(pattern))


def csv(frame, encoding="utf-8", **options):
    return frame.to_csv(index=False, **options).encode(encoding)


def two(frame, column, one, other, interleaved=True):
    prices = frame.columns.intersection(["price", *OHLC])
    second = frame.assign(**{column: other}, **{name: 2 * frame[name] for name in prices})
    both = pd.concat([frame.assign(**{column: one}), second])
    return both.sort_values(frame.columns[0], kind="stable") if interleaved else both


def columns(**roles):
    return {"columns": roles}


SERIAL = (EVENTS["time"].dt.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
NO_RANGES = columns(open="-", high="-", low="-")
# The truth, the file, what is given at first, a part of the message, and what it advises.
CASES = [
    (
        TICKS,
        csv(TICKS.rename(columns={"price": "Kurs"})),
        {},
        "--column price=NAME",
        columns(price="Kurs"),
    ),
    (
        TICKS,
        csv(pd.concat([TICKS, 2 * TICKS["price"]], axis=1)),
        {},
        "--column price=2",
        columns(price=2),
    ),
    (TICKS, csv(TICKS), {"symbol": None}, "--symbol NAME", {"symbol": "A"}),
    (TICKS, csv(two(TICKS, "isin", "X1", "X2")), {}, "--where '3=VALUE'", {"where": {"3": "X1"}}),
    (
        TICKS,
        csv(two(TICKS, "isin", "X1", "X2", False)),
        {},
        "--column symbol=3",
        {"symbol": "X1", **columns(symbol=3)},
    ),
    (
        TICKS,
        csv(two(TICKS, "venue", "ARCA", "BATS")),
        {},
        "--where 'venue=VALUE'",
        {"where": {"venue": "ARCA"}},
    ),
    (
        TICKS,
        csv(TICKS.assign(venue=["ARCA", "BATS"] * 20)),
        {},
        "--column venue=-",
        columns(venue="-"),
    ),
    (
        TICKS,
        csv(two(TICKS, "instrument_id", 7, 8).rename(columns={"time": "ts_event"})),
        {},
        "pick by number",
        {"symbol": "7"},
    ),
    (
        TICKS,
        csv(TICKS.assign(close=101).rename(columns={"price": "Kurs"})),
        {},
        "--column price=2",
        columns(price=2),
    ),
    (
        TICKS,
        csv(TICKS.assign(close=101, bid=TICKS["price"], ask=TICKS["price"]).drop(columns="price")),
        {},
        "--column price=-",
        columns(price="-"),
    ),
    (
        TICKS,
        csv(TICKS.assign(**dict.fromkeys(OHLC, TICKS["price"])).drop(columns="price")),
        {},
        "--column open=-",
        columns(open="-"),
    ),
    (TICKS, csv(stamped(TICKS, "%F %T")), {}, "--timezone", LOCAL),
    (TICKS, csv(stamped(TICKS, "%T")), LOCAL, "--date YYYY-MM-DD", {"date": "2024-02-12"}),
    (TICKS, csv(stamped(TICKS, "%m/%d/%Y %T")), LOCAL, "--date-order", {"date_order": "mdy"}),
    (
        TICKS,
        csv(stamped(TICKS, "%d~%m~%Y %Hh%Mm%S")),
        LOCAL,
        "--time-format",
        {"time_format": "%d~%m~%Y %Hh%Mm%S"},
    ),
    (
        TICKS,
        csv(stamped(TICKS, "%d~%m~%Y %H%M%S")),
        {**LOCAL, "time_format": "%d~%m~%y %H%M%S"},
        "does not fit",
        {"time_format": "%d~%m~%Y %H%M%S"},
    ),
    (
        MINUTES,
        csv(stamped(MINUTES, "%y%m%d%H%M")),
        LOCAL,
        "--time-format %y%m%d%H%M",
        {"time_format": "%y%m%d%H%M"},
    ),
    (
        TICKS,
        csv(stamped(TICKS, "%T").assign(date="240212")),
        LOCAL,
        "--time-format, such as %y%m%d",
        {"time_format": "%y%m%d"},
    ),
    (
        TICKS,
        csv(
            stamped(TICKS, "%F")
            .rename(columns={"time": "date"})
            .assign(h=SINCE_MIDNIGHT // 3600, m=SINCE_MIDNIGHT // 60 % 60, s=SINCE_MIDNIGHT % 60)
        ),
        LOCAL,
        "time=HOUR+MINUTE+SECOND",
        columns(time="h+m+s"),
    ),
    (
        TICKS,
        csv(TICKS.assign(time=SINCE_MIDNIGHT)),
        {**LOCAL, "date": "2024-02-12"},
        "--column seconds=NAME",
        columns(seconds="time"),
    ),
    (
        TICKS,
        csv(TICKS.assign(time=1000 * SINCE_MIDNIGHT)),
        {**LOCAL, "date": "2024-02-12"},
        "--column milliseconds=NAME",
        columns(milliseconds="time"),
    ),
    (
        TICKS,
        csv(
            TICKS.assign(
                time=TICKS["time"].dt.as_unit("ns").astype(int) // 100 + 621_355_968 * 10**9
            )
        ),
        {"timezone": "UTC"},
        "--time-format dotnet",
        {"time_format": "dotnet"},
    ),
    (
        SUMMER,
        csv(stamped(SUMMER, "%Y%m%d %H%M%S000").assign(ask=TICKS["price"], unused=0), header=False),
        {},
        "--timezone -05:00 or",
        LOCAL,
    ),
    (
        TICKS,
        csv(TICKS.assign(price=TICKS["price"].map("{:.3f}".format).str.replace(".", ",")), sep=";"),
        {},
        "--decimal",
        {"decimal": "comma"},
    ),
    (
        TICKS,
        csv(TICKS.assign(symbol="浦发"), "gbk"),
        {"symbol": None},
        "--encoding",
        {"encoding": "gbk"},
    ),
    (
        TICKS,
        csv(TICKS.assign(symbol="浦发"), "gbk"),
        {"symbol": None, "encoding": "ascii"},
        "another --encoding",
        {"encoding": "gbk"},
    ),
    (
        TICKS,
        csv(TICKS.rename(columns={"price": "价格"}), "gbk"),
        columns(price="价格"),
        "--encoding, such as gbk",
        {"encoding": "gbk"},
    ),
    (BARS[5:70], csv(BARS[5:70]), {}, "--bar-stamp start or end", {"bar_stamp": "start"}),
    (
        BARS,
        csv(BARS.rename(columns={"time": "end_time"})),
        {},
        "show the start, against",
        {"bar_stamp": "start"},
    ),
    (BARS, csv(stamped(BARS, "%F %T", "UTC")), LOCAL, "--timezone UTC", {"timezone": "UTC"}),
    (
        BARS,
        csv(BARS, header=False),
        columns(time=1, price=2),
        "--column price=5",
        columns(time=1, price=5),
    ),
    (
        BARS,
        csv(BARS.rename(columns={"high": "low", "low": "high"})),
        {},
        "--column high=3 --column low=4",
        columns(high=3, low=4),
    ),
    (
        BARS,
        csv(BARS.assign(**{name: 2 * BARS[name] for name in OHLC[:3]})),
        {},
        "--column open=- --column high=-",
        NO_RANGES,
    ),
    (DAYS, csv(DAYS.assign(rv=(252 * DAYS["rv"]) ** 0.5)), {}, "--units", {"units": "annual-vol"}),
    (
        DAYS.assign(ret=DAYS["ret"] / 10, rv=DAYS["rv"] / 100),
        csv(DAYS.assign(ret=10 * DAYS["ret"], rv=100 * DAYS["rv"])),
        {},
        "--units decimal or percent",
        {"units": "percent"},
    ),
    (
        DAYS,
        csv(DAYS.assign(close=CLOSES, ret=DAYS["ret"].shift(-1))),
        {},
        "--column ret=-",
        columns(ret="-"),
    ),
    (
        DAYS,
        csv(
            two(DAYS, "isin", "A", "B").assign(
                rv=lambda own: own["rv"] * (1 + (own["isin"] == "B"))
            )
        ),
        {},
        "--column symbol=NAME",
        columns(symbol="isin"),
    ),
    (
        DAYS,
        csv(DAYS.assign(date=DAYS["date"].dt.strftime("%y%m%d"))),
        {},
        "--time-format, such as %y%m%d",
        {"time_format": "%y%m%d"},
    ),
    (
        MIDWEEK,
        csv(
            MIDWEEK.assign(
                date=lambda own: own["date"].dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
            )
        ),
        {},
        "--timezone, such as UTC or Asia/Tokyo",
        {"timezone": "Asia/Tokyo"},
    ),
    (EVENTS, csv(stamped(EVENTS, "%F %T")), {}, "--timezone ZONE", LOCAL),
    (EVENTS, csv(EVENTS, "cp1252"), {}, "--encoding NAME", {"encoding": "cp1252"}),
    (
        EVENTS,
        csv(stamped(EVENTS, "%d~%m~%Y %Hh%M")),
        LOCAL,
        "--time-format PATTERN",
        {"time_format": "%d~%m~%Y %Hh%M"},
    ),
    (
        EVENTS,
        csv(stamped(EVENTS, "%T").assign(date="12~02~2024")),
        LOCAL,
        "--time-format PATTERN",
        {"time_format": "%d~%m~%Y"},
    ),
    (
        EVENTS,
        csv(stamped(EVENTS, "%T").assign(Tag="2024-02-12")),
        LOCAL,
        "--column date=NAME",
        columns(date="Tag"),
    ),
    (EVENTS, csv(EVENTS.assign(time=SERIAL)), LOCAL, "serial date", columns(date="time")),
    (
        EVENTS,
        csv(stamped(EVENTS, "%T").assign(date="2024-02-12").rename(columns={"time": "Uhr"})),
        LOCAL,
        "--column time=NAME",
        columns(time="Uhr"),
    ),
]
# These only reject an option's own value, or are tested where their files are.
NO_ADVICE = re.compile(
    r"unknown --|--[\w-]+:? ?$|--column has no role|--price-scale must|--date takes|.*\\1=NAME"
    r"|.*so check --|.*give it to --history|.*a --symbol of its own"
)


def read(truth, path, options):
    """The times, and the values that `truth` has."""
    if truth is EVENTS:
        return [(own.time, own.name) for own in read_calendar(path, FileOptions(**options), print)]
    options = {"symbol": "A", **options}
    if "rv" in truth:
        (days,) = read_daily(path, **options).values()
        return np.column_stack([days.date.astype(int), days.rv, days.ret])[1:]
    rows = Ticks.concat(list(read_ticks(path, **options)))
    rows = rows.rows[rows.priced]
    return np.column_stack([rows["time"] // 10**9 % 10**8, rows["price"]])


def right(truth):
    if truth is EVENTS:
        return [(int(truth["time"][0].timestamp()), "Café")]
    if "rv" in truth:
        days = truth["date"].to_numpy("datetime64[D]").astype(int)
        return pytest.approx(np.column_stack([days, truth["rv"], truth["ret"]])[1:])
    seconds = truth["time"].dt.as_unit("s").astype(int) + 299 * ("close" in truth)
    return pytest.approx(
        np.column_stack([seconds % 10**8, truth.get("close", truth.get("price"))]), rel=1e-9
    )


@cache
def message_of(number, folder):
    truth, content, given, *_ = CASES[number]
    (path := folder / f"advice-{number}.csv").write_bytes(content)
    with pytest.raises(VolstreamError) as refusal:
        read(truth, path, given)
    return path, str(refusal.value)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case[3] for case in CASES])
def test_following_it_gives_the_right_result(tmp_path_factory, number):
    truth, _, given, advice, followed = CASES[number]
    path, message = message_of(number, tmp_path_factory.getbasetemp())
    assert advice in message
    assert read(truth, path, given | followed) == right(truth)


def test_no_message_that_names_an_option_is_left_out(tmp_path_factory):
    said = [message_of(number, tmp_path_factory.getbasetemp())[1] for number in range(len(CASES))]
    readers = Path(files.__file__).resolve().parent
    others = (
        readers.parent / "calendars/trade_dates.py",
        readers.parents[1] / "filters/inputs/daily_units.py",
    )
    texts = set()
    for path in [*readers.rglob("*.py"), *others]:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        constants = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        texts |= {own for own in constants if isinstance(own, str) and re.search("--[a-z]", own)}
    untested = {text for text in texts if not any(text in message for message in said)}
    assert {text for text in untested if not NO_ADVICE.match(text)} == set()
