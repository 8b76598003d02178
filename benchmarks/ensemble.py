"""One-day forecasts of log rv on the Dow stocks and on minute bars, against refitted HARs."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.daily_data import (
    HELD_OUT_FROM,
    daily,
    data_folder,
    full_dow,
    minute_days,
    print_table,
)
from volstream.filters.core.base import Floats
from volstream.filters.inputs.daily_series import SHAPE_COLUMNS, DailySeries
from volstream.filters.tvhar.ensemble import Ensemble
from volstream.filters.tvhar.estimator import TVHAR, ForecastPath
from volstream.filters.tvhar.settings import TVHARSettings

WINDOW = 1000
FIRST_SCORED = WINDOW + 22  # counted from 0

Flags = NDArray[np.bool_]


def refitted_har(x: Floats) -> ForecastPath:
    """Least squares with an intercept on the last 1,000 days; the variance is its residuals'."""
    rows = np.column_stack([har_rows(x), x[22:]])
    running = np.cumsum(np.concatenate([np.zeros((1, 5, 5)), rows[:, :, None] * rows[:, None]]), 0)
    sums = running[WINDOW:-1] - running[: -WINDOW - 1]
    theta = np.linalg.solve(sums[:, :4, :4], sums[:, :4, 4:])[:, :, 0]
    forecast, variance = np.full((2, len(x)), np.nan)
    forecast[FIRST_SCORED:] = (theta * rows[WINDOW:, :4]).sum(axis=1)
    variance[FIRST_SCORED:] = (sums[:, 4, 4] - (theta * sums[:, :4, 4]).sum(axis=1)) / (WINDOW - 4)
    return ForecastPath(x, forecast, variance)


def har_rows(x: Floats, error: Floats | None = None) -> Floats:
    """A HAR's regressors for each day from the 23rd. With each day's measurement error, HARQ's.

    See Bollerslev, Patton and Quaedvlieg, "Exploiting the Errors".
    """
    totals, days = np.concatenate([[0], np.cumsum(x)]), np.arange(22, len(x))
    means = [(totals[days] - totals[days - lag]) / lag for lag in (1, 5, 22)]
    interaction = [] if error is None else [(error * x)[days - 1]]
    return np.column_stack([np.ones(len(days)), *means, *interaction])


def second_half_har(x: Floats, error: Floats | None = None) -> Floats:
    """Refitted daily to all earlier days. A forecast beyond their range gives way to their mean."""
    rows, targets, made = har_rows(x, error), x[22:], []
    for day in range(len(x) // 2 - 22, len(targets)):
        past = targets[:day]
        forecast = rows[day] @ np.linalg.lstsq(rows[:day], past)[0]
        made.append(forecast if past.min() <= forecast <= past.max() else past.mean())
    return np.array(made)


def second_half_ratios(days: DailySeries) -> dict[str, float]:
    """Each model's squared error in log rv, over that of the refitted HAR in logs."""
    x, half, error = np.log(days.rv), len(days) // 2, np.sqrt(days.quarticity)

    def ensemble(*names: str) -> Floats:
        shape = {name: getattr(days, name) for name in names}
        return Ensemble().run(days.rv, days.bpv, days.ret, days.date, **shape).forecast[half:]

    made = {
        "HARQ, in levels": np.log(second_half_har(1e4 * days.rv, 1e4 * error) / 1e4),
        "HARQ, in logs": second_half_har(x, error / days.rv),
        "Ensemble, without the session's shape": ensemble(),
        **{f"With `{name}` alone": ensemble(name) for name in SHAPE_COLUMNS},
        "Ensemble": ensemble(*SHAPE_COLUMNS),
    }
    yardstick = np.mean((x[half:] - second_half_har(x)) ** 2)
    return {name: np.mean((x[half:] - own) ** 2) / yardstick for name, own in made.items()}


def futures_ratios(data: Path) -> list[str]:
    """The ensemble's squared error over a refitted HAR's, without and with `semivariance_down`."""
    (days,) = daily(data, "sp500_futures_1997-2013.csv.gz").values()
    x, half = np.log(days.rv), len(days) // 2
    paths = Ensemble().run(days.rv, days.bpv, date=days.date), Ensemble().run_series(days)
    yardstick = np.mean((x[half:] - second_half_har(x)) ** 2)
    return [f"{np.mean((x - path.forecast)[half:] ** 2) / yardstick:.3f}" for path in paths]


def show_minute_files(markets: dict[str, DailySeries]) -> None:
    ratios, rows = [second_half_ratios(days) for days in markets.values()], []
    for name in ratios[0]:
        each = [own[name] for own in ratios]
        rows.append([name, *(f"{ratio:.3f}" for ratio in (*each, np.mean(each)))])
    print_table("Second halves of the minute files", ["Model", *markets, "Mean"], rows)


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


def score(path: ForecastPath, days: Flags) -> tuple[float, float, float]:
    """Mean squared error, QLIKE of the level forecast, and the 95% interval's coverage."""
    error, variance = (path.observed - path.forecast)[days], path.variance[days]
    log_ratio = error - variance / 2
    inside = np.abs(error) <= 1.959964 * np.sqrt(variance)
    return (error**2).mean(), (np.exp(log_ratio) - log_ratio - 1).mean(), inside.mean()


def scores(
    stocks: list[DailySeries], first: str = "0001-01-01", before: str = "9999-12-31"
) -> dict[str, Floats]:
    """For each model, a row of `score` for each stock."""
    rows: dict[str, list[tuple[float, float, float]]] = {}
    for series in stocks:
        days = (series.date >= np.datetime64(first)) & (series.date < np.datetime64(before))
        days[:FIRST_SCORED] = False
        for name, path in forecasts(series).items():
            rows.setdefault(name, []).append(score(path, days))
    return {name: np.array(own) for name, own in rows.items()}


def show(title: str, by_model: dict[str, Floats]) -> None:
    rows = []
    for name, own in by_model.items():
        squares, qlike, _ = (own / by_model["Refitted HAR"]).T
        figures = (squares.mean(), squares.max(), qlike.mean(), own[:, 1].mean())
        rows.append([name, *(f"{f:.3f}" for f in figures), f"{own[:, 2].mean():.1%}"])
    headers = ["Model", "Squared error ratio", "Worst", "QLIKE ratio", "QLIKE", "Coverage"]
    print_table(title, headers, rows)


def horizon_figures(stocks: list[DailySeries]) -> list[list[str]]:
    """1, 5 and 22 days ahead, from every tenth day: coverage, and QLIKE of the mean up to then."""
    found: dict[str, list] = {"TV-HAR": [], "Ensemble": []}
    for series in stocks:
        paper, ensemble, x = TVHAR(), Ensemble(), np.log(series.rv)
        for seen in range(FIRST_SCORED, len(x) - 22, 10):
            for model in ensemble, paper:
                new = series[paper.days : seen]
                model.run(new if model is ensemble else new.rv)
            ahead = paper.horizons(), ensemble.horizons(target=str(series.date[seen]))
            for own, horizons in zip(found.values(), ahead, strict=True):
                inside = [h.lower <= x[seen + h.days - 1] <= h.upper for h in horizons]
                means = [series.rv[seen : seen + h.days].mean() for h in horizons]
                ratios = means / (
                    np.array([h.average_annualized for h in horizons], float) ** 2 / 252e4
                )
                own.append([*inside, *(ratios - np.log(ratios) - 1)])
    table = np.array(list(found.values()))
    means = table[:, ~np.isnan(table).any(axis=(0, 2))].mean(axis=1)  # where both have a level
    return [[name, *(f"{f:.3f}" for f in own)] for name, own in zip(found, means, strict=True)]


def main() -> None:
    data = data_folder(__doc__)
    show_minute_files(minute_days(data))
    print_table("S&P 500 futures, second half", ["Without falls", "With"], [futures_ratios(data)])
    dow = list(full_dow(data).values())
    split = str(HELD_OUT_FROM)
    show(f"{len(dow)} stocks, from day 1,023 on", scores(dow))
    show("Before 2014, on which the constants were chosen", scores(dow, before=split))
    show("From 2014 on", scores(dow, first=split))
    show("SPY, from day 1,023 on", scores(list(daily(data, "spy_2014-2019.csv.gz").values())))
    heads = [f"{score}, {days} days" for score in ("Coverage", "QLIKE") for days in (1, 5, 22)]
    print_table("Further ahead", ["Model", *heads], horizon_figures(dow))


if __name__ == "__main__":
    main()
