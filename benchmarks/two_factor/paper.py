"""Grassi and Santucci de Magistris's two-factor results, repeated on the stocks that we have."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.daily_data import DOW, between, daily, data_folder, full_dow, print_table
from benchmarks.grassi import SAMPLE
from volstream.filters.inputs.daily_series import DailySeries
from volstream.filters.two_factor.estimator import TwoFactor
from volstream.filters.two_factor.pricing import Parameters, smile
from volstream.filters.two_factor.result import TwoFactorState
from volstream.filters.two_factor.settings import TwoFactorSettings

BANKS, OTHERS = ("AXP", "GS", "JPM"), ("BA", "IBM", "MCD", "PG")


def fits_in(series: DailySeries, year: int) -> list[TwoFactorState]:
    """Every fifth day's fit in a year, ending with its last day's."""
    first, last = np.searchsorted(series.date, np.array([f"{year}", f"{year + 1}"], "M8[D]"))
    model = TwoFactor(TwoFactorSettings(measure="bpv"))
    return [model.fit(series[:end]) for end in range(last, first, -5)][::-1]


def median(fits: list[TwoFactorState], name: str) -> float:
    return float(np.median([getattr(fit, name) for fit in fits]))


def curvature_rises(series: DailySeries) -> list[float]:
    """The paper's equation 9 over 2008: as fitted, and with its fixed whole-sample omega."""
    ends = [fits_in(series, year)[-1] for year in (2007, 2008)]
    omega = float(np.nanmean(series.bpv)) / 2
    fixed = [smile(Parameters(f.kappa, f.delta, f.eta, f.nu, omega), 90, 0.26, 252) for f in ends]
    return [new.curvature / old.curvature - 1 for old, new in ([f.smile for f in ends], fixed)]


def smile_losses(series: DailySeries) -> Iterator[tuple[float, ...]]:
    """The day's variance, and each smile's QLIKE at the money against the variance to expiry."""
    days, maturity = series[series.rv > 0], TwoFactorSettings().maturity
    for end in range(500, len(days) - maturity, 21):
        fit, realized = TwoFactor().fit(days[:end]), 252e4 * days.rv[end : end + maturity].mean()
        ratios = [realized / s.at_the_money_annualized**2 for s in (fit.smile_today, fit.smile)]
        yield days.rv[end - 1], *(ratio - np.log(ratio) - 1 for ratio in ratios)


def main() -> None:
    data = data_folder(__doc__)
    stocks, rows = daily(data, DOW), []
    for symbol in (*BANKS, *OTHERS):
        series = between(stocks[symbol], *SAMPLE)
        calm, crisis = fits_in(series, 2006), fits_in(series, 2009)
        names = ("nu", "delta", "eta", "kappa", "criterion")
        cells = [f"{median(calm, name):.2g}, {median(crisis, name):.3g}" for name in names]
        rows.append([symbol, *cells, *(f"{rise:+.0%}" for rise in curvature_rises(series))])
    headers = ["Stock", *names, "Curvature over 2008", "with omega fixed"]
    print_table("Medians over 2006, and over 2009", headers, rows)

    model = TwoFactor()
    fits = [model.fit(s[:end]) for s in full_dow(data).values() for end in range(1000, len(s), 21)]
    rows = [
        [
            name,
            f"{median(fits, name):.2g}",
            f"{np.exp(np.median([fit.log_errors[name] for fit in fits])):.1f}",
            f"{np.mean([fit.standing[name] == 'identified' for fit in fits]):.0%}",
        ]
        for name in fits[0].standing
    ]
    headers = ["Parameter", "Median", "Median error, as a factor", "`identified`"]
    print_table(f"{len(fits):,} monthly fits to the rv of 27 Dow stocks", headers, rows)
    statuses = Counter(fit.status for fit in fits).most_common()
    print("\n" + ", ".join(f"{status} {count / len(fits):.1%}" for status, count in statuses))

    losses = np.array([row for series in full_dow(data).values() for row in smile_losses(series)])
    parts = {
        "All": losses,
        "The wildest 5%": losses[losses[:, 0] > np.quantile(losses[:, 0], 0.95)],
    }
    rows = [[name, *(f"{x:.2f}" for x in own.mean(axis=0)[1:])] for name, own in parts.items()]
    print_table("QLIKE at the money", ["Days", "`smile_today`", "`smile`"], rows)


if __name__ == "__main__":
    main()
