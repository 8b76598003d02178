"""A basket's wait for late members ends by the wall clock, and is logged as a timer's row."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from volstream.daemon.baskets.stage import Baskets
from volstream.daemon.engine.engine import Engine
from volstream.filters.inputs.ticks import NANOSECONDS, Kind, Ticks


class _Wait(NamedTuple):
    since: int  # by the wall clock, in nanoseconds
    through: int  # the end of the newest block that any member had then


class Deadlines:
    def __init__(self) -> None:
        self._waits: dict[str, _Wait] = {}

    def passed(self, baskets: Baskets[Engine], now: int, connected_at: int) -> Ticks:
        ends, waits, self._waits = {}, self._waits, {}
        for name, composition in baskets.compositions.items():
            if not (waiting := composition.waiting(now // NANOSECONDS)):
                continue
            (end, seconds), wait = waiting, waits.get(name)
            wait = wait if wait and end <= wait.through else _Wait(now, composition.newest)
            if now < max(wait.since, connected_at) + seconds * NANOSECONDS:
                self._waits[name] = wait
            else:
                ends[name] = wait.through * NANOSECONDS
        rows = Ticks.signal(Kind.TIMER, list(ends))
        rows.rows["time"] = list(ends.values())
        return rows


def sorted_by_basket(
    ticks: Ticks, baskets: Collection[str]
) -> tuple[Ticks, list[dict[str, int]], Counter[str]]:
    """The symbols' rows, each deadline in turn, and the count of ticks with a basket's name."""
    is_named = np.array([name in baskets for name in ticks.symbols])[ticks.rows["code"]]
    named = ticks[is_named]
    timers = named.rows[named.rows["kind"] == Kind.TIMER][["code", "time"]].tolist()
    deadlines = [{ticks.symbols[code]: time // NANOSECONDS} for code, time in timers]
    refused = Counter(ticks.symbols[code] for code in named.rows["code"][named.priced].tolist())
    return ticks[~is_named], deadlines, refused
