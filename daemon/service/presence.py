"""When each symbol was last heard from, and whether its feed keeps up with the wall clock."""

import msgspec
import numpy as np

from volstream.daemon.store.entries import Entry
from volstream.filters.ticks import NANOSECONDS, Kind

_LAG_MEMORY_SECONDS = 3


class Heard(msgspec.Struct, array_like=True, gc=False):
    """Times are epoch nanoseconds."""

    at: int = 0
    newest: int = 0  # the latest stamp that was not in the future
    live: bool = False


class Presence:
    def __init__(self, live_seconds: float) -> None:
        self.symbols: dict[str, Heard] = {}
        self._near = round(live_seconds * NANOSECONDS)
        self._lags: dict[int, int] = {}  # the worst among live symbols, by second of arrival

    def observe(self, entry: Entry) -> int | None:
        """Returns how far the entry's newest stamp was behind the wall clock, if it has one."""
        rows, now = entry.ticks.rows, entry.received
        stamped = rows["kind"] <= Kind.HEARTBEAT.value
        if not stamped.any():
            return None
        # 1 stands for a stamp from the future: a sign of life, but not of the time.
        stamps = np.where(rows["time"] <= now + self._near, rows["time"], 1) * stamped
        newest = np.zeros(len(entry.ticks.symbols), np.int64)
        if len(newest) == 1:
            newest[0] = stamps.max()
        else:
            np.maximum.at(newest, rows["code"], stamps)
        worst = 0
        for symbol, stamp in zip(entry.ticks.symbols, newest.tolist(), strict=True):
            if stamp and (heard := self.symbols.get(symbol)):
                heard.at = now
                if stamp > heard.newest:
                    heard.newest = stamp
                    heard.live = heard.live or stamp >= now - self._near
                    worst = max(worst, now - stamp) if heard.live else worst
        if worst:
            second = now // NANOSECONDS
            self._lags = {s: lag for s, lag in self._lags.items() if _is_recent(s, second)}
            self._lags[second] = max(worst, self._lags.get(second, 0))
        return now - latest if (latest := int(newest.max())) > 1 else None

    def lag(self, now: int) -> int:
        """How far behind the slowest live symbol has been in the last few seconds."""
        second = now // NANOSECONDS
        return max((lag for s, lag in self._lags.items() if _is_recent(s, second)), default=0)


def _is_recent(second: int, now: int) -> bool:
    return 0 <= now - second <= _LAG_MEMORY_SECONDS
