"""Grassi and Santucci de Magistris's Tables 2 and 3 and their TV-HAR Monte Carlos, beside ours."""

from collections import Counter

import numpy as np

from benchmarks.daily_data import DOW, between, daily, data_folder, print_table
from benchmarks.plain_tvhar import plain_tvhar
from benchmarks.published import GRASSI_TABLE_2, GRASSI_TABLE_3
from volstream.filters.core.base import Floats
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.tvhar.estimator import TVHAR, ForecastPath
from volstream.filters.tvhar.settings import TVHARSettings

SAMPLE = ("2004-01-02", "2009-12-31")
# The paper shows coefficients from 2006, and scores forecasts from August 2007.
SHOWN_FROM, SCORED_FROM = np.datetime64("2006-01-01"), np.datetime64("2007-08-01")
RUNS, DAYS = 1000, 1200
CONSTANT = np.tile([0.4, 0.4, 0.15], (DAYS, 1))


def extremes(series: DailySeries, term: int) -> tuple[float, str, float, str]:
    shown = series.date >= SHOWN_FROM
    path, dates = TVHAR().run(series.bpv).coefficients[shown, term], series.date[shown]
    return path.min(), str(dates[path.argmin()]), path.max(), str(dates[path.argmax()])


def forecast_record(series: DailySeries, *, as_printed: bool) -> list[float]:
    """In the order of Table 3."""
    if as_printed:
        x = np.log(series.bpv)
        plain = (plain_tvhar(x, intercept=i, as_printed=True) for i in (False, True))
        paths = [ForecastPath(x[22:], forecast, variance) for forecast, variance, _ in plain]
    else:
        paths = [TVHAR(TVHARSettings(form=f)).run(series.bpv) for f in ("centred", "intercept")]
    scored = slice(-int((series.date >= SCORED_FROM).sum()), None)
    errors = [np.sqrt(np.mean((path.observed - path.forecast)[scored] ** 2)) for path in paths]
    return [*errors, *(path.log_likelihood[scored].sum() for path in paths)]


def simulate(coefficients: Floats, runs: int, seed: int = 0) -> Floats:
    """A HAR with the paper's GARCH(1,1) errors, a column for each run, after a burn-in."""
    rng = np.random.default_rng(seed)
    schedule = np.vstack([np.tile(coefficients[0], (500, 1)), coefficients])
    x, variance = np.zeros((22 + len(schedule), runs)), np.full(runs, 0.01 / (1 - 0.05 - 0.90))
    for day, weights in enumerate(schedule, start=22):
        error = np.sqrt(variance) * rng.standard_normal(runs)
        x[day] = weights @ [x[day - lag : day].mean(axis=0) for lag in (1, 5, 22)] + error
        variance = 0.01 + 0.05 * error**2 + 0.90 * variance
    return x[-len(coefficients) :]


def chosen_lambdas(x: Floats) -> Counter[float | None]:
    """How often each lambda of the grid has the least squared forecast error."""
    counts: Counter[float | None] = Counter()
    for run in x.T:
        model = TVHAR()
        model.run(np.exp(run))
        counts[model.best_forgetting] += 1
    return counts


def _table_2(stocks: dict[str, DailySeries]) -> None:
    rows = []
    for term, (name, printed) in enumerate(GRASSI_TABLE_2.items()):
        for symbol, series in stocks.items():
            both = printed[symbol], extremes(series, term)
            rows.append([name, symbol, *(f"{e[i]:.3f} {e[i + 1]}" for i in (0, 2) for e in both)])
    ends = [f"{end}, {whose}" for end in ("Lowest", "Highest") for whose in ("paper", "ours")]
    print_table("Table 2", ["Coefficient", "Stock", *ends], rows)


def _table_3(stocks: dict[str, DailySeries]) -> None:
    rows = []
    for symbol, series in stocks.items():
        ours, peeking = (forecast_record(series, as_printed=flag) for flag in (False, True))
        figures = list(zip(GRASSI_TABLE_3[symbol], ours, peeking, strict=True))
        errors = (f"{paper:.3f} / {own:.3f}" for paper, own, _ in figures[:2])
        likelihoods = (" / ".join(f"{value:.0f}" for value in each) for each in figures[2:])
        rows.append([symbol, *errors, *likelihoods])
    headers = [
        f"{what}, {form}" for what in ("RMSE", "Log PL") for form in ("centred", "intercept")
    ]
    print_table(
        "Table 3: paper / ours / ours with the paper's look-ahead", ["Stock", *headers], rows
    )


def _monte_carlos(axp: DailySeries) -> None:
    rows = []
    for name, coefficients, paper in (
        ("Constant", CONSTANT, ("89%", "-", "-")),
        ("AXP's path", TVHAR().run(axp.bpv).coefficients[-DAYS:], ("-", "76.5%", "18%")),
    ):
        counts = chosen_lambdas(simulate(coefficients, RUNS))
        shares = zip(paper, (counts[value] / RUNS for value in (1.0, 0.995, 0.99)), strict=True)
        rows.append([name, *(f"{printed} / {own:.1%}" for printed, own in shares)])
    headers = ["True coefficients", "Lambda 1", "0.995", "0.99"]
    print_table(f"The lambda chosen in {RUNS:,} runs: paper / ours", headers, rows)


def main() -> None:
    dow = daily(data_folder(__doc__), DOW)
    stocks = {symbol: between(dow[symbol], *SAMPLE) for symbol in GRASSI_TABLE_3}
    _table_2(stocks)
    _table_3(stocks)
    _monte_carlos(stocks["AXP"])


if __name__ == "__main__":
    main()
