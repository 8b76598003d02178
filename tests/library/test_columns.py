"""`Ticks.of` and `DailySeries.of`, with columns as users have them."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from volstream.filters import DailySeries, Ticks, VolstreamError
from volstream.filters.inputs.arguments import dates_of

MS = np.array([1381152600464, 1381152601250])
NEW_YORK = pd.to_datetime(MS, unit="ms", utc=True).tz_convert("America/New_York")
TOKYO = pd.date_range("2024-01-04", periods=2, tz="Asia/Tokyo")
DAYS = pd.bdate_range("2024-01-04", periods=10)


@pytest.mark.parametrize(
    "time",
    [
        *(MS, MS / 1000, MS * 1000, MS * 10**6, MS.astype(float), MS.astype(str)),
        *(NEW_YORK, pd.Series(NEW_YORK), list(NEW_YORK.to_pydatetime()), NEW_YORK.astype(str)),
        *(pl.Series(NEW_YORK), pa.chunked_array([pa.array(NEW_YORK)]), MS.astype("M8[ms]")),
    ],
)
def test_every_spelling_of_a_time_gives_the_same_ticks(time):
    assert Ticks.of("A", time, 1.0).rows["time"].tolist() == (MS * 10**6).tolist()
    bars = Ticks.of_bars("A", time, 1, 2, 4, 1, 3).to_frame()
    assert bars.index.tolist() == NEW_YORK.tolist()
    assert bars.iloc[1].tolist() == ["A", 2, 4, 1, 3, 0]


def test_nanoseconds_keep_every_digit():
    assert Ticks.of("A", [1381152600464000001], 1.0).rows["time"][0] == 1381152600464000001


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (("A", [NEW_YORK[0], pd.NaT], 1.0), r"time\[1\] is missing"),
        (("A", [np.nan, 1.4e12], 1.0), r"time\[0\] is missing"),
        (("A", ["noon"], 1.0), "'noon', not a time"),
        (("A", MS.astype(np.float32), 1.0), "float32"),
        (("A", MS, [1, 2, 3]), "price has 3 values for 2"),
        (("A", MS, ["1", "dear"]), "price must be numbers"),
        (("A", MS, MS.astype("M8[ms]")), "price must be numbers"),
        ((["A", "B", "C"], MS, 1.0), "symbol has 3 values for 2"),
        ((["A", None], MS, 1.0), "symbol must be text"),
    ],
)
def test_bad_tick_columns_are_named(columns, cause):
    with pytest.raises(VolstreamError, match=cause):
        Ticks.of(*columns)


@pytest.mark.parametrize(
    "date",
    [
        *(TOKYO, pd.Series(TOKYO), list(TOKYO), TOKYO.astype(str), pl.Series(TOKYO)),
        *(pa.array(TOKYO), TOKYO.date, [20240104, 20240105], TOKYO.tz_localize(None).to_period()),
        [dt.datetime(2024, 1, day, 23, tzinfo=ZoneInfo("America/New_York")) for day in (4, 5)],
    ],
)
def test_a_day_is_the_date_in_its_own_zone(date):
    assert DailySeries.of(date).date.astype(str).tolist() == ["2024-01-04", "2024-01-05"]


def test_days_are_put_oldest_first():
    rv = np.arange(1, 11) * 1e-5
    days = DailySeries.of(DAYS[::-1], rv=rv[::-1]).to_frame()
    assert (days.index.tolist(), days["rv"].tolist()) == (DAYS.tolist(), rv.tolist())


@pytest.mark.parametrize(
    ("date", "columns", "cause"),
    [
        (DAYS[[0, 1, 1]], {}, "2024-01-05 is given twice"),
        (DAYS.insert(1, pd.NaT), {}, r"date\[1\] is missing"),
        (["2024-01-04", None], {}, r"date\[1\] is 'None'"),
        (["01/04/2024"], {}, "not a date"),
        (MS, {}, "not a date"),
        (DAYS, {"rv": [1e-4] * 9}, "rv has 9 values for 10"),
        (DAYS, {"rv": ["high"] * 10}, "rv must be numbers"),
        (DAYS, {"rv": 0.4}, "divide it by 10,000"),
        (DAYS, {"ret": -0.6}, "divide it by 100,"),
    ],
)
def test_bad_daily_columns_are_named(date, columns, cause):
    with pytest.raises(VolstreamError, match=cause):
        DailySeries.of(date, **columns)


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-04", None],
        ["2024-01-04", "NaT"],
        TOKYO.insert(1, pd.NaT)[:2],
        pd.Series([TOKYO[0].date(), np.nan]),
    ],
)
def test_the_estimators_read_dates_alike_but_allow_a_day_without_one(dates):
    assert dates_of(dates).tolist() == [dt.date(2024, 1, 4), None]
