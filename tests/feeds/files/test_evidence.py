"""Guesses that a file of ticks or days refutes, and the forms that files come in."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, ipc

from tests.support.defects import market
from tests.support.files import save, whole
from volstream.feeds import get_calendar, read_daily
from volstream.feeds.files import ticks as reading
from volstream.filters import VolstreamError

BARS = market(0, 5)
RNG = np.random.default_rng(0)
TIMES = BARS["time"].dt.as_unit("ms").astype("int64")
TICKS = pd.DataFrame({"time": TIMES + RNG.integers(0, 9000, len(BARS)), "price": BARS["close"]})
RETURNS = RNG.normal(0, 0.01, 300)
DAYS = pd.DataFrame({"date": pd.bdate_range("2021-01-04", periods=300)})
DAYS["close"] = 100 * np.exp(RETURNS.cumsum())


def as_csv(tmp_path, frame):
    return save(tmp_path, frame.to_csv(index=False))


def closes(path, **options):
    ticks = whole(path, lambda row: None, symbol="A", **options)
    return ticks.rows["price"][ticks.priced].tolist()


@pytest.mark.parametrize("each_day", [slice(None), slice(None, None, -1)], ids=["days", "rows"])
def test_days_or_their_rows_in_reverse_are_put_in_order(tmp_path, each_day):
    days = [TICKS[first : first + 78][each_day] for first in (0, 78, 156)]
    path = as_csv(tmp_path, pd.concat(days if each_day.step else days[::-1]))
    assert closes(path) == TICKS["price"].tolist()


def test_a_reversal_that_shows_too_late_is_refused_and_stray_stamps_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "CHUNK_SIZE", 1000)
    with pytest.raises(VolstreamError, match="days are in reverse order"):
        closes(as_csv(tmp_path, pd.concat([TICKS[156:], TICKS[:156]])))
    strays = TICKS.assign(time=TICKS["time"] - 10**9 * (TICKS.index % 20 == 19))
    assert len(closes(as_csv(tmp_path, strays))) == len(TICKS)


def test_a_bar_that_grows_across_two_chunks_counts_once(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "CHUNK_SIZE", 700)
    early = BARS.assign(close=BARS["open"])
    path = as_csv(tmp_path, pd.concat([early, BARS]).sort_values("time", kind="stable"))
    assert closes(path) == BARS["close"].tolist()


def test_two_series_that_nothing_tells_apart_are_refused(tmp_path):
    other = market(1, 5, level=50)
    with pytest.raises(VolstreamError, match="stamps repeat with other opens"):
        closes(as_csv(tmp_path, pd.concat([BARS, other]).sort_values("time", kind="stable")))


def test_a_trades_side_is_no_second_symbol_however_wide_the_spread(tmp_path):
    side = RNG.choice(["buy", "sell"], len(TICKS))
    path = as_csv(tmp_path, TICKS.assign(price=np.where(side == "buy", 0.51, 0.5), side=side))
    assert len(closes(path)) == len(TICKS)


def test_a_close_far_outside_its_bar_and_a_row_off_the_grid_are_named(tmp_path):
    bars, bad = BARS.copy(), []
    bars.loc[20, "close"] *= 1.04
    bars.loc[40, "time"] += pd.Timedelta(minutes=1)
    whole(as_csv(tmp_path, bars), bad.append, symbol="A")
    assert [(row.line, row.text.split("' ")[1]) for row in bad] == [
        (22, "is far outside its own high and low"),
        (42, "is off the grid of 300 s bars"),
    ]


def test_one_odd_session_among_several_decides_nothing(tmp_path):
    starts = pd.concat([BARS.assign(time=BARS["time"] + pd.Timedelta(weeks=n)) for n in (0, 2)])
    starts.iloc[:78, 0] += pd.Timedelta(minutes=5)
    last = whole(as_csv(tmp_path, starts), symbol="A").rows["time"][-1]
    assert last + 1 == get_calendar("XNYS").session_at(last // 10**9).close * 10**9


ROWS = BARS.assign(time=TIMES).to_numpy(object).tolist()


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("".join(json.dumps(row) + "\n" for row in ROWS), {"time": 1, "price": 5}),
        (json.dumps(ROWS, indent=1), {"time": 1, "price": 5}),
        (json.dumps({"error": [], "result": {"X": ROWS, "last": 0}}), {"time": 1, "price": 5}),
        (json.dumps([list(BARS), *ROWS]), {}),
        (BARS.assign(time=TIMES).to_json(orient="split"), {}),
        (json.dumps([[*row, row[0] + 299_999, "1", 9, "1", "1", "0"] for row in ROWS]), {}),
    ],
    ids=["lines", "printed", "wrapped", "header", "pandas", "binance"],
)
def test_json_rows_that_are_arrays(tmp_path, text, columns):
    expected = whole(as_csv(tmp_path, BARS), symbol="A").rows[["time", "price"]].tolist()
    found = whole(save(tmp_path, text, "a.json"), symbol="A", columns=columns)
    assert found.rows[["time", "price"]].tolist() == expected


@pytest.mark.filterwarnings("ignore:Feather V1")
def test_feather_of_both_versions_and_as_a_stream(tmp_path):
    table = pa.table(TICKS)
    feather.write_feather(table, tmp_path / "a2", chunksize=50, compression="zstd")
    feather.write_feather(table, tmp_path / "a1", version=1)
    with ipc.new_stream(tmp_path / "as", table.schema) as stream:
        stream.write(table)
    assert [closes(path) for path in tmp_path.glob("a?")] == [TICKS["price"].tolist()] * 3
    with pytest.raises(VolstreamError, match="as Feather"):
        closes(save(tmp_path, (tmp_path / "a2").read_bytes()[:900]))


@pytest.mark.parametrize("names", [["Price", "Ticker"], ["Ticker", "Price"], [None, None]])
@pytest.mark.parametrize("tickers", ["AB", "A"])
def test_yfinances_csv_of_bars(tmp_path, names, tickers):
    own = BARS.set_index("time").rename(columns=str.title).rename_axis("Datetime")
    wide = pd.concat({name: own * (1 + n) for n, name in enumerate(tickers)}, axis=1)
    wide = wide if names[0] == "Ticker" else wide.swaplevel(axis=1)
    assert (
        closes(save(tmp_path, wide.rename_axis(columns=names).to_csv())) == BARS["close"].tolist()
    )


def test_yfinances_csv_of_days(tmp_path):
    own = DAYS.set_index("date").rename(columns=str.title).rename_axis("Date")
    wide = pd.concat({"A": own, "B": own[100:]}, axis=1).swaplevel(axis=1)
    found = read_daily(save(tmp_path, wide.rename_axis(columns=["Price", "Ticker"]).to_csv()))
    assert {symbol: len(days) for symbol, days in found.items()} == {"A": 300, "B": 200}


@pytest.mark.parametrize("written", [RETURNS, 100 * RETURNS, 100 * np.expm1(RETURNS)])
@pytest.mark.parametrize("units", ["auto", "percent"])
def test_the_closes_say_what_the_returns_are(written, units):
    (days,) = read_daily(DAYS.assign(ret=written), units=units).values()
    np.testing.assert_allclose(days.ret, RETURNS)


def test_marks_for_a_missing_return_are_no_returns():
    returns = np.where(np.arange(300) % 100 == 7, -99.99, 100 * RETURNS)
    (days,) = read_daily(DAYS[["date"]].assign(ret=returns)).values()
    np.testing.assert_allclose(days.ret, np.where(returns < -99, np.nan, RETURNS))


@pytest.mark.parametrize("raw_is_close", [True, False])
@pytest.mark.parametrize("paid", [[0.25], [0.01, 0.01, 0.012], [-0.9]])
def test_the_adjusted_close_is_known_by_how_it_moves(paid, raw_is_close):
    factors = np.ones(300)
    factors[[60, 120, 180][: len(paid)]] = 1 - np.array(paid)
    pair = DAYS["close"], DAYS["close"] * factors.cumprod()
    close, other = pair[::-1] if raw_is_close else pair
    (days,) = read_daily(
        DAYS.assign(close=close, bereinigt=other, vwap=close + RETURNS * 60)
    ).values()
    np.testing.assert_allclose(days.ret[1:], RETURNS[1:])


@pytest.mark.parametrize(("day_range", "is_kept"), [(1.02, False), (1.5, True)])
def test_an_adjusted_close_is_still_checked_for_splits(day_range, is_kept):
    halved = DAYS["close"] * np.where(DAYS.index < 150, 1, 0.5)
    frame = DAYS[["date"]].assign(adj_close=halved, high=halved * day_range, low=halved)
    (days,) = read_daily(frame).values()
    assert np.isfinite(days.ret[150]) == is_kept
