"""How fast the simulator makes ticks and past days, in CPU time."""

import itertools
import time

from benchmarks.daily_data import print_table
from volstream.feeds.simulator.simulator import Simulator


def main():
    rows = []
    for count in (1, 100, 2000):
        chunks = Simulator([f"S{n}" for n in range(count)]).ticks()
        next(chunks)
        start = time.process_time()
        ticks = sum(map(len, itertools.islice(chunks, 400 if count == 1 else 20)))
        rows.append([f"{count:,}", f"{ticks / (time.process_time() - start) / 1e6:.1f}"])
    print_table("Ticks", ["Symbols", "Millions a second"], rows)

    simulator = Simulator([f"S{n}" for n in range(20)])
    simulator.history()
    start = time.process_time()
    simulator.history()
    print(f"\n1,000 past days: {1000 * (time.process_time() - start) / 20:.0f} ms a symbol")


if __name__ == "__main__":
    main()
