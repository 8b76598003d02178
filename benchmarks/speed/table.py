"""A row of the table, and the timing behind it."""

import time
from collections.abc import Callable
from typing import NamedTuple

SPY = "ticks/spy_2013-10_trades.csv.gz"


class Row(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    result: str = ""

    def __str__(self) -> str:
        return f"| {' | '.join(self)} |"


def quickest(*works: Callable[[], object], rounds: int) -> list[float]:
    """The least seconds for each, taken in turns so that they meet the same machine."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - started)
    return best
