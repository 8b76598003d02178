"""Sun's medians for SPY in 2007-2014, beside what `volstream fit heston` gives on tick files."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.daily_data import data_folder, print_table

SPY = "spy_2013-10_trades.csv.gz"
MARKETS = {
    "SPY 2013": (SPY,),
    "SPY 2013, guard off": (SPY, "--set", "cleaning.spike_guard=false"),
    "IBM 2013": ("ibm_2013-10_trades.csv.gz",),
    "BAC 2013": ("bac_2013-10_trades.csv.gz",),
    "IBM 1999": ("ibm_1999-12_trades.csv.gz",),
    "IBM 1990": ("ibm_1990-11_1991-01_trades.csv.gz",),
    "EURUSD 2014": ("eurusd_2014-05_quotes.csv.gz", "--calendar", "FX"),
}
# A label, our field, its scale, and Sun's median (Tables 1.2, 1.3 and 2.1 to 2.5).
MEDIANS = (
    ("beta", "beta", 1, "0.10"),
    ("kappa", "kappa", 1, "25"),
    ("theta x 10^4", "theta", 1e4, "0.59"),
    ("gamma2 x 10^3", "gamma2", 1e3, "0.83"),
    ("SD of blocks x 10^4", "block_deviation", 1e4, "0.42"),
    ("SD of GMM errors x 10^4", "error_deviation", 1e4, "0.36"),
    ("Autocorrelation of blocks", "block_autocorrelations", 1, "0.57 0.48 0.42 0.42 0.40 0.38"),
    ("The model's, at lag 1", "model_block_autocorrelations", 1, "0.93"),
    ("Autocorrelation of GMM errors", "error_autocorrelations", 1, "-0.39 -0.04 -0.00"),
)


def summary(data: Path, pool: str, file: str, *options: str) -> dict[str, Any]:
    """Of Sun's estimator as published, with the first window's own figures."""
    command = [sys.executable, "-m", "volstream.daemon", "fit", "heston", "--json", "--pool", pool]
    command += ["--set", "blocks.denoise=false"]
    done = subprocess.run(
        [*command, data / "ticks" / file, *options], capture_output=True, check=True
    )
    first, *_, last = map(json.loads, done.stdout.splitlines())
    return {**last, "first": first}


def main() -> None:
    data = data_folder(__doc__)
    weeks = {name: summary(data, "week", *arguments) for name, arguments in MARKETS.items()}
    spy = [week["first"] for week in list(weeks.values())[:2]]
    rows = []
    for label, field, scale, printed in MEDIANS:
        lags = len(printed.split())
        ours = (own[field] if isinstance(own[field], list) else [own[field]] for own in spy)
        rows.append(
            [label, printed, *(" ".join(f"{scale * v:.2f}" for v in o[:lags]) for o in ours)]
        )
    print_table("The week of SPY", ["", "Sun's median", *list(weeks)[:2]], rows)

    rows = [["Sun, Table 3.4", "961 of 1,969", "325 of 393", "-"]]
    for name, week in weeks.items():
        both = summary(data, "day", *MARKETS[name]), week
        good = (f"{pooled['good_windows']} of {pooled['windows']}" for pooled in both)
        rows.append([name, *good, f"{week['noisy_share']:.0%}"])
    print_table("Good windows", ["", "Good days", "Good weeks", "Noisy weeks"], rows)


if __name__ == "__main__":
    main()
