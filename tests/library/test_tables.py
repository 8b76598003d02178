"""Tables into the library's entry points, and frames out."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from volstream.daemon import replay
from volstream.feeds import Market, Simulator, read_daily, read_ticks
from volstream.feeds.files.given_days import as_daily_series
from volstream.filters import Ticks, VolstreamError, blocks_of

HOURS = "09:30-10:30 America/New_York"
MARKET = Simulator("SIM", Market(tick_rate=0.3), calendar=HOURS)


@pytest.fixture(scope="module")
def ticks():
    return Ticks.concat(list(MARKET.ticks(2)))


def bars_of(table):
    return table["price"].resample("1min").ohlc().dropna().rename_axis("start")


def run(data, **options):
    return list(replay(data, **{"types": "bar", "calendar": HOURS, **options}))


def test_every_kind_of_table_gives_the_messages_of_its_ticks(ticks, tmp_path):
    table, expected = ticks.to_frame(), run(ticks)
    table.to_csv(path := tmp_path / "ticks.csv")
    flat, local = table.reset_index(), table.tz_convert("America/New_York")
    in_ms = flat.assign(time=flat["time"].dt.as_unit("ms").astype("int64"))
    assert len(expected) == 72
    for data in (
        *(table, local.rename_axis(None), local.rename_axis("Zeit"), in_ms, table[::-1], path),
        *(flat.set_index(["symbol", "time"]), flat.set_index("time", drop=False)),
        *(pl.from_pandas(flat), pl.from_pandas(flat).lazy(), pa.table(flat)),
        *([table[:900], table[900:]], ticks[::-1]),
        Ticks.of("SIM", in_ms["time"], in_ms["price"], in_ms["size"]),
    ):
        assert run(data) == expected
    naive = local.tz_localize(None).drop(columns="symbol").rename(columns={"price": "Kurs"})
    options = {"symbol": "SIM", "timezone": "America/New_York", "columns": {"price": "Kurs"}}
    assert run(naive, **options) == expected


def test_bars_go_in_and_come_out(ticks):
    bars = bars_of(ticks.to_frame())
    back = read_ticks(bars, symbol="SIM").to_frame()
    assert back.index.tolist() == bars.index.tolist()
    assert np.array_equal(back[bars.columns], bars)
    blocks = blocks_of(back, HOURS)["SIM"].to_frame()
    assert (len(blocks), blocks.index[0]) == (60, pd.Timestamp("2024-01-02 14:32Z"))
    assert blocks["price"].tolist() == bars["close"][1::2].tolist()


def test_a_frame_has_the_messages_values_under_exports_names(ticks):
    replayed = replay(ticks, calendar=HOURS, types=["forecast", "heston", "alert"])
    forecast, heston = replayed.to_frame("forecast"), replayed.to_frame("heston")
    messages = [message for message in replayed if message["type"] == "forecast"]
    assert forecast.index.tolist() == [pd.Timestamp(message["time"]) for message in messages]
    expected = [message["horizons"]["30m"]["forecast_annualized"] for message in messages]
    found = forecast["horizons.30m.forecast_annualized"]
    np.testing.assert_array_equal(found, np.array(expected, float))
    assert found.notna().any()
    assert (len(heston), heston["kappa"].dtype) == (72, float)
    assert replayed.to_frame("alert").empty
    with pytest.raises(VolstreamError, match="one of this replay's types"):
        replayed.to_frame("bar")


def test_a_frame_never_lacks_what_was_iterated_over(ticks):
    replayed = replay(ticks, calendar=HOURS, types="bar")
    assert next(replayed)["type"] == "bar"
    with pytest.raises(VolstreamError, match="has been read from"):
        replayed.to_frame()


def test_a_history_may_be_a_table_or_a_path(ticks, tmp_path):
    days = MARKET.history(60)
    days.to_frame().to_csv(path := tmp_path / "days.csv")
    expected = run(ticks, types="tvhar_daily", history=days)
    assert expected != run(ticks, types="tvhar_daily")
    table = days["SIM"].to_frame()
    for history in (days.to_frame(), table[::-1], {"SIM": table}, days["SIM"], path):
        assert run(ticks, types="tvhar_daily", history=history) == expected


@pytest.mark.parametrize("shape", [lambda table: table, bars_of])
def test_a_table_of_ticks_or_bars_warms_as_its_file_does(ticks, shape, tmp_path):
    table = shape(ticks.to_frame())
    past, today = table.loc[:"2024-01-02"], table.loc["2024-01-03":]
    past.to_parquet(path := tmp_path / "past.parquet")
    cold, warm, from_file = (
        run(today, types="forecast", symbol="SIM", history=history)
        for history in (None, past, path)
    )
    assert cold != warm == from_file


def test_daily_tables_keep_their_own_dates_and_come_in_decimals():
    index = pd.bdate_range("2024-01-04", periods=30, tz="Asia/Tokyo")
    rv = pd.Series(np.random.default_rng(0).lognormal(-9, 1, 30), index, name="N225")
    flat = rv.rename("RV5").rename_axis("Date").reset_index()
    with pytest.warns(UserWarning, match="percent"):
        percent = as_daily_series(rv * 1e4)
    for days in (percent, *map(as_daily_series, (rv, rv[::-1], flat, pl.from_pandas(flat)))):
        assert days.date.tolist() == index.date.tolist()
        np.testing.assert_allclose(days.rv, rv)
    assert as_daily_series(percent[::-1]).date.tolist() == index.date.tolist()


def test_columns_by_field_and_symbol_are_several_series():
    columns = pd.MultiIndex.from_product([["High", "Low"], ["A", "B"]])
    table = pd.DataFrame([[2, 6, 1, 2]] * 3, pd.bdate_range("2024-01-04", periods=3), columns)
    ranges = {symbol: days.log_range[0] for symbol, days in read_daily(table).items()}
    assert ranges == pytest.approx({"A": np.log(2), "B": np.log(3)})
    with pytest.raises(VolstreamError, match="one symbol's days, not 2"):
        as_daily_series(table)


@pytest.mark.filterwarnings("ignore:.*outside")
@pytest.mark.parametrize("entry", [lambda *a, **k: list(replay(*a, **k)), blocks_of])
@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda t: t.tz_localize(None), {}, "has no zone; give timezone="),
        (lambda t: t.drop(columns="symbol"), {}, "names no symbol; give symbol="),
        (lambda t: t.drop(columns="price"), {}, 'give columns={"price": "NAME"}'),
        (lambda t: t.assign(price=np.nan), {}, "row 1: price is missing"),
        (lambda t: t, {"zone": "UTC"}, "no option 'zone'"),
        (lambda t: t.shift(12, "h"), {}, "no tick or bar .* outside_session"),
        (lambda t: t[:0], {}, "no tick or bar .* empty"),
        (lambda t: Ticks.of("A", [1, 2], 1.0), {}, "no tick or bar .* absurd_time"),
        (lambda t: t.to_numpy(), {}, "expected a path or a pandas"),
    ],
)
def test_bad_tables_are_named(ticks, entry, change, options, cause):
    with pytest.raises(VolstreamError, match=cause):
        entry(change(ticks[:50].to_frame()), **options)


def test_rows_in_disorder_are_not_dropped_in_silence(ticks):
    table = ticks.to_frame()
    with pytest.warns(UserWarning, match="sort the rows"):
        run(pd.concat([table[:100], table[500:], table[100:500]]))


def test_what_is_no_list_of_rows_points_to_its_frame(ticks):
    for data in (ticks, MARKET.ticks(), MARKET.history(5)["SIM"]):
        with pytest.raises(VolstreamError, match="to_frame"):
            pd.DataFrame(data)
    with pytest.raises(VolstreamError, match="never end"):
        MARKET.ticks().to_frame()


def test_a_series_is_not_taken_for_what_it_cannot_be():
    returns = np.random.default_rng(0).normal(0, 0.01, 40)
    close = pd.Series(100 * np.exp(returns.cumsum()), pd.bdate_range("2024-01-04", periods=40))
    named = np.log(close.rename("Close")).diff()
    for days in (as_daily_series(close.rename("Close")), as_daily_series(named, "ret")):
        np.testing.assert_allclose(days.ret[-39:], returns[1:])
    for series, cure in ((close, "name it 'close'"), (named, "name it 'ret'")):
        with pytest.raises(VolstreamError, match=cure):
            as_daily_series(series)


def test_a_round_epoch_among_floats_is_read():
    table = pd.DataFrame({"time": [1381129999500.0, 1381130000000.0], "price": 1.0})
    assert next(read_ticks(table, symbol="A")).rows["time"][1] == 1381130000 * 10**9
