"""When each symbol was last heard from, and whether its feed keeps up with the wall clock."""

from collections.abc import Collection

import numpy as np

from volstream.daemon.store.entries import Entry
from volstream.daemon.store.rows import LastSeen
from volstream.daemon.telemetry import Telemetry
from volstream.filters.ticks import NANOSECONDS, Kind

_LAG_MEMORY_SECONDS = 3


class FeedActivity:
    def __init__(self, live_seconds: float, telemetry: Telemetry) -> None:
        self._telemetry = telemetry
        self.symbols: dict[str, LastSeen] = {}
        self._near = round(live_seconds * NANOSECONDS)
        self._lags: dict[int, int] = {}  # the worst among live symbols, by second of arrival

    def observe(self, entry: Entry, known: Collection[str]) -> None:
        rows, now = entry.ticks.rows, entry.received
        if len(self.symbols) < len(known):
            self.symbols.update({s: LastSeen(now) for s in known if s not in self.symbols})
        stamped = rows["kind"] <= Kind.HEARTBEAT.value
        if not stamped.any():
            return
        # 1 stands for a stamp from the future: a sign of life, but not of the time.
        stamps = np.where(rows["time"] <= now + self._near, rows["time"], 1) * stamped
        newest = np.zeros(len(entry.ticks.symbols), np.int64)
        if len(newest) == 1:
            newest[0] = stamps.max()
        else:
            np.maximum.at(newest, rows["code"], stamps)
        worst = 0
        for symbol, stamp in zip(entry.ticks.symbols, newest.tolist(), strict=True):
            if stamp and (seen := self.symbols.get(symbol)):
                seen.at = now
                if stamp > seen.newest:
                    seen.newest = stamp
                    seen.live = seen.live or stamp >= now - self._near
                    worst = max(worst, now - stamp) if seen.live else worst
        if worst:
            second = now // NANOSECONDS
            self._lags = {s: lag for s, lag in self._lags.items() if _is_recent(s, second)}
            self._lags[second] = max(worst, self._lags.get(second, 0))
        if (latest := int(newest.max())) > 1:
            self._telemetry.feed_lag = (now - latest) / NANOSECONDS
            self._telemetry.last_tick = now / NANOSECONDS

    def lag(self, now: int) -> int:
        """How far behind the slowest live symbol has been in the last few seconds."""
        second = now // NANOSECONDS
        return max((lag for s, lag in self._lags.items() if _is_recent(s, second)), default=0)


def _is_recent(second: int, now: int) -> bool:
    return 0 <= now - second <= _LAG_MEMORY_SECONDS
