"""The inverse-gamma model beside Table 1 of Delpini and Bormetti, and on simulated returns."""

import collections
import math
import time

import numpy as np

from benchmarks.daily_data import between, daily, data_folder, full_dow, print_table
from benchmarks.inverse_gamma_paths import DAYS_A_YEAR, TABLE_1, simulate
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.inverse_gamma import paper
from volstream.filters.inverse_gamma.estimator import InverseGamma
from volstream.filters.inverse_gamma.moments import Parameters
from volstream.filters.inverse_gamma.search import LONGEST_LAG, whitener
from volstream.filters.inverse_gamma.settings import InverseGammaSettings

TABLE_1_ERRORS = (0.004, 0.004, 0.01, 0.02, 0.09, 0.01)
TABLE_1_MU, TABLE_1_FIRST_LAG = 2.1e-4, 50
FIELDS = ("y_annualized", "z_annualized", "tau_y", "tau_z", "rho", "nu")
TO_YEARS = np.array([0.01, 0.01, 1 / DAYS_A_YEAR, 1 / DAYS_A_YEAR, 1, 1])
DIGITS = (3, 3, 3, 2, 2, 2)


def fit(series, method="absolute"):
    return InverseGamma(InverseGammaSettings(method=method)).fit(series, DAYS_A_YEAR)


def in_years(state, suffix=""):
    return TO_YEARS * np.array([getattr(state, name + suffix) for name in FIELDS], float)


def with_errors(values, errors):
    return [
        f"{value:.{digits}f} ({'bound' if math.isnan(error) else f'{error:.{digits}f}'})"
        for value, error, digits in zip(values, errors, DIGITS, strict=True)
    ]


def beside_table_1(series):
    rows = [["Table 1", *with_errors(TABLE_1.values(), TABLE_1_ERRORS), "159.2 on 447", ""]]
    for label, days, method in (
        ("paper", series, "paper"),
        ("absolute", series, "absolute"),
        ("paper, without 1987-10-19", series[series.ret > -0.2], "paper"),
        ("absolute, without 1987-10-19", series[series.ret > -0.2], "absolute"),
    ):
        state = fit(days, method)
        cells = with_errors(in_years(state), in_years(state, "_se"))
        rows.append(
            [label, *cells, f"{state.j_stat:.1f} on {state.j_dof}", f"{state.j_pvalue:.2f}"]
        )
    print_table("S&P 500, 1970-2010", ["", *TABLE_1, "J", "p"], rows)

    unit = np.abs(series.ret - series.ret.mean()).mean()
    returns = (series.ret - series.ret.mean()) / unit
    scales = np.array([unit * DAYS_A_YEAR**0.5] * 2 + list(TO_YEARS[2:]))
    for label, first_lag in (("First stage", LONGEST_LAG + 1), ("From lag 50", TABLE_1_FIRST_LAG)):
        found = paper.iterated_gmm(returns, first_lag)
        model = Parameters(*(scales * found.parameters).round(3).tolist())
        print(f"\n{label}: {model}, leverage time {found.parameters.tau_leverage:.1f} days,")
        print(f"J {found.j_stat:.1f} on {found.j_dof}")
    published = np.append(list(TABLE_1.values()) / scales, (TABLE_1_MU - series.ret.mean()) / unit)
    conditions = paper.Conditions(returns, TABLE_1_FIRST_LAG)
    distance = whitener(conditions.covariance(published)) @ conditions.means(published)
    print(f"\nJ at Table 1's own parameters: {distance @ distance:.0f}")


def recovery(method, days, samples):
    dates = np.arange(days)
    series = [DailySeries.of(dates, ret=simulate(TABLE_1, days, n)[0]) for n in range(samples)]
    fit(series[0], method)
    start = time.process_time()
    states = [fit(one, method) for one in series]
    seconds = (time.process_time() - start) / samples
    values, errors = (np.array([in_years(s, end) for s in states]) for end in ("", "_se"))
    truth = np.array(list(TABLE_1.values()))
    misses = np.abs(values - truth)
    misses[:, 2:4] = values[:, 2:4] * np.abs(np.log(values[:, 2:4] / truth[2:4]))  # times: in logs
    covered = (misses < 1.96 * errors).sum(axis=0) / np.isfinite(errors).sum(axis=0)
    rows = [
        [name, f"{true:g}", f"{middle:.{n}f}", f"{low:.{n}f} to {high:.{n}f}", f"{share:.0%}"]
        for name, true, (low, middle, high), share, n in zip(
            TABLE_1,
            truth,
            np.percentile(values, [25, 50, 75], axis=0).T,
            covered,
            DIGITS,
            strict=True,
        )
    ]
    title = f"{method}, {samples} samples of {days:,} days, {1000 * seconds:.0f} ms of CPU a fit"
    print_table(title, ["", "Truth", "Median", "Quartiles", "95% intervals cover"], rows)
    print(f"\n{standing(states)}")


def standing(states):
    statuses = collections.Counter(state.status for state in states).most_common()
    rejected = np.mean([state.j_pvalue <= 0.05 for state in states])
    return f"{dict(statuses)}; J rejects {rejected:.0%} at 5%"


def main():
    data = data_folder(__doc__)
    (sp500,) = daily(data, "sp500_close_1950-2015.csv.gz").values()
    beside_table_1(between(sp500, "1970-01-01", "2010-12-31"))
    for label, days in (("last 1,000 days", slice(-1000, None)), ("all days", slice(None))):
        print(f"\nDow stocks, {label}: {standing([fit(s[days]) for s in full_dow(data).values()])}")
    for days in (20_000, 40_000, 80_000):
        returns = (simulate(TABLE_1, days, seed)[0] for seed in range(20))
        fits = [fit(DailySeries.of(np.arange(days), ret=own)) for own in returns]
        print(f"\n{days:,} simulated days: {standing(fits)}")
    recovery("absolute", 1000, 200)
    recovery("absolute", 10_000, 200)
    recovery("paper", 10_000, 40)


if __name__ == "__main__":
    main()
