"""What a history of daily ranges is worth: the figures of docs/history.md."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.daily_data import DOW, MINUTE_FILES, OHLC, daily, data_folder, print_table
from volstream.filters.core.base import Floats
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.tvhar.forecaster import DailyForecaster

PAST, LIVE = 250, 20
# The zone, when the session opens, and its minutes.


def errors(days: DailySeries) -> Floats:
    """The TV-HAR's and the ensemble's squared errors on the last `LIVE` days.

    As in the daemon, each forecast comes of learning the days before it anew.
    """
    unknown = DailySeries.of(days.date)
    squares = []
    for day in range(len(days) - LIVE, len(days)):
        paths = DailyForecaster().warm(days[:day].followed_by(unknown[day : day + 1]))
        squares.append([(path.forecast[-1] - np.log(days.rv[day])) ** 2 for path in paths])
    return np.array(squares)


def error_ratios(days: DailySeries, every: int) -> tuple[int, Floats]:
    """The starts, and the error after a history of ranges over that after one of true RV."""
    from_ranges, from_rv = [], []
    for first in range(0, len(days) - PAST - LIVE + 1, every):
        true = days[first : first + PAST + LIVE]
        hidden = np.where(np.arange(len(true)) < PAST, np.nan, 1.0)
        from_ranges.append(errors(replace(true, rv=true.rv * hidden, bpv=true.bpv * hidden)))
        from_rv.append(errors(true))
    return len(from_rv), np.mean(from_ranges, axis=(0, 1)) / np.mean(from_rv, axis=(0, 1))


def stocks(data: Path) -> Iterator[tuple[str, DailySeries]]:
    """One vendor's highs and lows, and another's realized variance."""
    measured = daily(data, DOW)
    for symbol, prices in daily(data, OHLC).items():
        if symbol in measured:
            days = measured[symbol][np.isin(measured[symbol].date, prices.date)]
            ranges = prices.log_range[np.isin(prices.date, days.date)]
            yield str(symbol), replace(days, log_range=ranges)[days.rv > 0]


def from_bars(data: Path) -> Iterator[tuple[str, DailySeries]]:
    """Each session's range and 5-minute RV, by pandas."""
    for name, (zone, opens, minutes) in MINUTE_FILES.items():
        bars = pd.read_parquet(data / f"minute/{name}_ohlc.parquet")
        local = pd.to_datetime(bars.time, unit="ms", utc=True).dt.tz_convert(zone)
        bars.index = local.dt.tz_localize(None) - pd.Timedelta(opens)
        bars = bars[bars.index.hour * 60 + bars.index.minute < minutes]
        closes = np.log(bars.close).resample("5min").last().dropna()
        squares = closes.groupby(closes.index.date).diff() ** 2
        by_day = bars.groupby(bars.index.date)
        whole = by_day.size() > 0.8 * minutes
        columns = {
            "rv": squares.groupby(squares.index.date).sum(),
            "log_range": np.log(by_day.high.max() / by_day.low.min()),
            "ret": np.log(by_day.close.last()).diff(),
        }
        known = {key: column[whole] for key, column in columns.items()}
        yield name[:6].upper(), DailySeries.of(list(whole.index[whole]), **known)


def main() -> None:
    data, rows = data_folder(__doc__), []
    for source, every in ((stocks, 20), (from_bars, 5)):
        for symbol, days in source(data):
            starts, ratios = error_ratios(days, every)
            rows.append([symbol, str(starts), *(f"{ratio:.2f}" for ratio in ratios)])
    print_table("Squared error, ranges over RV", ["Symbol", "Starts", "TV-HAR", "Ensemble"], rows)


if __name__ == "__main__":
    main()
