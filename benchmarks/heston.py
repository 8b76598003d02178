"""The intraday Heston fit: on weeks from the exact law of the model, and on real ticks."""

from itertools import pairwise

import numpy as np

from benchmarks.daily_data import data_folder, print_table
from benchmarks.intraday_runs import real_blocks
from tests.support.heston import GAMMA2, KAPPA, THETA, heston_weeks
from volstream.filters import Heston, fit_heston

WEEKS = 2000
PARAMETERS = ("kappa", "theta", "gamma2")


def standings(blocks):
    """The shares of blocks at which each parameter is usable, and the changes of status."""
    states = Heston().run(blocks)
    shares = {
        name: np.mean([(state.standing or {}).get(name) == "identified" for state in states])
        for name in PARAMETERS
    }
    shares["ok"] = np.mean([state.status == "ok" for state in states])
    changes = sum(before.status != after.status for before, after in pairwise(states))
    return shares, changes / len({block.session.date for block in blocks})


def real(data) -> None:
    rows = []
    for path in sorted((data / "ticks").iterdir()):
        shares, changes = standings(real_blocks(path))
        cells = [f"{share:.0%}" for share in shares.values()]
        rows.append([path.name.split(".")[0], *cells, f"{changes:.2f}"])
    print_table("Real ticks, from a cold start", ["File", *PARAMETERS, "`ok`", "Changes"], rows)


def simulated() -> None:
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
    folder = data_folder(__doc__)
    simulated()
    real(folder)
