"""Incidents on two years of minute bars: the wildest sessions caught, and the cost in pages.

The constants were chosen on each file's first year, which `--years first` shows.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.bars import CALENDARS
from benchmarks.daily_data import print_table
from benchmarks.events import calendars
from benchmarks.forecast_runs import ticks_of
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.settings import EngineSettings

WILDEST = 12
MONTH = pd.Timedelta(days=365.25 / 12)
YEARS = {"both": (0, 2), "first": (0, 1), "second": (1, 2)}


def replayed(data: Path, calendar: str, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `incident` and `daily` messages, from a cold start."""
    settings = EngineSettings(calendar=CALENDARS.get(name, "XNYS"))
    engine = Engine(settings, events=calendars(data)[calendar], types="incident,daily")
    messages = [m for ticks in ticks_of(data, name) for m in engine.process(ticks)]
    table = pd.DataFrame([message.fields() for message in messages + engine.finish()])
    table["time"] = pd.to_datetime(table["time"])
    return table[table["type"] == "incident"], table[table["type"] == "daily"]


def scores(incidents: pd.DataFrame, days: pd.DataFrame, years: str = "both") -> dict[str, float]:
    """An incident counts from its first message of `warning` or more, until it closes."""
    year = pd.to_datetime(days["session"]).dt.year
    first, end = (year.iloc[len(year) // 100] + offset for offset in YEARS[years])
    days = days[(year >= first) & (year < end) & (days["rv"] > 0)].set_index("session")
    loud = incidents[incidents["severity"] != "info"].groupby("id")
    spans = pd.DataFrame(
        {
            "start": loud["session"].first(),
            "opened": incidents.groupby("id")["session"].first(),
            "end": loud["session"].last().where(loud["state"].last() == "closed", "9999"),
            "critical": loud["severity"].last() == "critical",
            "messages": loud.size(),
        }
    ).dropna()
    covered = pd.Series(
        [((spans["start"] <= day) & (day <= spans["end"])).any() for day in days.index], days.index
    )
    spans = spans[spans["start"].isin(days.index)]
    calm = days.index[days["rv"] < days["rv"].median()]
    months = (days["time"].max() - days["time"].min()) / MONTH
    return {
        "wildest": covered[days["rv"].nlargest(WILDEST).index].sum(),
        "loud": len(spans) / months,
        "critical": spans["critical"].sum() / months,
        "messages": spans["messages"].sum() / months,
        "all": incidents[incidents["session"].isin(days.index)]["id"].nunique() / months,
        "calm": spans["start"].isin(calm).mean(),
        "opened_calm": spans["opened"].isin(calm).mean(),
        "covered": covered.mean(),
    }


def pooled(rows: pd.DataFrame) -> pd.Series:
    shares = {c: np.average(rows[c], weights=rows["loud"]) for c in ("calm", "opened_calm")}
    return pd.Series(dict(rows.mean()) | shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("MARKET_DATA_DIR"))
    parser.add_argument("--years", choices=YEARS, nargs="+", default=["both", "second"])
    parser.add_argument("--calendar", choices=["None", "FOMC", "Real"], default="FOMC")
    given = parser.parse_args()
    path = next((given.data / "minute").glob("us_stocks*"))
    stocks = sorted(pd.read_parquet(path, columns=["symbol"])["symbol"].unique())
    names = [*CALENDARS, *stocks]
    with ProcessPoolExecutor(2) as pool:
        runs = list(pool.map(partial(replayed, given.data, given.calendar), names))
    for years in given.years:
        each = pd.DataFrame([scores(*run, years) for run in runs], names)
        rows = {name: each.loc[name] for name in CALENDARS}
        rows |= {f"{len(stocks)} stocks": pooled(each.loc[stocks]), "All": pooled(each)}
        print_table(
            f"Years: {years}. Counts are for a symbol and month.",
            [
                *("Bars", f"Of the {WILDEST} wildest", "Warning or more", "Critical"),
                *("Their messages", "With info", "Start when calm", "Opened when calm"),
                "Sessions in one",
            ],
            [
                [name, *(f"{x:.2f}" for x in row.iloc[:5]), *(f"{x:.1%}" for x in row.iloc[5:])]
                for name, row in rows.items()
            ],
        )


if __name__ == "__main__":
    main()
