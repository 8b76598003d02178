"""Forecasts around scheduled events, on minute bars of the S&P 500, EURUSD, gold and bitcoin.

The figures are of 2019, and pooled over the first three.
The constants were chosen on 2018, which `--year 2018` shows.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.daily_data import print_table
from benchmarks.forecast import outcomes
from benchmarks.forecast_runs import FILES, run, ticks_of
from volstream.daemon.offline.given_events import load_events
from volstream.filters.events.settings import EventSettings
from volstream.filters.inputs.events import FOMC_STATEMENT, NO_EVENTS, Event, Events

MARKETS = ("spxusd", "eurusd", "xauusd", "xbtusd")  # the last had no part in the constants
HORIZONS = ("5m", "30m", "2h")
LEAST_RATIO = 1e-3  # of realized to forecast variance, so that a still span has a loss


def real_events(data: Path) -> Events:
    return load_events(EventSettings(file=str(data / "events" / "usd_eur.csv.gz"))).events


def shuffled(events: Events, seed: int = 0) -> Events:
    """The same releases, each group at a random five minutes within two weeks of its time."""
    random = np.random.default_rng(seed)
    shifts = {event.time: 300 * int(random.integers(-4032, 4032)) for event in events}
    return Events(Event(e.time + shifts[e.time], f"Not {e.name}", e.impact) for e in events)


def spans_of(
    table: pd.DataFrame, horizon: str, events: Events, start: int, end: int
) -> pd.DataFrame:
    """The outcomes of the forecasts made in this period, and which events their trading holds."""
    own = outcomes(table, horizon).assign(start=table["end"])
    own = own[own["start"].between(start, end)]
    ends, starts = table["end"].to_numpy(), (table["end"] - table["seconds"]).to_numpy()

    def holds(times):
        times = np.array(times)
        times = times[starts[np.minimum(ends.searchsorted(times, "right"), len(ends) - 1)] <= times]
        return times.searchsorted(own["end"]) > times.searchsorted(own["start"])

    return own.assign(
        any_event=holds([event.time for event in events]),
        high=holds([event.time for event in events if event.impact == "high"]),
        fomc=holds([event.time for event in events if event.name == FOMC_STATEMENT]),
        breached=~own["move"].between(own["move_lower"], own["move_upper"]),
    )


def qlike(spans: pd.DataFrame) -> float:
    ratio = np.maximum(spans["realized"] / spans["level"], LEAST_RATIO)
    return (ratio - np.log(ratio) - 1).mean()


def calendars(data: Path) -> dict[str, Events]:
    real = real_events(data)
    shipped = load_events(EventSettings()).events
    return {"None": NO_EVENTS, "FOMC": shipped, "Real": real, "Random": shuffled(real)}


def results(data: Path, year: int, job: tuple[str, str]) -> dict[str, pd.DataFrame]:
    """Of one market under one calendar: each horizon's spans, and the sessions."""
    name, calendar = job
    events = calendars(data)
    start, end = (pd.Timestamp(f"{own}-01-01").value // 10**9 for own in (year, year + 1))
    ticks = [part[part.rows["time"] < end * 10**9] for part in ticks_of(data, name)]
    table, _ = run(ticks, FILES[name], events[calendar])
    spans = {horizon: spans_of(table, horizon, events["Real"], start, end) for horizon in HORIZONS}
    return spans | {"day": sessions_of(table, events["Real"]).loc[start:]}


def sessions_of(table: pd.DataFrame, events: Events) -> pd.DataFrame:
    """Each one's measure, beside `tomorrow` at the close before."""
    closes = table[table["number"] == table["blocks"] - 1].set_index("end")
    statements = np.array([event.time for event in events if event.name == FOMC_STATEMENT])
    own = pd.DataFrame(
        {"realized": np.exp(closes["today"]), "level": closes["tomorrow_level"].shift()}
    )
    own["fomc"] = np.diff(statements.searchsorted(own.index), prepend=0) > 0
    return own.assign(after=own["fomc"].shift(fill_value=False))[1:].dropna()


def report(runs: dict[tuple[str, str], dict[str, pd.DataFrame]]) -> None:
    def gain(name, calendar, horizon, choose=lambda spans: spans):
        own, plain = (qlike(choose(runs[name, key][horizon])) for key in (calendar, "None"))
        return f"{own / plain:.3f}"

    rows = [
        [
            name,
            *(gain(name, "Real", horizon) for horizon in (*HORIZONS, "day")),
            gain(name, "Real", "30m", lambda spans: spans[~spans["any_event"]]),
            *(gain(name, other, "30m") for other in ("FOMC", "Random")),
        ]
        for name, calendar in runs
        if calendar == "Real"
    ]
    heads = [*HORIZONS, "Tomorrow", "30m without events", "30m, FOMC only", "30m, random times"]
    print_table("QLIKE over that without a calendar", ["File", *heads], rows)

    rows = []
    for holding, names in (("high", ["None", "Real"]), ("fomc", ["None", "FOMC", "Real"])):
        for horizon, calendar in ((h, c) for h in HORIZONS for c in names):
            own = pd.concat(runs[name, calendar][horizon] for name in MARKETS[:3])
            own = own[own[holding]]
            covered = own["realized"].between(own["lower"], own["upper"]).mean()
            figures = 100 * own["breached"].mean(), *_ratios(own), 100 * covered
            rows.append([holding, horizon, calendar, str(len(own)), *(f"{x:.2f}" for x in figures)])
    heads = ["Spans", "Breached, %", "Mean ratio", "Ratio of sums", "Covered, %"]
    print_table("Spans that hold a release", ["Holding", "Horizon", "Calendar", *heads], rows)

    rows = []
    for calendar in ("None", "FOMC", "Real"):
        own = pd.concat(runs[name, calendar]["day"] for name in MARKETS[:3])
        parts = own[own["fomc"]], own[own["after"]], own
        rows.append([calendar, *(f"{_ratios(part)[0]:.2f}" for part in parts)])
    print_table("Realized over `tomorrow`", ["Calendar", "FOMC days", "The day after", "All"], rows)


def _ratios(own: pd.DataFrame) -> tuple[float, float]:
    return (own["realized"] / own["level"]).mean(), own["realized"].sum() / own["level"].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("MARKET_DATA_DIR"))
    parser.add_argument("--year", type=int, choices=(2018, 2019), default=2019)
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error("give --data, or set MARKET_DATA_DIR")
    names = MARKETS if arguments.year == 2019 else MARKETS[:3]  # bitcoin's file starts in 2019
    jobs = [(name, calendar) for name in names for calendar in calendars(arguments.data)]
    with ProcessPoolExecutor(2) as pool:
        done = pool.map(partial(results, arguments.data, arguments.year), jobs)
        report(dict(zip(jobs, done, strict=True)))


if __name__ == "__main__":
    main()
