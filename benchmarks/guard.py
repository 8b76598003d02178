"""What the spike guard does to real ticks, and to clean simulated ones."""

import numpy as np

from benchmarks.daily_data import data_folder, print_table
from volstream.feeds import Market, Simulator, get_calendar, read_ticks
from volstream.filters import CleaningSettings, Ticks, blocks_of


def row(name: str, ticks: Ticks) -> list[str]:
    calendar = get_calendar("FX" if "eurusd" in name else "XNYS")
    (off,) = blocks_of(ticks, calendar, cleaning=CleaningSettings(spike_guard=False)).values()
    (on,) = blocks_of(ticks, calendar).values()
    noise = [block.so_far.noise_ratio for block in on if block.last and block.so_far.rv]
    before, after = (np.array([block.rv for block in blocks]) for blocks in (off, on))
    return [
        name,
        ", ".join(f"{ratio:.1f}" for ratio in np.percentile(noise, [0, 50, 100])),
        " and ".join(f"{rv.max() / np.median(rv):,.0f}" for rv in (before, after)),
        f"{after.mean() / before.mean():.2f}",
        f"{sum(block.held_seconds for block in on) / sum(block.moves for block in off):.2%}",
    ]


def main() -> None:
    files = sorted((data_folder(__doc__) / "ticks").glob("*.csv.gz"))
    sources = {path.name.split(".")[0]: read_ticks([path]) for path in files}
    sources["simulated Heston"] = Simulator("SIM", Market.pure_heston()).ticks(20)
    headers = ["Data", "Noise ratio by day: least, median, most"]
    headers += [
        "Largest block over the median, off and on",
        "Mean block, on over off",
        "Moves held",
    ]
    rows = [row(name, Ticks.concat(list(batches))) for name, batches in sources.items()]
    print_table("With the default guard", headers, rows)


if __name__ == "__main__":
    main()
