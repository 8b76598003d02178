import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.files import save
from volstream.feeds.files.daily import read_daily
from volstream.feeds.files.options import FileOptions
from volstream.filters.core.errors import VolstreamError

DAYS = np.array(["2024-03-12", "2024-03-13", "2024-03-14"], "datetime64[D]")
NAN = np.nan


def only(folder, content, on_bad_row=None, units="auto", **options):
    path = save(folder, content)
    (series,) = read_daily(
        path, FileOptions(**options), units=units, on_bad_row=on_bad_row
    ).values()
    return series


def dated(header, *rows, days=DAYS):
    return f"{header}\n" + "".join(f"{d},{row}\n" for d, row in zip(days, rows, strict=False))


DECIMALS = ("0.0001,0.01", "0.0002,-0.005", "0.00015,0.02")
TOKYO = pd.DataFrame(
    {"rv": [1e-4, 2e-4, 1.5e-4], "ret": [0.01, -0.005, 0.02]},
    pd.DatetimeIndex(DAYS, tz="Asia/Tokyo"),
)
FORMS = {
    "decimals": dated("date,rv,ret", *DECIMALS),
    "percent": dated("Date,RV5,Return", "1,1", "2,-0.5", "1.5,2"),
    "mixed units": dated("date,rv,ret", "1,0.01", "2,-0.005", "1.5,0.02"),
    "percent signs": dated("date,rv,ret", "1,1%", "2,(0.5%)", "1.5,2%"),
    "German": "Datum;rv;ret\n14.03.2024;1,5;2\n13.03.2024;2;0,5-\n12.03.2024;1;1".replace(
        "Datum", "Date"
    ),
    "American": dated("date,rv,ret", *DECIMALS, days=["3/12/24", "3/13/24", "3/14/24"]),
    "month names": dated("date,rv,ret", *DECIMALS, days=[f'"Mar {d}, 2024"' for d in (12, 13, 14)]),
    "compact": dated("date,rv,ret", *DECIMALS, days=[20240312, 20240313, 20240314]),
    "serials": dated("date,rv,ret", *DECIMALS, days=[45363, 45364, 45365]),
    "holiday": dated("date,rv,ret", *DECIMALS) + "2024-03-15,.,null\n",
    "a day twice": dated("date,rv,ret", *DECIMALS) + f"2024-03-12,{DECIMALS[0]}\n",
    "pandas in Tokyo": TOKYO.to_csv(),
    "Parquet in Tokyo": TOKYO.to_parquet(),
    "JSON Lines": "\n".join(
        json.dumps({"date": str(day), **row})
        for day, row in zip(DAYS, TOKYO.to_dict("records"), strict=True)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(tmp_path, form):
    series = only(tmp_path, FORMS[form])
    assert_array_equal(series.date, DAYS)
    assert_allclose([series.rv, series.ret], TOKYO.T, rtol=1e-12)


@pytest.mark.parametrize("spelling", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d-%m-%y"])
def test_the_run_of_dates_settles_two_digit_years(tmp_path, spelling):
    days = pd.bdate_range("2012-01-02", periods=45)
    series = only(tmp_path, dated("date,rv", *[1] * 45, days=days.strftime(spelling)))
    assert_array_equal(series.date, days)


def test_prices_give_returns_and_ranges(tmp_path):
    rows = "9,11,8,10,5", "9,12,9,11,5.5", "9,6,5,5.5,5.5"
    series = only(tmp_path, dated("Date,Open,High,Low,Close,Adj Close", *rows))
    assert_allclose(series.ret, [NAN, np.log(1.1), 0])
    assert_allclose(series.log_range, np.log([11 / 8, 12 / 9, 6 / 5]))
    assert np.isnan(series.rv).all()


def test_yfinance_has_three_header_rows(tmp_path):
    header = "Price,Close,High,Low,Open,Volume\nTicker,X,X,X,X,X\nDate,,,,,"
    series = only(tmp_path, dated(header, "10,11,8,9,500", "11,12,9,9,600"))
    assert_allclose(series.ret, [NAN, np.log(1.1)])


def test_a_split_is_not_a_return(tmp_path):
    bad = []
    series = only(tmp_path, dated("date,close", "100", "25.5", "20.4"), bad.append)
    assert_allclose(series.ret, [NAN, NAN, np.log(0.8)])
    assert [(row.line, row.reason) for row in bad] == [(3, "split")]


def test_a_bad_value_costs_only_itself(tmp_path):
    text = dated("date,rv,high,low", "-1,2,1", "oops,2,1", "1e-4,1,2") + "Total,1,1,1\n"
    bad = []
    series = only(tmp_path, text, bad.append)
    assert_allclose([series.rv, series.log_range], [[NAN, NAN, 1e-4], [np.log(2), np.log(2), NAN]])
    assert [row.line for row in bad] == [2, 3, 4, 5]


def test_symbols_name_and_pick(tmp_path):
    path = save(tmp_path, "date,ticker,rv\n2024-03-12,0700,1\n2024-03-12,NA,2\n")
    assert {name: s.rv[0] for name, s in read_daily(path).items()} == {"0700": 1e-4, "NA": 2e-4}
    assert list(read_daily(path, FileOptions(symbol="NA"))) == ["NA"]
    path = save(tmp_path, FORMS["decimals"])
    assert [*read_daily(path), *read_daily(path, FileOptions(symbol="X"))] == [None, "X"]


def with_returns(variance):
    days = np.datetime64("2024-01-01") + np.arange(40).astype("timedelta64[D]")
    return dated("date,rv,ret", *[f"{variance},0.007", f"{variance},-0.007"] * 20, days=days)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (dated("date,rv", "0.04"), {}, "may be a decimal or in percent; give --units"),
        (dated("date,ret", "0.07"), {}, "give --units"),
        (with_returns(252e-4), {}, "annualised"),
        (with_returns(0.01), {}, "volatilities"),
        ("date,rv\n01/02/2024,1\n02/02/2024,1", {}, "--date-order"),
        (dated("date,rv", 1, 2, days=DAYS[[0, 0]]), {}, "line 3: 2024-03-12 is on line 2 too"),
        (dated("date,symbol,rv", "X,1"), {"symbol": "Y"}, "no 'Y', only X"),
        (dated("date,A,B", "1,2"), {}, "--column"),
        ("date,rv\n", {}, "holds no daily measures"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, content, options, message):
    with pytest.raises(VolstreamError, match=message):
        only(tmp_path, content, **options)


def test_units_settle_what_size_does_not(tmp_path):
    text = dated("date,rv,ret", "0.04,0.07")
    for units, expected in (("decimal", [0.04, 0.07]), ("percent", [4e-6, 7e-4])):
        series = only(tmp_path, text, units=units)
        assert_allclose([series.rv[0], series.ret[0]], expected)


def test_the_output_of_replay_is_a_history(tmp_path):
    base = {"schema": 1, "symbol": "X", "session": "2024-03-12", "time": "2024-03-13T00:00:00Z"}
    base |= {"status": "ok", "ticks": 7, "range": 0.5}
    messages = [
        base | {"type": "bar", "rv": 1e-6, "price": 10},
        base | {"type": "daily", "rv": 0.03, "bpv": 0.02, "complete": True},
        base | {"type": "daily", "rv": 1e-5, "complete": False, "session": "2024-03-13"},
    ]
    series = only(tmp_path, "\n".join(map(json.dumps, messages)))
    assert (series.date.tolist(), series.rv, series.bpv) == (DAYS[:1].tolist(), 0.03, 0.02)
    assert (series.trades, series.log_range) == (7, 0.5)


@pytest.mark.parametrize(
    ("name", "symbol", "percent"),
    [("dow30_capire_2003-2024", "IBM", 100), ("spy_2014-2019", "SPY", 1)],
)
def test_real_measures(market_data, name, symbol, percent):
    path = market_data / "daily" / f"{name}.csv.gz"
    frame = pd.read_csv(path).query("symbol == @symbol")
    series = read_daily(path)[symbol]
    assert series.date.astype(str).tolist() == frame.date.tolist()
    assert_array_equal([series.rv, series.bpv], frame[["rv", "bpv"]].T / percent**2)
    assert_array_equal(series.ret, frame.ret / percent)


def test_real_closes_give_the_files_own_returns(market_data):
    path = market_data / "daily/sp500_close_1950-2015.csv.gz"
    series = read_daily(path, FileOptions(columns={"ret": "-"}))["SPX"]
    assert_allclose(series.ret, pd.read_csv(path).ret, atol=1e-12)


def test_real_splits_are_found_in_unadjusted_closes(market_data):
    path = market_data / "daily/ohlc_ge_msft_intc_2000-2012.csv.gz"
    adjusted, raw = read_daily(path), read_daily(path, FileOptions(columns={"close": "close"}))
    splits = {name: s.date[1:][np.isnan(s.ret[1:])].astype(str).tolist() for name, s in raw.items()}
    assert splits == {"GE": ["2000-05-08"], "INTC": ["2000-07-31"], "MSFT": ["2003-02-18"]}
    assert all(np.abs(series.ret[1:]).max() < 0.3 for series in adjusted.values())
