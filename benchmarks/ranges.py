"""The 99% price ranges around opens, closes, nights and weekends, on every minute file."""

import argparse
import calendar
import os
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.daily_data import print_table
from benchmarks.forecast import outcomes
from benchmarks.forecast_runs import FILES, HORIZONS, real_tables

HALF_HOUR, LONGEST_BREAK, LONGEST_NIGHT = 1800, 4 * 3600, 86_400
SITUATIONS = ("The open", "The last half hour", "Overnight", "Weekends")
SPLIT = 0.6  # in logs; the stocks' two splits are far beyond it, and every real move within
HALVES = {"first": (0.0, 0.5), "second": (0.5, 1.0), "both": (0.0, 1.0)}


def breaches(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each `ok` range. One that crosses a night counts there, whenever it was made."""
    pauses = ((table["end"] - table["seconds"]).shift(-1) - table["end"]).fillna(0)
    paused = np.r_[0, pauses.cumsum()]
    opened = (table.groupby("day")["seconds"].cumsum() < HALF_HOUR).to_numpy()
    parts = []
    for horizon in HORIZONS:
        own = outcomes(table, horizon)
        own = own[own["move"].abs() < SPLIT]
        pause = paused[table["end"].searchsorted(own["end"])] - paused[own.index]
        left, day = (table["day"] - table["end"])[own.index], table["day"][own.index]
        cases = opened[own.index], (left > 0) & (left <= HALF_HOUR), pause > LONGEST_BREAK
        cases = (*cases, pause > LONGEST_NIGHT)
        columns = {
            "horizon": pd.Categorical([horizon], HORIZONS).repeat(len(own)),
            "situation": pd.Categorical.from_codes(
                np.select(cases[::-1], [3, 2, 1, 0], -1), SITUATIONS
            ),
            "at_close": left == 0,
            "friday": pd.to_datetime(day - 1, unit="s").dt.day_of_week == calendar.FRIDAY,
            "place": own.index / len(table),
            "breached": 100.0 * ~own["move"].between(own["move_lower"], own["move_upper"]),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def shares(found: pd.DataFrame) -> dict[str, float]:
    """Of the ranges that were breached, in percent."""
    parts = {situation: found[found["situation"] == situation] for situation in SITUATIONS}
    to_close = found[found["horizon"] == "close"]
    parts["The next session"] = to_close[to_close["at_close"]]
    late = to_close[to_close["situation"] == SITUATIONS[1]]
    parts["To Friday's close"] = late[late["friday"]]
    return {name: part["breached"].mean() for name, part in parts.items()}


def agreement(table: pd.DataFrame) -> pd.Series:
    """At each close, whether `horizons.close` and `tomorrow` are within 5% as volatilities."""
    closes = table[(table["number"] == table["blocks"] - 1) & table["tomorrow"].notna()]
    return (np.sqrt(closes["close.level"] / closes["tomorrow_level"]) - 1).abs() <= 0.05


def report(tables: dict[str, pd.DataFrame], half: str) -> None:
    groups: dict[str, list[pd.DataFrame]] = {}
    for name, table in tables.items():
        if name != "xagusd":  # quotes, and no minute file
            groups.setdefault(name if name in FILES else "stocks", []).append(table)
    found = {name: pd.concat(map(breaches, own)) for name, own in groups.items()}
    agreed = {name: pd.concat(map(agreement, own)) for name, own in groups.items()}
    for each in found, agreed:
        each["pooled"] = pd.concat(each.values())
    chosen = {name: own[own["place"].between(*HALVES[half])] for name, own in found.items()}
    rows = [
        [name, *(f"{x:.2f}" for x in shares(own).values()), f"{agreed[name].mean():.1%}"]
        for name, own in chosen.items()
    ]
    heads = ["File", *shares(chosen["pooled"]), "`close` agrees with `tomorrow`"]
    print_table("Ranges breached, %", heads, rows)
    by_horizon = chosen["pooled"].groupby("horizon")
    rows = [[name, *(f"{x:.2f}" for x in shares(own).values())] for name, own in by_horizon]
    print_table("Pooled, by horizon", ["Horizon", *heads[1:-1]], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("MARKET_DATA_DIR"))
    parser.add_argument("--half", choices=HALVES, nargs="+", default=["both"])
    options = parser.parse_args()
    if options.data is None:
        parser.error("give --data, or set MARKET_DATA_DIR")
    tables = real_tables(options.data)
    for half in options.half:
        report(tables, half)


if __name__ == "__main__":
    main()
