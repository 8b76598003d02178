"""A light MQTT client for measuring: a subscriber that takes little of the machine."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager

from volstream.feeds.mqtt.address import BrokerAddress
from volstream.feeds.mqtt.connection import Connection, Delivery

WINDOW = 500


class Client:
    def __init__(self, port: int) -> None:
        self.heard: list[tuple[float, Delivery]] = []  # with the wall clock at arrival
        self.unacknowledged = 0
        address = BrokerAddress("mqtt", "127.0.0.1", port)
        self.connection = Connection(address, "measuring", on_published=self._acknowledged)

    def _acknowledged(self, _: int) -> None:
        self.unacknowledged -= 1

    def publish(self, topic: str, payload: bytes) -> None:
        self.unacknowledged += 1
        self.connection.publish(topic, payload)

    async def send(self, topic: str, payloads: Iterable[bytes]) -> None:
        for payload in payloads:
            self.publish(topic, payload)
            if self.unacknowledged >= WINDOW:
                await self.until(lambda: self.unacknowledged < WINDOW // 2)
        await self.until(lambda: not self.unacknowledged)

    async def until(self, condition: Callable[[], object], seconds: float = 120) -> None:
        async with asyncio.timeout(seconds):
            while not condition():
                self.connection.flush()
                deliveries, now = await self.connection.receive(0.02), time.time()
                for delivery in deliveries:
                    self.connection.acknowledge(delivery)
                    self.heard += [] if delivery.retain else [(now, delivery)]
                await asyncio.sleep(0)
        self.connection.flush()


@asynccontextmanager
async def connected(port: int, *topic_filters: str) -> AsyncIterator[Client]:
    client = Client(port)
    async with client.connection:
        await client.connection.subscribe(topic_filters)
        gc.disable()  # a full collection in this process would count as the daemon's delay
        try:
            yield client
        finally:
            gc.enable()
