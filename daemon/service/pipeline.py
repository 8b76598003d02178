"""The engine with all else that a checkpoint must hold. Entries go in and messages come out."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import Any, Protocol, TypeVar

import msgspec
import numpy as np

from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.history import History
from volstream.daemon.engine.message import Message
from volstream.daemon.logs import Throttle
from volstream.daemon.metrics.telemetry import Telemetry
from volstream.daemon.service.presence import Heard, Presence
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.packing import pack
from volstream.filters.ticks import NANOSECONDS, Ticks

log = logging.getLogger("volstream.engine")

SLICE_SECONDS = 0.01  # of work, before the event loop has its turn


Item = TypeVar("Item")


async def in_slices(items: Iterable[Item]) -> AsyncIterator[Item]:
    """The items, with a turn for the event loop whenever working on them has taken a slice."""
    pause = time.monotonic() + SLICE_SECONDS
    for item in items:
        yield item
        if time.monotonic() > pause:
            await asyncio.sleep(0)
            pause = time.monotonic() + SLICE_SECONDS


class Sink(Protocol):
    def put(self, messages: list[Message], caused_at: int | None = None) -> None: ...

    def withdraw(self, symbol: str) -> None: ...


class Pipeline:
    """Hold `lock` to apply an entry."""

    def __init__(
        self, settings: Settings, history: History | None, sink: Sink, telemetry: Telemetry
    ) -> None:
        self.engine = Engine(settings, history, on_failure=self._report_failure)
        self.presence = Presence(settings.timer.live_seconds)
        self.lock = asyncio.Lock()
        self.position = 0
        self.latest: dict[str, dict[tuple[str, str], Message]] = {}  # by symbol, type and kind
        self.pending_fits = 0
        self._fits: dict[str, list[Fit]] = {}
        self._ahead: dict[str, float] = {}  # restored symbols that have had later entries
        self._sink, self._telemetry = sink, telemetry
        self._throttle = Throttle(log.name)
        self._reported: Counter[str] = Counter()

    async def apply(self, entry: Entry, *, publish: bool = True) -> None:
        if self._ahead:
            entry = self._without_those_ahead(entry)
        async for messages in in_slices(self.engine.stream(entry.ticks)):
            self._emit(messages, entry.received, publish)
        for fit in self.engine.take_fits():
            self._add_fit(fit)
        self._observe(entry)
        for symbol in entry.forget:
            self._forget(symbol, publish)
        self.position = entry.position

    def next_fit(self) -> Fit | None:
        return next(iter(self._fits.values()))[0] if self._fits else None

    def finish_fit(self, fit: Fit, message: Message | None) -> None:
        waiting = self._fits.get(fit.symbol)
        if not waiting or waiting[0] is not fit:
            return  # its symbol expired meanwhile
        # To the back of the line, so that one symbol's backlog holds up no other.
        if rest := self._fits.pop(fit.symbol)[1:]:
            self._fits[fit.symbol] = rest
        self.pending_fits -= 1
        self._emit([message] if message else [], None, publish=True)

    def retained(self) -> Iterator[Message]:
        for messages in self.latest.values():
            yield from (message for message in messages.values() if message.type != "alert")

    def report_counts(self, *, discard: bool = False) -> None:
        """Move the engine's counts of ticks to the telemetry."""
        counts = Counter(self.engine.counts())
        if not discard:
            new = counts - self._reported
            self._telemetry.ticks_taken += new.pop("taken", 0)
            self._telemetry.dropped.update(new)
        self._reported = counts

    def _snapshot(self, symbol: str) -> bytes:
        return pack(
            {
                "symbol": symbol,
                "position": self._ahead.get(symbol, self.position),
                "engine": self.engine.snapshot(symbol),
                "heard": self.presence.symbols[symbol],
                "latest": list(self.latest.get(symbol, {}).values()),
                "fits": [fit.snapshot() for fit in self._fits.get(symbol, ())],
            }
        )

    async def snapshots(self, symbols: Iterable[str]) -> AsyncIterator[bytes]:
        """One by one, each between two entries, while the engine goes on."""
        async for symbol in in_slices(symbols):
            async with self.lock:
                packed = self._snapshot(symbol) if symbol in self.engine.symbols else None
            if packed:
                yield packed

    def restore(self, stored: dict[str, Any]) -> None:
        """Take an unpacked snapshot. Set `position` first."""
        symbol = stored["symbol"]
        self.engine.restore(symbol, stored["engine"])
        self.presence.symbols[symbol] = msgspec.convert(stored["heard"], Heard)
        self._emit([Message(*fields) for fields in stored["latest"]], None, publish=False)
        for fit in stored["fits"]:
            self._add_fit(Fit.from_snapshot(fit))
        if stored["position"] > self.position:
            self._ahead[symbol] = stored["position"]

    def ignore_until_recovered(self, symbol: str) -> None:
        self._ahead[symbol] = float("inf")

    def finish_recovery(self) -> None:
        """The journal may end before the checkpoint does, if its tail was lost."""
        known = (position for position in self._ahead.values() if isinstance(position, int))
        self.position = max(self.position, max(known, default=0))
        self._ahead.clear()

    def _without_those_ahead(self, entry: Entry) -> Entry:
        self._ahead = {s: at for s, at in self._ahead.items() if at >= entry.position}
        ticks = entry.ticks
        wanted = np.array([symbol not in self._ahead for symbol in ticks.symbols], np.bool_)
        return entry._replace(
            ticks=Ticks(ticks.symbols, ticks.rows[wanted[ticks.rows["code"]]]),
            forget=tuple(symbol for symbol in entry.forget if symbol not in self._ahead),
        )

    def _emit(self, messages: list[Message], caused_at: int | None, publish: bool) -> None:
        for message in messages:
            self.latest.setdefault(message.symbol, {})[message.type, message.kind] = message
        if messages and publish:
            self._sink.put(messages, caused_at)

    def _add_fit(self, fit: Fit) -> None:
        self._fits.setdefault(fit.symbol, []).append(fit)
        self.pending_fits += 1

    def _observe(self, entry: Entry) -> None:
        heard, known = self.presence.symbols, self.engine.symbols
        if len(heard) < len(known):
            heard.update({s: Heard(entry.received) for s in known if s not in heard})
        if (lag := self.presence.observe(entry)) is not None:
            self._telemetry.feed_lag = lag / NANOSECONDS
            self._telemetry.last_tick = entry.received / NANOSECONDS

    def log_notices(self) -> None:
        for notice in self.engine.take_notices():
            self._telemetry.notices[notice.code] += 1
            self._throttle.warn(notice.code, "%r: %s", notice.symbol, notice.text)

    def _forget(self, symbol: str, publish: bool) -> None:
        self.engine.forget(symbol)
        self.presence.symbols.pop(symbol, None)
        self.latest.pop(symbol, None)
        self.pending_fits -= len(self._fits.pop(symbol, ()))
        if publish:
            self._sink.withdraw(symbol)

    def _report_failure(self, symbol: str, error: Exception) -> None:
        self._telemetry.errors["model"] += 1
        self._throttle.warn("model", "%r: a block is skipped after a fault", symbol, error=error)
