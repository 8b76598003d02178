"""Baskets on real data: their forecasts, their volatility from ticks, and the notices in a storm.

The members are replayed once, and each set of baskets then runs on their reports.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.daily_data import data_folder, print_table
from volstream.daemon import replay
from volstream.daemon.backtesting.of_messages import TYPES, tracks_of
from volstream.daemon.backtesting.report import Backtest
from volstream.daemon.backtesting.scoring import Scope
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.settings import EngineSettings
from volstream.daemon.offline.given_events import load_events
from volstream.daemon.offline.replay import replaying
from volstream.daemon.offline.stages import LaterStages
from volstream.feeds import read_ticks
from volstream.filters.core.sections import convert
from volstream.filters.core.severity import SEVERITIES

STOCKS = "minute/us_stocks_2019-2020_ohlc.parquet"
TECH, STEADY, OIL = ("AAPL", "AMD", "AMZN", "NVDA"), ("ABBV", "JNJ", "MCD", "V"), ("HAL", "OXY")
ALL = {"all": {"members": ["*"]}}
BOOKS = ALL | {
    "tech": {"weights": dict.fromkeys(TECH, 0.25)},
    "steady": {"weights": dict.fromkeys(STEADY, 0.25)},
    "tech-steady": {"weights": dict.fromkeys(TECH, 0.25) | dict.fromkeys(STEADY, -0.25)},
    "steady-oil": {"weights": dict.fromkeys(STEADY, 0.25) | dict.fromkeys(OIL, -0.5)},
}
OF_TICKS = {
    "equal": dict.fromkeys(("SPY", "IBM", "BAC"), 1 / 3),
    "hedged": {"SPY": -1.0, "IBM": 0.5, "BAC": 0.5},
}
SETTINGS = convert({"baskets": ALL}, EngineSettings)
EVENTS = load_events(SETTINGS.events, tell=print)[0]


def of_members(batches: Iterable) -> list[Message]:
    """Every symbol's reports and incidents."""
    with replaying(iter(batches), SETTINGS, None, ["incident"], print, 2, EVENTS) as (run, ticks):
        return [*run.first.messages(ticks), *run.first.finish()]


def second_stage(members: list[Message], baskets: dict, types: Iterable[str]) -> Iterator[Message]:
    settings = convert({"baskets": baskets}, EngineSettings)
    stages = LaterStages(settings, None, EVENTS, [*types], lambda notices: None)
    yield from stages.following(members)
    yield from stages.finish()


def forecast_rows(members: list[Message], year: int) -> list[list[str]]:
    own = (message for message in second_stage(members, BOOKS, TYPES) if message.symbol in BOOKS)
    tracks, rows = [*tracks_of(own)], []
    for name in (*BOOKS, "pooled"):
        chosen = (track for track in tracks if name in (track.symbol, "pooled"))
        found = Backtest(chosen, Scope.of(f"{year}-01-01", f"{year}-12-31", 1.0)).to_dict()
        rows.append([name])
        for horizon in map(found["horizons"].get, ("30m", "close", "1d")):
            count, falls, rises = horizon["breaches"].values()
            rows[-1] += [f"{(falls + rises) / count:.2%}", f"{horizon['qlike']['volstream']:.3f}"]
    return rows


def notices(messages: Iterable[Message]) -> pd.DataFrame:
    """The incident messages that are delivered."""
    own = pd.DataFrame(m.fields() for m in messages if m.type == "incident")
    own["time"] = pd.to_datetime(own["time"])
    return own[own["part_of"].isna()].sort_values("time")


def storm_figures(delivered: pd.DataFrame, year: int) -> list[str]:
    """For each least severity: the most in ten minutes, and all."""
    own, figures = delivered[delivered["time"].dt.year == year], []
    for least in range(len(SEVERITIES) - 1):
        counts = pd.Series(1, own["time"][own["severity"].isin(SEVERITIES[least:])])
        figures += [f"{counts.rolling('10min').sum().max():.0f}", f"{len(counts):,}"]
    return figures


def volatility_ratios(data: Path, weights: dict[str, float]) -> tuple[float, float]:
    """From `daily.rv` and from the blocks, over that of the members' 5-minute returns by pandas."""
    files, returns = [data / f"ticks/{s.lower()}_2013-10_trades.csv.gz" for s in weights], 0.0
    for path, weight in zip(files, weights.values(), strict=True):
        trades = pd.read_csv(path, usecols=["time", "price"])
        times = pd.to_datetime(trades["time"], unit="ms", utc=True).dt.tz_convert(
            "America/New_York"
        )
        logs = np.log(trades["price"]).set_axis(times).between_time("09:30", "15:59:59.999")
        days = logs.groupby(logs.index.date)
        closes = days.resample("5min").last().groupby(level=0).ffill()
        opens = days.first().reindex(closes.index, level=0)
        returns += weight * (closes - closes.groupby(level=0).shift().fillna(opens))
    plain = (returns**2).groupby(level=0).sum().mean()
    run = replay(files, {"baskets.book.weights": weights}, types=["bar", "daily"])
    bars, days = (own[own["symbol"] == "book"] for own in map(run.to_frame, ("bar", "daily")))
    return np.sqrt(days["rv"].mean() / plain), np.sqrt(bars["variance"].mean() / plain)


def main() -> None:
    data = data_folder(__doc__)
    rows = [[n, *(f"{x:.3f}" for x in volatility_ratios(data, w))] for n, w in OF_TICKS.items()]
    print_table("Volatility over that of 5-minute returns", ["Basket", "Daily", "Blocks"], rows)
    members = of_members(read_ticks(data / STOCKS, bar_stamp="start"))
    heads = [f"{name} {what}" for name in ("30m", "close", "1d") for what in ("breached", "QLIKE")]
    print_table("Forecasts in 2020", ["Basket", *heads], forecast_rows(members, 2020))
    delivered = {"none": notices(members), "all": notices(second_stage(members, ALL, ["incident"]))}
    rows = [
        [n, str(y), *storm_figures(own, y)] for y in (2019, 2020) for n, own in delivered.items()
    ]
    heads = ["Most in ten minutes", "In all", "Most from warning", "All from warning"]
    print_table("Notices", ["Basket", "Year", *heads], rows)


if __name__ == "__main__":
    main()
