"""Publishes an exchange's minute candles ahead of its live trades, so that the daemon is warm."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable

import numpy as np

from volstream.feeds.exchanges.endpoints import DAY, MINUTE, Candle, RestError
from volstream.feeds.exchanges.last_blocks import LastBlock, last_blocks
from volstream.feeds.exchanges.rest import RestClient
from volstream.feeds.exchanges.splicer import Splicer
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.publisher import TickPublisher
from volstream.filters.core.base import iso_time
from volstream.filters.core.errors import VolstreamError
from volstream.filters.inputs.ticks import NANOSECONDS, Ticks

HOLD_SECONDS = 300.0  # new symbols whose turn has not come by then go live without candles
SETTLE_SECONDS = 5  # after its end, until a candle is taken for final
PAGES_AT_ONCE = 4  # so that a distant exchange is still asked at the pace it allows


class Backfill:
    """Each symbol's trades wait in the splicer until the daemon has stored its candles."""

    def __init__(
        self,
        rest: RestClient,
        splicer: Splicer,
        days: int,
        on_notice: Callable[[str], None],
        on_warning: Callable[[str], None],
    ) -> None:
        self._rest, self._splicer, self._days = rest, splicer, days
        self._notice, self._warn = on_notice, on_warning
        self._waiting: list[str] = []

    async def run(self, symbols: list[str], address: BrokerAddress, topic: str) -> None:
        self._waiting = list(symbols)
        self._splicer.hold(symbols)
        try:
            if (known := await last_blocks(address, symbols, self._rest.clock)) is None:
                raise VolstreamError(
                    "no daemon is seen; start it first, and let this user read volstream/bar/+ and "
                    "volstream/status/+"
                )
            async with TickPublisher(address, topic, receipts=True, on_notice=self._warn) as out:
                await self._resume(out, known.values())
                await self._begin(out)
        except VolstreamError as error:
            self._warn(f"no candles for {', '.join(self._waiting)}: {error}")
        for symbol in self._waiting[:]:
            self._release(symbol)

    async def _resume(self, publisher: TickPublisher, blocks: Iterable[LastBlock]) -> None:
        """Together and first, before the daemon's timer closes the blocks that they lack."""
        sending = []
        for block in blocks:
            if block.seconds % MINUTE:  # made for trades, it does not hold whole candles
                self._notice(f"{block.symbol}: no candles, as its blocks last {block.seconds} s")
                self._release(block.symbol)
            else:
                sending.append(self._send(publisher, block.symbol, int(block.time.timestamp())))
        await asyncio.gather(*sending)

    async def _begin(self, publisher: TickPublisher) -> None:
        """One at a time, so that the first is warm soon."""
        deadline = self._rest.clock.monotonic() + HOLD_SECONDS
        while self._waiting:
            if self._rest.clock.monotonic() > deadline:
                raise VolstreamError("their trades have waited long enough; start fewer at a time")
            await publisher.count_drops()
            await self._send(publisher, self._waiting[0], 0)

    async def _send(self, publisher: TickPublisher, symbol: str, known_until: int) -> None:
        late, sent, end = publisher.dropped["late"], 0, 0
        try:
            async for candles in self._pages(symbol, known_until):
                # The daemon may know a symbol that has closed no block. Two candles find out.
                probe = 0 if sent or known_until else 2
                for part in filter(None, (candles[:probe], candles[probe:])):
                    start, *prices = map(np.array, zip(*part, strict=True))
                    await publisher.send(
                        Ticks.of_bars(symbol, start * NANOSECONDS, MINUTE, *prices)
                    )
                    if probe and not sent:
                        await publisher.count_drops()
                    if publisher.dropped["late"] > late:
                        raise RestError("the daemon already has later ticks")
                    sent, end = sent + len(part), part[-1].start + MINUTE
        except RestError as error:
            since = f" after {iso_time(end)}" if end else ""
            self._warn(f"{symbol}: going on without candles{since}: {error}")
        await publisher.flush()
        if sent:
            self._notice(f"{symbol}: sent {sent:,} minute candles, up to {iso_time(end)}")
        self._release(symbol, end)

    async def _pages(self, symbol: str, known_until: int) -> AsyncIterator[list[Candle]]:
        """Oldest first, until they have caught up with the clock."""
        endpoints = self._rest.endpoints
        span = endpoints.candles_a_page * MINUTE
        start = max(known_until, (self._last_edge() // DAY - self._days) * DAY)
        if not endpoints.pages_back:
            start = max(start, self._last_edge() - span)
        while start < (end := min(self._last_edge(), start + PAGES_AT_ONCE * span)):
            pages = (
                self._rest.candles(symbol, MINUTE, first, min(first + span, end))
                for first in range(start, end, span)
            )
            for page in await asyncio.gather(*pages, return_exceptions=True):
                if isinstance(page, BaseException):
                    raise page
                yield page
            start = end

    def _release(self, symbol: str, candles_end: int = 0) -> None:
        self._waiting.remove(symbol)
        self._splicer.release(symbol, candles_end * NANOSECONDS)

    def _last_edge(self) -> int:
        return (int(self._rest.clock.time()) - SETTLE_SECONDS) // MINUTE * MINUTE
