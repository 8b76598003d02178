"""Bias and interval coverage of the Heston estimator, on weeks from the exact law of the model."""

import numpy as np

from benchmarks.daily_data import print_table
from tests.support.heston import GAMMA2, KAPPA, THETA, heston_weeks
from volstream.filters import fit_heston

WEEKS = 2000


def main() -> None:
    fits = [fit_heston(week) for week in heston_weeks(WEEKS, seed=2014)]
    truths = {"beta": 1 - np.exp(-KAPPA / 234), "kappa": KAPPA, "theta": THETA, "gamma2": GAMMA2}
    rows = []
    for name, truth in truths.items():
        pairs = [(getattr(fit, name), getattr(fit, f"{name}_se")) for fit in fits]
        values, errors = np.array([pair for pair in pairs if None not in pair]).T
        covered = np.mean(np.abs(values - truth) <= 1.96 * errors)
        rows.append([name, f"{np.median(values) / truth:.3f}", f"{covered:.1%}"])
    headers = ["Parameter", "Median over the truth", "95% intervals that cover it"]
    print_table(f"{WEEKS:,} weeks", headers, rows)


if __name__ == "__main__":
    main()
