"""From an exchange's socket to MQTT."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from volstream.feeds.exchanges.backlog import Backlog
from volstream.feeds.exchanges.trade_socket import TradeSocket
from volstream.feeds.exchanges.venues import Venue
from volstream.feeds.mqtt.publisher import TickPublisher

BATCH_SECONDS = 0.1
FIRST_TRADE_SECONDS = 60.0
GOODBYE_SECONDS = 3.0


async def bridge(
    venue: Venue, symbols: list[str], publisher: TickPublisher, on_notice: Callable[[str], None]
) -> None:
    """Publishes the symbols' trades until cancelled. The socket never waits for the broker."""
    backlog = Backlog(consecutive_ids=venue.drops_trades)
    async with publisher:
        forwarding = asyncio.create_task(_forward(backlog, publisher, on_notice))
        reading = asyncio.create_task(TradeSocket(venue, symbols, backlog, on_notice).run())
        checking = asyncio.create_task(_name_silent(venue, symbols, backlog, on_notice))
        try:
            done, _ = await asyncio.wait([reading, forwarding], return_when="FIRST_COMPLETED")
            done.pop().result()  # neither ends but by raising
        finally:
            for task in (forwarding, reading, checking):
                task.cancel()
            await asyncio.wait([forwarding, reading, checking])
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
