"""What one bad hour leaves behind in a steady market, and what the same guards do to real files."""

from pathlib import Path

import numpy as np
import orjson
import pandas as pd

from benchmarks import disasters
from benchmarks.bars import read_bars
from benchmarks.daily_data import data_folder, print_table
from benchmarks.disasters import Market, random_disaster, session_opens
from benchmarks.forecast_runs import FILES, real_tables
from volstream.daemon import replay
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.settings import EngineSettings
from volstream.filters import DailySeries, Ticks

BEFORE, AFTER = 8, 8  # sessions around the disaster's, which reach the same weekday again
PAST_DAYS = 300
# The times in New York at which trading resumed after March 2020's market-wide halts.
REOPENINGS = ("2020-03-09 09:49", "2020-03-12 09:50", "2020-03-16 09:45", "2020-03-18 13:11")


def steady_history() -> dict[str, DailySeries]:
    """With the sampling error of a sum of 78 squared returns."""
    dates = np.busday_offset(disasters.FIRST_DAY, np.arange(-PAST_DAYS, 0))
    errors = np.random.default_rng(0).chisquare(78, PAST_DAYS) / 78
    return {"A": DailySeries.of(dates, rv=disasters.VARIANCE * errors)}


def volatilities(ticks: Ticks, first_session: int) -> pd.DataFrame:
    """Each `ok` volatility from that session on, but for the daily forecasts."""
    engine = Engine(EngineSettings(), steady_history(), types="bar,daily,heston,tvhar,forecast")
    *_, start = session_opens(first_session + 1)
    rows: dict[int, dict[str, float]] = {}
    for message in engine.process(ticks) + engine.finish():
        if message.time > start:
            fields = orjson.loads(message.payload)
            parts = {message.type: fields} | fields.get("horizons", {})
            parts |= {name: fields[name] for name in ("intraday", "today") if name in fields}
            rows.setdefault(message.time, {}).update(_ok_volatilities(parts))
    table = pd.DataFrame.from_dict(rows, "index")
    # At a close these are the daily forecast, or go part of the way to it.
    table.loc[table["daily"].notna(), ["2h", "close"]] = np.nan
    return table


def _ok_volatilities(parts: dict[str, dict]) -> dict[str, float]:
    names = ("variance_annualized", "forecast_annualized", "theta_annualized", "rv_annualized")
    return {
        part: next(fields[name] for name in names if name in fields)
        for part, fields in parts.items()
        if fields.get("status") == "ok"
    }


def lasting_harm(seed: int) -> pd.Series:
    """The furthest that each volatility strays, from the third session after a random disaster."""
    rng = np.random.default_rng(seed)
    market = Market.steady(BEFORE + 1 + AFTER, seed, rng.choice([0.0, 1e-4]), rate=0.5)
    hit = market.after(
        random_disaster(rng, seed), BEFORE, int(rng.integers(disasters.SESSION - 3600))
    )
    form = Market.bars if seed % 2 else Market.ticks
    calm, disturbed = (volatilities(form(own), BEFORE + 3) for own in (market, hit))
    return (disturbed / calm - 1).abs().max().dropna()


def monthly_ratios(table: pd.DataFrame) -> pd.Series:
    """Volatility from `variance` over that from 5-minute returns, in each month."""
    by_day = table.assign(sum=table["variance"] * table["seen"]).groupby("day")
    days = pd.DataFrame({"sum": by_day["sum"].sum(), "rv": by_day["rv"].last()})
    months = days.groupby(pd.to_datetime(days.index - 1, unit="s").strftime("%Y-%m")).sum()
    return np.sqrt(months["sum"] / by_day["seconds"].sum().median() / months["rv"])


def reopening_scores(data: Path) -> pd.DataFrame:
    """By halt and stock, `burst` at the first block with a bar after the halt. NaN: not judged."""
    bars = read_bars(data, "us_stocks", "2020-02-24", "2020-03-19").reset_index(drop=True)
    run = replay(bars, types="bar,tvhar")
    blocks = run.to_frame("bar").assign(burst=run.to_frame("tvhar")["vol_of_vol.burst"].to_numpy())
    scores = {}
    for time in REOPENINGS:
        later = blocks[
            (blocks.index > pd.Timestamp(time, tz="America/New_York")) & (blocks["ticks"] > 0)
        ]
        scores[time] = later.groupby("symbol")["burst"].first(skipna=False)
    return pd.DataFrame(scores)


def _real_row(name: str, tables: list[pd.DataFrame]) -> list[str]:
    ratios, blocks = pd.concat(map(monthly_ratios, tables)), pd.concat(tables)
    closes = blocks[blocks["number"] == blocks["blocks"] - 1]
    counts = len(closes), (blocks["stalled"].diff() > 0).sum(), closes["implausible"].sum()
    within = f"{((ratios - 1).abs() <= 0.1).sum()} of {len(ratios)}"
    return [
        name,
        within,
        f"{ratios.min():.2f} to {ratios.max():.2f}",
        *(f"{n:.0f}" for n in counts),
    ]


def main() -> None:
    data = data_folder(__doc__)
    harm = pd.DataFrame({seed: lasting_harm(seed) for seed in range(1000, 1100)}).T
    rows = [[name, f"{own.median():.1%}", f"{own.max():.1%}"] for name, own in harm.items()]
    print_table("100 random disasters: the largest error", ["Figure", "Median", "Worst"], rows)

    tables = real_tables(data)
    groups = {name: [tables.pop(name)] for name in FILES} | {"stocks": list(tables.values())}
    heads = ["File", "Months within 10%", "Range", "Sessions", "Stalls", "Implausible"]
    print_table("Real files", heads, [_real_row(*group) for group in groups.items()])

    rows = [
        [time, f"{own.count()} of {len(own)}", f"{own.max():.1f}"]
        for time, own in reopening_scores(data).items()
    ]
    print_table("March 2020's halts", ["Reopening", "Judged", "Highest `burst`"], rows)


if __name__ == "__main__":
    main()
