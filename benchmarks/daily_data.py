"""The real daily files behind the model studies, and their `--data` option."""

import argparse
import os
from pathlib import Path

import numpy as np

from volstream.feeds.files.daily import read_daily
from volstream.filters.daily_series import DailySeries

DOW = "dow30_capire_2003-2024.csv.gz"
OHLC = "ohlc_ge_msft_intc_2000-2012.csv.gz"
# The ensemble's constants were chosen on the days before this one.
HELD_OUT_FROM = np.datetime64("2014-01-01")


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


def between(series: DailySeries, first: str, last: str) -> DailySeries:
    return series[(series.date >= np.datetime64(first)) & (series.date <= np.datetime64(last))]


def print_table(title: str, headers: list[str], rows: list[list[str]]) -> None:
    """In Markdown, as the docs hold it."""
    print(f"\n{title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(row)} |")
