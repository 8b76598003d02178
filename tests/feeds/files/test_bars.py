"""Which files are bars, how long they last, and which edge their stamps mark."""

import numpy as np
import pandas as pd
import pytest

from tests.support.files import ns, save, whole
from volstream.feeds import FileOptions, get_calendar, read_ticks
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import Kind, Ticks


def bars(first, count=78, step="5min"):
    close = 100.0 + np.arange(count)
    times = pd.date_range(f"2024-03-14 {first}", periods=count, freq=step, tz="America/New_York")
    columns = {"open": close - 1, "high": close + 1, "low": close - 2, "close": close}
    return pd.DataFrame({"time": times, "symbol": "X", **columns})


def read(folder, frame, calendar="XNYS", **options):
    path = save(folder, frame.to_csv(index=False))
    batches = read_ticks(
        path, FileOptions(**options), calendar_for=lambda _: get_calendar(calendar)
    )
    return Ticks.concat(list(batches)).rows


def in_order(rows):
    return rows[np.lexsort((rows["kind"], rows["time"]))].tobytes()


@pytest.mark.parametrize("first", ["09:30", "09:35", "09:34:59", "09:34:59.999"])
@pytest.mark.parametrize("order", [1, -1])
def test_any_stamping_of_a_session_gives_the_same_bars(tmp_path, first, order):
    f = bars("09:30")
    starts = f.time.dt.as_unit("ns").astype("int64")
    expected = Ticks.of_bars("X", starts, 300, f.open, f.high, f.low, f.close)
    assert in_order(read(tmp_path, bars(first)[::order])) == in_order(expected.rows)


@pytest.mark.parametrize(
    ("frame", "calendar"),
    [(bars("10:00", 12), "XNYS"), (bars("09:30", 79), "XNYS"), (bars("20:00", 288), "24/7")],
)
def test_without_clear_edges_the_stamp_must_be_given(tmp_path, frame, calendar):
    with pytest.raises(VolstreamError, match="--bar-stamp"):
        read(tmp_path, frame, calendar)
    rows = read(tmp_path, frame, calendar, bar_stamp="end")
    assert rows["time"][0] == frame.time[0].value - 1


def test_missing_bars_do_not_change_the_length(tmp_path):
    rows = read(tmp_path, bars("09:30").iloc[[0, 2, 4, 6, 7, 9, 77]])
    assert set(rows["id"][rows["kind"] == Kind.BAR]) == {300}


def test_prices_on_a_grid_and_a_tickers_daily_range_stay_ticks(tmp_path):
    ticker = bars("09:30").assign(open=99.0).rename(columns={"close": "last"})
    for frame in (ticker, ticker[["time", "symbol", "last"]]):
        assert set(read(tmp_path, frame)["kind"]) == {Kind.TRADE}


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (bars("00:00", step="1D"), "a row a day"),
        (bars("09:30").assign(time=1_710_423_000_000 + np.arange(78) ** 3), "no one length"),
        (bars("09:30").assign(high=1.0), "is below the low"),
    ],
)
def test_what_is_not_an_intraday_bar_is_refused(tmp_path, frame, message):
    with pytest.raises(VolstreamError, match=message):
        read(tmp_path, frame, bar_stamp="start")


def test_binances_candles_are_stamped_at_their_start(tmp_path):
    rows = (f"{1710374400000 + n * 60000},{n + 2},9,1,{n + 3},5,1,1,1,1,1,0\n" for n in range(3))
    ticks = whole(save(tmp_path, "".join(rows), "BTCUSDT-1m-2024-03-14.csv"))
    assert (ticks.symbols, ticks.rows["time"][0]) == (("BTCUSDT",), ns("2024-03-14T00:01") - 1)


def test_histdatas_minutes_are_stamped_at_their_start(tmp_path):
    text = "".join(f"20240102 170{n}00;1.{n};1.9;0.9;1.{n + 1};0\n" for n in range(3))
    ticks = whole(save(tmp_path, text, "DAT_ASCII_EURUSD_M1_2024.csv"))
    assert (ticks.symbols, ticks.rows["time"][0]) == (("EURUSD",), ns("2024-01-02T22:01") - 1)


def test_an_empty_high_is_pointed_out_and_the_bar_kept(tmp_path):
    frame, told = bars("09:30"), []
    frame.loc[[3, 5], "high"] = np.nan
    ticks = whole(save(tmp_path, frame.to_csv(index=False)), told.append)
    assert ticks.priced.sum() == len(frame)
    assert [(row.line, row.reason, row.rows, row.is_fault) for row in told] == [
        (5, "partial_bar", 2, False)
    ]
