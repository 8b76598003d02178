"""The annual Heston estimates on simulated markets, and on real days beside the ensemble."""

import numpy as np
import pandas as pd

from benchmarks.daily_data import daily, data_folder, full_dow, minute_days, print_table
from tests.support.heston import Annual, accuracy, heston_days
from volstream.filters import AnnualHeston, Ensemble

MARKETS = (
    Annual(2, 0.04, 0.3, -0.5),
    Annual(3, 0.04, 0.3, -0.7),
    Annual(4, 0.04, 0.8, -0.7),
    Annual(5, 0.04, 0.5, -0.7, 26),
    Annual(6, 0.5, 2.0, 0.0),
    Annual(10, 0.04, 0.8, -0.6),
    Annual(15, 0.06, 1.4, -0.25, 39),
    Annual(25, 0.01, 0.5, 0.3, 26),
)
PARAMETERS = ("v0", "kappa", "theta", "sigma", "rho")
PATHS, MONTH, FIRST_SCORED = 500, 22, 500


def simulated():
    rows = []
    for seed, market in enumerate(MARKETS):
        paths, now = heston_days(market, 1000, PATHS, seed)
        fits, truth = [AnnualHeston().fit(days) for days in paths], market._asdict() | {"v0": now}
        cells = ["{:.2f}, {:.0%}".format(*accuracy(fits, name, truth[name])) for name in PARAMETERS]
        share = np.mean([fit.status == "ok" for fit in fits])
        rows.append([", ".join(f"{value:g}" for value in market[:4]), f"{share:.0%}", *cells])
    print_table("1,000 days", ["kappa, theta, sigma, rho", "`ok`", *PARAMETERS], rows)
    for market in MARKETS[1], MARKETS[3], MARKETS[5]:
        paths, _ = heston_days(market, 1252, 200, 99, tripled_from=1000)
        sigmas = np.array([AnnualHeston().fit(days).sigma for days in paths], float)
        print(
            f"A year after sigma triples: {np.nanmedian(sigmas) / market.sigma:.2f} times the old"
        )


def path_of(days, first):
    """At each close, the fit and both forecasts of the next month's mean realized variance."""
    days, ensemble, rows = days[days.rv > 0], Ensemble(sessions_per_year=252), []
    for end in range(1, len(days) + 1):
        ensemble.run_series(days[end - 1 : end])
        if end <= first:
            continue
        fit = AnnualHeston().fit(days[:end], 252)
        reversion, coming = fit.kappa * MONTH / 252, slice(end, end + MONTH)
        mean = fit.theta + (fit.v0 - fit.theta) * -np.expm1(-reversion) / reversion
        is_whole = end + MONTH <= len(days)
        rows.append(
            {name: getattr(fit, name) for name in ("origin", "status", *PARAMETERS)}
            | {
                "heston": mean / 252 / fit.close_to_close_ratio,
                "ensemble": (ensemble.horizons((MONTH,))[0].average_annualized / 100) ** 2 / 252,
                "realized": days.rv[coming].mean() if is_whole else np.nan,
                "squares": np.mean(days.ret[coming] ** 2) * 252 / mean if is_whole else np.nan,
            }
        )
    return pd.DataFrame(rows)


def row_of(name, paths):
    found = pd.concat(paths)
    ratios = found[["heston", "ensemble"]].rdiv(found["realized"], axis=0)
    return [
        name,
        f"{(found['status'] == 'ok').mean():.0%}",
        f"{min((own['status'] == 'ok').mean() for own in paths):.0%}",
        f"{(found['rho'] < 0).mean():.0%}",
        *(f"{found[column].astype(float).median():.3g}" for column in PARAMETERS[1:]),
        *(f"{loss:.3f}" for loss in (ratios - np.log(ratios) - 1).mean()),
        f"{found['squares'].mean():.2f}",
    ]


def real(data):
    dow = [*full_dow(data).values()]
    groups = {
        "Dow stocks in view": (dow[::2], FIRST_SCORED),
        "The other Dow stocks": (dow[1::2], FIRST_SCORED),
        "SPY": (daily(data, "spy_2014-2019.csv.gz").values(), FIRST_SCORED),
    } | {name: ([days], 250) for name, days in minute_days(data).items()}
    rows = []
    for name, (series, first) in groups.items():
        paths = [path_of(days, first) for days in series]
        rows.append(row_of(name, paths))
        if name == "The other Dow stocks":
            march = [own[own["origin"].str.startswith("2020-03")] for own in paths]
            rows.append(row_of("The same in March 2020", march))
    headers = ["Days", "`ok`", "Least", "rho < 0", *PARAMETERS[1:], "QLIKE", "The ensemble's"]
    print_table("Real days", [*headers, "Squared returns over the forecast"], rows)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    simulated()
    real(folder)
