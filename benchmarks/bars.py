"""Minute bars: daily measures against pandas, the blocks' variance, and the alerts."""

import argparse
import datetime as dt
import itertools
import math
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.daily_data import print_table
from benchmarks.intraday_runs import Models, fired
from volstream.feeds.calendars import get_calendar
from volstream.filters import blocks_of
from volstream.filters.alerts import pooled
from volstream.filters.blocks import bars as bar_blocks
from volstream.filters.blocks.records import Block
from volstream.filters.inputs.ticks import Ticks

CALENDARS = {"spxusd": "XNYS", "eurusd": "FX", "xauusd": "FX", "xbtusd": "24/7"}
FOMC_DAYS = {
    2018: "01-31 03-21 05-02 06-13 08-01 09-26 11-08 12-19",
    2019: "01-30 03-20 05-01 06-19 07-31 09-18 10-30 12-11",
}
FOMC = [f"{year}-{day} 14:00" for year, days in FOMC_DAYS.items() for day in days.split()]
# The file, the event, its start in New York, and the minutes within which an alert must fire.
EVENTS = (
    ("spxusd", "The fall of 2018-02-05", "2018-02-05 14:30", 90),
    ("spxusd", "Tariff news, 2019-08-01", "2019-08-01 13:26", 20),
    ("xbtusd", "The crash of 2020-03-12", "2020-03-11 20:00", 1440),
)


def read_bars(
    data: Path, name: str, first: str = "2000", end: str = "2100", symbol: str | None = None
) -> pd.DataFrame:
    path = next((data / "minute").glob(f"{name}*_ohlc.parquet"))
    bars = pd.read_parquet(path, filters=symbol and [("symbol", "==", symbol)])
    bars.index = pd.DatetimeIndex(pd.to_datetime(bars["time"], unit="ms")).tz_localize(None)
    return bars[(bars.index >= first) & (bars.index < end)]


def blocks_from(bars: pd.DataFrame, name: str) -> list[Block]:
    prices = (bars[column].to_numpy() for column in ("open", "high", "low", "close"))
    ticks = Ticks.of_bars(name, bars.index.to_numpy(), 60, *prices)
    return blocks_of(ticks, get_calendar(CALENDARS[name]))[name]


def days_unlike_pandas(bars: pd.DataFrame, blocks: list[Block]) -> list[str]:
    unlike = []
    for block in (block for block in blocks if block.last):
        first, end = bars["time"].searchsorted([1000 * block.session.open, 1000 * block.end])
        day, ours = bars.iloc[first:end], block.so_far
        opening, closes = day["open"].iloc[0], day["close"].resample("5min").last().dropna()
        rv = (np.diff(np.log([opening, *closes])) ** 2).sum()
        theirs = [rv, opening, day["high"].max(), day["low"].min()]
        if not np.allclose(np.array([ours.rv, ours.open, ours.high, ours.low]), theirs, 1e-9, 0):
            unlike.append(block.session.date)
    return unlike


def episodes(blocks: list[Block], name: str) -> list[int]:
    """When each began. Steps are not kept, as there may be half a million."""
    models = Models(CALENDARS[name], seconds=blocks[0].grid_seconds)
    return [start.end for block in blocks for start in fired(models.run([block]))]


def minutes_to_alert(starts: list[int], time: str, within: int = 20) -> float | None:
    event = pd.Timestamp(time, tz="America/New_York").timestamp()
    return next(((end - event) / 60 for end in starts if 0 < end - event <= 60 * within), None)


def statements_caught(starts: list[int], year: int) -> str:
    times = [time for time in FOMC if time.startswith(str(year))]
    return f"{sum(minutes_to_alert(starts, time) is not None for time in times)} of {len(times)}"


def report(data: Path, names: list[str]) -> None:
    files, events = [], []
    for name in names:
        bars = read_bars(data, name)
        blocks = blocks_from(bars, name)
        days, starts = [block for block in blocks if block.last], episodes(blocks, name)
        level = sum(day.denoised_so_far for day in days) / sum(day.so_far.rv or 0 for day in days)
        years = {dt.date.fromisoformat(day.session.date).year for day in days}
        caught = [statements_caught(starts, year) if year in years else "" for year in FOMC_DAYS]
        counts = str(len(days)), str(len(days_unlike_pandas(bars, blocks)))
        files.append([name, *counts, f"{level:.3f}", f"{len(starts) / len(days):.2f}", *caught])
        for _, event, time, within in (one for one in EVENTS if one[0] == name):
            events.append([event, str(minutes_to_alert(starts, time, within))])
    headers = ["File", "Sessions", "Unlike pandas", "`variance` over `rv`", "Episodes a session"]
    print_table("Minute bars", [*headers, "FOMC 2018", "FOMC 2019"], files)
    print_table("Events", ["Event", "Minutes to the first alert"], events)


def forecast_loss(blocks: list[Block]) -> float:
    """QLIKE of a moving mean of `variance`, as a forecast of the next block's squared returns."""
    table = pd.DataFrame([(b.variance, b.rv) for b in blocks if not b.missing])
    forecast = table[0].ewm(alpha=0.15).mean().shift() + 1e-9
    return float((table[1] / forecast + forecast.map(math.log)).mean())


def fit(data: Path) -> None:
    """Each constant beside others, on the S&P 500 of 2018 alone."""
    bars, rows = read_bars(data, "spxusd", end="2019"), []
    for share in (0.0, 0.15, 0.3, 0.5, 1.0):
        with mock.patch.object(bar_blocks, "RETURN_SHARE", share):
            rows.append([str(share), f"{forecast_loss(blocks_from(bars, 'spxusd')):.4f}"])
    print_table("The squared return's share of a bar's variance", ["Share", "Loss"], rows)

    blocks, rows = blocks_from(bars, "spxusd"), []
    sessions = sum(block.last for block in blocks)
    for values in itertools.product((3.0, 5.0), (1800.0, 3600.0), (0.6, 0.8, 1.0)):
        with mock.patch.object(pooled, "POOLING", pooled.Pooling(*values)):
            starts = episodes(blocks, "spxusd")
        rate, fall = len(starts) / sessions, minutes_to_alert(starts, *EVENTS[0][2:])
        rows.append([*map(str, values), f"{rate:.2f}", statements_caught(starts, 2018), str(fall)])
    headers = [*pooled.Pooling._fields[:3], "Episodes a session", "FOMC", "2018-02-05, minutes"]
    print_table("Pooled evidence", headers, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("MARKET_DATA_DIR"))
    parser.add_argument("--fit", action="store_true", help=fit.__doc__)
    parser.add_argument("--files", nargs="+", choices=CALENDARS, default=list(CALENDARS))
    options = parser.parse_args()
    if not options.data:
        parser.error("give --data or set MARKET_DATA_DIR")
    if options.fit:
        fit(options.data)
    else:
        report(options.data, options.files)


if __name__ == "__main__":
    main()
