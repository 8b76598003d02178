"""What the spike guard does to real ticks, and to clean simulated ones.

Its constants were chosen on the first two fifths of each file, a few weeks of silver's spring, and
all of IBM 1999. One column leaves those fifths out.
"""

import numpy as np

from benchmarks.daily_data import data_folder, print_table
from volstream.feeds import Market, Simulator, get_calendar, read_ticks
from volstream.feeds.simulator.market import Shock
from volstream.filters import CleaningSettings, Ticks, blocks_of
from volstream.filters.blocks.builder import BlockBuilder
from volstream.filters.blocks.settings import BlockRules
from volstream.filters.inputs.ticks import Kind

CHOSEN_ON = 0.4


def row(name: str, ticks: Ticks) -> list[str]:
    calendar = get_calendar("FX" if "quotes" in name else "24/7" if "btc" in name else "XNYS")
    (off,) = blocks_of(ticks, calendar, cleaning=CleaningSettings(spike_guard=False)).values()
    builder, split = BlockBuilder(lambda symbol: BlockRules(calendar)), int(CHOSEN_ON * len(ticks))
    on = list(builder.update(ticks[:split]))
    early = builder.counts()
    on += builder.update(Ticks.concat([ticks[split:], Ticks.signal(Kind.END, ticks.symbols)]))
    spikes, taken = (builder.counts()[outcome] for outcome in ("spike", "taken"))
    before, after = (np.array([block.rv for block in blocks]) for blocks in (off, on))
    return [
        name,
        f"{spikes / taken:.3%}",
        f"{(spikes - early['spike']) / (taken - early['taken']):.3%}",
        " and ".join(f"{rv.max() / np.median(rv[rv > 0]):,.0f}" for rv in (before, after)),
        f"{after.sum() / before.sum():.2f}",
    ]


def main() -> None:
    files = sorted((data_folder(__doc__) / "ticks").iterdir())
    sources = {path.name.split(".")[0]: read_ticks([path]) for path in files}
    shocks = [Shock("burst", 25, None, 5050, 300), Shock("vol_of_vol", 3, None, 12_000, 3600)]
    sources["simulated"] = Simulator("SIM", Market()).ticks(20)
    sources["simulated, with shocks"] = Simulator("SIM", Market(), shocks=shocks).ticks(20)
    headers = ["Data", "Ticks removed", "In the last three fifths"]
    headers += ["Largest block over the median, off and on", "Variance, on over off"]
    rows = [row(name, Ticks.concat(list(batches))) for name, batches in sources.items()]
    print_table("With the default guard", headers, rows)


if __name__ == "__main__":
    main()
