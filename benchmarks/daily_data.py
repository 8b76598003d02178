"""The real daily files behind the model studies, and their `--data` option."""

import argparse
import os
from pathlib import Path

import numpy as np

from volstream.feeds.files.daily import read_daily
from volstream.filters.daily_series import DailySeries

DOW = "dow30_capire_2003-2024.csv.gz"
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
    """The 27 stocks that have every day from 2003 to 2024."""
    stocks = daily(data, DOW)
    longest = max(map(len, stocks.values()))
    return {symbol: series for symbol, series in stocks.items() if len(series) == longest}


def between(series: DailySeries, first: str, last: str) -> DailySeries:
    return series[(series.date >= np.datetime64(first)) & (series.date <= np.datetime64(last))]


def print_table(title: str, headers: list[str], rows: list[list[str]]) -> None:
    """In Markdown, as the docs hold it."""
    print(f"\n{title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(row)} |")
