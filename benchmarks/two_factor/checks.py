"""The two-factor fit against full simulation: `python -m benchmarks.two_factor.checks [NAME]`."""

import argparse
import math
import time
import timeit

import numpy as np
from scipy.stats import qmc

from benchmarks.daily_data import print_table
from benchmarks.two_factor.as_printed import mean_coefficients
from benchmarks.two_factor.exact import as_series, option_prices, parameters, realized_variance
from volstream.filters.core.base import Floats
from volstream.filters.two_factor.auxiliary import READ_ON, WINDOW, history
from volstream.filters.two_factor.emulator import packaged, values_at
from volstream.filters.two_factor.estimator import TwoFactor
from volstream.filters.two_factor.pricing import Parameters, implied_deviation, prices
from volstream.filters.two_factor.result import TwoFactorState

# Kappa, the fast noise, delta and nu^2 / omega. The last are the paper's Monte Carlo values.
DESIGNS = {
    "Calm": (5.0, 0.6, 0.01, 0.01),
    "Typical": (5.0, 0.6, 0.02, 0.08),
    "Low kappa": (2.0, 0.8, 0.03, 0.1),
    "High kappa": (20.0, 0.5, 0.05, 0.2),
    "Wild": (5.0, 0.6, 0.01, 0.16),
    "The paper's": (5.0, 0.8953, 0.001, 1.0),
}
NAMES = ("nu", "delta", "fast_noise", "kappa", "eta")


def speed() -> None:
    truth, model = parameters(*DESIGNS["Typical"]), TwoFactor()
    series = as_series(realized_variance(truth, WINDOW, np.random.default_rng(0)))
    model.fit(series)
    mean_coefficients(truth, paths=1)
    works = [
        ("A refit on 1,000 days, with the smile", lambda: model.fit(series), 100),
        ("Refusing 200 days as too few", lambda few=series[:200]: model.fit(few), 1000),
        ("Loading the table, once in a process", packaged.__wrapped__, 1),
        ("One evaluation of the criterion as printed", lambda: mean_coefficients(truth), 1),
    ]
    rows = []
    for name, work, calls in works:
        best = min(timeit.repeat(work, timer=time.process_time, number=calls, repeat=3))
        rows.append([name, f"{best / calls * 1e3:.4g}"])
    print_table("Speed", ["Work", "CPU, ms"], rows)


def emulator_error(values: Floats, paths: int, rng: np.random.Generator) -> Floats:
    """Rows: the emulator less full simulation, one path's deviation, and the check's own error."""
    model = parameters(*values)
    rows = np.array(
        [history(realized_variance(model, WINDOW, rng), READ_ON)[0] for _ in range(paths)]
    )
    error = packaged().statistics(values) - rows.mean(axis=(0, 1))
    return np.array([error, rows.std(axis=(0, 1)), rows.mean(axis=1).std(axis=0) / paths**0.5])


def emulator() -> None:
    rng = np.random.default_rng(1)
    places = values_at(2 * qmc.LatinHypercube(4, seed=rng).random(20) - 1)
    error, spread, own = np.stack([emulator_error(values, 150, rng) for values in places], axis=1)
    rows = [
        [name, *(f"{value:.3f}" for value in np.sqrt(np.mean(column**2, axis=0)))]
        for name, column in (
            ("Error", error),
            ("The check's own noise", own),
            ("Error, in deviations of one series", error / spread),
        )
    ]
    rows.append(["The largest, likewise", *(f"{x:.3f}" for x in abs(error / spread).max(axis=0))])
    headers = ["Root mean square", "Daily", "Weekly", "Monthly", "Log variance", "Log dispersion"]
    print_table("The emulator against 150 exact paths at each of 20 places", headers, rows)


def log_misses(fits: list[TwoFactorState], design: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The log of estimate over truth for each of `NAMES`, and the error that each fit states."""
    truth = parameters(*design)._asdict() | {"fast_noise": design[1]}
    misses = np.log([[getattr(fit, name) / truth[name] for name in NAMES] for fit in fits])
    return misses, np.array([[fit.log_errors[name] for name in NAMES] for fit in fits])


def recovery() -> None:
    rng, model = np.random.default_rng(2), TwoFactor()
    tables: dict[str, list[list[str]]] = {}
    for label, design in DESIGNS.items():
        runs = [as_series(realized_variance(parameters(*design), 5000, rng)) for _ in range(60)]
        for title, fits in (
            ("250 days", [model.fit(run[:250]) for run in runs]),
            ("1,000 days", [model.fit(run) for run in runs]),
            ("5,000 days, pooled", [model.fit_pooled(run) for run in runs]),
        ):
            misses, errors = log_misses(fits, design)
            pairs = zip(np.exp(np.median(misses, axis=0)), misses.std(axis=0), strict=True)
            cells = [f"{ratio:.2f} ({deviation:.2f})" for ratio, deviation in pairs]
            covered = abs(misses) < 2 * errors
            shares = covered[:, 0], covered, [fit.status == "ok" for fit in fits]
            row = [label, *cells, *(f"{np.mean(share):.0%}" for share in shares)]
            tables.setdefault(title, []).append(row)
    for title, rows in tables.items():
        headers = ["Design", *NAMES, "nu covered", "All covered", "`ok`"]
        print_table(f"{title}: median estimate over truth (deviation of its log)", headers, rows)


def rise_in_nu(truth: Parameters, factor: float, runs: int, rng: np.random.Generator) -> Floats:
    """Estimates 0, 125, 250 and 500 days after nu is multiplied by `factor`, over the old nu."""
    nu = truth.nu * np.repeat([1.0, factor], [WINDOW, 500])
    paths = (as_series(realized_variance(truth, len(nu), rng, nu)) for _ in range(runs))
    ends = WINDOW + np.array([0, 125, 250, 500])
    return np.array([[TwoFactor().fit(path[:end]).nu for end in ends] for path in paths]) / truth.nu


def rise() -> None:
    rng, rows = np.random.default_rng(3), []
    for label, factor in (("Calm", 3), ("Calm", 1), ("Typical", 3), ("The paper's", 3)):
        ratios = rise_in_nu(parameters(*DESIGNS[label]), factor, 100, rng)
        medians = (f"{ratio:.2f}" for ratio in np.median(ratios, axis=0))
        rows.append([label, str(factor), *medians, f"{np.mean(ratios[:, -1] > ratios[:, 0]):.0%}"])
    headers = ["Design", "nu times", "Before", "125 days on", "250", "500", "Runs that rose"]
    print_table("Median estimate of nu over its old value, in 100 runs", headers, rows)


def smile() -> None:
    rng, strikes, rows = np.random.default_rng(4), np.linspace(0.74, 1.26, 11).tolist(), []
    for label, design in DESIGNS.items():
        model = parameters(*design)
        ours = prices(model, 90, strikes)
        simulated, errors = option_prices(model, 90, strikes, 20_000, rng)
        both = [list(map(implied_deviation, strikes, row)) for row in (ours, simulated)]
        points = abs(np.subtract(*both)).max() * 100 * math.sqrt(252 / 90)
        worst = abs((ours - simulated) / errors).max()
        rows.append(
            [label, f"{ours[5]:.5f}", f"{simulated[5]:.5f}", f"{worst:.1f}", f"{points:.2f}"]
        )
    headers = ["Design", "At the money", "Simulated", "Largest gap, errors", "in volatility points"]
    print_table("Prices at 11 strikes and 90 sessions, against 20,000 paths", headers, rows)


def main() -> None:
    checks = {check.__name__: check for check in (speed, emulator, recovery, rise, smile)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", choices=checks, help="default: all")
    only = parser.parse_args().only
    for check in [checks[only]] if only else checks.values():
        check()


if __name__ == "__main__":
    main()
