"""The engine with all else that a checkpoint must hold. Entries go in and messages come out."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable
from typing import Protocol, TypeVar

from volstream.daemon.clock import Clock
from volstream.daemon.engine.engine import Engine
from volstream.daemon.engine.fits import Fit
from volstream.daemon.engine.message import Message
from volstream.daemon.engine.past import History
from volstream.daemon.logs import Throttle
from volstream.daemon.metrics.view import FeedHealth
from volstream.daemon.runtime.activity import FeedActivity, StampRange
from volstream.daemon.runtime.drop_log import DropLog
from volstream.daemon.runtime.fit_queue import FitQueue
from volstream.daemon.runtime.latest import LatestMessages
from volstream.daemon.settings.load import Settings
from volstream.daemon.store.entries import Entry
from volstream.daemon.store.rows import SymbolRow
from volstream.daemon.store.swap import SwapFile
from volstream.daemon.telemetry import Telemetry
from volstream.filters.blocks.stamps import Arrival
from volstream.filters.inputs.ticks import NANOSECONDS

SLICE_SECONDS = 0.01  # of work, before the event loop has its turn


Item = TypeVar("Item")


async def in_slices(items: Iterable[Item], clock: Clock) -> AsyncIterator[Item]:
    """The items, with a turn for the event loop whenever working on them has taken a slice."""
    pause = clock.monotonic() + SLICE_SECONDS
    for item in items:
        yield item
        if clock.monotonic() > pause:
            await asyncio.sleep(0)
            pause = clock.monotonic() + SLICE_SECONDS


class Sink(Protocol):
    def put(self, messages: list[Message], caused_at: int | None = None) -> None: ...

    def withdraw(self, symbol: str) -> None: ...


class Pipeline:
    """`apply` gives the event loop turns. Take a snapshot or ask the timer only between entries."""

    def __init__(
        self,
        settings: Settings,
        history: History | None,
        sink: Sink,
        telemetry: Telemetry,
        swap: SwapFile | None = None,
    ) -> None:
        self.engine = Engine(settings, history, on_failure=self._log_fault, swap=swap)
        self.activity = FeedActivity(settings.timer, telemetry)
        self.fits = FitQueue()
        self.latest: dict[str, LatestMessages] = {}
        self.position = 0
        self._sink, self._telemetry, self._swap = sink, telemetry, swap
        self._throttle = Throttle("volstream.engine", telemetry.clock)
        self._replayed: Counter[str] = Counter()
        self._drop_log = DropLog(self.engine)
        self._max_jump = round(settings.blocks.max_jump * NANOSECONDS)

    async def apply(
        self,
        entry: Entry,
        *,
        publish: bool = True,
        room: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        """`room` holds the engine up while too many of its messages wait."""
        now, heard = entry.received, list(self.activity.stamps_in(entry))
        for stamps in heard:
            if self._began_in_the_future(stamps):
                text = "%r: its stamps were all in the future and now are not, so it starts afresh"
                self._throttle.warn("afresh", text, stamps.symbol)
                self._forget(stamps.symbol, publish)
        live = {stamps.symbol for stamps in heard if self.activity.is_live(stamps, now)}
        arrival = Arrival(now, now + self.activity.near, live)
        async for messages in in_slices(
            self.engine.stream(entry.ticks, arrival), self._telemetry.clock
        ):
            self._emit(messages, entry.received, publish)
            if room:
                await room()
        for fit in self.engine.take_fits():
            self.fits.add(fit)
        self.activity.observe(entry, heard, self.symbols)
        for symbol in entry.forget:
            self._forget(symbol, publish)
        if entry.events is not None:
            self.engine.events = entry.events
        self.position = entry.position

    def _began_in_the_future(self, stamps: StampRange) -> bool:
        """Such a symbol has learned nothing real, and would find every honest tick late."""
        seen = self.activity.symbols.get(stamps.symbol)
        if seen is None or seen.newest or not stamps.newest:
            return False
        return (self.engine.blocks.clock(stamps.symbol) or 0) > stamps.newest + self._max_jump

    def _forget(self, symbol: str, publish: bool) -> None:
        self.engine.forget(symbol)
        self.activity.symbols.pop(symbol, None)
        self.fits.forget(symbol)
        self.latest.pop(symbol, None)
        if publish:
            self._sink.withdraw(symbol)

    def finish_fit(self, fit: Fit, message: Message | None) -> None:
        if self.fits.remove(fit) and message:
            self._emit([message], None, publish=True)

    def snapshot(self, symbol: str) -> SymbolRow:
        return SymbolRow(
            symbol,
            self.engine.snapshot(symbol),
            self.position,
            self.activity.symbols[symbol],
            self.latest[symbol].stored() if symbol in self.latest else [],
            [self.engine.snapshot_fit(fit) for fit in self.fits.by_symbol.get(symbol, ())],
        )

    def restore(self, row: SymbolRow) -> None:
        self.engine.restore(row.symbol, row.engine)
        self.activity.symbols[row.symbol] = row.last_seen
        for message in row.latest:
            self._latest_of(row.symbol).put(message)
        for fit in row.fits:
            self.fits.add(self.engine.restore_fit(fit))

    @property
    def symbols(self) -> Collection[str]:
        return self.engine.symbols

    def symbols_in_session(self, now: int) -> int:
        return self.engine.expected_open(now)

    def tick_counts(self) -> Counter[str]:
        return Counter(self.engine.blocks.counts()) - self._replayed

    def feed_health(self, symbols: Iterable[str] | None = None) -> dict[str, FeedHealth]:
        seen, health = self.activity.symbols, {}
        for symbol, drops in self.engine.blocks.counts_by_symbol(
            seen if symbols is None else symbols
        ).items():
            if last := seen.get(symbol):
                taken, delay = drops.pop("taken", 0), last.learned_delay / NANOSECONDS
                stalled = (self.engine.blocks[symbol].stalled_since or 0) * NANOSECONDS
                health[symbol] = FeedHealth(
                    delay, last.newest or None, last.at, last.live, taken, drops, stalled or None
                )
        return health

    def restart_tick_counts(self) -> None:
        """Replayed ticks were counted before the restart."""
        self._replayed = Counter(self.engine.blocks.counts())
        self.engine.blocks.restart_counts_by_symbol()
        self._drop_log = DropLog(self.engine)

    def log_notices(self) -> None:
        self._drop_log.say(self._telemetry.clock.monotonic())
        for notice in self.engine.take_notices():
            self._telemetry.notices[notice.code] += 1
            self._throttle.warn(notice.code, "%r: %s", notice.symbol, notice.text)

    def _log_fault(self, symbol: str, error: Exception) -> None:
        self._telemetry.errors["model"] += 1
        self._throttle.warn(
            "model", "%r: one model skips a block after a fault", symbol, error=error
        )

    def _emit(self, messages: list[Message], caused_at: int | None, publish: bool) -> None:
        for message in messages:
            self._latest_of(message.symbol).put(message)
        if messages and publish:
            self._sink.put(messages, caused_at)

    def _latest_of(self, symbol: str) -> LatestMessages:
        if symbol not in self.latest:
            self.latest[symbol] = LatestMessages(symbol, self._swap)
        return self.latest[symbol]
