"""Scheduled events through the library's `replay`."""

import warnings

import numpy as np
import pandas as pd
import pytest

from volstream.daemon import replay
from volstream.feeds import Market, Simulator, read_events

HOURS = "10:00-11:00 UTC"
MARKET = Simulator("A", Market(tick_rate=0.2), calendar=HOURS)
OPEN = next(MARKET.sessions()).open
ROWS = [{"time": OPEN + 1800, "name": name} for name in ("=CPI", "Core, m/m")]


@pytest.mark.parametrize("form", [list, pd.DataFrame, read_events])
def test_names_are_one_column_of_text_and_times_are_times(form):
    ran = replay(MARKET.ticks(1), {"events.fomc": False}, events=form(ROWS), calendar=HOURS)
    forecast, events = ran.to_frame("forecast"), ran.to_frame("events")
    assert set(forecast["horizons.close.events"]) == {"=CPI; Core, m/m", ""}
    assert events["upcoming.1.time"].iloc[0] == pd.Timestamp(OPEN + 1800, unit="s", tz="UTC")


def test_ticks_that_outlast_a_calendar_are_warned_of():
    with warnings.catch_warnings(action="error"):
        list(replay(MARKET.ticks(3), events=ROWS, calendar=HOURS, types="daily"))
    with pytest.warns(UserWarning, match="the calendar events ends at .* long before the ticks"):
        list(replay(MARKET.ticks(10), events=ROWS, calendar=HOURS, types="daily"))


@pytest.mark.filterwarnings("ignore:.*outside")  # the file has the night's trading too
@pytest.mark.parametrize("fomc", [True, False])
def test_a_real_fomc_statement_is_foreseen_without_a_file(market_data, fomc):
    bars = pd.read_parquet(market_data / "minute" / "spxusd_2018-2019_ohlc.parquet")
    times = pd.to_datetime(bars["time"], unit="ms", utc=True)
    own = bars[times.between("2018-07-15", "2018-09-27")]
    ran = replay(own, {"events.fomc": fomc}, bar_stamp="start", types="forecast")
    before = ran.to_frame().loc["2018-09-26 17:58Z"]
    closes = np.log(bars["close"][times.between("2018-09-26 17:57", "2018-09-26 18:27")])
    realized = 100 * np.sqrt(252 * 390 * (closes.diff() ** 2).mean())
    lower, upper = (before[f"horizons.30m.{end}_annualized"] for end in ("lower", "upper"))
    assert before["horizons.30m.events"] == ("FOMC Statement" if fomc else "")
    assert (lower < realized < upper) == fomc
