"""When each symbol was last heard from, and the habits of its feed: delay, batching and pauses."""

from collections.abc import Collection, Container, Iterator
from typing import NamedTuple

import numpy as np

from volstream.daemon.settings.service import TimerSettings
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.rows import LastSeen
from volstream.daemon.telemetry import Telemetry
from volstream.filters.core.base import DAY_SECONDS
from volstream.filters.inputs.ticks import EARLIEST_TIME, LATEST_TIME, NANOSECONDS, Kind

FAR_BEYOND = 4  # times the longest pause that a feed usually makes
ARRIVALS_FOR_A_HABIT = 10  # with fewer, the longest pause so far says little
_NIGHT = 3600 * NANOSECONDS  # a longer pause says nothing of the pace within a session
_RETIRED = 7 * DAY_SECONDS * NANOSECONDS  # our choice: longer than nearly every holiday


class StampRange(NamedTuple):
    """A symbol's oldest and newest stamp in an entry. Both are 0 if none tells the time."""

    symbol: str
    oldest: int
    newest: int


class FeedActivity:
    def __init__(self, settings: TimerSettings, telemetry: Telemetry) -> None:
        self._telemetry = telemetry
        self.symbols: dict[str, LastSeen] = {}
        self.listening_since = 0  # time before this is the daemon's delay, and not a feed's
        self._none_silent_until = 0  # so that surplus symbols do not cost a search each
        self.adopt(settings)

    def adopt(self, settings: TimerSettings) -> None:
        self.near = round(settings.live_seconds * NANOSECONDS)
        self._max_wait = round(settings.max_wait_seconds * NANOSECONDS)
        self._memory = round(settings.memory_seconds * NANOSECONDS)

    def stamps_in(self, entry: Entry) -> Iterator[StampRange]:
        """For each symbol that has a trade or a heartbeat."""
        rows, symbols = entry.ticks.rows, entry.ticks.symbols
        stamped, times = rows["kind"] <= Kind.HEARTBEAT.value, rows["time"]
        if not stamped.any():
            return
        sound = stamped & (times >= EARLIEST_TIME) & (times <= entry.received + self.near)
        # 1 stands for an absurd stamp: a sign of life, but not of the time.
        highs, lows = np.where(sound, times, stamped), np.where(sound, times, LATEST_TIME)
        if len(symbols) == 1:
            oldest, newest = lows.min(keepdims=True), highs.max(keepdims=True)
        else:
            oldest, newest = np.full(len(symbols), LATEST_TIME), np.zeros(len(symbols), np.int64)
            np.minimum.at(oldest, rows["code"], lows)
            np.maximum.at(newest, rows["code"], highs)
        for symbol, low, high in zip(symbols, oldest.tolist(), newest.tolist(), strict=True):
            if high:
                yield StampRange(symbol, low, high) if high > 1 else StampRange(symbol, 0, 0)

    def is_live(self, stamps: StampRange, now: int) -> bool:
        seen = self.symbols.get(stamps.symbol)
        return (seen is not None and seen.live) or stamps.newest >= max(now - self.near, 1)

    def longest_silent(self, count: int, now: int, but_for: Container[str]) -> list[str]:
        """At most so many symbols, of those that have been silent for a week."""
        if now < self._none_silent_until:
            return []
        oldest = sorted((seen.at, symbol) for symbol, seen in self.symbols.items())
        self._none_silent_until = oldest[0][0] + _RETIRED if oldest else 0
        return [s for at, s in oldest if at + _RETIRED <= now and s not in but_for][:count]

    def observe(self, entry: Entry, heard: list[StampRange], known: Collection[str]) -> None:
        now, latest = entry.received, 0
        if len(self.symbols) < len(known):
            self.symbols.update({s: LastSeen(now) for s in known if s not in self.symbols})
        for symbol, oldest, newest in heard:
            latest = max(latest, newest)
            if seen := self.symbols.get(symbol):
                seen.at = now
                if newest > seen.newest:
                    self._learn(seen, max(oldest, seen.newest), newest, now)
        if latest:
            self._telemetry.feed_lag = (now - latest) / NANOSECONDS
            self._telemetry.last_tick = now / NANOSECONDS
        rows = entry.ticks.rows
        for code, kind, time, *_ in rows[rows["kind"] >= Kind.END.value].tolist():
            if (seen := self.symbols.get(entry.ticks.symbols[code])) is None:
                continue
            if kind == Kind.STALL:
                seen.stalled = True
            elif not 0 < time < seen.newest:  # the next feed will have habits of its own
                self.symbols[entry.ticks.symbols[code]] = LastSeen(seen.at, seen.newest, seen.live)

    def _learn(self, seen: LastSeen, oldest: int, newest: int, now: int) -> None:
        """Each habit is the worst case of this period and the one before."""
        if not 0 <= now - seen.period_start < self._memory:
            seen.period_start = now
            seen.earlier_delay, seen.delay = seen.delay, 0
            seen.earlier_pause, seen.pause = seen.pause, 0
        seen.live = seen.live or newest >= now - self.near
        seen.backlog = now - newest
        seen.lag = now - max(newest, self.listening_since)
        delay = now - max(oldest, self.listening_since)
        if seen.live or delay <= self._max_wait:
            seen.delay = max(seen.delay, min(delay, self._max_wait))
        if (pause := oldest - seen.newest) < _NIGHT:
            # One outage must not pass for the habit, yet a feed that has thinned must be learned.
            most = FAR_BEYOND * max(seen.longest_pause, NANOSECONDS) if seen.stalled else pause
            seen.pause = max(seen.pause, min(pause, most))
            seen.arrivals += 1
            seen.observed += newest - seen.newest
        seen.newest, seen.stalled = newest, False
