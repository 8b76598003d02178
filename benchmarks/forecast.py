"""The `forecast` message on four files of minute bars and a year of silver quotes.

Figures come from the second half of each file. `--fit` prints the priors, from the first halves.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.daily_data import print_table
from benchmarks.forecast_runs import FILES, HORIZONS, run, ticks_of
from volstream.filters.forecast import knots

WEIGHTS = 0.4 * 0.75 ** np.arange(26)  # of the newest block, for plain smoothing
TIMES_OF_DAY = (0.0, 0.25, 0.5, 0.75, 0.95)
UNFITTED_SESSIONS = 25  # the pattern and the ensemble are warm after these


def outcomes(table: pd.DataFrame, horizon: str) -> pd.DataFrame:
    """What followed each `ok` forecast whose span is at least nine tenths there."""
    own = table.filter(like=f"{horizon}.").rename(columns=lambda name: name.split(".")[1])
    last = np.minimum(table["end"].searchsorted(own["end"]), len(table) - 1)

    def over_span(values):
        sums = np.cumsum((values * table["seconds"]).to_numpy())
        return sums[last] - sums

    seen = table["seen"] / table["seconds"]
    own["seconds"], seen_seconds = over_span(1.0), over_span(seen)
    own["usual"] = over_span(table["pattern"]) / np.maximum(own["seconds"], 1)
    seen_usual = np.maximum(over_span(table["pattern"] * seen), 1e-9)
    own["realized"] = over_span(table["variance"] * seen) / seen_usual * own["usual"]
    prices = np.log(table["price"].ffill().to_numpy())
    own["move"] = prices[last] - prices
    whole = (table["end"].to_numpy()[last] == own["end"]) & (seen_seconds >= 0.9 * own["seconds"])
    return own[(own["ok"] == 1) & whole]


def smoothing_error(table: pd.DataFrame, own: pd.DataFrame) -> float:
    """Exponential smoothing times the pattern, at its best weight in hindsight."""
    seen = (table["seen"] / table["seconds"]).to_numpy()
    values = seen * (table["variance"] / table["pattern"]).to_numpy()
    target, errors = np.log(own["realized"] / own["usual"]), []
    for weight in WEIGHTS:
        sums, counts = (lfilter([1], [1, weight - 1], x)[own.index] for x in (values, seen))
        errors.append(np.var(target - np.log(sums / counts + 1e-30)))
    return min(errors)


def horizon_figures(table: pd.DataFrame, horizon: str, first: int) -> list[float]:
    """The error over plain smoothing's, coverage, breaches, and mean realized over `level`."""
    own = outcomes(table, horizon).loc[first:]
    covered = own["realized"].between(own["lower"], own["upper"]).mean()
    breached = 1 - own["move"].between(own["move_lower"], own["move_upper"]).mean()
    moved = own[own["realized"] > 0]
    ratio = np.var(np.log(moved["realized"] / moved["level"])) / smoothing_error(table, moved)
    return [ratio, 100 * covered, 100 * breached, (own["realized"] / own["level"]).mean()]


def day_figures(table: pd.DataFrame, first: int) -> dict[str, list[float]]:
    """Mean squared errors of the log measure through the session."""
    days = table.loc[first:].groupby("day")
    closes = table[table["number"] == table["blocks"] - 1].set_index("day")["today"]
    truth = {"today": closes, "tomorrow": closes.shift(-1)}
    two_days = (truth["tomorrow"] - days["two_days"].first()).dropna() ** 2
    figures = {}
    for name, real in truth.items():
        figures[name] = []
        for share in TIMES_OF_DAY:
            at = table.loc[first:][lambda t, share=share: t["number"] >= share * t["blocks"]]
            errors = (real - at.groupby("day")[name].first()).reindex(two_days.index) ** 2
            figures[name].append(errors.mean())
            if name == "tomorrow" and share == 0.5:
                midday = errors.mean() / two_days[errors.notna()].mean()
        rows = table.loc[first:].assign(real=lambda t, real=real: t["day"].map(real))
        rows = rows.dropna(subset=[name, "real"])
        inside = rows["real"].between(rows[f"{name}_lower"].fillna(-np.inf), rows[f"{name}_upper"])
        figures[name].append(100 * inside.mean())
    figures["today"].append(np.nan)
    figures["tomorrow"].append(midday)
    return figures


def samples(table: pd.DataFrame, regressors: np.ndarray, horizon: int) -> pd.DataFrame:
    """The first half's outcomes, with each regressor times each knot's weight."""
    first = table["day"].searchsorted(table["day"].unique()[UNFITTED_SESSIONS])
    own = outcomes(table, HORIZONS[horizon]).loc[first : len(table) // 2].iloc[::7].copy()
    places = knots.first_knots(int(table.groupby("day")["seconds"].sum().median()))["seconds"]
    shares = [np.interp(np.log(own["seconds"]), np.log(places), row) for row in np.eye(len(places))]
    floored = np.maximum(own["realized"], knots.LEAST_SHARE * own["level"])
    own["target"] = np.log(floored / own["usual"]) - own["base"]
    own["z"] = list(np.hstack([s[:, None] * regressors[own.index, horizon] for s in shares]))
    own["share"], own["weight"] = shares[horizon], 1 / len(own)
    return own


def fit(runs: list[tuple[pd.DataFrame, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Least squares over all files, each with the same weight; and the median calibration."""
    parts = [[samples(*one, horizon) for one in runs] for horizon in range(knots.KNOTS)]
    pooled = pd.concat(own for files in parts for own in files)
    roots = np.sqrt(pooled["weight"].to_numpy())
    theta = np.linalg.lstsq(np.stack(pooled["z"]) * roots[:, None], pooled["target"] * roots)[0]
    calibrations = [[calibration(own, theta) for own in files] for files in parts]
    return theta.reshape(knots.KNOTS, -1), np.median(calibrations, axis=1)


def calibration(own: pd.DataFrame, theta: np.ndarray) -> list[float]:
    errors = own["target"] - np.stack(own["z"]) @ theta
    mean = partial(np.average, weights=own["share"])
    quantile = partial(np.quantile, weights=own["share"], method="inverted_cdf")
    tail, rare, noise = (1 - knots.INTERVAL) / 2, (1 - knots.MOVE_RANGE) / 2, mean(errors**2)
    interval = [quantile(sign * errors, 1 - tail) / np.sqrt(noise) for sign in (-1, 1)]
    moves = [quantile(sign * own["move"] / own["move_deviation"], 1 - rare) for sign in (-1, 1)]
    return [noise, mean(np.exp(errors)), *interval, *moves]


def report(tables: dict[str, pd.DataFrame]) -> None:
    rows = []
    for horizon in HORIZONS:
        own = {name: horizon_figures(t, horizon, len(t) // 2) for name, t in tables.items()}
        own["mean"] = np.mean(list(own.values()), axis=0)
        rows += [[horizon, name, *(f"{x:.3f}" for x in row)] for name, row in own.items()]
    heads = ["Error over smoothing's", "Covered, %", "Breached, %", "Realized over level"]
    print_table("Horizons", ["Horizon", "File", *heads], rows)
    rows = [
        [day, name, *(f"{x:.3f}" for x in row)]
        for name, table in tables.items()
        for day, row in day_figures(table, len(table) // 2).items()
    ]
    times = [f"At {share:.0%}" for share in TIMES_OF_DAY]
    heads = ["Forecast", "File", *times, "Covered, %", "Midday over two days"]
    print_table("Mean squared error through the session", heads, sorted(rows))


def run_file(data: Path, name: str) -> tuple[pd.DataFrame, np.ndarray]:
    return run(ticks_of(data, name), FILES[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("MARKET_DATA_DIR"))
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error("give --data, or set MARKET_DATA_DIR")
    with ProcessPoolExecutor(2) as pool:
        runs = dict(zip(FILES, pool.map(partial(run_file, arguments.data), FILES), strict=True))
    if arguments.fit:
        for name, values in zip(
            ("COEFFICIENTS", "CALIBRATIONS"), fit([*runs.values()]), strict=True
        ):
            print(name, "=", tuple(map(tuple, values.round(2).tolist())))
    else:
        report({name: table for name, (table, _) in runs.items()})


if __name__ == "__main__":
    main()
