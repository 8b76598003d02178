"""From an exchange's socket to MQTT."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from typing import NamedTuple

from volstream.feeds.clock import SupportsTime
from volstream.feeds.exchanges.backfill import Backfill
from volstream.feeds.exchanges.backlog import Backlog
from volstream.feeds.exchanges.endpoints import ENDPOINTS
from volstream.feeds.exchanges.rest import RestClient
from volstream.feeds.exchanges.splicer import Splicer
from volstream.feeds.exchanges.trade_socket import TradeSocket
from volstream.feeds.exchanges.venues import Venue
from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.publisher import TickPublisher, cancel_until_done

BATCH_SECONDS = 0.1  # small beside blocks.lateness
FIRST_TRADE_SECONDS = 60.0  # a listed pair seldom stays silent so long
GOODBYE_SECONDS = 3.0  # for the last trades to reach the broker at a stop


class Past(NamedTuple):
    """Where candles and missed trades come from, and where the candles go."""

    rest_url: str
    days: int
    address: BrokerAddress
    topic: str
    on_warning: Callable[[str], None]


async def bridge(
    venue: Venue,
    symbols: list[str],
    publisher: TickPublisher,
    on_notice: Callable[[str], None],
    clock: SupportsTime,
    past: Past | None = None,
) -> None:
    """Publishes the symbols' trades until cancelled. The socket never waits for the broker."""
    backlog = Backlog(consecutive_ids=venue.drops_trades and not past)
    async with publisher, AsyncExitStack() as stack:
        stack.push_async_callback(_say_goodbye, backlog, publisher)
        jobs: list[Coroutine[None, None, None]] = []
        sink: Backlog | Splicer = backlog
        if past:
            rest = RestClient(ENDPOINTS[venue.name], past.rest_url, clock)
            await stack.enter_async_context(rest)
            sink = Splicer(backlog, rest, venue.drops_trades, on_notice, past.on_warning)
            stack.push_async_callback(sink.close)
            if past.days:
                backfill = Backfill(rest, sink, past.days, on_notice, past.on_warning)
                jobs.append(backfill.run(symbols, past.address, past.topic))
        jobs.append(_forward(backlog, publisher, on_notice))
        jobs.append(TradeSocket(venue, symbols, sink, on_notice, clock).run())
        jobs.append(_name_silent(venue, symbols, backlog, on_notice))
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            await asyncio.gather(*tasks)  # the socket's and the broker's end only by raising
        finally:
            await cancel_until_done(tasks)


async def _say_goodbye(backlog: Backlog, publisher: TickPublisher) -> None:
    backlog.mark_loss()
    with suppress(TimeoutError):
        async with asyncio.timeout(GOODBYE_SECONDS):
            await publisher.send(backlog.take())
            await publisher.flush()


async def _forward(
    backlog: Backlog, publisher: TickPublisher, on_notice: Callable[[str], None]
) -> None:
    while True:
        await asyncio.sleep(BATCH_SECONDS)
        await publisher.send(backlog.take())
        if backlog.dropped:
            on_notice(f"dropped {backlog.dropped:,} trades that the broker could not take in time")
            backlog.dropped = 0


async def _name_silent(
    venue: Venue, symbols: list[str], backlog: Backlog, on_notice: Callable[[str], None]
) -> None:
    """Binance accepts a subscription to a symbol that does not exist."""
    await asyncio.sleep(FIRST_TRADE_SECONDS)
    if silent := [symbol for symbol in symbols if symbol not in backlog.seen]:
        on_notice(
            f"no trade yet in {', '.join(silent)}; {venue.name} spells symbols like {venue.example}"
        )
