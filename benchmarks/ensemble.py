"""One-day forecasts of log rv on the Dow stocks, against a HAR refitted daily on 1,000 days."""

import numpy as np

from benchmarks.daily_data import HELD_OUT_FROM, daily, data_folder, full_dow, print_table
from volstream.filters.base import Floats
from volstream.filters.daily_series import DailySeries
from volstream.filters.tvhar.ensemble import Ensemble
from volstream.filters.tvhar.filter import TVHAR, ForecastPath
from volstream.filters.tvhar.settings import TVHARSettings

WINDOW = 1000
FIRST_SCORED = WINDOW + 22  # counted from 0


def refitted_har(x: Floats) -> ForecastPath:
    """Least squares with an intercept on the last 1,000 days; the variance is its residuals'."""
    totals, days = np.concatenate([[0], np.cumsum(x)]), np.arange(22, len(x))
    means = [(totals[days] - totals[days - lag]) / lag for lag in (1, 5, 22)]
    rows = np.column_stack([np.ones(len(days)), *means, x[days]])
    running = np.cumsum(np.concatenate([np.zeros((1, 5, 5)), rows[:, :, None] * rows[:, None]]), 0)
    sums = running[WINDOW:-1] - running[: -WINDOW - 1]
    theta = np.linalg.solve(sums[:, :4, :4], sums[:, :4, 4:])[:, :, 0]
    forecast, variance = np.full((2, len(x)), np.nan)
    forecast[FIRST_SCORED:] = (theta * rows[WINDOW:, :4]).sum(axis=1)
    variance[FIRST_SCORED:] = (sums[:, 4, 4] - (theta * sums[:, :4, 4]).sum(axis=1)) / (WINDOW - 4)
    return ForecastPath(x, forecast, variance)


def forecasts(series: DailySeries) -> dict[str, ForecastPath]:
    leverage = TVHARSettings(leverage=True, forgetting=0.999)
    return {
        "Refitted HAR": refitted_har(np.log(series.rv)),
        "TV-HAR": TVHAR().run(series.rv),
        "TV-HAR, leverage, lambda 0.999": TVHAR(leverage).run(series.rv, series.ret),
        "Ensemble, from rv alone": Ensemble().run(series.rv),
        "Ensemble, without dates": Ensemble().run(series.rv, series.bpv, series.ret),
        "Ensemble": Ensemble().run(series.rv, series.bpv, series.ret, series.date),
    }


def score(path: ForecastPath, days: slice) -> tuple[float, float, float]:
    """Mean squared error, QLIKE of the level forecast, and the 95% interval's coverage."""
    error, variance = (path.observed - path.forecast)[days], path.variance[days]
    log_ratio = error - variance / 2
    inside = np.abs(error) <= 1.959964 * np.sqrt(variance)
    return (error**2).mean(), (np.exp(log_ratio) - log_ratio - 1).mean(), inside.mean()


def compare(title: str, stocks: list[dict[str, ForecastPath]], days: slice) -> None:
    scores = {name: np.array([score(s[name], days) for s in stocks]) for name in stocks[0]}
    rows = []
    for name, own in scores.items():
        squares, qlike, _ = (own / scores["Refitted HAR"]).T
        figures = (squares.mean(), squares.max(), qlike.mean(), own[:, 1].mean())
        rows.append([name, *(f"{f:.3f}" for f in figures), f"{own[:, 2].mean():.1%}"])
    headers = ["Model", "Squared error ratio", "Worst", "QLIKE ratio", "QLIKE", "Coverage"]
    print_table(title, headers, rows)


def main() -> None:
    data = data_folder(__doc__)
    dow = list(full_dow(data).values())
    stocks = [forecasts(series) for series in dow]
    split = int(np.searchsorted(dow[0].date, HELD_OUT_FROM))
    compare(f"{len(dow)} stocks, from day 1,023 on", stocks, slice(FIRST_SCORED, None))
    compare("Before 2014, on which the constants were chosen", stocks, slice(FIRST_SCORED, split))
    compare("From 2014 on", stocks, slice(split, None))
    (spy,) = daily(data, "spy_2014-2019.csv.gz").values()
    compare("SPY, from day 1,023 on", [forecasts(spy)], slice(FIRST_SCORED, None))


if __name__ == "__main__":
    main()
