"""The real daily files behind the model studies, and their `--data` option."""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

from volstream.feeds.files.daily import read_daily
from volstream.filters.inputs.daily_series import DailySeries

DOW = "dow30_capire_2003-2024.csv.gz"
OHLC = "ohlc_ge_msft_intc_2000-2012.csv.gz"
# The ensemble's constants were chosen on the days before this one.
HELD_OUT_FROM = np.datetime64("2014-01-01")
# Each file of minute bars: its zone, the session's start after midnight there, and its minutes.
MINUTE_FILES = {
    "spxusd_2018-2019": ("America/New_York", "570min", 390),
    "eurusd_2018-2019": ("America/New_York", "-7h", 1440),
    "xauusd_2018-2019": ("America/New_York", "-7h", 1440),
    "xbtusd_2019-2020": ("UTC", "0h", 1440),
}


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    default = os.environ.get("MARKET_DATA_DIR")
    parser.add_argument("--data", type=Path, default=default, required=default is None)
    folder: Path = parser.parse_args().data
    return folder


def daily(data: Path, name: str) -> dict[str | None, DailySeries]:
    return read_daily(data / "daily" / name)


def full_dow(data: Path) -> dict[str | None, DailySeries]:
    """The 27 stocks with twenty years of days: 26 from 2003, and CRM from June 2004."""
    return {symbol: days for symbol, days in daily(data, DOW).items() if len(days) >= 20 * 252}


def minute_days(data: Path) -> dict[str, DailySeries]:
    """The sessions of each minute file that have four fifths of their bars, measured by pandas."""
    return {name[:6].upper(): _measured(data, name) for name in MINUTE_FILES}


def _measured(data: Path, name: str) -> DailySeries:
    zone, opens, minutes = MINUTE_FILES[name]
    bars = pd.read_parquet(data / f"minute/{name}_ohlc.parquet", columns=["time", "open", "close"])
    local = pd.to_datetime(bars.time, unit="ms", utc=True).dt.tz_convert(zone).dt.tz_localize(None)
    stamps = (local - pd.Timedelta(opens)).to_numpy().astype("M8[m]").astype(int)
    bars["day"], bars["slot"] = stamps // 1440, stamps % 1440 // 5
    bars = bars[bars.slot < minutes // 5]
    by_day = bars.groupby("day")
    closes = (
        bars.groupby(["day", "slot"]).close.last().unstack().reindex(columns=range(minutes // 5))
    )
    prices = np.log(pd.concat([by_day.open.first(), closes], axis=1).ffill(axis=1).to_numpy())
    returns = np.diff(prices)
    squares = returns**2
    days = DailySeries.of(
        closes.index.to_numpy(),
        rv=squares.sum(1),
        bpv=np.pi / 2 * np.abs(returns[:, 1:] * returns[:, :-1]).sum(1),
        ret=np.diff(prices[:, -1], prepend=np.nan),
        quarticity=returns.shape[1] / 3 * (squares**2).sum(1),
        semivariance_down=(squares * (returns < 0)).sum(1),
        rv_last_hour=squares[:, -12:].sum(1),
    )
    return days[by_day.size().to_numpy() > 0.8 * minutes]


def between(series: DailySeries, first: str, last: str) -> DailySeries:
    return series[(series.date >= np.datetime64(first)) & (series.date <= np.datetime64(last))]


def print_table(title: str, headers: list[str], rows: list[list[str]]) -> None:
    """In Markdown, as the docs hold it."""
    print(f"\n{title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(row)} |")
