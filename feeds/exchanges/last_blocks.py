"""Asks the broker how far a daemon has got with each symbol, from its retained messages."""

import asyncio
from contextlib import suppress
from datetime import datetime

import aiomqtt
import msgspec

from volstream.feeds.clock import SupportsTime
from volstream.feeds.messages.topics import escape
from volstream.feeds.mqtt.address import BrokerAddress

DAEMON_SECONDS = 10.0  # for a daemon that starts at the same time
_SETTLE_SECONDS = 0.5  # a daemon that has just connected sends its states after its status
_BARS, _STATUS = "volstream/bar/", "volstream/status/+"


class LastBlock(msgspec.Struct):
    symbol: str
    time: datetime  # its end
    seconds: int


class _Status(msgspec.Struct):
    state: str


async def last_blocks(
    address: BrokerAddress, symbols: list[str], clock: SupportsTime
) -> dict[str, LastBlock] | None:
    """Of the symbols that have one. None if no daemon is seen, as then nothing can be told."""
    blocks: dict[str, LastBlock] = {}
    online = False
    with suppress(TimeoutError, aiomqtt.MqttError):
        async with address.client() as client:
            await client.subscribe([(_BARS + escape(symbol), 0) for symbol in symbols])
            await client.subscribe(_STATUS)
            with suppress(TimeoutError):
                async with asyncio.timeout(DAEMON_SECONDS) as deadline:
                    async for message in client.messages:
                        with suppress(msgspec.DecodeError):
                            if message.topic.matches(_STATUS):
                                status = msgspec.json.decode(message.payload, type=_Status)
                                is_news = not online and status.state == "online"
                                online |= is_news
                            else:
                                block = msgspec.json.decode(message.payload, type=LastBlock)
                                is_news, blocks[block.symbol] = block.symbol not in blocks, block
                            if online and is_news:
                                deadline.reschedule(clock.monotonic() + _SETTLE_SECONDS)
            return blocks if online else None
    return None
