"""The daily measures of real trades, as volatilities."""

import numpy as np

from benchmarks.daily_data import data_folder, print_table
from volstream.feeds import get_calendar, read_ticks
from volstream.filters import blocks_of
from volstream.filters.core.base import annualized
from volstream.filters.inputs.daily_series import ROBUST_MEASURES

FILES = {
    "SPY 2013": "spy_2013-10",
    "IBM 2013": "ibm_2013-10",
    "BAC 2013": "bac_2013-10",
    "IBM 1999": "ibm_1999-12",
}
NAMES = ("rv_1s", "rv", *ROBUST_MEASURES)


def main() -> None:
    folder, rows = data_folder(__doc__) / "ticks", []
    for title, stem in FILES.items():
        ticks = read_ticks([folder / f"{stem}_trades.csv.gz"])
        (blocks,) = blocks_of(ticks, get_calendar("XNYS")).values()
        days = [block.so_far for block in blocks if block.last and block.complete]
        means = [float(np.mean([getattr(day, name) for day in days])) for name in NAMES]
        bandwidths = [day.rk_bandwidth or 0 for day in days]
        volatilities = [f"{annualized(mean, 252):.1f}" for mean in means]
        rows.append([title, str(len(days)), *volatilities, f"{min(bandwidths)}-{max(bandwidths)}"])
    headers = ["Data", "Days", *(f"`{name}`" for name in (*NAMES, "rk_bandwidth"))]
    print_table("The mean over complete days, in percent a year", headers, rows)


if __name__ == "__main__":
    main()
